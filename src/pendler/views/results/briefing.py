"""What a briefing shows."""

from dataclasses import replace

import pandas as pd

from pendler.questions.briefing import TRENDS, Briefing
from pendler.results.saved import Saved
from pendler.views.results import forecast
from pendler.views.view import Layer, View


def describe(briefing: Briefing) -> View:
    view = forecast.describe(briefing.forecast)
    return replace(view, title="Briefing", layers=[*_trend(briefing.regions), *view.layers])


def saved_layers(saved: Saved) -> list[Layer]:
    return [*_trend(saved.table("regions").set_index("region")), *forecast.saved_layers(saved)]


def _trend(regions: pd.DataFrame) -> list[Layer]:
    ranks = regions["trend"].map(TRENDS.index).astype(float)
    layer = Layer("trend", "Next week against last week", "", ranks, "diverging", classes=TRENDS)
    return [layer] * (len(regions) > 1)
