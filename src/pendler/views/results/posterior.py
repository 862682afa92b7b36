"""What a posterior shows."""

import pandas as pd

from pendler.posterior.result import Posterior
from pendler.results.base import readable
from pendler.results.saved import Saved
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.views.estimates import error_layers, estimate_charts, estimate_layers
from pendler.views.observed import title_and_unit
from pendler.views.posterior_pictures import posterior_pictures
from pendler.views.view import Band, Chart, Course, Layer, Line, View

_COLUMNS = ["observed", "predicted", "lower", "upper", "q25", "q75"]


def describe(posterior: Posterior) -> View:
    found, table, residuals = posterior.summary, posterior.parameters, posterior.residuals
    figures = {name: readable(value) for name, value in list(found["estimates"].items())[:4]}
    figures["largest R-hat"] = f"{found['r_hat']:.3f}"
    figures["fewest effective draws"] = f"{found['ess']:,.0f}"
    figures["divergences"] = f"{found['divergences']:,}"
    charts, regional = _predictive_charts(posterior)
    courses, regional_courses = estimate_charts(table, posterior.fitted, "Posterior mean of")
    return View(
        "Posterior",
        figures,
        charts + courses,
        regional + regional_courses,
        _layers(posterior.scenario, table, residuals),
        {"Parameters": table, "Spreads": posterior.spreads},
        posterior_pictures(posterior._samples),
    )


def saved_layers(saved: Saved) -> list[Layer]:
    return _layers(saved.scenario, saved.table("parameters"), saved.table("residuals"))


def _layers(scenario: Scenario, table: pd.DataFrame, residuals: pd.DataFrame) -> list[Layer]:
    if len(scenario.network) == 1:
        return []
    means = estimate_layers(table, scenario, "Posterior mean of")
    deviations = table.assign(value=table["sd"])
    sds = estimate_layers(deviations, scenario, "Posterior standard deviation of", "_sd")
    return means + sds + error_layers(residuals)


def _predictive_charts(posterior: Posterior) -> tuple[list[Chart], list[Chart]]:
    """For each series: in all, and by region."""
    together, regional, predictive = [], [], posterior._predictive
    model = posterior.scenario.model
    for series in problem_of(posterior.scenario).observed:
        totals, rows = (
            each[each["series"] == series.name] for each in (predictive.totals, predictive.table)
        )
        if rows.empty:
            continue
        totals = totals.set_index("day").sort_index()
        together.append(
            Chart(*title_and_unit(series, model), _lines(*(totals[k] for k in _COLUMNS)))
        )
        if not series.is_total and len(posterior.scenario.network) > 1:
            wide = rows.pivot(index="day", columns="region", values=_COLUMNS)
            regional.append(
                Chart(*title_and_unit(series, model), _lines(*(wide[k] for k in _COLUMNS)))
            )
    return together, regional


def _lines(observed: Course, predicted: Course, *ends: Course) -> list[Line]:
    bands = [Band("95% of counts", *ends[:2]), Band("50% of counts", *ends[2:])]
    return [
        Line("posterior mean", predicted, bands, colour=1),
        Line("observed", observed, style="points"),
    ]
