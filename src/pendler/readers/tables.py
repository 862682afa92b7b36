"""Small tables with no layout of their own: parameters, mobility series, groups and sweeps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from pendler.readers.choosing import restrict
from pendler.readers.dates import read_times
from pendler.readers.forms.opening import Opened, open_source
from pendler.readers.forms.typed import read_records
from pendler.readers.grid import Grid
from pendler.readers.log import Log
from pendler.readers.numerals import is_number, proven_mark, read_numbers
from pendler.readers.options import FileOptions, Options, unpack
from pendler.readers.table import check_overflow, from_header, numbered, under
from pendler.values.errors import listing, unknown


def read_table(source: Any, **options: Unpack[FileOptions]) -> pd.DataFrame:
    """A table as stripped strings under its header. `numbers` and `times` parse its columns."""
    source, chosen = unpack(source, options, FileOptions)
    table = restrict(plain_table(open_source(source, chosen), chosen), chosen)
    check_overflow(table)
    names = [name for name in table.header if name]
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        table.log.problems.append(f"more than one column is called {listing(repeated)}")
    table.log.check()
    kept = [at for at in range(table.width) if table.header[at] or _holds_labels(table, at)]
    header = [table.header[at] or ("index" if at == 0 else f"{at + 1}") for at in kept]
    frame = pd.DataFrame(table.select(*kept).text(), columns=header, dtype=str)
    rows = table.rows.tolist()
    gapless = rows and rows[-1] - rows[0] < len(rows)
    frame.attrs = {
        "sources": table.log.sources,
        "name": table.log.name,
        "rows": range(rows[0], rows[-1] + 1) if gapless else tuple(rows),
        "separator": table.separator,
        "decimal": chosen.get("decimal"),
        "proven_decimal": proven_mark(table),
        "date_format": chosen.get("date_format"),
    }
    return frame


def numbers(table: pd.DataFrame, column: str) -> np.ndarray:
    """A column of `read_table` as floats, NaN where it is empty."""
    return matrix(table, [column])[:, 0]


def matrix(table: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """The same for several columns, in one pass if the whole table has one decimal mark."""
    proven = table.attrs.get("proven_decimal")
    if len(columns) > 1 and not proven:
        return np.hstack([matrix(table, [column]) for column in columns])
    cells = _cells(table, *columns)
    elsewhere = None if proven_mark(cells) else proven
    values = read_numbers(cells, table.attrs.get("decimal") or elsewhere)
    cells.log.check()
    return values


def times(table: pd.DataFrame, column: str) -> pd.Index:
    """A column of `read_table` as a DatetimeIndex named `date`, or a float index named `day`."""
    cells = _cells(table, column)
    index = read_times(cells, table.attrs)
    cells.log.check()
    return index


def plain_table(opened: Opened, options: Options) -> Grid:
    """The largest sheet, under the first row that fills the columns of those below it."""
    log = opened.log
    grid = max(opened.grids, key=lambda grid: grid.codes.size, default=None)
    if grid is None or not len(grid):
        raise log.error("the file is empty")
    if others := [other.sheet for other in opened.grids if other is not grid and len(other) > 1]:
        log.warn(f"read the sheet {grid.sheet!r}; `sheet` picks another: {listing(others)}")
    grid = from_header(grid, options)
    if not len(grid):
        raise log.error(f"header = {options['header']} names no row that holds anything")
    if grid.header_given:
        return under(grid, 0, grid.head[0] if any(grid.head[0]) else numbered(grid))
    if not grid.separator and not grid.sheet:
        return replace(grid.take(slice(1, None)), header=tuple(grid.head[0]))
    filled = grid.codes[: len(grid.head)] != 0
    usual = filled[len(filled) // 2 :].mean(axis=0) > 0.5
    usual[0] &= grid.width == 1 or usual.sum() == 1  # the corner may be empty
    full = np.flatnonzero(filled[:, usual].all(axis=1)).tolist() or [0]
    wordy = [row for row in full[:20] if not any(map(is_number, grid.head[row]))]
    # Details of the export can fill every column too, but a blank line then sets them apart.
    apart = [row for row in wordy if row and grid.rows[row] > grid.rows[row - 1] + 1]
    row = apart[0] if apart and any(map(is_number, grid.head[-1])) else full[0]
    if row == 1 and row not in wordy and grid.rows[1] == grid.rows[0] + 1 and grid.width == 2:
        row = 0  # one name above decimal commas, which must be reported and not taken for two
    return under(grid, row, grid.head[row])


def _holds_labels(table: Grid, column: int) -> bool:
    """Whether a column without a name is more than empty, or the row numbers of pandas or R."""
    return bool(table.select(column).map(lambda word: bool(word) and not word.isdigit()).any())


def _cells(table: pd.DataFrame, *columns: str) -> Grid:
    """Columns as a grid again, so that their faults are reported by their place in the file."""
    log = Log(table.attrs.get("name", "the table"))
    for column in (column for column in columns if column not in table.columns):
        raise log.error(str(unknown("column", column, table.columns)))
    grid = read_records(table[list(columns)].reset_index(drop=True), log)
    known = np.array(table.attrs.get("rows", ()), dtype=int)
    in_file = table.index.dtype.kind == "i" and table.index.isin(range(len(known))).all()
    rows = known[table.index] if in_file else grid.rows
    separator = table.attrs.get("separator", "")
    cells = grid.select(*range(1, len(columns) + 1))
    return replace(cells, rows=rows, header=tuple(map(str, columns)), separator=separator)
