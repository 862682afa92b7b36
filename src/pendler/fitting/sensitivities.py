"""How each prediction moves with each unknown, from batches of nudged runs."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from pendler.fitting.curvature import Curvature
from pendler.fitting.predictor import Predictor
from pendler.values.network import Network

_NUDGE = 1e-6
_NEAR = 0.05, 0.5  # changes of a logarithm: on average, and for all but one value in a hundred
COLOURS = 8
_ROWS_AT_ONCE = 4096


def fit_in_memory(predictor: Predictor) -> bool:
    """Whether every prediction's slope by every unknown is few enough to keep."""
    unknowns = len(predictor.unknowns)
    return unknowns <= 1800 and unknowns * len(predictor.observations) <= 3.2e7


class Sensitivities:
    """With no `colours`, all slopes, at a run for each unknown.

    Otherwise only those of a region's predictions by its own unknowns and by the shared ones. The
    regions of one colour, which exchange few commuters, are nudged in the same run.
    """

    def __init__(
        self,
        predictor: Predictor,
        point: np.ndarray,
        colours: int | None = None,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        self._predictor, self.point, self.colours, self._tick = predictor, point, colours, tick
        self._measured_at = point
        unknowns, region = predictor.unknowns, predictor.observations.region
        regions = len(predictor.scenario.network)
        regional = [u.at.reshape(-1, regions) for u in unknowns if u.by_region and colours]
        self.local = np.vstack(regional).T if regional else np.zeros((0, 0), dtype=int)
        self.common = np.setdiff1d(np.arange(len(unknowns)), self.local, assume_unique=True)
        signs = np.where(point + _NUDGE > unknowns.high, -1.0, 1.0)

        self.predicted = np.zeros(0)  # at the point itself
        self._by_common = np.zeros((len(self.common), len(region)))
        nudges = [self.common[k : k + 1] for k in range(len(self.common))]
        for k, slopes in self._slopes(nudges, signs):
            self._by_common[k] = slopes * signs[self.common[k]]
        if not regional:
            return
        self._rows = _rows_by_region(region, regions)
        self._by_local = np.zeros((*self.local.shape, self._rows.shape[1]))
        colour = colour_regions(predictor.scenario.network, colours or 1)
        sets = [
            (slot, colour == c) for slot in range(self.local.shape[1]) for c in np.unique(colour)
        ]
        for k, slopes in self._slopes([self.local[alike, slot] for slot, alike in sets], signs):
            slot, alike = sets[k]
            own = np.append(slopes, 0)[self._rows[alike]]
            self._by_local[alike, slot] = own * signs[self.local[alike, slot], None]

    def _slopes(
        self, nudges: list[np.ndarray], signs: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray]]:
        """Along each set of positions. A nudge that cannot be run is tried the other way."""
        predictor = self._predictor
        own, ahead, back = (
            predictor.unknowns.values(self.point + way * _NUDGE * signs) for way in (0, 1, -1)
        )
        for first in range(0, len(nudges), predictor.at_once - 1):
            chunk = nudges[first : first + predictor.at_once - 1]
            is_nudged = np.zeros((len(chunk) + 1, len(self.point)), dtype=bool)
            for row, at in zip(is_nudged[1:], chunk, strict=True):
                row[at] = True
            base, *nudged = predictor.many_values(np.where(is_nudged, ahead, own))
            self.predicted = base.copy()
            for k, predicted in enumerate(nudged):
                change = predicted - base
                if np.isnan(change[0]):
                    pair = np.where(is_nudged[[0, k + 1]], back, own)
                    change = np.nan_to_num(np.subtract(*predictor.many_values(pair)))
                yield first + k, change / _NUDGE
            self._tick()

    def serve_at(self, point: np.ndarray) -> bool:
        """Follow to a point so near that slopes are still in proportion to the predictions."""
        moved = abs(point - self._measured_at)
        if moved.mean() > _NEAR[0] or np.quantile(moved, 0.99) > _NEAR[1]:
            return False
        predicted, one = self._predictor.at(point), self._predictor.observations.one
        growth = (abs(predicted) + 1e-6 * one) / (abs(self.predicted) + 1e-6 * one)
        self._by_common *= growth
        if self.local.size:
            self._by_local *= np.append(growth, 0)[self._rows][:, None]
        self.point, self.predicted = point, predicted
        return True

    def pull_back(self, by_row: np.ndarray) -> np.ndarray:
        """Jᵀ times each of these vectors: unknown × vector."""
        found = np.empty((len(self.point), len(by_row)))
        found[self.common] = self._by_common @ by_row.T
        if self.local.size:
            found[self.local] = self._by_local @ by_row.T[self._rows.clip(max=by_row.shape[1] - 1)]
        return found

    def dense(self, rows: np.ndarray, regions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positions that are shared or of these regions, and some rows' slopes by them."""
        unknowns = self._predictor.unknowns
        own = regions[regions >= 0]
        chosen = [(each.at[:, :, own] if each.by_region else each.at).ravel() for each in unknowns]
        positions = np.sort(np.concatenate(chosen))
        found = np.zeros((len(rows), len(positions)))
        is_common = np.isin(self.common, positions)
        found[:, np.searchsorted(positions, self.common[is_common])] = self._by_common[
            np.ix_(is_common, rows)
        ].T
        for region in regions[regions >= 0] if self.local.size else ():
            is_kept = np.isin(self._rows[region], rows)
            at = np.searchsorted(rows, self._rows[region, is_kept])
            columns = np.searchsorted(positions, self.local[region])
            found[np.ix_(at, columns)] = self._by_local[region][:, is_kept].T
        return positions, found

    def curvature(self, weights: np.ndarray) -> Curvature:
        """Jᵀ·diag(weights)·J."""
        border = np.zeros((len(self.common),) * 2)
        for first in range(0, len(weights) * bool(len(self.common)), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            weighted = self._by_common[:, rows] * np.sqrt(weights[rows])
            border += weighted @ weighted.T
        if not self.local.size:
            empty = np.zeros((0, 0, 0)), np.zeros((0, 0, len(border)))
            return Curvature(self.local, self.common, *empty, border)
        weighted = self._by_local * np.append(weights, 0)[self._rows][:, None]
        blocks = weighted @ self._by_local.swapaxes(1, 2)
        cross = weighted @ self._by_common.T[self._rows.clip(max=len(weights) - 1)]
        return Curvature(self.local, self.common, blocks, cross, border)


def _rows_by_region(region: np.ndarray, regions: int) -> np.ndarray:
    """region × its rows, filled up with one past the last row."""
    rows = np.flatnonzero(region >= 0)
    rows = rows[np.argsort(region[rows], kind="stable")]
    counts = np.bincount(region[rows], minlength=regions)
    table = np.full((regions, counts.max()), len(region))
    table[np.arange(counts.max()) < counts[:, None]] = rows
    return table


def colour_regions(network: Network, colours: int) -> np.ndarray:
    """Give each region, the largest first, the colour that it meets least."""
    colour = np.zeros(len(network), dtype=int)
    if colours == 1:
        return colour
    shares = sparse.diags_array(1 / network.population.clip(1e-300)) @ (
        network.matrix + network.matrix.T
    )
    ties = sparse.csr_array(shares + shares.T)
    met = np.zeros((len(network), colours))
    for region in np.argsort(-network.population, kind="stable"):
        colour[region] = met[region].argmin()
        links = slice(*ties.indptr[region : region + 2])
        met[ties.indices[links], colour[region]] += ties.data[links]
    return colour
