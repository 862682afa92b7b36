"""The maps that several commands share, so that one quantity looks the same everywhere."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import InputError
from pendler.values.model import Model
from pendler.values.network import Network
from pendler.views.dates import Start, day_name, day_of
from pendler.views.view import Layer, Links

PER_100K = "per 100,000 residents"
FLOWS = 500
_MOST_SEEDS = 10


def per_100k(counts: Any, network: Network) -> Any:
    """A Series by region, or a DataFrame of day by region, as rates. NaN where nobody lives."""
    residents = pd.Series(network.population, network.ids)
    regions = counts.columns if isinstance(counts, pd.DataFrame) else counts.index
    return counts * (1e5 / residents.where(residents > 0).reindex(regions).to_numpy())


def rate_layer(name: str, title: str, counts: Any, network: Network) -> Layer:
    """People or events, by region or by day and region."""
    return Layer(name, title, PER_100K, per_100k(counts, network), "log")


def measure_title(name: str, model: Model) -> str:
    """For a compartment, a transition such as "E->I", "infections" or "infectious"."""
    titles = {"infections": "New infections", "infectious": "Infectious people"}
    if "->" in name:
        return name.replace("->", " → ").strip()
    return titles.get(
        name, f"Amount of {name}" if name in model.not_people else f"People in {name}"
    )


def measure_unit(name: str, model: Model) -> str:
    """Vectors and the like are no people, nor are the flows between them."""
    return "people" if {*name.split("->")}.isdisjoint(model.not_people) else "amount"


def measure_layer(name: str, counts: pd.DataFrame, model: Model, network: Network) -> Layer:
    layer = rate_layer(name, measure_title(name, model), counts, network)
    # A log scale would show nothing of a compartment that holds much of the population.
    return replace(layer, scale="linear") if (layer.values.to_numpy() > 40_000).any() else layer


def summary_layers(regions: pd.DataFrame, network: Network) -> list[Layer]:
    """A map for each of arrival_day, attack_rate, peak and peak_day that a table by region has."""
    regions = regions.reindex(network.ids).where(
        pd.Series(network.population > 0, network.ids), axis=0
    )
    known = regions.notna().any(axis=1)
    layers = []
    if "arrival_day" in regions:
        arrival = regions["arrival_day"].astype(float).fillna(np.inf).where(known)
        first = tuple(arrival.index[arrival == 0])
        seeds = first if len(first) <= min(_MOST_SEEDS, len(arrival) // 2) else ()
        title = "Arrival of the epidemic"
        layers.append(Layer("arrival_day", title, "day", arrival, "time", seeds=seeds))
    if "attack_rate" in regions:
        rate = 100 * regions["attack_rate"]
        unit = "infections per 100 residents" if rate.max() > 100 else "% of residents infected"
        layers.append(Layer("attack_rate", "Attack rate", unit, rate))
    if "peak" in regions:
        peak = per_100k(regions["peak"], network)
        layers.append(Layer("peak", "Infectious people at the peak", PER_100K, peak))
    if "peak_day" in regions:
        day = regions["peak_day"].fillna(np.inf).where(known)
        if "arrival_day" in regions:  # a fraction of a person has a peak too
            day = day.mask(np.isinf(arrival), np.inf)
        layers.append(Layer("peak_day", "Day of the peak", "day", day, "time"))
    if "arrival_day" in regions and (arrival.nunique() < 2 or (arrival == 0).mean() > 0.5):
        layers.append(layers.pop(0))  # it starts nearly everywhere at once, so that says least
    return layers


def where_observed(layer: Layer, scenario: Scenario) -> Layer:
    """An estimate by region, as "no data" for those without observations of their own."""
    problem = problem_of(scenario)
    given = [
        np.isfinite(series.values[(series.days >= 0) & (series.days <= problem.days)]).any(axis=0)
        for series in problem.observed
        if not series.is_total
    ]
    if not given:
        return layer
    regions = layer.values.axes[-1]
    factor = np.where(regions.isin(problem.ids[np.any(given, axis=0)]), 1, np.nan)
    return replace(layer, values=layer.values * factor)


def flow_layer(network: Network, links: int = FLOWS) -> Layer:
    if links < 1:
        raise InputError(f"links must be at least 1, not {links}")
    flows = network.flows
    share = per_100k(pd.Series(network.matrix.sum(axis=1), network.ids), network) / 1000
    title = f"The {links:,} largest commuter flows" if len(flows) > links else "Commuter flows"
    arcs = Links("commuters", flows.nlargest(links, "commuters"))
    return Layer("flows", title, "% of residents who work elsewhere", share, links=arcs)


def still(layer: Layer, when: object, start: Start) -> Layer:
    """A layer on one day or date, by default its own."""
    if layer.values.ndim == 1:
        if when is not None:
            raise InputError(
                f"the map {layer.name!r} does not change over time, so it takes no day"
            )
        return layer
    day = usual_day(layer) if when is None else _day_in_force(layer, day_of(when, start))
    pooled = None  # so that the legend has no key for dots that are not there
    if layer.pooled is not None and layer.pooled.loc[day].any():
        pooled = layer.pooled.loc[day]
    title = title_on(layer, day, start)
    return replace(layer, values=layer.values.loc[day], pooled=pooled, title=title)


def title_on(layer: Layer, day: float, start: Start) -> str:
    return ", ".join(filter(None, [layer.title, day_name(day, start)]))


def usual_day(layer: Layer) -> float:
    days = layer.values.index
    if layer.day is not None:
        return days[np.abs(days.to_numpy() - layer.day).argmin()]
    return days[np.nan_to_num(layer.values.to_numpy(float), posinf=0, neginf=0).sum(1).argmax()]


def _day_in_force(layer: Layer, day: float) -> float:
    """The last day with values up to `day`, since a weekly value holds for its week."""
    days = layer.values.index
    step = days[-1] - days[-2] if len(days) > 1 else 1
    if not days[0] <= day < days[-1] + step:
        raise InputError(
            f"there is no day {day:g}; {layer.name!r} has days {days[0]:g} to {days[-1]:g}"
        )
    return days[days <= day][-1]
