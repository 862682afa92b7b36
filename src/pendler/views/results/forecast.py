"""What a forecast shows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pendler.ensembles.bands import LEVELS
from pendler.questions.forecast import Forecast
from pendler.results.base import head_count, roughly
from pendler.results.saved import Saved
from pendler.scenarios.scenario import Scenario
from pendler.scenarios.section import day_numbers
from pendler.views.layers import rate_layer
from pendler.views.view import Band, Chart, Layer, Line, View


def describe(forecast: Forecast) -> View:
    prediction, origin = forecast._prediction, forecast._day
    weeks = forecast._weeks()
    past = weeks.pivot(index="day", columns="region", values="count")
    days = origin + 7 * forecast.totals.index.to_numpy()

    def chart(observed: Any, quantiles: dict[str, Any]) -> Chart:
        ahead = {k: pd.concat([observed.tail(1), v]) for k, v in quantiles.items()}
        lines = [fan(ahead), Line("observed", observed, style="points")]
        return Chart("Weekly counts", prediction.unit, lines, marks={origin: "origin"})

    quantiles = zip(LEVELS, prediction.quantiles([*LEVELS.values()]), strict=True)
    regional = {name: pd.DataFrame(each, days, prediction.places) for name, each in quantiles}
    charts = [chart(past.sum(axis=1), dict(forecast.totals.set_axis(days).items()))]
    figures = {"last week": head_count(forecast.summary["last_week"])}
    figures |= {
        f"expected in week {week}": roughly(median)
        for week, median in forecast.totals["median"].head(3).items()
    }
    weights = pd.Series(prediction.weights, name="weight").rename_axis("member").to_frame()
    tables = {"All regions": forecast.target_dates.to_frame().join(forecast.totals)}
    if len(past.columns) == 1:
        return View(
            "Forecast",
            figures,
            charts,
            tables={"Forecasts": tables["All regions"], "Members": weights},
        )
    tables |= {"Forecasts": forecast.forecasts, "Members": weights}
    layers = _layers(weeks, forecast.forecasts, forecast.scenario)
    return View("Forecast", figures, charts, [chart(past, regional)], layers, tables)


def saved_layers(saved: Saved) -> list[Layer]:
    return _layers(saved.table("weeks"), saved.table("forecasts"), saved.scenario)


def days_ahead(forecasts: pd.DataFrame, scenario: Scenario) -> pd.Series:
    """The day on which the week of each row ends. Saved origins are text."""
    origins = forecasts["origin"]
    origins = pd.to_datetime(origins) if scenario.start else pd.to_numeric(origins)
    return day_numbers(pd.Index(origins), scenario.start) + 7 * forecasts["week"]


def _layers(weeks: pd.DataFrame, forecasts: pd.DataFrame, scenario: Scenario) -> list[Layer]:
    past = weeks.pivot(index="day", columns="region", values="count")
    if len(past.columns) == 1:
        return []
    forecasts = forecasts.assign(day=days_ahead(forecasts, scenario))
    ahead = forecasts.pivot(index="day", columns="region", values="median")
    change = (ahead.iloc[0] / past.iloc[-1].replace(0, np.nan)).clip(1 / 4, 4)
    title = "Weekly count, observed and then forecast"
    counts = rate_layer("median", title, pd.concat([past, ahead]), scenario.network)
    return [
        replace(counts, day=ahead.index[0]),
        Layer(
            "change", "Next week against last week", "times as many", change, "diverging", centre=1
        ),
    ]


def fan(quantiles: dict[str, Any]) -> Line:
    """The median with both bands."""
    bands = [
        Band("90%", quantiles["q05"], quantiles["q95"]),
        Band("50%", quantiles["q25"], quantiles["q75"]),
    ]
    return Line("forecast", quantiles["median"], bands)
