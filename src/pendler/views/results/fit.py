"""What a fit shows."""

import pandas as pd

from pendler.fitting.result import Fit
from pendler.results.base import readable
from pendler.results.saved import Saved
from pendler.scenarios.scenario import Scenario
from pendler.views.estimates import error_layers, estimate_charts, estimate_layers, mapped
from pendler.views.layers import where_observed
from pendler.views.observed import observed_charts
from pendler.views.view import Layer, View


def describe(fit: Fit) -> View:
    found, table, residuals = fit.summary, fit.parameters, fit.residuals
    figures = {name: readable(value) for name, value in list(found["estimates"].items())[:4]}
    figures |= {"RMSE": readable(fit.rmse), "R0 on day 0": readable(found["r0"])}
    figures["absolute errors over the total"] = f"{found['relative_error']:.1%}"
    charts, regional = observed_charts(residuals, fit.fitted, "fitted")
    courses, regional_courses = estimate_charts(table, fit.fitted, "Fitted")
    charts, regional = charts + courses, regional + regional_courses
    layers = _layers(fit.scenario, table, fit.reproduction, residuals)
    return View("Fit", figures, charts, regional, layers, {"Estimates": table})


def saved_layers(saved: Saved) -> list[Layer]:
    return _layers(saved.scenario, *map(saved.table, ("parameters", "reproduction", "residuals")))


def _layers(
    scenario: Scenario, table: pd.DataFrame, reproduction: pd.DataFrame, residuals: pd.DataFrame
) -> list[Layer]:
    if len(scenario.network) == 1:
        return []
    layers = estimate_layers(table, scenario, "Fitted")
    values = mapped(reproduction, "r")
    r = Layer("r", "R if nobody commuted", "infections per case", values, "diverging", centre=1)
    layers.append(where_observed(r, scenario) if layers else r)  # a shared value holds everywhere
    return layers + error_layers(residuals)
