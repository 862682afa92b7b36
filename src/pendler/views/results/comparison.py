"""What a comparison of variants shows."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from pendler.questions.comparison import Comparison
from pendler.questions.variants import AS_IT_STANDS, in_words, label_of, shown_names
from pendler.results.base import head_count, signed
from pendler.results.run import Run
from pendler.results.saved import Saved
from pendler.values.network import Network
from pendler.views.layers import PER_100K, per_100k, rate_layer, summary_layers
from pendler.views.results.run import has_infectious
from pendler.views.view import Band, Chart, Course, Layer, Line, Scale, View


def describe(comparison: Comparison) -> View:
    runs, table = comparison.runs, comparison.table
    network, baseline = comparison.scenario.network, comparison.baseline
    shown = comparison._shown
    totals = variant_lines({shown[name]: run.totals["infectious"] for name, run in runs.items()})
    totals = [
        replace(line, bands=_bands(run)) for line, run in zip(totals, runs.values(), strict=True)
    ]
    charts = [_averted(comparison), Chart("Infectious people", "people", totals)]
    if comparison._is_arriving:
        reached = variant_lines({shown[name]: _reached(run) for name, run in runs.items()})
        charts.append(Chart("Regions reached", "regions", reached))
    courses = {shown[name]: run["infectious"] for name, run in runs.items() if has_infectious(run)}
    layers = _layers(comparison.regions, baseline, network, comparison._is_arriving)
    if layers and shown[baseline] in courses:
        title = f"Infectious people, {in_words(shown[baseline])}"
        layers.append(rate_layer("infectious", title, courses[shown[baseline]], network))
    return View(
        title="Comparison",
        figures=_figures(comparison),
        charts=charts,
        regional=[
            *([Chart("Infectious people", "people", variant_lines(courses))] if courses else []),
            *_averted_by_region(comparison),
        ],
        layers=layers,
        tables={"Variants": table.rename(index=shown), "Regions": comparison.regions},
        opens_playable=False,
    )


def saved_layers(saved: Saved) -> list[Layer]:
    regions = saved.table("regions").set_index(["variant", "region"])
    arriving = saved.summary.get("arriving", True)
    return _layers(regions, saved.summary["baseline"], saved.scenario.network, arriving)


def averted_layer(title: str, averted: pd.Series, network: Network) -> Layer:
    rates = per_100k(averted, network)
    # A diverging scale would spend half its colours on nothing.
    scale: Scale = "diverging" if rates.min() < -0.02 * rates.max() else "linear"
    return Layer("infections_averted", title, PER_100K, rates, scale)


def _figures(comparison: Comparison) -> dict[str, str]:
    table, baseline = comparison.table, comparison.baseline
    base, figures = table.loc[baseline, "infections"], {}
    for name, shift in table["infections_shift"].drop(baseline).head(3).items():
        share = f" ({signed(shift / base)})" if base else ""
        label = f"{'more infections' if shift > 0 else 'infections averted'} {in_words(name)}"
        figures[label + share] = head_count(abs(shift))
    return figures | {f"infections {in_words(comparison._shown[baseline])}": head_count(base)}


def _averted(comparison: Comparison) -> Chart:
    """Each variant keeps the colour and the style that it has beside the baseline."""
    lines, marks = [], dict[float, str]()
    styles = variant_lines(dict.fromkeys(comparison.runs, pd.Series()))
    for at, (name, line) in enumerate(zip(comparison.runs, styles, strict=True)):
        if name in comparison._contrasts:
            middle, *ends = (each for _, each in comparison.averted.loc[name].items())
            bands = [Band("9 of 10 paired runs", *ends)] if ends else []
            lines.append(replace(line, values=middle, bands=bands, colour=at))
            marks |= {day: "" for day in [comparison._contrasts[name].begins] if day}
    has_no_legend = len(lines) == 1 and not lines[0].bands
    title = f"Infections averted so far{f' {in_words(name)}' * has_no_legend}"
    return Chart(title, "people", lines, marks, level=0)


def _averted_by_region(comparison: Comparison) -> list[Chart]:
    if any("infections" not in run.measures for run in comparison.runs.values()):
        return []
    so_far = {name: run["infections"].cumsum() for name, run in comparison.runs.items()}
    base = so_far[comparison.baseline]
    lines = variant_lines({name: (base - own).dropna(how="all") for name, own in so_far.items()})
    others = [
        replace(line, colour=at)
        for at, (name, line) in enumerate(zip(so_far, lines, strict=True))
        if name != comparison.baseline
    ]
    return [Chart("Infections averted so far", "people", others, level=0)]


def variant_lines(courses: Mapping[str, Course]) -> list[Line]:
    """Variants often coincide, so of three or more the later half is dashed, and hides nothing."""
    solid = max(2, (len(courses) + 1) // 2)
    return [
        Line(label_of(name), course, style="solid" if at < solid else "dashed")
        for at, (name, course) in enumerate(courses.items())
    ]


def _layers(regions: pd.DataFrame, baseline: str, network: Network, arriving: bool) -> list[Layer]:
    """What differs comes first: the arrival of an outbreak that arrives, and else what is averted.

    If too few regions are reached twice to have a shift, the arrival days themselves lead.
    """
    if len(network) == 1:
        return []
    reached = regions["arrival_day"].groupby("variant", sort=False).count()
    others = reached.index.drop(baseline)
    shown = shown_names(reached.index, baseline)
    by_variant = [_shifts(regions, name, baseline, shown[baseline], network) for name in others]
    shifts = [
        replace(layer, name=f"{layer.name} {name}") if len(others) > 1 else layer
        for of_one_kind in zip(*by_variant, strict=True)
        for name, layer in zip(others, of_one_kind, strict=True)
    ]
    own = [
        replace(layer, name=f"{layer.name} {name}", title=f"{layer.title}, {in_words(shown[name])}")
        for name in reached.sort_values(ascending=False, kind="stable").index
        for layer in summary_layers(regions.loc[name], network)
        if layer.name in ("arrival_day", "attack_rate")
    ]
    if (
        arriving
        and len(others)
        and regions.loc[others[0], "arrival_day_shift"].count() < (0.2 * len(network))
    ):
        return [*own, *shifts]
    shifts.sort(key=lambda layer: not layer.values.fillna(0).any())
    # Where nothing has yet to arrive, those maps say nothing, and are only there to be asked for.
    return sorted(
        [*shifts, *own], key=lambda each: not arriving and "arrival" in each.name.split()[0]
    )


def _shifts(
    regions: pd.DataFrame, name: str, baseline: str, shown: str, network: Network
) -> list[Layer]:
    """`shown` is what the baseline is called."""
    own, base = regions.loc[name], regions.loc[baseline]
    other = "the scenario" if shown == AS_IT_STANDS else label_of(shown).removeprefix("with ")
    lost = own["arrival_day"].isna() & base["arrival_day"].notna()
    gained = own["arrival_day"].notna() & base["arrival_day"].isna()
    peak = per_100k(own["peak_shift"], network)
    shifts = {
        key: (title, "days later", own[f"{key}_shift"].mask(lost, np.inf).mask(gained, -np.inf))
        for key, title in (("arrival_day", "Arrival"), ("peak_day", "Day of the peak"))
    }
    shifts["attack_rate"] = ("Attack rate", "percentage points", 100 * own["attack_rate_shift"])
    shifts["peak"] = ("Infectious at the peak", PER_100K, peak)
    arrival, *others = (
        Layer(
            f"{key}_shift",
            f"{title} {in_words(name)}, compared to {other}",
            unit,
            values,
            "diverging",
            never=f"reached only {in_words(shown)}",
            minus_never=f"reached only {in_words(name)}",
        )
        for key, (title, unit, values) in shifts.items()
    )
    averted = -own["attack_rate_shift"] * own["population"]
    title = f"Infections averted {in_words(name)}"
    return [arrival, averted_layer(title, averted, network), *others]


def _bands(run: Run) -> list[Band]:
    if not hasattr(run, "band"):
        return []
    quantiles = run.band("infectious")
    return [Band("9 of 10 runs", quantiles["q05"], quantiles["q95"])]


def _reached(run: Run) -> pd.Series:
    arrivals = np.sort(run.regions["arrival_day"].dropna())
    return pd.Series(np.searchsorted(arrivals, run.days, side="right"), run.days)
