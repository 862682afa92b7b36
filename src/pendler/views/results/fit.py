"""What a fit shows."""

from collections.abc import Iterator

import pandas as pd

from pendler.fitting.result import Fit
from pendler.results.base import readable
from pendler.results.saved import Saved
from pendler.scenarios.scenario import Scenario
from pendler.views.observed import observed_charts
from pendler.views.view import Band, Chart, Layer, Line, View


def describe(fit: Fit) -> View:
    found, table, residuals = fit.summary, fit.parameters, fit.residuals
    figures = {name: readable(value) for name, value in list(found["estimates"].items())[:4]}
    figures |= {"RMSE": readable(fit.rmse), "R0 on day 0": readable(found["r0"])}
    figures["absolute errors over the total"] = f"{found['relative_error']:.1%}"
    charts, regional = observed_charts(residuals, fit.fitted, "fitted")
    for name, rows in _by_name(table):
        unit = _unit(fit.scenario, rows)
        courses = [_wide(rows, key) for key in ("value", "lower", "upper")]
        periods, regions = courses[0].shape
        if periods > 1:
            courses = [each.reindex([*each.index, fit.fitted.days]).ffill() for each in courses]
            (regional if regions > 1 else charts).append(_course(name, unit, *courses))
            if regions > 1:
                charts.append(_among_regions(name, unit, courses[0]))
    layers = _layers(fit.scenario, table, fit.reproduction, residuals)
    return View("Fit", figures, charts, regional, layers, {"Estimates": table})


def saved_layers(saved: Saved) -> list[Layer]:
    return _layers(saved.scenario, *map(saved.table, ("parameters", "reproduction", "residuals")))


def _layers(
    scenario: Scenario, table: pd.DataFrame, reproduction: pd.DataFrame, residuals: pd.DataFrame
) -> list[Layer]:
    if len(scenario.network) == 1:
        return []
    layers = [
        Layer(name, f"Fitted {name}", _unit(scenario, rows), _mapped(_wide(rows, "value")))
        for name, rows in _by_name(table[table["region"] != ""])
    ]
    r = _mapped(_wide(reproduction, "r"))
    layers.append(
        Layer("r", "R if nobody commuted", "infections per case", r, "diverging", centre=1)
    )
    return layers + _errors(residuals)


def _by_name(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    keys = [key for key in ("parameter", "group") if key in table]
    for names, rows in table.groupby(keys, sort=False):
        yield ".".join(filter(None, names)), rows


def _unit(scenario: Scenario, rows: pd.DataFrame) -> str:
    model, name = scenario.model, rows["parameter"].iloc[0]
    if name in model.parameters:
        return model.parameters[name].unit
    return "people on day 0" if name in model.compartments else "share"


def _wide(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    return rows.pivot(index="from_day", columns="region", values=column)


def _mapped(values: pd.DataFrame) -> pd.DataFrame | pd.Series:
    return values if len(values) > 1 else values.iloc[0]


def _course(name: str, unit: str, *courses: pd.DataFrame) -> Chart:
    value, lower, upper = (each.squeeze(axis=1) for each in courses)
    return Chart(f"Fitted {name}", unit, [Line(name, value, [Band("95%", lower, upper)], "steps")])


def _among_regions(name: str, unit: str, values: pd.DataFrame) -> Chart:
    low, middle, high = (values.quantile(share, axis=1) for share in (0.05, 0.5, 0.95))
    line = Line("median", middle, [Band("90% of the regions", low, high)], "steps")
    return Chart(f"Fitted {name}", unit, [line])


def _errors(residuals: pd.DataFrame) -> list[Layer]:
    rows = residuals[residuals["series"] == residuals["series"].iloc[0]]
    sums = rows[["residual", "observed"]].abs().groupby(rows["region"]).sum()
    shares = 100 * sums["residual"] / sums["observed"].where(sums["observed"] > 0)
    layer = Layer("error", "Absolute errors of the fit", "% of the observed total", shares)
    return [layer] * (len(shares) > 1)
