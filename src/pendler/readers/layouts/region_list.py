"""A row for each region, with its population and whatever else is known about it."""

import re
from typing import Any

import numpy as np
import pandas as pd

from pendler.readers import headings
from pendler.readers.breakdowns import without_breakdowns
from pendler.readers.grid import Grid
from pendler.readers.keys import any_id_column, name_column, read_ids
from pendler.readers.numerals import is_missing, is_number, is_value, proven_mark, read_numbers
from pendler.readers.options import Options
from pendler.readers.recognising import Layout
from pendler.readers.sums import group_sums, hidden_totals
from pendler.readers.table import (
    above_numbers,
    candidates,
    find_table,
    locate,
    only,
    require,
    under,
)
from pendler.readers.totals import is_total, report_totals, without_total_rows

_REPEATED = "duplicate id {}; `where` picks rows, and `region` another column of ids"


def _find_named(grid: Grid, options: Options) -> Grid | None:
    given = options.get("population")
    if isinstance(given, int):
        return above_numbers(grid)

    def is_header(cells: Any, role: headings.Role) -> bool:
        # A title may speak of the population too, but it does not fill the row.
        filled = sum(map(bool, cells))
        full = filled >= min(2, grid.width) or (filled == grid.width - 1 == 1 and not cells[0])
        return full and bool(candidates(cells, role, given)) and not _is_data(cells)

    table = find_table(grid, lambda cells: is_header(cells, headings.population))
    if table is None:
        table = find_table(
            grid,
            lambda cells: (
                is_header(cells, headings.headcount)
                and bool(candidates(cells, headings.region))
                and not candidates(cells, headings.destination)
                and not candidates(cells, headings.time)
            ),
        )
    return table


def _is_data(cells: Any) -> bool:
    return 2 * sum(map(is_number, cells)) >= len(cells) and not any(map(_is_year, cells))


def _is_year(word: str) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d", word))


def _find_unnamed(grid: Grid, options: Options) -> Grid | None:
    """Two columns and no header, as PatchSim has them."""
    if grid.head[0] == ["", "value"]:  # a Series
        return under(grid, 0, ("id", "population"))
    fits = grid.width == 2 and is_number(grid.head[0][1])
    return under(grid, -1, ("id", "population")) if fits else None


def _read(table: Grid, options: Options) -> pd.DataFrame:
    size = _population_column(table, options)
    table.log.facts["population"] = f"column {table.select(size).header[0]!r}"
    key = any_id_column(table, options, [size])
    names = name_column(table, [size, key])
    if table.variety(key) < len(table) - 1:
        table = without_breakdowns(table, [key], [size])
    table = without_total_rows(_without_headings(table, key, size), [key], [size])
    if not len(table):
        raise table.log.error("the table has no regions")
    ids = _census_ids(table, options)
    ids = read_ids(table, key) if ids is None else ids
    population = _read_population(table.select(size), options)
    keep = ~_totals(ids, population, table)
    table, ids, population = table.take(keep), ids[keep], population[keep]
    table.select(key).complain(ids == "", "the id is missing")
    repeated = pd.Index(ids).duplicated() & (ids != "")
    table.select(key).complain(repeated, _REPEATED)

    columns: dict[str, Any] = {} if names is None else {"name": table.column(names)}
    known = {size: "population", key: "id", names: "name"}
    for axis, role in (("lon", headings.lon), ("lat", headings.lat)):
        known |= dict.fromkeys(candidates(table.header, role, taken=[size, key])[:1], axis)
    for at, heading in enumerate(table.header):
        if at == size:
            columns["population"] = population
        elif known.get(at) in ("lon", "lat"):
            columns[known[at]] = _read_degrees(table.select(at))
        elif at not in known and heading and heading not in (*known.values(), *columns):
            columns[heading] = _read_other(table.select(at), options)
    return pd.DataFrame(columns, index=pd.Index(ids, dtype=str, name="id"))


