"""What a comparison of variants shows."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pendler.engine.result import readable
from pendler.engine.run import Run
from pendler.questions.comparison import Comparison
from pendler.questions.variants import in_words
from pendler.views.layers import PER_100K, per_100k, summary_layers
from pendler.views.view import Band, Chart, Layer, Line, View


def describe(comparison: Comparison) -> View:
    runs, table = comparison.runs, comparison.table
    charts = [Chart("Infectious people", "people", [_course(*each) for each in runs.items()])]
    if len(comparison.scenario.network) > 1:
        reached = [Line(name, _reached(run)) for name, run in runs.items()]
        charts.append(Chart("Regions reached", "regions", reached))
    by_region = [
        Line(name, run["infectious"])
        for name, run in runs.items()
        if "infectious" in run.measures or set(run.scenario.model.infectious) <= set(run.measures)
    ]
    return View(
        title="Comparison",
        figures={
            f"infections {in_words(name)}": readable(infections)
            for name, infections in table["infections"].head(4).items()
        },
        charts=charts,
        regional=[Chart("Infectious people", "people", by_region)] if by_region else [],
        layers=layers_of(comparison),
        tables={"Variants": table, "Regions": comparison.regions},
    )


def layers_of(comparison: Comparison) -> list[Layer]:
    """The shifts, after the arrival days if too few regions are reached twice to have a shift."""
    network, regions = comparison.scenario.network, comparison.regions
    others = [name for name in comparison.runs if name != comparison.baseline]
    shifts = [layer for name in others for layer in _shifts(comparison, name, len(others) > 1)]
    own = [
        replace(layer, name=f"{layer.name} {name}", title=f"{layer.title}, {in_words(name)}")
        for name in comparison.table["regions_reached"].nlargest(len(comparison.runs)).index
        for layer in summary_layers(regions.loc[name], network)
        if layer.name in ("arrival_day", "attack_rate")
    ]
    if others and regions.loc[others[0], "arrival_day_shift"].notna().mean() < 0.2:
        return [*own, *shifts]
    return [*sorted(shifts, key=lambda layer: not layer.values.fillna(0).any()), *own]


def _shifts(comparison: Comparison, name: str, one_of_several: bool) -> list[Layer]:
    own, base = comparison.regions.loc[name], comparison.regions.loc[comparison.baseline]
    lost = own["arrival_day"].isna() & base["arrival_day"].notna()
    gained = own["arrival_day"].notna() & base["arrival_day"].isna()
    peak = per_100k(own["peak_shift"], comparison.scenario.network)
    shifts = {
        key: (title, "days later", own[f"{key}_shift"].mask(lost, np.inf).mask(gained, -np.inf))
        for key, title in (("arrival_day", "Arrival"), ("peak_day", "Day of the peak"))
    }
    shifts["attack_rate"] = ("Attack rate", "percentage points", 100 * own["attack_rate_shift"])
    shifts["peak"] = ("Infectious at the peak", PER_100K, peak)
    return [
        Layer(
            f"{key}_shift{f' {name}' * one_of_several}",
            f"{title}: {name} minus {comparison.baseline}",
            unit,
            values,
            "diverging",
            never=f"reached only {in_words(comparison.baseline)}",
            minus_never=f"reached only {in_words(name)}",
        )
        for key, (title, unit, values) in shifts.items()
    ]


def _course(name: str, run: Run) -> Line:
    bands = []
    if hasattr(run, "band"):
        quantiles = run.band("infectious")
        bands = [Band("9 of 10 runs", quantiles["q05"], quantiles["q95"])]
    return Line(name, run.totals["infectious"], bands)


def _reached(run: Run) -> pd.Series:
    arrivals = np.sort(run.regions["arrival_day"].dropna())
    return pd.Series(np.searchsorted(arrivals, run.days, side="right"), run.days)
