"""Which column of a long table holds the counts, or whether its rows are themselves the cases."""

import re
from collections.abc import Sequence

import pandas as pd

from pendler.readers import headings
from pendler.readers.choosing import advice, spelt
from pendler.readers.columns import NUMBERS, Holds, counts_rows, holds, is_code, labels_of
from pendler.readers.grid import Grid
from pendler.readers.options import Options
from pendler.readers.table import locate, require
from pendler.readers.totals import rough_numbers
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
    if len(best) > 1 and (only_rates or not ranks or not _are_one_measure(table, keys, best)):
        raise _undecided(table, best, "several columns could hold the counts")
    if not ranks and table.kinds(keys) < len(table) and _is_label(table, best[0], keys):
        raise _undecided(
            table, best, "these numbers may be codes, and each row one case", rows=True
        )
    if others := [table.header[at] for at in numeric if at != best[0]]:
        chosen = table.header[best[0]]
        table.log.warn(f"read the column {chosen!r}; `column` picks another: {listing(others, 8)}")
    return best[0]


def possible_counts(table: Grid, taken: Sequence[int]) -> list[int]:
    """The columns of numbers that are no ids, row numbers, ages, postcodes or coordinates."""
    others = [at for at, name in enumerate(table.header) if name and at not in taken]
    found = [at for at in others if holds(table, at) in NUMBERS and not is_no_count(table, at)]
    return found or [
        at
        for at in others
        if headings.cases(table.header[at]) in (0, 1) and holds(table, at) is not Holds.TRUTHS
    ]


def is_no_count(table: Grid, at: int) -> bool:
    heading = table.header[at]
    if headings.cases(heading) in (0, 1, 5, 7):
        return False
    if counts_rows(table, at) and (at == 0 or len(table) > 8):
        return True
    if headings.region(heading) is not None or headings.is_postcode(heading):
        return not headings.is_outcome(heading) or table.variety(at) == len(table)
    describes = headings.is_calendar(heading) or headings.is_measure(heading)
    personal = headings.is_trait(heading) and len(headings.tokens(heading)) < 3
    return headings.cases(heading) is None and (describes or personal)


def _describes_region(table: Grid, at: int, keys: Sequence[int]) -> bool:
    """Whether a column has the same number for a region at all times, as its code or area do."""
    varied = table.variety(keys[1]) > 6 and table.variety(at) > 1
    return varied and not headings.is_count(table.header[at]) and not table.splits(keys[:1], at)


def _is_label(table: Grid, at: int, keys: Sequence[int]) -> bool:
    """Long numbers of one length, each of which occurs in one region only."""
    own = table.kinds([keys[0], at]) <= 1.1 * table.variety(at)
    return own and is_code(table, at) and len(labels_of(table, at)[0]) > 3


def _are_one_measure(table: Grid, keys: Sequence[int], columns: list[int]) -> bool:
    """Whether the first column stands beside its running total, its daily counts or its parts."""
    amounts = rough_numbers(table.select(*columns))
    first, others = amounts[:, 0], amounts[:, 1:]
    if (first == others.sum(axis=1)).mean() > 0.9:
        return True
    regions = table.groups(keys[:1])
    for row in amounts.T[1:]:
        for daily, running in ((first, row), (row, first)):
            top = pd.Series(running).groupby(regions).max().sum()
            if 0 < 0.95 * top <= daily.sum() <= 1.05 * top < running.sum():
                return True
    return False


def _check_line_list(table: Grid, keys: Sequence[int]) -> None:
    """Without a column of counts, rows are cases if some share their region and time."""
    others = [at for at in range(table.width) if at not in keys]
    if table.kinds(keys) == len(table):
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
