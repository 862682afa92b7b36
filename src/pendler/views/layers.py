"""The maps that several commands share, so that one quantity looks the same everywhere."""

from typing import Any

import numpy as np
import pandas as pd

from pendler.values.network import Network
from pendler.views.view import Layer

PER_100K = "per 100,000 residents"


def per_100k(counts: Any, network: Network) -> Any:
    """A Series by region, or a DataFrame of day by region, as rates. NaN where nobody lives."""
    residents = pd.Series(network.population, network.ids)
    regions = counts.columns if isinstance(counts, pd.DataFrame) else counts.index
    return counts * (1e5 / residents.where(residents > 0).reindex(regions).to_numpy())


def rate_layer(name: str, title: str, counts: Any, network: Network) -> Layer:
    """People or events, by region or by day and region."""
    return Layer(name, title, PER_100K, per_100k(counts, network), "log")


def summary_layers(regions: pd.DataFrame, network: Network) -> list[Layer]:
    """A map for each of arrival_day, attack_rate, peak and peak_day that a table by region has."""
    regions = regions.reindex(network.ids).where(
        pd.Series(network.population > 0, network.ids), axis=0
    )
    known = regions.notna().any(axis=1)
    layers = []
    if "arrival_day" in regions:
        arrival = regions["arrival_day"].fillna(np.inf).where(known)
        layers.append(Layer("arrival_day", "Arrival of the epidemic", "day", arrival, "time"))
    if "attack_rate" in regions:
        rate = 100 * regions["attack_rate"]
        layers.append(Layer("attack_rate", "Attack rate", "% of residents infected", rate))
    if "peak" in regions:
        peak = per_100k(regions["peak"], network)
        layers.append(Layer("peak", "Infectious people at the peak", PER_100K, peak))
    if "peak_day" in regions:
        day = regions["peak_day"].fillna(np.inf).where(known)
        if "arrival_day" in regions:  # a fraction of a person has a peak too
            day = day.mask(np.isinf(arrival), np.inf)
        layers.append(Layer("peak_day", "Day of the peak", "day", day, "time"))
    return layers
