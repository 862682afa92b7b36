"""Population tables of the German statistical offices' GENESIS databases.

Only the title says what is counted. A code and a name without headings stand before a column for
each date or sex, and districts that no longer exist have a dash.
"""

import re

import numpy as np
import pandas as pd

from pendler.readers import headings
from pendler.readers.choosing import excluded
from pendler.readers.dates import is_date, read_times
from pendler.readers.grid import Grid
from pendler.readers.keys import official_code
from pendler.readers.log import counted
from pendler.readers.numerals import is_dash, is_number, is_value, read_numbers
from pendler.readers.options import Options
from pendler.readers.recognising import Layout
from pendler.readers.table import only, require, under
from pendler.readers.totals import is_total
from pendler.values.errors import listing


def _name_column(cells: list[str]) -> int | None:
    """In a row of a code, a name and numbers, perhaps after a date."""
    at = 1 + is_date(cells[0])
    named = len(cells) > at + 1 and headings.tokens(cells[at]) and not is_value(cells[at])
    return (
        at if named and re.fullmatch(r"\d+|DG", cells[at - 1]) and is_value(cells[at + 1]) else None
    )


def _find(grid: Grid, options: Options) -> Grid | None:
    first = next((row for row, cells in enumerate(grid.head) if _name_column(cells)), 0)
    titles = (
        word for cells in grid.head[: max(first - 1, 0)] for word in headings.tokens(cells[0])
    )
    if not any(word.startswith(("bevolkerung", "population")) for word in titles):
        return None
    header, name = grid.head[first - 1], _name_column(grid.head[first]) or 0
    heads_values = any(is_date(cell) or is_total(cell) for cell in header[name + 1 :])
    return under(grid, first - 1, header) if heads_values and not header[name] else None


def _read(table: Grid, options: Options) -> pd.DataFrame:
    name = _name_column(table.head[0]) or 1
    size = _population_column(table, name, options)
    table.log.facts |= {"population": f"column {table.header[size]!r}", "region": f"column {name}"}
    if (gone := table.select(size).map(is_dash)[:, 0]).any():
        names = listing(table.take(gone).column(name), 3)
        table.log.warn(f"left out {counted(gone.sum(), 'region')} with a dash for people: {names}")
    table = table.take(~gone)
    ids, keep = _one_level(table.select(name - 1).map(official_code, object)[:, 0])
    if not keep.all():
        table.log.warn(f"left out {counted((~keep).sum(), 'row')} of larger or smaller units")
    keep &= ~excluded(ids.tolist(), options, table.log, table.column(name).tolist())
    table, index = table.take(keep), pd.Index(ids[keep], dtype=str, name="id")
    table.select(name - 1).complain(index.duplicated(), "duplicate id {}; `where` picks rows")
    cells = table.select(size)
    cells.complain(~cells.map(is_number), "the population is missing ({})")
    population = read_numbers(cells.on_trial(), options.get("decimal", ","))[:, 0]
    return pd.DataFrame({"name": table.column(name), "population": population}, index)


def _population_column(table: Grid, name: int, options: Options) -> int:
    if "population" in options:
        return require(table, options["population"])
    columns = range(name + 1, table.width)
    if not (dated := [at for at in columns if is_date(table.header[at])]):
        return only(table, [at for at in columns if is_total(table.header[at])], "population")
    latest = dated[read_times(table.of_header(dated), options).argmax()]
    if len(dated) > 1:
        table.log.warn(f"read the latest date, {table.header[latest]}; `population` picks one")
    return latest


def _one_level(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ids at the commonest level, and which rows have one. Hamburg, 02, stands for 02000."""
    lengths = np.array([len(code) * code.isdecimal() for code in codes], dtype=int)
    level = len(counts := np.bincount(lengths, minlength=1)) - 1 - int(counts[::-1].argmax())
    divided = {code[:n] for code in codes if len(code) <= level for n in range(len(code))}
    keep = (lengths > 0) & (lengths <= level) & ~pd.Index(codes).isin(divided)
    return np.array([code.ljust(level, "0") for code in codes], dtype=object), keep


LAYOUT = Layout("population table of a GENESIS database", _find, _read)
