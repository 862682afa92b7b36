"""What the wide and the long layouts of cases share: a column of times."""

from collections.abc import Callable, Sequence

import numpy as np

from pendler.readers import classes, headings
from pendler.readers.choosing import advice
from pendler.readers.columns import Holds, holds, labels_of
from pendler.readers.dates import is_date, is_date_number, month_end
from pendler.readers.editions import are_editions
from pendler.readers.grid import Grid
from pendler.readers.log import counted
from pendler.readers.numerals import is_value
from pendler.readers.options import Options
from pendler.readers.table import candidates, numeric_columns, under
from pendler.readers.totals import rough_numbers, without_total_rows
from pendler.values.errors import listing


def find_timed_table(grid: Grid, options: Options) -> Grid | None:
    """The header is the row that names the time, or else the one above the first date."""
    for row, cells in enumerate(grid.possible_headers):
        below = grid.head[row + 1 : row + 4]
        if any(map(is_date, cells[:3] + cells[-3:])):
            if row == 0 and _is_data(cells, below):
                return under(grid, -1, _stand_in_header(cells))
            continue
        if not any(cells) and below:  # header = false
            return under(grid, row, _stand_in_header(below[0]))
        at = _time_column(cells, below, options)
        if at is not None and (grid.header_given or _heads_times(cells, below, at)):
            return under(grid, row, cells)
    return None


def _is_data(cells: list[str], below: list[list[str]]) -> bool:
    """Whether a first row is like the next, with a date and a number in the same places."""
    dates = [at for at, cell in enumerate(cells) if is_date(cell)]
    alike = all(is_date(row[at]) for row in below[:1] for at in dates)
    return alike and all(cells) and any(map(is_value, cells))


def _stand_in_header(cells: list[str]) -> list[str]:
    """Series are numbered from 2 if the date comes first, as `column` counts them."""
    time = next((at for at, cell in enumerate(cells) if is_date(cell)), 0)
    return ["date" if at == time else f"{at + 1}" for at in range(len(cells))]


def time_column(table: Grid, options: Options) -> int:
    time = _time_column(list(table.header), table.head[:3], options) or 0
    if "time" in options:
        return time
    if table.variety(time) == 1 and (varying := _varying_dates(table)):
        return varying[0]
    for at, heading in enumerate(table.header):
        if at == time or not any(is_date(row[at]) for row in table.head[:3]):
            continue
        if holds(table, time) is Holds.DATES:
            if are_editions(table, time, at):
                return at
        elif headings.is_week(table.header[time]) and not headings.is_edition(heading):
            daily = table.variety(at) > 2 * table.variety(time) and not _year_column(table, time)
            if daily or {"end", "ending", "ended"} & {*headings.tokens(heading)}:
                return at
    return time


def _varying_dates(table: Grid) -> list[int]:
    """A date in every row is that of the export, unless the table has each place only once."""
    places = [at for at, name in enumerate(table.header) if headings.is_place(name)]
    if len(table) < 3 or any(table.variety(at) > 0.9 * len(table) for at in places):
        return []
    return [
        at
        for at, name in enumerate(table.header)
        if table.variety(at) > 1
        and (
            holds(table, at) is Holds.DATES
            or (headings.time(name) is not None and is_date_number(table.head[0][at]))
        )
    ]


def timed_rows(table: Grid, time: int, options: Options) -> Grid:
    """The rows without totals, and with the year joined to weeks or to months and days."""
    table.log.facts["time"] = f"column {table.select(time).header[0]!r}"
    table = without_total_rows(table, [time], numeric_columns(table))
    if not len(table):
        raise table.log.error("the table has a header but no rows")
    heading, months = table.header[time], candidates(table.header, headings.month)
    weekly = headings.is_week(heading) or "weeks" in options
    unnamed = headings.time(heading) is None
    year = _year_column(table, time, beside=weekly or unnamed)
    spell: Callable[..., str]
    if year and weekly:
        parts, spell = table.select(*year, time), "{}-{}".format
    elif year and time in months:
        table.log.facts["time"] += "; a month is dated by its last day"
        parts, spell = table.select(*year, time), month_end
    elif year and months:
        parts, spell = table.select(*year, months[0], time), "{}-{}-{}".format
    elif year and unnamed and table.select(time).map(_is_ordinal).all():
        raise table.log.error(
            f"the numbers in column {heading!r} stand beside a year; if they are weeks, give "
            f'weeks = "iso" or weeks = "mmwr"'
        )
    else:
        return table
    times = [spell(*row) if _is_ordinal(row[-1]) else row[-1] for row in parts.text()]
    return table.with_column(time, np.array(times, dtype=object))


def _year_column(table: Grid, time: int, *, beside: bool = True) -> list[int]:
    """By its heading or, if it may stand `beside` the time without one, by its values."""
    found = candidates(table.header, headings.year, taken=[time])
    found = [at for at in found if any(map(classes.is_year, labels_of(table, at)))]
    if not found and beside:
        near = [at for at in (time - 1, time + 1) if 0 <= at < table.width]
        years = [at for at in near if 0 < table.variety(at) <= len(table) / 2]
        found = [at for at in years if all(map(classes.is_year, labels_of(table, at)))]
    return found[:1]


def dated_rows(table: Grid, time: int, values: Sequence[int]) -> Grid:
    """Leave out the few rows whose time is not known, and say what they held."""
    undated = table.select(time).map(lambda word: not any(map(str.isdigit, word)))[:, 0]
    if not undated.any() or undated.all():
        return table
    rows = table.take(undated)
    found = f"{counted(len(rows), 'row')} without a date ({listing(rows.rows, 3)})"
    if 3 * len(rows) > len(table):
        remedy = advice(table, "exclude", time, labels_of(rows, time, blank=True)[0])
        raise table.log.error(f"{found} are too many to leave out unasked; {remedy} does so")
    held = rough_numbers(rows.select(*values)).sum()
    table.log.warn(f"left out {found}, with a count of {held:,.10g}")
    return table.take(~undated)


def _is_ordinal(word: str) -> bool:
    return word.isascii() and word.isdigit() and len(word) <= 2


def _time_column(header: list[str], below: list[list[str]], options: Options) -> int | None:
    if "time" in options:
        return next(iter(candidates(header, headings.time, options["time"])), None)
    dates = [at for at in range(len(header)) if below and is_date(below[0][at])]
    if "day_of_file" in options:  # any other date, such as that of the last update, yields to it
        dates = [at for at in dates if at == 0]
    wordy = [
        at
        for at in range(len(header))
        if any(row[at] for row in below) and not any(c.isdigit() for row in below for c in row[at])
    ]
    editions = [at for at, name in enumerate(header) if headings.is_edition(name)]
    named = candidates(header, headings.time, taken=[*editions, *wordy])
    named = named or [at for at in dates if at not in editions]
    months = candidates(header, headings.year) and candidates(header, headings.month)
    return next(iter(named or candidates(header, headings.time) or dates or months), None)


def _heads_times(header: list[str], below: list[list[str]], at: int) -> bool:
    """A title may say "Date" too, but it does not fill the row and has no times below it."""
    names = sum(map(bool, header)) + (not header[at] or not header[0])
    times = [row[at] for row in below if row[at]]
    with_digits = sum(any(map(str.isdigit, time)) for time in times)
    filled = max((sum(map(bool, row)) for row in below), default=0)
    return names >= max(2, 0.7 * filled) and (not below or 2 * with_digits > len(times))
