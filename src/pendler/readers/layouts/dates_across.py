"""Cases with a row for each region and a column for each time, as JHU and the RKI publish them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pendler.readers import headings
from pendler.readers.breakdowns import check_summable, without_breakdowns
from pendler.readers.dates import is_date, is_date_number, is_numbered_time, read_times
from pendler.readers.grid import Grid
from pendler.readers.keys import any_id_column, placed_rows, read_ids, text_columns
from pendler.readers.log import counted
from pendler.readers.numerals import is_number
from pendler.readers.options import Options
from pendler.readers.recognising import Layout
from pendler.readers.series import read_counts, without_subtotals
from pendler.readers.table import candidates, under
from pendler.readers.totals import without_total_rows
from pendler.values.errors import listing


def _time_columns(header: Sequence[str], options: Options) -> list[int]:
    """Dates, or numbers that count evenly upwards. Empty if the row is no header of times."""
    numbers = [at for at, cell in enumerate(header) if cell.isdecimal() and len(cell) < 9]
    dated = [at for at, cell in enumerate(header) if is_date(cell, options.get("date_format"))]
    if len(dated) > 1 and len(numbers) <= len(dated):
        # A misspelt date among the others must be reported, not skipped.
        return [at for at in range(dated[0], dated[-1] + 1) if any(map(str.isdigit, header[at]))]
    if len(numbered := [at for at, cell in enumerate(header) if is_numbered_time(cell)]) > 2:
        return numbered
    if len(numbers) < 3 or candidates(header, headings.time):
        return []
    steps = set(np.diff([int(header[at]) for at in numbers]).tolist())
    counting = steps in ({1}, {7}) and (
        candidates(header, headings.region) or is_date_number(header[numbers[0]])
    )
    compact = all(len(header[at]) == 8 and is_date_number(header[at]) for at in numbers)
    return numbers if counting or compact else []


def _find(grid: Grid, options: Options) -> Grid | None:
    for row, cells in enumerate(grid.head[:-1]):
        times = _time_columns(cells, options)
        below = grid.head[row + 1]
        if times and len(times) < grid.width and not any(is_date(below[at]) for at in times):
            table = under(grid, row, cells)
            if table.take(slice(30)).select(*times).map(is_number).any():
                return table
    return None


def _read(table: Grid, options: Options) -> pd.DataFrame:
    times = _time_columns(table.header, options)
    table.log.facts["time"] = "the header"
    key = any_id_column(table, options, times)
    table = without_total_rows(table, [key], times)
    ids = _told_apart(table, key, times, options)
    if pd.Index(ids[ids != ""]).has_duplicates:
        table = without_breakdowns(table, [key], times)
        ids = read_ids(table, key)
    placed = placed_rows(table, ids, times)
    table, ids = table.take(placed), ids[placed]
    cases = pd.DataFrame(read_counts(table.select(*times), options), pd.Index(ids, dtype=str))
    if repeats := int(cases.index.duplicated().sum()):
        if table.width == len(times) + 1:
            table.select(key).complain(pd.Index(ids).duplicated(), "{} is in an earlier row too")
        labels = sorted(set(range(table.width)) - set(times))
        check_summable(table.select(*labels, times[0]), [labels.index(key)], len(labels))
        table.log.warn(f"added {counted(repeats, 'row')} to an earlier one for the same region")
        cases = cases.groupby(level=0, sort=False).sum(min_count=1)
    index = read_times(table.of_header(times), options)
    return without_subtotals(cases.T.set_axis(index), table)


def _told_apart(table: Grid, key: int, times: list[int], options: Options) -> np.ndarray:
    """Where neither province nor country is unique, an id is both: "Ontario, Canada"."""
    ids = read_ids(table, key)
    places = [at for at in text_columns(table, times) if headings.region(table.header[at]) == 3]
    if "region" in options or key not in places or table.variety(key) == len(table):
        return ids
    table.log.facts["region"] = "columns " + listing(repr(table.header[at]) for at in places)
    return np.array([", ".join(filter(None, row)) for row in table.select(*places).text()], object)


LAYOUT = Layout("wide table, with times across", _find, _read)
