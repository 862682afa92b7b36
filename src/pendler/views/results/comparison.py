"""What a comparison of variants shows."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from pendler.questions.comparison import Comparison
from pendler.questions.variants import in_words, label_of
from pendler.results.base import readable
from pendler.results.run import Run
from pendler.results.saved import Saved
from pendler.values.network import Network
from pendler.views.layers import PER_100K, per_100k, rate_layer, summary_layers
from pendler.views.results.run import has_infectious
from pendler.views.view import Band, Chart, Course, Layer, Line, View


def describe(comparison: Comparison) -> View:
    runs, table = comparison.runs, comparison.table
    network, baseline = comparison.scenario.network, comparison.baseline
    totals = variant_lines({name: run.totals["infectious"] for name, run in runs.items()})
    totals = [
        replace(line, bands=_bands(run)) for line, run in zip(totals, runs.values(), strict=True)
    ]
    charts = [Chart("Infectious people", "people", totals)]
    if len(network) > 1:
        reached = variant_lines({name: _reached(run) for name, run in runs.items()})
        charts.append(Chart("Regions reached", "regions", reached))
    courses = {name: run["infectious"] for name, run in runs.items() if has_infectious(run)}
    layers = _layers(comparison.regions, baseline, network)
    if layers and baseline in courses:
        title = f"Infectious people, {in_words(baseline)}"
        layers.append(rate_layer("infectious", title, courses[baseline], network))
    return View(
        title="Comparison",
        figures={
            f"infections {in_words(name)}": readable(infections)
            for name, infections in table["infections"].head(4).items()
        },
        charts=charts,
        regional=[Chart("Infectious people", "people", variant_lines(courses))] if courses else [],
        layers=layers,
        tables={"Variants": table, "Regions": comparison.regions},
    )


def saved_layers(saved: Saved) -> list[Layer]:
    regions = saved.table("regions").set_index(["variant", "region"])
    return _layers(regions, saved.summary["baseline"], saved.scenario.network)


def variant_lines(courses: Mapping[str, Course]) -> list[Line]:
    """Variants often coincide, so of three or more the later half is dashed, and hides nothing."""
    solid = max(2, (len(courses) + 1) // 2)
    return [
        Line(label_of(name), course, style="solid" if at < solid else "dashed")
        for at, (name, course) in enumerate(courses.items())
    ]


def _layers(regions: pd.DataFrame, baseline: str, network: Network) -> list[Layer]:
    """The shifts, after the arrival days if too few regions are reached twice to have a shift."""
    if len(network) == 1:
        return []
    reached = regions["arrival_day"].groupby("variant", sort=False).count()
    others = reached.index.drop(baseline)
    shifts = [
        replace(layer, name=f"{layer.name} {name}") if len(others) > 1 else layer
        for name in others
        for layer in _shifts(regions, name, baseline, network)
    ]
    own = [
        replace(layer, name=f"{layer.name} {name}", title=f"{layer.title}, {in_words(name)}")
        for name in reached.sort_values(ascending=False, kind="stable").index
        for layer in summary_layers(regions.loc[name], network)
        if layer.name in ("arrival_day", "attack_rate")
    ]
    if len(others) and regions.loc[others[0], "arrival_day_shift"].notna().mean() < 0.2:
        return [*own, *shifts]
    return [*sorted(shifts, key=lambda layer: not layer.values.fillna(0).any()), *own]


def _shifts(regions: pd.DataFrame, name: str, baseline: str, network: Network) -> list[Layer]:
    own, base = regions.loc[name], regions.loc[baseline]
    lost = own["arrival_day"].isna() & base["arrival_day"].notna()
    gained = own["arrival_day"].notna() & base["arrival_day"].isna()
    peak = per_100k(own["peak_shift"], network)
    shifts = {
        key: (title, "days later", own[f"{key}_shift"].mask(lost, np.inf).mask(gained, -np.inf))
        for key, title in (("arrival_day", "Arrival"), ("peak_day", "Day of the peak"))
    }
    shifts["attack_rate"] = ("Attack rate", "percentage points", 100 * own["attack_rate_shift"])
    shifts["peak"] = ("Infectious at the peak", PER_100K, peak)
    return [
        Layer(
            f"{key}_shift",
            f"{title} {in_words(name)}, compared to {label_of(baseline)}",
            unit,
            values,
            "diverging",
            never=f"reached only {in_words(baseline)}",
            minus_never=f"reached only {in_words(name)}",
        )
        for key, (title, unit, values) in shifts.items()
    ]


def _bands(run: Run) -> list[Band]:
    if not hasattr(run, "band"):
        return []
    quantiles = run.band("infectious")
    return [Band("9 of 10 runs", quantiles["q05"], quantiles["q95"])]


def _reached(run: Run) -> pd.Series:
    arrivals = np.sort(run.regions["arrival_day"].dropna())
    return pd.Series(np.searchsorted(arrivals, run.days, side="right"), run.days)
