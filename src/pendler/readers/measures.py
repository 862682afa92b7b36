"""Which column of a long table holds the counts, or whether its rows are themselves the cases."""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np
import pandas as pd

from pendler.readers import headings
from pendler.readers.choosing import advice, spelt
from pendler.readers.columns import (
    NUMBERS,
    Holds,
    counts_rows,
    holds,
    is_code,
    labels_of,
    repeats_date,
)
from pendler.readers.grid import Grid
from pendler.readers.options import Options
from pendler.readers.table import locate, require
from pendler.readers.totals import rough_numbers, sum_column, with_wholes
from pendler.values.errors import InputError, listing

ROWS = "rows"  # the value of `column` for a line list
_NO_CASE = re.compile(r"negati|discard|descart|not a case|non.?case|ruled out", re.I)


def count_column(table: Grid, keys: Sequence[int], options: Options) -> int | None:
    """None for a line list, which has a row for each case."""
    if "column" in options:
        by_rows = options["column"] == ROWS and locate(table.header, ROWS) is None
        return None if by_rows else require(table, options["column"])
    numeric = possible_counts(table, keys)
    numeric = [at for at in numeric if not _describes_region(table, at, keys)] or numeric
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
    if ranks and len(rivals := _with_rivals(table, keys, best[0], whole)) > 1:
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


def _describes_region(table: Grid, at: int, keys: Sequence[int]) -> bool:
    """Whether a column has the same number for a region at all times, as its code or area do."""
    varied = len(table) > 6 * table.variety(keys[0]) and table.variety(at) > 1
    return varied and not headings.is_count(table.header[at]) and not table.splits(keys[:1], at)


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


def _with_rivals(table: Grid, keys: Sequence[int], named: int, others: list[int]) -> list[int]:
    """Fatal cases are a part of all, and active ones pile up from the new ones of some days."""
    if not headings.is_qualified(table.header[named]):
        return [named]
    unknown = [
        at
        for at in others
        if not (headings.is_outcome(table.header[at]) or _daily_of(table, keys, [named, at]))
    ]
    piled = [at for at in unknown if _piles_up(table, keys[0], named, at)]
    return [*dict.fromkeys([*with_wholes(table, named, unknown), *piled])]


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