def _without_headings(table: Grid, key: int, size: int) -> Grid:
    """Drop the rows that only announce the next ones, as a state does above its counties."""
    if table.codes[:, size].all():
        return table
    ids = table.column(key)
    heading = np.zeros(len(table), dtype=bool)
    for at in np.flatnonzero(table.codes[:-1, size] == 0):
        heading[at] = 0 < len(ids[at]) < len(ids[at + 1]) - 1 and ids[at + 1].startswith(ids[at])
    report_totals(table, ids[heading])
    return table.take(~heading)


def _population_column(table: Grid, options: Options) -> int:
    if "population" in options:
        return require(table, options["population"])
    found = candidates(table.header, headings.headcount)
    exact = [at for at in found if table.header[at] == "population"]
    years = {at: [*filter(_is_year, headings.tokens(table.header[at]))] for at in found}
    if len(found) > 1 and not exact and len({tuple(year) for year in years.values()}) == len(found):
        found = [max(found, key=years.__getitem__)]
        table.log.warn(f"read the latest year, {table.header[found[0]]!r}; `population` picks one")
    return only(table, exact or found, "population")


def _census_ids(table: Grid, options: Options) -> np.ndarray | None:
    """The US Census Bureau gives a county as two numbers, STATE and COUNTY."""
    state, county = locate(table.header, "state"), locate(table.header, "county")
    if (
        state is None
        or county is None
        or "region" in options
        or locate(table.header, "id") is not None
    ):
        return None
    parts = table.select(state, county)
    if not parts.map(lambda word: word.isdecimal() and len(word) <= 3).all():
        return None
    table.log.facts["region"] = "the state and county codes"
    return np.array([f"{a:0>2}{b:0>3}" for a, b in parts.text()], dtype=object)


def _read_population(cells: Grid, options: Options) -> np.ndarray:
    scaled = headings.in_thousands(cells.header[0])
    population = read_numbers(cells, options.get("decimal"), None if scaled else "residents")[:, 0]
    if scaled:
        cells.log.warn(f"multiplied the column {cells.header[0]!r} by 1,000")
        population = np.round(1000 * population, 6)
    cells.complain(population < 0, "the population {} is negative")
    unread = cells.take(np.isnan(population))
    absent = unread.map(lambda word: is_missing(word) or (is_value(word) and not is_number(word)))
    unread.complain(absent, "the population is missing ({})")
    return population


def _totals(ids: np.ndarray, population: np.ndarray, table: Grid) -> np.ndarray:
    """Subtotals by codes or sums, and a first or last row that is the sum of all the others."""
    if table.keep_totals:
        return np.zeros(len(ids), dtype=bool)
    total = hidden_totals(ids.tolist(), population)
    total = total if total.any() else group_sums(population)
    whole = population[~total].sum() / 2
    for end in (0, -1):
        # Round numbers can add up by chance, so then the id must stand out too.
        odd_id = not ids[end] or ids[end].isdigit() != ids[len(ids) // 2].isdigit()
        odd_id |= table.take([end]).map(is_total).any()
        unlikely = whole > 1000 and whole % 10 != 0 and np.count_nonzero(population) > 3
        total[end] |= len(ids) > 2 and population[end] == whole > 0 and (odd_id or unlikely)
    report_totals(table, (region or "a row without an id" for region in ids[total]))
    return total


def _read_degrees(cells: Grid) -> np.ndarray:
    """Degrees have no thousands, so either mark is a decimal one."""
    comma = cells.map(lambda word: "," in word).any()
    return read_numbers(cells, "," if comma else ".")[:, 0]


def _read_other(cells: Grid, options: Options) -> np.ndarray:
    """Numbers if the column clearly holds them, else text. Codes stay text."""
    words = [word for word in cells.distinct()[0].to_pylist() if word]
    codes = headings.region(cells.header[0]) is not None or any(re.match(r"0\d", w) for w in words)
    if words and not codes and all(map(is_number, words)):
        quiet = cells.on_trial()
        values = read_numbers(quiet, options.get("decimal") or proven_mark(cells))[:, 0]
        if not quiet.log.problems:
            return values
    return cells.text()[:, 0]


NAMED = Layout("table of regions", _find_named, _read)
UNNAMED = Layout("ids and populations without a header", _find_unnamed, _read, guess=True)
