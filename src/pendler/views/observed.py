"""Observations beside what a model makes of them."""

import numpy as np
import pandas as pd

from pendler.problem.series import Series
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.model import Model
from pendler.views.layers import measure_unit
from pendler.views.view import Chart, Line


def observed_charts(
    rows: pd.DataFrame, scenario: Scenario, label: str = "model"
) -> tuple[list[Chart], list[Chart]]:
    """From a table of residuals, a chart for each series: in all, and by region."""
    residents = pd.Series(scenario.network.population, scenario.network.ids)
    together, regional = [], []
    for series in problem_of(scenario).observed:
        own = rows[rows["series"] == series.name]
        if own.empty:
            continue
        title, unit = title_and_unit(series, scenario.model)
        # One by one, or pandas would drop the level of a total's region, which is "".
        courses = totals = [
            own.pivot(index="day", columns="region", values=k) for k in ("predicted", "observed")
        ]
        if series.per and not series.is_total:  # rates add up by their residents
            weights = courses[1].notna() * residents[courses[1].columns]
            totals = [each * weights.div(weights.sum(axis=1), axis=0) for each in courses]
        together.append(Chart(title, unit, _lines(label, *(each.sum(axis=1) for each in totals))))
        if not series.is_total:
            regional.append(Chart(title, unit, _lines(label, *courses)))
    return together, regional


def title_and_unit(series: Series, model: Model) -> tuple[str, str]:
    unit = measure_unit(series.measure.name, model)
    unit = f"per {series.per:,.0f} residents" if series.per else unit
    if series.counts_events and (window := np.median(series.days[:, None] - series.begins)) > 1:
        unit += f" in {window:g} days"
    return f"Observed: {series.name}", unit


def _lines(label: str, predicted: pd.Series, observed: pd.Series) -> list[Line]:
    return [Line(label, predicted, colour=1), Line("observed", observed, style="points")]
