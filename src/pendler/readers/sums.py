"""Whether some numbers are the sum of others, and how unlikely it is that they only seem so.

Evidence is counted in bits: b bits means that chance does as well once in 2^b tries. It has two
sources. The size: a total T that misses the sum of its parts by d, among numbers that are all
multiples of g, gives log2(T / (2d + g)), so round numbers prove little. The course: where there
are several numbers for each row, as in a series, a total follows the sum of its parts more closely
than these follow each other.
"""

from dataclasses import dataclass

import numpy as np

_MOST_TURNS = 12  # more of them are seldom independent


@dataclass(frozen=True)
class Match:
    """How well one row is the sum of some others."""

    gap: float  # the share of the total by which its numbers miss the sums
    size_bits: float
    course_bits: float

    @property
    def exact(self) -> bool:
        return self.gap < 1e-9

    @property
    def bits(self) -> float:
        return self.size_bits + self.course_bits


def grain_of(amounts: np.ndarray) -> float:
    """The largest number of which all are multiples, or a tiny one if they have no common grain."""
    for scale in (1, 1000):
        scaled = np.nan_to_num(amounts) * scale
        if (np.abs(scaled) < 1e15).all() and np.allclose(scaled, scaled.round(), 0, 1e-6):
            return max(int(np.gcd.reduce(scaled.round().astype(np.int64), axis=None)), 1) / scale
    return 1e-6


def compare(total: np.ndarray, parts: np.ndarray, grain: float) -> Match:
    """Compare a row with the sum of other rows. NaN is a gap."""
    known = ~np.isnan(total) & ~np.isnan(parts).all(axis=0)
    total, parts = total[known], np.nan_to_num(parts[:, known])
    sums = parts.sum(axis=0)
    size = float(total.sum())
    if size <= 0 or sums.sum() <= 0:
        return Match(np.inf, 0, 0)
    miss = float(np.abs(total - sums).sum())
    size_bits = max(np.log2(size / (2 * miss + grain)), 0)
    return Match(miss / size, size_bits, _course_bits(total, parts, grain))


def _course_bits(total: np.ndarray, parts: np.ndarray, grain: float) -> float:
    """Set the total's misses against those between one half of the parts and the other."""
    if len(parts) < 2 or len(total) < 2:
        return 0
    order = np.argsort(-parts.sum(axis=1))
    larger, smaller = parts[order[::2]].sum(axis=0), parts[order[1::2]].sum(axis=0)
    natural = _beyond_scale(smaller, larger)
    signs = np.sign(natural[np.abs(natural) > grain / 2])
    turns = min(int(np.count_nonzero(np.diff(signs))), _MOST_TURNS)
    miss = np.abs(_beyond_scale(total, larger + smaller)).sum() + grain * turns / 4
    return float(turns * max(np.log2(np.abs(natural).sum() / miss), 0)) if turns else 0


def _beyond_scale(row: np.ndarray, other: np.ndarray) -> np.ndarray:
    """How a row differs from another one that is scaled to the same sum."""
    return row - other * (row.sum() / other.sum() if other.sum() else 0)


def closing_sums(amounts: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """The candidate rows that add up several others: those since the last candidate, or all."""
    total = np.zeros(len(amounts), dtype=bool)
    whole = amounts[~candidates].sum(axis=0)
    start = 0
    for at in np.flatnonzero(candidates).tolist():
        group = amounts[start:at]
        closes = len(group) > 1 and np.allclose(amounts[at], group.sum(axis=0), rtol=1e-9)
        total[at] = amounts[at].any() and (closes or np.allclose(amounts[at], whole, rtol=1e-9))
        start = at + 1
    return total


def margin(rows: np.ndarray, columns: np.ndarray, amounts: np.ndarray) -> int | None:
    """The column of a sparse table that is the sum of the others in every row.

    Withheld cells can leave the others a little short.
    """
    sums = np.bincount(columns, amounts)
    if not len(sums) or not 0.999 <= 2 * sums.max() / max(sums.sum(), 1e-300) <= 1.05:
        return None
    own = columns == sums.argmax()
    stated, others = np.bincount(rows, amounts * own), np.bincount(rows, amounts * ~own)
    several = np.bincount(rows, ~own & (amounts > 0)) > 1
    # One part, or the same sum everywhere, is what a symmetric example has too.
    telling = len(np.unique(stated[several]))
    exact = telling > 1 and np.allclose(stated, others, rtol=1e-3)
    close = telling > 3 and (stated >= 0.99 * others).all()
    return int(sums.argmax()) if exact or close else None


def groups_with_totals(groups: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """The largest row of each group, if in most groups it is the sum of the others."""
    order = np.lexsort((-amounts, groups))
    starts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    largest = amounts[order[starts]]
    others = np.bincount(groups, amounts) - largest
    second = amounts[order[np.minimum(starts + 1, len(order) - 1)]]
    lesser = (others - second) * (np.bincount(groups) > 2)
    fits = (lesser > 0) & (np.abs(largest - others) <= np.minimum(0.03 * largest, lesser / 4))
    total = np.zeros(len(groups), dtype=bool)
    if len(np.unique(largest[fits])) > 1 and fits.sum() >= 0.7 * np.count_nonzero(lesser > 0):
        total[order[starts]] = np.abs(largest - others) <= 0.1 * largest
    return total & (np.bincount(groups) > 1)[groups]
