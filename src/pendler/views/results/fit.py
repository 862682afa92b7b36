"""What a fit shows."""

from dataclasses import replace

import pandas as pd

from pendler.fitting.result import Fit
from pendler.results.base import dates_of, day_name, readable
from pendler.results.saved import Saved
from pendler.scenarios.scenario import Scenario
from pendler.views.estimates import error_layers, estimate_charts, estimate_layers, mapped
from pendler.views.layers import where_observed
from pendler.views.observed import observed_charts
from pendler.views.view import Band, Chart, Course, Layer, Line, View

_ENDS = ("r", "lower", "upper")
_UNIT = "infections per case"


def describe(fit: Fit) -> View:
    found, table, residuals = fit.summary, fit.parameters, fit.residuals
    last_day = float(residuals["day"].max())
    reproduction = fit._course_of_rt
    overall, by_region = reproduction.overall, reproduction.by_region
    latest, start = overall.iloc[-1], fit.scenario.start
    is_regional = len(fit.scenario.network) > 1

    figures = {
        f"Rt from {day_name(latest.name, start)} (95% interval)": (
            f"{latest.r:.2f} ({latest.lower:.2f} to {latest.upper:.2f})"
        )
    }
    if is_regional:
        now = by_region[by_region["from_day"] == latest.name]
        figures["regions with Rt surely above 1"] = f"{(now['lower'] > 1).sum():,} of {len(now):,}"
    figures[f"missed by the fit, which is {found['quality']}"] = f"{found['missed']:.1%}"
    figures |= {name: readable(value) for name, value in list(found["estimates"].items())[:4]}

    charts, regional = observed_charts(residuals, fit.fitted, "fitted")
    courses, regional_courses = estimate_charts(table, fit.fitted, "Fitted")
    title = "Rt of all regions together" if is_regional else "Rt"
    charts += [_rt_chart(title, [overall[key] for key in _ENDS], last_day), *courses]
    if is_regional:
        wide = [by_region.pivot(index="from_day", columns="region", values=key) for key in _ENDS]
        regional.insert(1, _rt_chart("Rt", wide, last_day))
    tables = {
        "Rt by region" if is_regional else "Rt": _rt_table(by_region, fit.scenario),
        "Estimates": table,
    }
    layers = _layers(fit.scenario, table, fit.reproduction, residuals)
    return View("Fit", figures, charts, regional + regional_courses, layers, tables)


def saved_layers(saved: Saved) -> list[Layer]:
    return _layers(saved.scenario, *map(saved.table, ("parameters", "reproduction", "residuals")))


def _rt_chart(title: str, courses: list[Course], last_day: float) -> Chart:
    value, lower, upper = (each.reindex(each.index.union([last_day])).ffill() for each in courses)
    return Chart(title, _UNIT, [Line("Rt", value, [Band("95%", lower, upper)], "steps")], level=1)


def _rt_table(rows: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """The latest week first, and in it the highest."""
    rows = rows.sort_values(["from_day", "r"], ascending=False).rename(columns={"r": "Rt"})
    if scenario.start:
        rows.insert(2, "from", dates_of(scenario, pd.Index(rows["from_day"])))
    idle = [
        "r0",
        *["region"] * (len(scenario.network) == 1),
        *["pooled"] * (not rows["pooled"].any()),
    ]
    return rows.drop(columns=idle).reset_index(drop=True)


def _layers(
    scenario: Scenario, table: pd.DataFrame, reproduction: pd.DataFrame, residuals: pd.DataFrame
) -> list[Layer]:
    if len(scenario.network) == 1:
        return []
    values, latest = mapped(reproduction, "r"), reproduction["from_day"].max()
    r = Layer("r", "Rt if nobody commuted", _UNIT, values, "diverging", centre=1, day=latest)
    layers = estimate_layers(table, scenario, "Fitted")
    layers.insert(0, where_observed(r, scenario) if layers else r)  # one value holds everywhere
    if "pooled" in reproduction and reproduction["pooled"].any():
        pooled = reproduction.pivot(index="from_day", columns="region", values="pooled")
        layers = [_marked(each, pooled) for each in layers]
    return layers + error_layers(residuals)


def _marked(layer: Layer, pooled: pd.DataFrame) -> Layer:
    values = layer.values
    pooled = pooled.loc[values.index] if values.ndim == 2 else pooled.all()
    return replace(layer, pooled=pooled & values.notna())
