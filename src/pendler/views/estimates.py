"""Tables of estimates, from a fit or a posterior, as charts and maps."""

from collections.abc import Iterator

import pandas as pd

from pendler.scenarios.scenario import Scenario
from pendler.views.layers import where_observed
from pendler.views.view import Band, Chart, Layer, Line


def estimate_charts(
    table: pd.DataFrame, scenario: Scenario, kind: str
) -> tuple[list[Chart], list[Chart]]:
    """Of the values that change over time: in all, and by region. `kind` begins each title."""
    charts, regional = list[Chart](), list[Chart]()
    for name, rows in _by_name(table):
        title, unit = f"{kind} {name}", _unit(scenario, rows)
        courses = [_wide(rows, key) for key in ("value", "lower", "upper")]
        periods, regions = courses[0].shape
        if periods > 1:
            courses = [each.reindex([*each.index, scenario.days]).ffill() for each in courses]
            (regional if regions > 1 else charts).append(
                Chart(title, unit, [_course(name, *courses)])
            )
            if regions > 1:
                charts.append(Chart(title, unit, [_among_regions(courses[0])]))
    return charts, regional


def estimate_layers(
    table: pd.DataFrame, scenario: Scenario, kind: str, suffix: str = ""
) -> list[Layer]:
    """Of the values that differ by region."""
    layers = [
        Layer(name + suffix, f"{kind} {name}", _unit(scenario, rows), mapped(rows, "value"))
        for name, rows in _by_name(table[table["region"] != ""])
    ]
    return [where_observed(layer, scenario) for layer in layers]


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


def mapped(rows: pd.DataFrame, column: str) -> pd.DataFrame | pd.Series:
    values = _wide(rows, column)
    return values if len(values) > 1 else values.iloc[0]


def _course(name: str, *courses: pd.DataFrame) -> Line:
    value, lower, upper = (each.squeeze(axis=1) for each in courses)
    return Line(name, value, [Band("95%", lower, upper)], "steps")


def _among_regions(values: pd.DataFrame) -> Line:
    low, middle, high = (values.quantile(share, axis=1) for share in (0.05, 0.5, 0.95))
    return Line("median", middle, [Band("90% of the regions", low, high)], "steps")


def error_layers(residuals: pd.DataFrame) -> list[Layer]:
    rows = residuals[residuals["series"] == residuals["series"].iloc[0]]
    sums = rows[["residual", "observed"]].abs().groupby(rows["region"]).sum()
    shares = 100 * sums["residual"] / sums["observed"].where(sums["observed"] > 0)
    layer = Layer("error", "Absolute errors of the fit", "% of the observed total", shares)
    return [layer] * (len(shares) > 1)
