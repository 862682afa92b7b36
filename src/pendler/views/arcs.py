"""Links as arcs between the centres of regions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pendler.values.network import Network
from pendler.views.geometry.atlas import atlas_of
from pendler.views.view import Links

_BEND = 0.18


@dataclass(frozen=True, eq=False)
class Arcs:
    """The thinnest first. Each bends to the right of its way, so that the two directions part."""

    points: np.ndarray  # arc × (start, control, end) × (x, y)
    weights: np.ndarray
    shares: np.ndarray  # of the greatest width


def arcs_of(links: Links, network: Network) -> Arcs:
    table, centres = links.table, atlas_of(network).centres
    start, end = (centres[network.ids.get_indexer(table[key])] for key in ("origin", "destination"))
    weights = table.drop(columns=["origin", "destination"]).abs().to_numpy(float)
    weights = weights[:, 0] if weights.shape[1] else np.ones(len(table))
    control = (start + end) / 2 + _BEND * (end - start)[:, ::-1] * [1, -1]
    points = np.stack([start, control, end], axis=1)
    kept = np.flatnonzero(np.isfinite(points).all(axis=(1, 2)) & np.isfinite(weights))
    kept = kept[weights[kept].argsort()]
    return Arcs(
        points[kept], weights[kept], np.sqrt(weights[kept] / weights[kept].max(initial=1e-300))
    )


def arc_widths(arcs: Arcs, shares: np.ndarray) -> np.ndarray:
    """In points. Many arcs are thinner than few, and equal ones thinner still."""
    widest = np.clip(90 / np.sqrt(max(len(arcs.weights), 1)), 2.5, 5)
    if len(arcs.weights) and not np.ptp(arcs.weights):
        widest /= 5
    return np.maximum(widest * shares, 0.3)


def backbone(network: Network) -> Links:
    """Each region's two largest flows out, which is enough to read a graph layout by."""
    flows: pd.DataFrame = network.flows.sort_values("commuters", ascending=False)
    return Links("commuters", flows.groupby("origin").head(2))
