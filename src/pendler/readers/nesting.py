"""Leave out the regions that are totals of others, or that the user excludes."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd

from pendler.readers import headings
from pendler.readers.choosing import advice, excluded, spelt
from pendler.readers.codes import forms_of, parents_by_code
from pendler.readers.columns import Holds, Split, holds, is_code, split_by
from pendler.readers.grid import Grid
from pendler.readers.hierarchy import Hierarchy
from pendler.readers.ids import same_ids
from pendler.readers.keys import name_column
from pendler.readers.options import Options
from pendler.readers.totals import parts_of_previous, report_totals
from pendler.values.errors import InputError, listing

_MOST_LEVELS = 15
_LEVEL_BITS = 5  # what a heading or labels that speak of levels are worth


def left_out(
    table: Grid, ids: Sequence[str], amounts: np.ndarray, options: Options, labels: Grid | None
) -> np.ndarray:
    """Which ids to leave out. `labels` has a row for each, with what else the table says of it."""
    at = None if labels is None else name_column(labels)
    names = None if labels is None or at is None else labels.column(at).tolist()
    unwanted = excluded(ids, options, table.log, names)
    if table.keep_totals:
        return unwanted
    levels = {} if labels is None else _levels(labels)
    classings = [(labels.codes[:, at], bits) for at, bits in levels.items() if labels is not None]
    parents = [] if labels is None else _parents(labels, ids, names)
    for other_ids in () if labels is None else _other_ids(labels):
        classings.append((forms_of(other_ids), 3))
        parents.append(parents_by_code(other_ids))
    found = Hierarchy(ids, amounts).search(classings, parents)
    doubtful = found.doubtful & ~unwanted
    if doubtful.any():  # the flows would have shown a total by their own sums
        doubtful &= ~np.isin(ids, [*same_ids(ids, table.log.commuting())])
    if doubtful.any() and not _knows_most(table, ids) and not _knows_all(table, ids, doubtful):
        raise _doubt(table, [*compress(ids, doubtful)], [*compress(ids, unwanted)])
    total = settled(table, ids, found.total | doubtful)
    inside = parts_of_previous(names or ids) & ~found.covered
    if inside[1:].any():
        table.log.note(f"left out as parts of the row above: {listing(compress(ids, inside))}")
        unwanted |= inside
    for at in levels:
        if levels[at] and labels is not None:
            _check_one_level(labels.take(~total & ~unwanted), at, found.sizes[~total & ~unwanted])
    return total | unwanted


def settled(table: Grid, ids: Sequence[str], suspects: np.ndarray) -> np.ndarray:
    """Which ids to leave out. The region table has the last word: what it lists is a region."""
    if suspects.any() and table.log.known is not None:
        listed = np.isin(ids, list(table.log.known.match(ids)))
        if (listed & suspects).sum() > (listed & ~suspects).sum():
            table.log.note("of the levels in this file, read the one that the regions are at")
            return ~listed
        if _knows_most(table, ids):
            suspects = suspects & ~listed
    report_totals(table, (region or "a row without an id" for region in compress(ids, suspects)))
    return suspects


def _knows_most(table: Grid, ids: Sequence[str]) -> bool:
    known = table.log.known
    return known is not None and 2 * len(known.match(ids)) > len(ids)


def _knows_all(table: Grid, ids: Sequence[str], which: np.ndarray) -> bool:
    known = table.log.known
    return known is not None and len(known.match(compress(ids, which))) == which.sum()


def _doubt(table: Grid, ids: list[str], unwanted: list[str]) -> InputError:
    return table.log.error(
        f"{listing(ids)} may be {'a total' if len(ids) == 1 else 'totals'} of other regions, or "
        f"only as large; give {spelt('exclude', ids + unwanted)} if so, or keep_totals = true to "
        f"read them all as regions"
    )


def _levels(labels: Grid) -> dict[int, float]:
    """The columns that sort the regions into a few kinds, and the bits for their being levels."""
    few = [at for at in range(labels.width) if 1 < labels.variety(at) <= _MOST_LEVELS]
    return {
        at: _LEVEL_BITS * (split_by(labels, at) is Split.LEVEL)
        for at in few
        if labels.variety(at) < len(labels)
        and (holds(labels, at) is Holds.TEXT or headings.is_level(labels.header[at]))
    }


def _other_ids(labels: Grid) -> list[list[str]]:
    """The names beside codes, or the codes beside names."""
    own = [at for at in range(labels.width) if labels.variety(at) > 0.9 * len(labels)]
    own = [at for at in own if holds(labels, at) is Holds.TEXT or is_code(labels, at)]
    return [labels.column(at).tolist() for at in own[:2]]


def _parents(labels: Grid, ids: Sequence[str], names: Sequence[str] | None) -> list[np.ndarray]:
    """For each column that names other rows, the position of the row that each one names."""
    columns = [at for at in range(labels.width) if 0 < 2 * labels.variety(at) <= len(labels)]
    if not columns:
        return []
    rows = {label: row for each in (names or (), ids) for row, label in enumerate(each) if label}
    found = []
    for at in columns:
        parents = labels.select(at).map(lambda label: rows.get(label, -1), int)[:, 0]
        parents[parents == np.arange(len(parents))] = -1
        if 2 * np.count_nonzero(parents >= 0) > len(parents):
            found.append(parents)
    return found


def _check_one_level(labels: Grid, at: int, sizes: np.ndarray) -> None:
    """Levels that are far off each other's sums are still not to be mixed."""
    levels = pd.Series(sizes).groupby(labels.column(at)).agg(["size", "sum"]).sort_values("size")
    for (count, amount), (_, rest) in zip(
        levels.to_numpy()[:-1], levels[::-1].cumsum().to_numpy()[-2::-1], strict=True
    ):
        if 4 * count <= levels["size"].iloc[-1] and 0.97 * rest <= amount <= 1.3 * rest:
            raise labels.log.error(
                f"column {labels.header[at]!r} mixes levels ({listing(levels.index)}) that hold "
                f"about the same people; pick one with "
                f"{advice(labels, 'where', at, levels.index[-1])}, or give keep_totals = true"
            )
