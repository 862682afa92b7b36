"""Rows that share their keys because another column splits them: by sex, by age, by year.

They are added up only if that column can be named and its values are parts of a whole. Where it
has a total, under any label, only the total is read. Anything else is refused.
"""

import datetime
import re
from collections.abc import Sequence
from itertools import permutations, product

import numpy as np
import pandas as pd

from pendler.readers import classes, headings
from pendler.readers.choosing import advice, approved_sums
from pendler.readers.columns import (
    PARTS,
    Holds,
    Split,
    holds,
    labels_of,
    split_by,
    splitting_columns,
)
from pendler.readers.grid import Grid
from pendler.readers.hierarchy import Hierarchy
from pendler.readers.log import counted
from pendler.readers.numerals import Counted, is_number, withheld_cells
from pendler.readers.options import Options
from pendler.readers.sums import groups_with_totals
from pendler.readers.totals import is_total, rough_numbers
from pendler.values.errors import InputError, listing

_SAME = {"cases": "region and time", "commuters": "pair", "residents": "region"}
_NEVER_ADDED = {
    Split.EDITION: "editions",
    Split.TIME: "different times",
    Split.LEVEL: "levels of geography",
    Split.MEASURE: "different measures",
    Split.NAMESAKES: "different places of the same name",
}
_MOST_CELLS = 1000  # that are compared to find a total
_MOST_SUBSETS = 12  # classes, of which every subset is tried


def summable(
    table: Grid, keys: Sequence[int], values: Sequence[int], of: Counted, options: Options
) -> Grid:
    """The rows to read; those that still share their keys are to be added up.

    The first key is the region.
    """
    approved = approved_sums(table, options)
    while table.kinds(keys) < len(table):
        groups = table.groups(keys)
        repeated = table.take(np.bincount(groups)[groups] > 1)
        splits = splitting_columns(table, repeated, keys, values, of)
        splits |= {at: Split.PARTS for at in splits if at in approved and splits[at] not in PARTS}
        if _are_copies(repeated, keys, values, splits, of):
            table.log.note(f"read once what {counted(len(repeated), 'row')} repeat")
            return table.take(~pd.Index(groups).duplicated())
        if (kept := _without_totals(table, groups, keys, values, splits, approved)) is None:
            _check_parts(repeated, keys, values, splits, of)
            for at in (at for at in splits if splits[at] is Split.PARTS and at not in approved):
                _check_apart(repeated, [*keys, *(splits.keys() - {at})], values, at)
            names = [table.select(at).header[0] for at in splits]
            added = f"added {counted(len(table) - groups.max() - 1, 'row')} to an earlier one"
            report = table.log.note if names else table.log.warn
            why = f"; they differ in {listing(map(repr, names))}" if names else ""
            report(f"{added} for the same {_SAME[of]}{why}")
            break
        table = table.take(kept)
    return table


def check_one_measure(table: Grid, keys: Sequence[int], options: Options) -> None:
    """Once totals are left out, one series may be left with tests and another with cases."""
    for at in sorted(set(range(table.width)) - {*keys, *approved_sums(table, options)}):
        named = headings.is_variable(table.header[at]) and holds(table, at) is Holds.TEXT
        if named and split_by(table, at) is Split.MEASURE and table.splits(keys, at):
            raise _refusal(table, at, f"which are {_NEVER_ADDED[Split.MEASURE]} and")


def _are_copies(
    rows: Grid, keys: Sequence[int], values: Sequence[int], splits: dict[int, Split], of: Counted
) -> bool:
    """Whether the rows only repeat a number, as a population is repeated beside every date."""
    if rows.kinds([*keys, *values]) > rows.kinds(keys):
        return False
    several = rows.kinds(values) > 2
    if of == "residents":
        return several or not set(splits.values()) & PARTS
    return not splits and (several or (of == "cases" and not _are_ones(rows, values)))


def _are_ones(rows: Grid, values: Sequence[int]) -> bool:
    return bool((rough_numbers(rows.select(*values)) == 1).all())


