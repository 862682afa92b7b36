"""Totals that no word gives away, told by their numbers."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

_NUTS = r"[A-Z]{2}[A-Z0-9]{0,3}"


def hidden_totals(ids: Sequence[str], amounts: np.ndarray) -> np.ndarray:
    """Which ids are sums of others, by their codes (07 or 07000 above 07111) and their amounts."""
    total = np.zeros(len(ids), dtype=bool)
    coded = {at: region for at, region in enumerate(ids) if region.isdecimal()}
    if 2 * len(coded) < len(ids):  # DE1 above DE11
        coded = {at: region for at, region in enumerate(ids) if re.fullmatch(_NUTS, region)}
    longest = max(map(len, coded.values()), default=0)
    stems = {
        at: code if len(code) < longest else code[:-3]
        for at, code in coded.items()
        if len(code) < longest or (longest > 3 and code.endswith("000"))
    }
    leaves = {at: code for at, code in coded.items() if at not in stems}
    lengths = {len(stem) for stem in stems.values()}
    parts = defaultdict(list)
    for at, code in leaves.items():
        for length in lengths:
            parts[code[:length]].append(amounts[at])
    parents = [at for at, stem in stems.items() if stem in parts]
    adding_up = [
        at
        for at in parents
        if amounts[at] > 0 and np.isclose(sum(parts[stems[at]]), amounts[at], rtol=1e-3)
    ]
    # One sum that fits could be chance; in a real hierarchy nearly all do.
    suspects = {*parents, *(at for at in stems if len(coded[at]) < longest)}
    if 2 * len(adding_up) > len(suspects) and any(len(parts[stems[at]]) > 1 for at in adding_up):
        total[parents] = True
    return total


def closing_sums(amounts: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """The candidate rows that add up several others: those since the last candidate, or all."""
    total = np.zeros(len(amounts), dtype=bool)
    whole = amounts[~candidates].sum(axis=0)
    start = 0
    for at in np.flatnonzero(candidates):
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
        for at, amount in list(enumerate(amounts.tolist()))[::step]:
            if parts > 1 and 0 < amount == running:
                total[at], running, parts, whole = True, 0.0, 0, whole + amount
            else:
                running, parts = running + amount, parts + 1
        # Round numbers add up by chance.
        if total.sum() > 1 and (amounts % 10).any() and (parts, running) in ((0, 0), (1, whole)):
            total[-1 if step == 1 else 0] = True
            return total
    return np.zeros(len(amounts), dtype=bool)


def margin(rows: np.ndarray, columns: np.ndarray, amounts: np.ndarray) -> int | None:
    """The column of a sparse table that is the sum of the others in every row."""
    sums = np.bincount(columns, amounts)
    if not len(sums) or not np.isclose(2 * sums.max(), sums.sum(), rtol=1e-3):
        return None
    own = columns == sums.argmax()
    stated, others = np.bincount(rows, amounts * own), np.bincount(rows, amounts * ~own)
    several = np.bincount(rows, ~own & (amounts > 0)) > 1
    # One part, or the same sum everywhere, is what a symmetric example has too.
    telling = len(np.unique(stated[several])) > 1
    return int(sums.argmax()) if telling and np.allclose(stated, others, rtol=1e-3) else None
