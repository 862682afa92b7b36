"""Cases with a row for each region and a column for each time, as JHU and the RKI publish them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pendler.readers import classes, headings
from pendler.readers.breakdowns import added_up, summable
from pendler.readers.dates import (
    is_date,
    is_date_number,
    is_numbered_time,
    month_end,
    month_number,
    read_times,
)
from pendler.readers.grid import Grid
from pendler.readers.keys import any_id_column, placed_rows, read_ids, text_columns
from pendler.readers.numerals import is_number
from pendler.readers.options import Options
from pendler.readers.recognising import Layout
from pendler.readers.series import read_counts, without_subtotals
from pendler.readers.table import candidates, under
from pendler.readers.totals import without_total_rows
from pendler.readers.weeks import week_of
from pendler.values.errors import listing

_LABELLED = re.compile(r"(\D+)(\d.{5,9})")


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
    if all(len(header[at]) == 6 and week_of(header[at]) for at in numbers):
        return numbers
    ages = any(map(headings.is_age, header)) and header[numbers[0]] == "0"
    if ages or header[-1].endswith("+") or all(classes.is_year(header[at]) for at in numbers):
        return []
    steps = set(np.diff([int(header[at]) for at in numbers]).tolist())
    counting = steps in ({1}, {7}) and (
        candidates(header, headings.region) or is_date_number(header[numbers[0]])
    )
    compact = all(len(header[at]) == 8 and is_date_number(header[at]) for at in numbers)
    return numbers if counting or compact else []


def _under_years(above: list[str], cells: list[str]) -> list[str]:
    """Join months or weeks to their years, which a pivot table gives in the row above."""
    first = next((at for at, cell in enumerate(above) if classes.is_year(cell)), 0)
    years = above[first:]
    for at in range(1, len(years)):
        years[at] = years[at] or years[at - 1]
    if not first or len(years) < 3 or not all(map(classes.is_year, years)):
        return cells
    months = [month_number(cell) for cell in cells[first:]]
    weeks = [re.sub(r"^\D*", "", cell) for cell in cells[first:]]
    if all(months):
        return [*cells[:first], *map(month_end, years, map(str, months))]
    if all(re.fullmatch("[0-5]?[0-9]", week) for week in weeks):
        return [*cells[:first], *(f"{y}{week:0>2}" for y, week in zip(years, weeks, strict=True))]
    return cells


def _without_label(cells: list[str]) -> list[str]:
    """Dates that all have the same words before them, as "Cases 2020-03-14" has."""
    parts = [found for cell in cells if (found := _LABELLED.fullmatch(cell))]
    dated = [found for found in parts if is_date(found[2]) or is_date_number(found[2])]
    if len(dated) < max(3, len(cells) / 2) or len({found[1] for found in dated}) > 1:
        return cells
    return [cell if is_date(cell) else cell.removeprefix(dated[0][1]) for cell in cells]


def _find(grid: Grid, options: Options) -> Grid | None:
    for row, cells in enumerate(grid.possible_headers[: len(grid.head) - 1]):
        if row > 2 and all(is_date(each[0]) for each in grid.head[row - 2 : row + 1]):
            break  # the times run down
        cells = _under_years(grid.head[row - 1], cells) if row else cells
        cells = _without_label(cells)
        times = _time_columns(cells, options)
        below = grid.head[row + 1]
        if times and len(times) < grid.width and not any(is_date(below[at]) for at in times):
            table = under(grid, row, cells)
            counted = table.take(slice(30)).select(*times).map(is_number).any()
            if counted and all(table.header[at] == cells[at] for at in times):
                return table
    return None


def _read(table: Grid, options: Options) -> pd.DataFrame:
    times = _time_columns(table.header, options)
    table = replace(table, keep_totals=table.keep_totals or "column" in options)  # it may name one
    table.log.facts["time"] = "the header"
    key = any_id_column(table, options, times)
    table = without_total_rows(table, [key], times)
    ids = _told_apart(table, key, times, options)
    placed = placed_rows(table, ids, times)
    table = summable(
        table.take(placed).with_column(key, ids[placed]), [key], times, "cases", options
    )
    cells, regions = table.select(*times), table.groups([key])
    labels = table.take(~pd.Index(regions).duplicated())
    index = read_times(table.with_context().of_header(times), options)
    counts = added_up(cells, read_counts(cells, options), regions)
    table.log.check()
    cases = pd.DataFrame(counts.T, index, pd.Index(labels.column(key), dtype=str))
    others = [at for at in range(table.width) if at != key and at not in times]
    return without_subtotals(cases, table, options, labels.select(*others))


def _told_apart(table: Grid, key: int, times: list[int], options: Options) -> np.ndarray:
    """Where neither province nor country is unique, an id is both: "Ontario, Canada"."""
    ids = read_ids(table, key)
    places = [at for at in text_columns(table, times) if headings.region(table.header[at]) == 3]
    if "region" in options or key not in places or table.variety(key) == len(table):
        return ids
    table.log.facts["region"] = "columns " + listing(repr(table.header[at]) for at in places)
    return np.array([", ".join(filter(None, row)) for row in table.select(*places).text()], object)


LAYOUT = Layout("wide table, with times across", _find, _read)