def _without_totals(
    table: Grid,
    groups: np.ndarray,
    keys: Sequence[int],
    values: Sequence[int],
    splits: dict[int, Split],
    approved: set[int],
) -> np.ndarray | None:
    """The rows that are left when one column's totals or older editions are settled, if any are."""
    for at, split in splits.items():
        if split is Split.EDITION and (last := _last_edition(table, at)) is not None:
            return last
    for at, split in splits.items():
        if split in _NEVER_ADDED:
            raise _refusal(table, at, f"which are {_NEVER_ADDED[split]} and", split)
    amounts = rough_numbers(table.select(*values))
    rates = headings.is_rate(table.header[values[0]])
    for at, split in splits.items():
        total = table.select(at).map(is_total)[:, 0]
        if not total.any() and split is not Split.PLACES and not rates and at not in approved:
            cells = table.groups([*keys, *(other for other in splits if other != at)])
            total, subtotal = _total_classes(table, at, split, cells, amounts)
            if subtotal.any() and not total.any():
                _report(table, at, subtotal, "left out the subtotals")
                return ~subtotal
        kept = total | (~np.isin(groups, groups[total]) & (not rates))
        if total.any() and not kept.all():
            if not rates and amounts[total].sum() < amounts[~kept].sum() / table.variety(at):
                raise _refusal(table, at, "whose total is less than its parts, so they")
            _report(table, at, total, "read only the totals")
            return kept
    if approved >= splits.keys() > set():
        return None
    total = groups_with_totals(groups, amounts.sum(axis=1))
    if total.any() and not rates and not {Split.AGES, Split.SEXES} >= {*splits.values()} > set():
        table.log.note(f"read {counted(total.sum(), 'total')} without the rows that they add up")
        return total | ~np.isin(groups, groups[total])
    return None


def _report(table: Grid, at: int, rows: np.ndarray, what: str) -> None:
    labels = listing(map(repr, labels_of(table.take(rows), at, blank=True)), 3)
    table.log.note(f"{what} in column {table.select(at).header[0]!r}: {labels}")


def _last_edition(table: Grid, at: int) -> np.ndarray | None:
    labels = labels_of(table, at)
    order = classes.in_order(labels)
    if order is None:
        return None
    table.log.warn(f"read the last of {counted(len(labels), 'edition')}, {order[-1]}")
    return table.column(at) == order[-1]


