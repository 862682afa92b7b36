"""Which column of a table holds the counts, or whether its rows are themselves the cases."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from pendler.readers import headings
from pendler.readers.choosing import advice, spelt
from pendler.readers.columns import (
    NUMBERS,
    Holds,
    ascends,
    counts_rows,
    holds,
    is_code,
    labels_of,
    repeats_date,
)
from pendler.readers.grid import Grid
from pendler.readers.numerals import is_missing
from pendler.readers.options import Options
from pendler.readers.table import locate, require
from pendler.readers.totals import is_total, rough_numbers, sum_column
from pendler.values.errors import InputError, listing

ROWS = "rows"  # the value of `column` for a line list
_NO_CASE = re.compile(r"negati|discard|descart|not a case|non.?case|ruled out", re.I)


def count_column(table: Grid, keys: Sequence[int], options: Options) -> int | None:
    """None for a line list, which has a row for each case."""
    if "column" in options:
        by_rows = options["column"] == ROWS and locate(table.header, ROWS) is None
        return None if by_rows else require(table, options["column"])
    numeric = possible_counts(table, keys)
    numeric = [at for at in numeric if not _describes_key(table, at, keys)] or numeric
    if not numeric:
        _check_line_list(table, keys)
        return None
    ranks = {at: rank for at in numeric if (rank := headings.cases(table.header[at])) is not None}
    whole = [at for at in numeric if holds(table, at) is Holds.WHOLE_NUMBERS]
    best = [at for at in ranks if ranks[at] == min(ranks.values())] or numeric
    if only_rates := bool(ranks) and all(headings.is_rate(table.header[at]) for at in best):
        best = [*dict.fromkeys([*whole, *best])]  # counts are worth more than a rate
    elif ranks:
        best = [at for at in best if at in whole] or best
    if len(best) > 1 and (only_rates or not ranks) and len(whole) == 2:
        best = _daily_of(table, keys, whole) or best
    repeating = not ranks and (table.kinds(keys) < len(table) or numbers_cases(table, *keys[:2]))
    if len(best) > 1 and (only_rates or not ranks or not _are_one_measure(table, keys, best)):
        raise _undecided(table, best, "several columns could hold the counts", rows=repeating)
    if ranks and len(rivals := _with_other_counts(table, keys, best[0], whole)) > 1:
        raise _undecided(table, rivals, "several columns could hold the counts")
    if repeating and _describes_people(table, best[0], keys):
        why = "each row may be one case, and these numbers say something about it"
        raise _undecided(table, best, why, rows=True)
    if others := [table.header[at] for at in numeric if at != best[0]]:
        chosen = table.header[best[0]]
        table.log.warn(f"read the column {chosen!r}; `column` picks another: {listing(others, 8)}")
    return best[0]


def possible_counts(table: Grid, taken: Sequence[int], most: int | None = None) -> list[int]:
    """The columns of numbers that are no ids, row numbers, ages, postcodes or coordinates."""
    others = [at for at, name in enumerate(table.header) if name and at not in taken]
    found = (at for at in others if holds(table, at) in NUMBERS and not is_no_count(table, at))
    return [*islice(found, most)] or [
        at
        for at in others
        if headings.cases(table.header[at]) in (0, 1) and holds(table, at) is not Holds.TRUTHS
    ]


def is_no_count(table: Grid, at: int) -> bool:
    heading = table.header[at]
    if headings.cases(heading) in (0, 1, 5, 7):
        return False
    if repeats_date(table, at):
        return True
    if counts_rows(table, at) and (at == 0 or len(table) > 8):
        return True
    if headings.region(heading) is not None or headings.is_postcode(heading):
        return not headings.is_outcome(heading) or table.variety(at) == len(table)
    describes = headings.is_calendar(heading) or headings.is_measure(heading)
    personal = headings.is_trait(heading) and len(headings.tokens(heading)) < 3
    return headings.cases(heading) is None and (describes or personal)


def numbers_cases(table: Grid, key: int, time: int) -> bool:
    """Whether an id is that of a case: it never comes back, though the times do."""
    return table.variety(key) == len(table) > 2 * table.variety(time) > 2


def _describes_key(table: Grid, at: int, keys: Sequence[int]) -> bool:
    """Whether a number goes with the region alone (its area), or the time (the nation's cases)."""
    region, time = keys[:2]
    if table.variety(at) < 2:
        return False
    if headings.cases(table.header[at]) not in (0, 1) and _is_shared(
        table.select(region, time, at)
    ):
        return True
    varied = len(table) > 6 * table.variety(region)
    return varied and not headings.is_count(table.header[at]) and not table.splits([region], at)


def _is_shared(cells: Grid) -> bool:
    """Whether several regions at each time have one number. The columns are in that order."""
    if cells.variety(2) > 2 * cells.variety(1):
        return False
    cells = cells.take(~cells.select(2).map(is_missing)[:, 0])
    several = cells.kinds([0, 1]) > 3 * cells.variety(1)
    return several and cells.variety(2) > 1 and not cells.splits([1], 2)


def _describes_people(table: Grid, at: int, keys: Sequence[int]) -> bool:
    """Whether numbers under an unknown heading may be the postcodes, ages or flags of a line list.

    A table of counts has one in nearly every row, and no two rows for the same kind of people.
    """
    if numbers_cases(table, *keys[:2]):
        return True
    own = table.kinds([keys[0], at]) <= 1.1 * table.variety(at)
    if own and is_code(table, at) and len(labels_of(table, at)[0]) > 3:
        return True
    traits = [
        each for each in range(table.width) if each != at and table.variety(each) < len(table)
    ]
    alike = table.kinds([*keys, *traits]) < len(table) and labels_of(table, at) != ["1"]
    return bool(alike or 2 * np.count_nonzero(table.codes[:, at]) < len(table))


def with_rivals(table: Grid, named: int, others: Iterable[int], keys: Sequence[int]) -> list[int]:
    """A column of amounts, and those of the `others` that its heading does not rule out."""
    heading, others = table.header[named], [at for at in others if at != named]
    rows = table.take(slice(None, None, len(table) // 2000 + 1))
    if headings.is_qualified(heading):
        return [named, *(at for at in others if _may_be_whole(rows, at, named))]
    if not headings.is_vague(heading):
        return [named]
    others = [at for at in others if _may_be_meant(table, at, named, keys)]
    if is_total(heading):  # of whatever it is never less than
        own = rough_numbers(rows.select(named))
        others = [at for at in others if (rough_numbers(rows.select(at)) > own).any()]
    return [named] if sum_column(rows, others, [named]) == named else [named, *others]


def _may_be_whole(table: Grid, at: int, part: int) -> bool:
    """Whether a column is nowhere smaller than another, and goes in step with it."""
    amounts = rough_numbers(table.select(part, at)).T
    own, other = amounts
    both = (amounts > 0).all(axis=0)
    if both.sum() < 3 or (other < own).any() or not 1.1 < other.sum() / own.sum() < 100:
        return False
    logs = np.log(amounts[:, both])
    return bool(logs.std(axis=1).all() and np.corrcoef(logs)[0, 1] > 0.6)


def _may_be_meant(table: Grid, at: int, vague: int, keys: Sequence[int]) -> bool:
    """Whether numbers are amounts as good as those under "value": no flags, codes or classes."""
    heading = table.header[at]
    flag = table.variety(at) < (3 if table.variety(vague) > 3 else 2)
    if not heading or headings.is_share(heading) or flag:
        return False
    if holds(table, at) not in (Holds.WHOLE_NUMBERS, holds(table, vague)):
        return False
    classed = table.kinds(keys) < len(table) >= 0.9 * table.kinds(keys) * table.variety(at)
    return not (classed or (is_code(table, at) and ascends(table, at)))


def _with_other_counts(
    table: Grid, keys: Sequence[int], named: int, others: list[int]
) -> list[int]:
    """Fatal cases are a part of all, and active ones pile up from the new ones of some days."""
    heading = table.header[named]
    if not (headings.is_qualified(heading) or headings.is_vague(heading)):
        return [named]
    unknown = [
        at
        for at in others
        if not (headings.is_outcome(table.header[at]) or _daily_of(table, keys, [named, at]))
    ]
    piled = [at for at in unknown if _piles_up(table, keys[0], named, at)]
    return [*dict.fromkeys([*with_rivals(table, named, unknown, keys), *piled])]


def _piles_up(table: Grid, key: int, stock: int, inflow: int) -> bool:
    """Whether one column is several times another, and hardly ever rises by more than that."""
    amounts = pd.DataFrame(rough_numbers(table.select(stock, inflow)))
    rises = amounts[0].groupby(table.groups([key])).diff()
    larger = amounts[0].sum() > 2 * amounts[1].sum()
    return bool(larger and (rises > 0).sum() > 10 and (rises > amounts[1]).mean() < 0.01)


def _are_one_measure(table: Grid, keys: Sequence[int], columns: list[int]) -> bool:
    """Whether the first column stands beside its running total, its daily counts or its parts."""
    if len(columns) > 2 and sum_column(table, columns[1:], columns[:1]) is not None:
        return True
    return any(_daily_of(table, keys, [columns[0], other]) for other in columns[1:])


def _daily_of(table: Grid, keys: Sequence[int], pair: list[int]) -> list[int]:
    """The one of two columns whose running total the other is, if there is one."""
    amounts, regions = rough_numbers(table.select(*pair)).T, table.groups(keys[:1])
    for at, daily, running in zip(pair, amounts, amounts[::-1], strict=True):
        top = pd.Series(running).groupby(regions).max().sum()
        if 0 < 0.95 * top <= daily.sum() <= 1.05 * top < running.sum():
            return [at]
    return []


def _check_line_list(table: Grid, keys: Sequence[int]) -> None:
    """Without a column of counts, rows are cases if some share their region and time."""
    others = [at for at in range(table.width) if at not in keys]
    if table.kinds(keys) == len(table) and not numbers_cases(table, *keys[:2]):
        raise _undecided(table, others, "no column seems to hold the counts", rows=True)
    for at in others:
        labels = labels_of(table, at) if table.variety(at) < 10 else []
        if (wrong := [*filter(_NO_CASE.search, labels)]) and len(labels) > 1:
            remedy = advice(table, "exclude", at, wrong[0])
            raise table.log.error(f"each row seems to be a person, but not a case; give {remedy}")


def _undecided(table: Grid, columns: list[int], why: str, *, rows: bool = False) -> InputError:
    names = listing(filter(None, (table.header[at] for at in columns)), 20) or "no others"
    remedy = f", or give {spelt('column', ROWS)} to count the rows" if rows else ""
    return table.log.error(f"{why}; name one with `column` (there are: {names}){remedy}")
