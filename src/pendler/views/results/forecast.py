"""What a forecast shows."""

from typing import Any

import numpy as np
import pandas as pd

from pendler.engine.result import readable
from pendler.questions.forecast import Forecast
from pendler.views.layers import rate_layer
from pendler.views.view import Band, Chart, Layer, Line, View

_WEEKS_SHOWN = 12


def describe(forecast: Forecast) -> View:
    prediction, origin, network = forecast._prediction, forecast._day, forecast.scenario.network
    past = prediction.past.tail(_WEEKS_SHOWN)
    days = origin + 7 * forecast.totals.index.to_numpy()

    def chart(observed: Any, quantiles: dict[str, Any]) -> Chart:
        ahead = {k: pd.concat([observed.tail(1), v]) for k, v in quantiles.items()}
        lines = [fan(ahead), Line("observed", observed, style="points")]
        return Chart("Weekly counts", prediction.unit, lines, marks={origin: "origin"})

    regional = {k: pd.DataFrame(v, days, past.columns) for k, v in prediction.quantiles.items()}
    charts = [chart(past.sum(axis=1), dict(forecast.totals.set_axis(days).items()))]
    figures = {"last week": readable(forecast.summary["last_week"])}
    figures |= {f"week {k}": readable(v) for k, v in forecast.totals["median"].head(3).items()}
    tables = {"All regions": forecast.totals, "Forecasts": forecast.forecasts}
    if len(past.columns) == 1:
        return View("Forecast", figures, charts, tables={"Forecasts": forecast.forecasts})
    first, last_week = regional["median"].iloc[0], past.iloc[-1]
    change = 100 * (first / last_week.replace(0, np.nan) - 1).clip(upper=2)
    layers = [
        rate_layer("median", "Forecast for week 1", first, network),
        Layer("change", "Forecast change from last week", "% (up to 200)", change, "diverging"),
    ]
    return View("Forecast", figures, charts, [chart(past, regional)], layers, tables)


def fan(quantiles: dict[str, Any]) -> Line:
    """The median with both bands."""
    bands = [
        Band("90%", quantiles["q05"], quantiles["q95"]),
        Band("50%", quantiles["q25"], quantiles["q75"]),
    ]
    return Line("forecast", quantiles["median"], bands)
