"""What the wide and the long layouts of cases share: a column of times."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from pendler.readers import headings
from pendler.readers.dates import is_date
from pendler.readers.grid import Grid
from pendler.readers.numerals import is_value
from pendler.readers.options import Options
from pendler.readers.table import candidates, numeric_columns, under
from pendler.readers.totals import without_total_rows


def find_timed_table(grid: Grid, options: Options) -> Grid | None:
    """The header is the row that names the time, or else the one above the first date."""
    for row, cells in enumerate(grid.head):
        below = grid.head[row + 1 : row + 4]
        if any(map(is_date, cells[:3] + cells[-3:])):
            if row == 0 and is_date(cells[0]) and grid.width > 1 and all(map(is_value, cells[1:])):
                return under(grid, -1, ["date", *(f"{at + 1}" for at in range(1, grid.width))])
            continue
        at = _time_column(cells, below, options)
        if at is not None and _heads_times(cells, below, at):
            return under(grid, row, cells)
    return None


def time_column(table: Grid, options: Options) -> int:
    return _time_column(list(table.header), table.head[:1], options) or 0


def timed_rows(table: Grid, time: int) -> Grid:
    """The rows without totals, and with the year joined to weeks or to months and days."""
    table.log.facts["time"] = f"column {table.select(time).header[0]!r}"
    table = without_total_rows(table, [time], numeric_columns(table))
    if not len(table):
        raise table.log.error("the table has a header but no rows")
    years, months = (candidates(table.header, role) for role in (headings.year, headings.month))
    if years and headings.is_week(table.header[time]):
        parts, form = table.select(years[0], time), "{}-W{}"
    elif years and months:
        parts, form = table.select(years[0], months[0], time), "{}-{}-{}"
    else:
        return table
    times = [form.format(*row) if _is_ordinal(row[-1]) else row[-1] for row in parts.text()]
    positions, words = pd.factorize(np.array(times, dtype=object))
    codes = table.codes.copy()
    codes[:, time] = len(table.words) + positions
    words = pa.concat_arrays([table.words, pa.array(words, pa.string())])
    return replace(table, codes=codes, words=words)


def _is_ordinal(word: str) -> bool:
    return word.isdigit() and len(word) <= 2


def is_calendar(heading: str) -> bool:
    """Another way to give the time, such as the day beside the date."""
    known = headings.time(heading) in (0, 1, 2) or 0 in (
        headings.year(heading),
        headings.month(heading),
    )
    return known and len(heading) > 2


def _time_column(header: list[str], below: list[list[str]], options: Options) -> int | None:
    editions = [at for at, name in enumerate(header) if headings.is_edition(name)]
    named = candidates(header, headings.time, options.get("time"), editions)
    if not named and "time" not in options and below:
        ends = [at for at in (0, 1, 2, len(header) - 1) if at < len(header)]
        named = sorted((at for at in ends if is_date(below[0][at])), key=editions.__contains__)
    named = named or candidates(header, headings.time, options.get("time"))
    return next(iter(named), None)


def _heads_times(header: list[str], below: list[list[str]], at: int) -> bool:
    """A title may say "Date" too, but it does not fill the row and has no times below it."""
    names = sum(map(bool, header)) + (not header[at] or not header[0])
    times = [row[at] for row in below if row[at]]
    with_digits = sum(any(map(str.isdigit, time)) for time in times)
    filled = max((sum(map(bool, row)) for row in below), default=0)
    return names >= max(2, 0.7 * filled) and (not below or 2 * with_digits > len(times))