def _total_classes(
    table: Grid, at: int, split: Split, cells: np.ndarray, amounts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By arithmetic, the rows of the class that holds all the others, and those of subtotals."""
    words, codes = table.select(at).distinct()
    labels, codes = words.to_pylist(), codes[:, 0]
    none = np.zeros(len(table), dtype=bool)
    if len(labels) > _MOST_CELLS:
        return none, none
    by_class = _by_class(codes, cells, amounts)
    named = np.array([classes.is_one_class(each) or classes.is_unknown(each) for each in labels])
    top = int(np.nansum(by_class, axis=1).argmax())
    if not named[top]:
        finest = np.delete(by_class, [top, *classes.wider_ages(labels)], axis=0)
        odd_one = named.sum() == len(labels) - 1 and not classes.is_rest(labels[top])
        if _holds_the_others(by_class[top], finest, odd_one):
            return codes == top, none
        lesser = finest.sum() - finest.sum(axis=1).max(initial=0)
        if abs(by_class[top].sum() - finest.sum()) < min(0.03 * finest.sum(), lesser / 8):
            doubt = f"of which {labels[top]!r} may be a total, so they"
            raise _refusal(table, at, doubt, Split.UNKNOWN, labels[top])
    plain = named | [is_number(label) or classes.is_rest(label) for label in labels]
    if split in (Split.AGES, Split.SEXES) and plain.all() and not classes.overlapping(labels):
        return none, none
    found = Hierarchy([f"class {label}" for label in labels], by_class).search()
    if found.doubtful.any():
        doubted = listing(repr(labels[n]) for n in np.flatnonzero(found.doubtful))
        doubt = f"of which {doubted} may be a total, so they"
        raise _refusal(table, at, doubt, Split.UNKNOWN, labels[top])
    return none, found.total[codes] | np.isin(codes, classes.wider_ages(labels))


def _by_class(codes: np.ndarray, cells: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """A row for each class, with its amounts in the largest cells that have several classes."""
    sizes = np.bincount(cells, np.abs(amounts).sum(axis=1)) * (np.bincount(cells) > 1)
    chosen = np.sort(np.argsort(-sizes)[: max(_MOST_CELLS // amounts.shape[1], 1)])
    rows = np.isin(cells, chosen[sizes[chosen] > 0])
    by_class = np.zeros((codes.max() + 1, len(chosen), amounts.shape[1]))
    np.add.at(by_class, (codes[rows], np.searchsorted(chosen, cells[rows])), amounts[rows])
    return by_class.reshape(len(by_class), -1)


def _holds_the_others(total: np.ndarray, parts: np.ndarray, only_odd_one: bool) -> bool:
    """A total is nowhere below its parts, and above them by little: the people of unknown class."""
    if len(parts) < 2 or not total.any():
        return False
    excess = total - parts.sum(axis=0)
    rounded = np.abs(excess).sum() <= 0.03 * total.sum()
    if only_odd_one:  # "Yhteensä" beside classes that are plainly ages or sexes
        above = (total >= parts.max(axis=0)).mean() > 0.95
        return bool(above and excess.sum() > -0.05 * total.sum())
    # Women are about as many as men and those of unknown sex, but not to within the latter.
    lesser = parts.sum() - parts.sum(axis=1).max()
    close = np.abs(excess).sum() <= min(0.15 * total.sum(), lesser / 2) and lesser > 0
    return bool(close and (rounded or (excess >= -0.01 * total).all()))


def _check_parts(
    rows: Grid, keys: Sequence[int], values: Sequence[int], splits: dict[int, Split], of: Counted
) -> None:
    """Refuse, unless the rows are known to be parts."""
    unknown = [at for at, split in splits.items() if split not in PARTS]
    if splits and headings.is_rate(rows.header[values[0]]):
        at = next(iter(splits))
        sizes = pd.Series(rough_numbers(rows.select(*values)).sum(axis=1)).groupby(rows.column(at))
        ranked = sizes.sum().sort_values(ascending=False).index
        everyone = (label for label in ranked if not classes.is_one_class(label))
        raise _refusal(rows, at, "but rates", pick=next(everyone, None))
    for at, split in splits.items():
        if split is Split.AGES and (pair := classes.overlapping(labels_of(rows, at))):
            raise _refusal(rows, at, f"of which {pair[0]!r} and {pair[1]!r} overlap, so they")
    kinds = rows.kinds([*keys, *splits])
    records = len(splits) > max(2, len(unknown)) or (of != "residents" and _are_ones(rows, values))
    for at in unknown:
        # A record has one of each trait, but measures or editions come in whole sets.
        together = kinds / rows.kinds([*keys, *(other for other in splits if other != at)])
        if not records or together >= max(1.5, 0.3 * rows.variety(at)):
            raise _refusal(rows, at, "which may not be parts of a whole, so they", Split.UNKNOWN)
    if kinds < len(rows) and of != "commuters" and not records:
        again = pd.Index(rows.groups([*keys, *splits])).duplicated()
        fault = "{} has a second row for the same time" if len(keys) > 1 else "duplicate id {}"
        rows.select(keys[0]).complain(again, f"{fault}, and no column tells the two apart")
        raise rows.log.error()


def _check_apart(rows: Grid, keys: Sequence[int], values: Sequence[int], at: int) -> None:
    """Refuse classes whose numbers show that they hold the same people."""
    if not 1 < rows.variety(at) <= _MOST_SUBSETS:
        return
    words, codes = rows.select(at).distinct()
    amounts = _by_class(codes[:, 0], rows.groups(keys), rough_numbers(rows.select(*values)))
    labels, sums = words.to_pylist(), amounts.sum(axis=0)
    if len(np.unique(sums)) < 5 or sums.sum() < 500:
        return
    # Sets of classes that hold as many as all the others, in every region and at every time.
    signs = np.array([*product((1, -1), repeat=len(labels) - 1)])[1:]
    halved = np.abs(amounts[0] + signs @ amounts[1:]).sum(axis=1).min() <= 0.002 * sums.sum()
    alike = np.ptp(amounts, axis=0).sum() <= 0.1 * amounts.mean(axis=0).sum()
    nested = any(
        re.match(rf"{re.escape(wide)} ?[(/:.-]", narrow) and (amounts[i] >= amounts[j]).all()
        for (i, wide), (j, narrow) in permutations(enumerate(labels), 2)
    )
    if alike or nested or (halved and len(labels) > 3):
        raise _refusal(rows, at, "which seem to hold the same people, so they", Split.UNKNOWN)


def _refusal(
    table: Grid, at: int, reason: str, split: Split | None = None, pick: str | None = None
) -> InputError:
    labels = labels_of(table, at)
    pick = labels[0] if pick is None else pick
    if split is Split.LEVEL:
        pick = pd.Series(table.column(at)).mode()[0]
    elif split in (Split.TIME, Split.EDITION):
        ordered, now = classes.in_order(labels) or labels, datetime.date.today().year
        past = [each for each in ordered if not (each.isdecimal() and int(each[:4]) > now)]
        pick = (past or ordered)[-1]  # the future is a projection
    remedy = f"pick one with {advice(table, 'where', at, pick)}"
    if split is Split.UNKNOWN:
        remedy += f", or say that they are with {advice(table, 'sum_over', at)}"
    name = table.select(at).header[0]
    return table.log.error(
        f"rows differ in column {name!r} ({listing(labels)}), {reason} cannot be added up; {remedy}"
    )


def added_up(cells: Grid, amounts: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """A row for each group. A sum with a withheld part is itself unknown."""
    if groups.max(initial=-1) + 1 == len(groups):
        return amounts
    sums = pd.DataFrame(amounts).groupby(groups).sum(min_count=1).to_numpy(copy=True)
    rows, columns = np.nonzero(np.isnan(amounts) & withheld_cells(cells))
    sums[groups[rows], columns] = np.nan
    return sums
