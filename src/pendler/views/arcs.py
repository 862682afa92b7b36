"""Links as arcs between the centres of regions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pendler.values.network import Network
from pendler.views.geometry.atlas import SIZE, atlas_of
from pendler.views.view import Links

_BEND = 0.18
_INK = 40  # for all arcs together: points of width × page lengths


@dataclass(frozen=True, eq=False)
class Arcs:
    """The thinnest first. Each bends to the right of its way, so that the two directions part."""

    points: np.ndarray  # arc × (start, control, end) × (x, y)
    destinations: np.ndarray  # positions in the network
    weights: np.ndarray
    unit: str  # of the weights

    def widths(self, weights: np.ndarray) -> np.ndarray:
        """In points. Many or long arcs are thinner, or they would hide the map."""
        if not len(self.weights):
            return np.zeros_like(weights)
        top = self.weights.max() or 1
        lengths = np.hypot(*(self.points[:, 2] - self.points[:, 0]).T) / SIZE
        ink = float(lengths @ np.sqrt(self.weights / top))
        widest = np.clip(min(90 / np.sqrt(len(lengths)), _INK / max(ink, 1)), 0.5, 5)
        return np.maximum(widest * np.sqrt(weights / top), 0.3)


def arcs_of(links: Links, network: Network) -> Arcs:
    table, centres = links.table, atlas_of(network).centres
    origins, destinations = (network.ids.get_indexer(table[k]) for k in ("origin", "destination"))
    start, end = centres[origins], centres[destinations]
    third = table.drop(columns=["origin", "destination"]).abs()
    unit = str(third.columns[0]) if third.shape[1] else ""
    weights = third.to_numpy(float)[:, 0] if unit else np.ones(len(table))
    control = (start + end) / 2 + _BEND * (end - start)[:, ::-1] * [1, -1]
    points = np.stack([start, control, end], axis=1)
    kept = np.flatnonzero(np.isfinite(points).all(axis=(1, 2)) & np.isfinite(weights))
    kept = kept[weights[kept].argsort()]
    return Arcs(points[kept], destinations[kept], weights[kept], unit)


def backbone(network: Network) -> Links:
    """Each region's two largest flows out, which is enough to read a graph layout by."""
    flows: pd.DataFrame = network.flows.sort_values("commuters", ascending=False)
    return Links("commuters", flows.groupby("origin").head(2))
