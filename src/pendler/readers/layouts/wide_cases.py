"""Cases with a row for each time, and a column for each region or series."""

import numpy as np
import pandas as pd
import pyarrow as pa

from pendler.readers import headings
from pendler.readers.dates import read_times
from pendler.readers.editions import edition_column, with_editions
from pendler.readers.grid import Grid
from pendler.readers.numerals import is_missing, is_value
from pendler.readers.options import Options
from pendler.readers.recognising import Layout
from pendler.readers.series import read_counts, without_subtotals
from pendler.readers.table import locate
from pendler.readers.timeline import find_timed_table, is_calendar, time_column, timed_rows
from pendler.readers.totals import is_nowhere, named_totals, rough_numbers
from pendler.values.errors import listing


def _find(grid: Grid, options: Options) -> Grid | None:
    return None if "region" in options else find_timed_table(grid, options)


def _read(table: Grid, options: Options) -> pd.DataFrame:
    time = time_column(table, options)
    table = timed_rows(table, time)
    chosen = locate(table.header, options["column"]) if "column" in options else None
    columns = _series_columns(table, time) if chosen is None else [chosen]
    if not columns:
        raise table.log.error("no column beside the times holds numbers")
    cells = table.select(*columns)
    if chosen is not None:
        table.log.facts["values"] = f"column {cells.header[0]!r}"
    names = pd.Index(cells.header, dtype=str)
    if repeated := names[names.duplicated()].tolist():
        table.log.problems.append(f"more than one column is called {listing(repeated)}")
    times = read_times(table.select(time), options)
    index = with_editions(times, table, edition_column(table, [time]), options)
    return without_subtotals(pd.DataFrame(read_counts(cells, options), index, names), table)


def _series_columns(table: Grid, time: int) -> list[int]:
    numeric = table.map(is_value).sum(axis=0)
    wordy = len(table) - numeric - table.map(is_missing).sum(axis=0)
    named = [at for at, name in enumerate(table.header) if name and at != time]
    others = {at for at in named if wordy[at] > numeric[at] or is_calendar(table.header[at])}
    if others:
        table.log.facts["columns left out"] = listing(table.header[at] for at in sorted(others))
    columns = [at for at in named if at not in others]
    names = [table.header[at] for at in columns]
    # "Total" is no region, but total_cases is a series.
    bare = [len(set(headings.tokens(name)) - {"grand"}) == 1 for name in names]
    dropped = named_totals(
        pa.array(names, pa.string()), lambda: rough_numbers(table.select(*columns)).sum(axis=0)
    ) & np.array(bare, dtype=bool)
    dropped |= np.array([is_nowhere(name) for name in names], dtype=bool)
    if len(columns) < 3 or table.keep_totals or not dropped.any():
        return columns
    table.log.warn(f"left out columns that are no regions: {listing(np.array(names)[dropped])}")
    return np.array(columns)[~dropped].tolist()


LAYOUT = Layout("wide table, with times down", _find, _read)
