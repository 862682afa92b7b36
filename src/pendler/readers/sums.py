"""Totals that no word gives away, told by their numbers."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_CODES = ("^[0-9]{1,20}$", "^[A-Z]{2}[A-Z0-9]{0,3}$")  # official numbers, and the EU's NUTS


def hidden_totals(ids: Sequence[str], *amounts: np.ndarray) -> np.ndarray:
    """Which ids are sums of others, by their codes (07 or 07000 above 07111) and some amounts."""
    codes = pa.array(ids, pa.string())
    coded = max((np.array(pc.match_substring_regex(codes, form)) for form in _CODES), key=np.sum)
    lengths = np.array(pc.binary_length(codes)) * coded
    if lengths.max(initial=0) < 3:  # 1 is not above 10 and 11
        return np.zeros(len(ids), dtype=bool)
    short = coded & (lengths < lengths.max())
    # Counties and municipalities, with or without their zero. Census blocks end in 000 too.
    upper = short | (np.isin(lengths, (4, 5, 7, 8)) & np.array(pc.ends_with(codes, "000")))
    stem_lengths = np.where(short, lengths, lengths - 3)
    parts, sums = np.zeros(len(ids)), np.zeros((len(amounts), len(ids)))
    for length in np.unique(stem_lengths[upper]):
        stems = pc.utf8_slice_codeunits(codes, 0, length)
        above = np.flatnonzero(upper & (stem_lengths == length))
        parent = np.array(pc.index_in(stems, stems.take(above)).fill_null(-1))
        below = coded & ~upper & (parent >= 0)
        parts += np.bincount(above[parent[below]], minlength=len(ids))
        sums += [np.bincount(above[parent[below]], each[below], len(ids)) for each in amounts]
    adding_up = (sums > 0) & np.isclose(sums, amounts, rtol=1e-3)
    # One sum that fits could be chance; in a real hierarchy nearly all do.
    most = 2 * adding_up.sum(axis=1) > np.count_nonzero(short | (parts > 0))
    return (parts > 0) & (most & (adding_up & (parts > 1)).any(axis=1)).any()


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


def group_sums(amounts: np.ndarray) -> np.ndarray:
    """The sums, where a whole list falls into groups that each end, or each begin, with theirs."""
    for step in (1, -1):
        total = np.zeros(len(amounts), dtype=bool)
        running, parts, whole = 0.0, 0, 0.0
        for at, amount in enumerate(amounts[::step].tolist()):
            if parts > 1 and 0 < amount == running:
                total[at], running, parts, whole = True, 0.0, 0, whole + amount
            else:
                running, parts = running + amount, parts + 1
        # Round numbers add up by chance.
        if total.sum() > 1 and (amounts % 10).any() and (parts, running) in ((0, 0), (1, whole)):
            total[-1] = True
            return total[::step]
    return np.zeros(len(amounts), dtype=bool)


def margin(
    rows: np.ndarray, columns: np.ndarray, amounts: np.ndarray, sums: np.ndarray
) -> int | None:
    """The column of a sparse table that is the sum of the others in every row.

    `sums` are those of the columns.
    """
    if not len(sums) or not np.isclose(2 * sums.max(), sums.sum(), rtol=1e-3):
        return None
    own = columns == sums.argmax()
    stated, others = np.bincount(rows, amounts * own), np.bincount(rows, amounts * ~own)
    several = np.bincount(rows, ~own & (amounts > 0)) > 1
    # One part, or the same sum everywhere, is what a symmetric example has too.
    telling = len(np.unique(stated[several])) > 1
    return int(sums.argmax()) if telling and np.allclose(stated, others, rtol=1e-3) else None
