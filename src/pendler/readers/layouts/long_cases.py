"""Cases with a row for each region and time. A daily file may have its date only in its name."""

from collections.abc import Sequence

import pandas as pd

from pendler.readers import headings
from pendler.readers.breakdowns import check_summable, without_breakdowns
from pendler.readers.dates import read_times
from pendler.readers.editions import edition_column, with_editions
from pendler.readers.grid import Grid
from pendler.readers.keys import any_id_column, id_column, placed_rows, read_ids, text_columns
from pendler.readers.log import counted
from pendler.readers.options import Options
from pendler.readers.recognising import Layout
from pendler.readers.series import read_counts, without_subtotals
from pendler.readers.table import candidates, find_table, numeric_columns, only, require
from pendler.readers.timeline import find_timed_table, is_calendar, time_column, timed_rows
from pendler.readers.totals import without_total_rows
from pendler.values.errors import listing


def _find_dated(grid: Grid, options: Options) -> Grid | None:
    table = find_timed_table(grid, options)
    return None if table is None or _key_column(table, options) is None else table


def _key_column(table: Grid, options: Options) -> int | None:
    """The column of regions, which tells a long table from a wide one."""
    time = time_column(table, options)
    key = id_column(table, options, [time])
    wordy = text_columns(table, [time, *numeric_columns(table)])
    if key is None:
        repeating = table.variety(time) <= len(table) / 2 and "region" not in options
        return max(wordy, key=table.variety, default=None) if repeating else None
    measured = candidates(table.header, headings.cases, options.get("column"), [time, key])
    return key if table.variety(time) < len(table) or measured or key in wordy else None


def _read_dated(table: Grid, options: Options) -> pd.DataFrame:
    time, key = time_column(table, options), _key_column(table, options)
    assert key is not None
    return _read(timed_rows(table, time), key, time, options)


def _find_undated(grid: Grid, options: Options) -> Grid | None:
    def is_header(cells: Sequence[str]) -> bool:
        named = candidates(cells, headings.region, options.get("region"))
        return sum(map(bool, cells)) > 1 and bool(named or candidates(cells, headings.name))

    return find_table(grid, is_header) if "day_of_file" in options else None


def _read_undated(table: Grid, options: Options) -> pd.DataFrame:
    return _read(table, any_id_column(table, options, []), None, options)


def _read(table: Grid, key: int, time: int | None, options: Options) -> pd.DataFrame:
    keys = [key] if time is None else [key, time]
    if (edition := None if time is None else edition_column(table, keys)) is not None:
        keys.append(edition)
    value = _value_column(table, keys, options)
    table.log.facts["values"] = f"column {table.header[value]!r}"
    table = without_total_rows(table, [key], [value])
    table = without_breakdowns(table, keys, [value])
    ids = read_ids(table, key)
    placed = placed_rows(table, ids, [value])
    table, ids = table.take(placed), ids[placed]
    index = with_editions(_times(table, time, options), table, edition, options)
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    counts = pd.Series(read_counts(table.select(value), options)[:, 0], [*levels, ids])
    again = counts.index.duplicated()
    if table.width == len(keys) + 1 and not table.log.problems:  # no column tells the rows apart
        table.select(key).complain(again, "{} has a second row for the same time")
    table.log.check()
    if again.any():
        check_summable(table, keys, value)
        table.log.warn(
            f"added {counted(again.sum(), 'row')} to an earlier one for the same region and "
            f"time; `where` picks rows instead"
        )
        counts = counts.groupby(level=list(range(len(levels) + 1))).sum(min_count=1)
    cases = counts.unstack().reindex(columns=pd.unique(ids)).rename_axis(index=index.names)
    return without_subtotals(cases, table)


def _times(table: Grid, time: int | None, options: Options) -> pd.Index:
    """A daily file's name settles a date that the file lacks or leaves ambiguous."""
    day = options.get("day_of_file")
    if time is not None:
        if day is None or table.variety(time) > 1:
            return read_times(table.select(time), options)
        index = read_times(trial := table.select(time).on_trial(), options)
        if not trial.log.problems:
            return index
    return pd.DatetimeIndex([day] * len(table), name="date")


def _value_column(table: Grid, keys: list[int], options: Options) -> int:
    if "column" in options:
        return require(table, options["column"])
    numeric = [
        at
        for at in numeric_columns(table, keys)
        if (name := table.header[at])
        and headings.region(name) is None
        and not is_calendar(name)
        and not headings.is_measure(name)
    ]
    named = candidates(table.header, headings.cases, taken=keys)
    value = named[0] if named else only(table, numeric, "column", "counts")
    if others := [table.header[at] for at in numeric if at != value]:
        chosen = table.header[value]
        table.log.warn(f"read the column {chosen!r}; `column` picks another: {listing(others, 8)}")
    return value


DATED = Layout("long table", _find_dated, _read_dated)
UNDATED = Layout("daily file, dated by its name", _find_undated, _read_undated, guess=True)
