"""Means and quantiles over members, for many quantities at once, in bounded memory."""

import math
from collections.abc import Iterator

import numpy as np

LEVELS = {"median": 0.5, "q05": 0.05, "q25": 0.25, "q75": 0.75, "q95": 0.95}
STATISTICS = ("mean", *LEVELS)

BUDGET = 2**28  # bytes
_FEWEST_ROWS = 128
_VALUES_AT_ONCE = 2**19


def rows_kept(members: int, cells: int) -> tuple[int, type]:
    """How many members' values fit, and in which precision."""
    if members <= max(BUDGET // (8 * cells), _FEWEST_ROWS // 2):
        return members, np.float64
    return min(members, max(BUDGET // (4 * cells), _FEWEST_ROWS)), np.float32


class Bands:
    """Holds every member while they fit, and after that a Karnin-Lang-Liberty sketch of them.

    Each row stands for `weights` members. To make room, the rows of one weight are sorted and
    every other one is kept, at twice the weight. Which rows those are does not depend on the
    values, so one schedule serves all cells, and the error is known whatever the members' order.
    """

    def __init__(self, members: int, shape: tuple[int, ...]) -> None:
        rows, precision = rows_kept(members, math.prod(shape))
        self.shape, self._all_fit = shape, rows == members
        self.rows: np.ndarray = np.zeros((rows, math.prod(shape)), precision)
        self.weights = np.zeros(rows, dtype=np.int64)  # 0 for a free row
        self.total = np.zeros(shape)
        self.halvings = np.zeros(64, dtype=np.int64)  # by the logarithm of the weight

    def arrays(self) -> Iterator[tuple[str, np.ndarray]]:
        """Views of all that `add` has changed. The weights say how many rows that is."""
        yield from {"weights": self.weights, "halvings": self.halvings, "total": self.total}.items()
        yield "rows", self.rows[: self.weights.sum()]

    def add(self, values: np.ndarray) -> None:
        self.total += values.sum(axis=0)
        values = values.reshape(len(values), -1)
        while len(values):
            free = np.flatnonzero(self.weights == 0)[: len(values)]
            self.rows[free], self.weights[free] = values[: len(free)], 1
            if len(values := values[len(free) :]):
                self._halve()

    def _halve(self) -> None:
        # Room is best shared by the root of the weight; halving very few rows frees too little.
        weights, sizes = np.unique(self.weights, return_counts=True)
        weight = weights[np.argmax(np.where(sizes > 1, (sizes - 5) / np.sqrt(weights), -np.inf))]
        chosen = np.flatnonzero(self.weights == weight)
        kept, freed = np.split(chosen[: len(chosen) // 2 * 2], 2)
        level = int(weight).bit_length() - 1
        first = (self.halvings[level] + level) % 2  # in turns, so that the errors cancel
        for cells in self._blocks():
            ordered = _sorted(self.rows[np.append(kept, freed), cells])
            self.rows[kept, cells] = ordered[:, first::2].T
        self.weights[kept], self.weights[freed] = 2 * weight, 0
        self.halvings[level] += 1

    @property
    def rank_error(self) -> float:
        """The standard error of a quantile's level: at 0.01, a median is centile 49 to 51."""
        variance = self.halvings @ 4.0 ** np.arange(len(self.halvings)) / 2
        return float(np.sqrt(variance) / self.weights.sum())

    def statistics(self) -> np.ndarray:
        """STATISTICS × shape. Quantiles leave out NaN, and interpolate as NumPy's do."""
        levels = np.array(list(LEVELS.values()))
        found = np.empty((len(STATISTICS), self.rows.shape[1]))
        found[0] = self.total.ravel() / self.weights.sum()
        quantiles = self._exact if self._all_fit else self._sketched
        for cells in self._blocks():
            found[1:, cells] = quantiles(cells, levels).T
        return found.reshape(-1, *self.shape)

    def _exact(self, cells: slice, levels: np.ndarray) -> np.ndarray:
        ordered = _sorted(self.rows[:, cells])
        ranks = ((~np.isnan(ordered)).sum(axis=1, keepdims=True) - 1).clip(0) * levels
        below, above = (
            np.take_along_axis(ordered, end(ranks).astype(int), 1) for end in (np.floor, np.ceil)
        )
        return below + (above - below) * (ranks % 1)

    def _sketched(self, cells: slice, levels: np.ndarray) -> np.ndarray:
        values = self.rows[:, cells].T.copy()
        order = values.argsort(axis=1)
        ordered = np.take_along_axis(values, order, 1)
        passed = np.where(np.isnan(ordered), 0, self.weights[order]).cumsum(axis=1)
        ranks = [(passed < level * passed[:, -1:]).sum(axis=1) for level in levels]
        return np.where(passed[:, -1:], np.take_along_axis(ordered, np.stack(ranks, 1), 1), np.nan)

    def _blocks(self) -> list[slice]:
        width = max(16, _VALUES_AT_ONCE // len(self.rows))
        return [slice(at, at + width) for at in range(0, self.rows.shape[1], width)]


def _sorted(rows: np.ndarray) -> np.ndarray:
    """Cell × rank, with NaN last."""
    ordered = rows.T.copy()
    ordered.sort(axis=1)
    return ordered
