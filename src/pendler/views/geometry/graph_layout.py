"""Places for regions that have no coordinates: near those with whom they share commuters."""

import numpy as np
import scipy  # loads a submodule when it is first used

from pendler.values.network import Network

_LANDMARKS = 60


def graph_layout(network: Network) -> np.ndarray:
    """Landmark scaling of the distances along links. Unlike springs, it takes thousands at once."""
    count = len(network)
    turns = np.arange(count) * np.pi * (3 - np.sqrt(5))
    sunflower = np.sqrt(np.arange(count) + 0.5)[:, None] * np.c_[np.cos(turns), np.sin(turns)]
    if count < 3:
        return np.c_[np.arange(count), np.zeros(count)]
    if not network.matrix.nnz:
        return sunflower
    links = (network.matrix + network.matrix.T).tocoo()
    totals = links.sum(axis=1)
    links.data = (links.data / np.sqrt(totals[links.row] * totals[links.col])) ** -0.5
    linked = np.flatnonzero(totals)
    distances = scipy.sparse.csgraph.dijkstra(
        links.tocsr(), indices=linked[:: max(1, len(linked) // _LANDMARKS)]
    )
    distances = distances.clip(max=1.2 * distances[np.isfinite(distances)].max()).T ** 2
    distances -= distances.mean(axis=0)
    distances -= distances.mean(axis=1, keepdims=True)
    axes, weights, _ = np.linalg.svd(distances, full_matrices=False)
    places = axes[:, :2] * np.sqrt(weights[:2])
    places *= np.sqrt(count) / 2 / max(places.std(), 1e-12)
    return _spread(places + 0.3 * sunflower / np.sqrt(count))


def _spread(places: np.ndarray) -> np.ndarray:
    """Push apart what lies closer than one unit."""
    for _ in range(60):
        distance, neighbour = scipy.spatial.KDTree(places).query(places, min(7, len(places)))
        push = (1 - distance[:, 1:]).clip(0) / distance[:, 1:].clip(1e-9)
        places = places + 0.4 * (
            (places[:, None] - places[neighbour[:, 1:]]) * push[..., None]
        ).sum(1)
    return places
