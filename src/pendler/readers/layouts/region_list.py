"""A row for each region, with its population and whatever else is known about it."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pendler.readers import classes, headings
from pendler.readers.breakdowns import added_up, summable
from pendler.readers.columns import NUMBERS, Holds, Split, holds, is_breakdown, split_by
from pendler.readers.grid import Grid
from pendler.readers.keys import any_id_column, code_beside, name_column, read_ids, told_apart
from pendler.readers.log import counted
from pendler.readers.nesting import left_out
from pendler.readers.numerals import is_missing, is_number, is_value, proven_mark, read_numbers
from pendler.readers.options import Options
from pendler.readers.populations import (
    amount_columns,
    check_all_ages,
    check_known,
    class_columns,
    dated,
    may_be_place,
    people_columns,
    read_people,
)
from pendler.readers.recognising import Layout
from pendler.readers.table import (
    above_numbers,
    above_values,
    candidates,
    find_table,
    locate,
    under,
    under_named_axes,
)
from pendler.readers.totals import is_total, report_totals, without_total_rows
from pendler.values.errors import listing


def _find_named(grid: Grid, options: Options) -> Grid | None:
    given = options.get("population")
    if isinstance(given, int):
        return above_values(grid) or above_numbers(grid)

    def is_header(cells: Any, role: headings.Role) -> bool:
        # A title may speak of the population too, but it does not fill the row.
        filled = sum(map(bool, cells))
        full = filled >= min(2, grid.width) or (filled == grid.width - 1 == 1 and not cells[0])
        found = candidates(cells, role, given) if full and not _is_data(cells) else []
        # Nor does it have numbers below it.
        below = grid.head[grid.head.index(cells) + 1 :][:3] if cells in grid.head else []
        return any(
            any(is_value(row[at]) for row in below)
            or (all(is_missing(row[at]) for row in below) and not any(map(is_number, cells)))
            for at in found
            if given is not None or not _is_detail(cells)
        )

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


def _is_detail(cells: Any) -> bool:
    """A line of a preamble, such as "Population: All residents", or a sentence."""
    return cells[0].endswith(":") or all(len(cell.split()) > 8 for cell in cells if cell)


def _is_data(cells: Any) -> bool:
    numbers = [*filter(is_number, cells)]
    ages = numbers[:4] == ["0", "1", "2", "3"]
    return 2 * len(numbers) >= len(cells) and not (ages or any(map(classes.is_year, cells)))


def _find_classed(grid: Grid, options: Options) -> Grid | None:
    """No heading says that these are people, but the title does, or columns of ages or sexes."""
    table = above_values(grid)
    if table is None or not (numeric := amount_columns(table)):
        return None
    if any(holds(table, at) is Holds.DATES for at in range(min(table.width, 5))):
        return None
    titled = any(headings.is_population(line) for line in table.title)
    return table if titled or class_columns(table.header, numeric) else None


def _find_by_year(grid: Grid, options: Options) -> Grid | None:
    """Places, each of them once, and a column for each year."""
    table = above_values(grid)
    if table is None or not (numeric := amount_columns(table)):
        return None
    labels = [at for at in range(table.width) if at not in numeric and not is_breakdown(table, at)]
    once = any(table.variety(at) == len(table) for at in labels) or len(labels) == 1
    return table if once and all(dated(table.header[at]) for at in numeric) else None


def _find_years_down(grid: Grid, options: Options) -> Grid | None:
    """A row for each year and a column for each place, turned on its side."""
    table = above_values(grid)
    if table is None or table.width < 3 or table.variety(0) < len(table):
        return None
    if (
        not table.select(0).map(classes.is_year).all()
        or len(amount_columns(table)) < table.width - 1
    ):
        return None
    cells = table.select(*range(1, table.width))
    turned = replace(table, codes=table.codes.T[1:].copy(), header=tuple(table.column(0)))
    turned = replace(turned, rows=np.full(cells.width, table.rows[-1])).with_new_column("id", "")
    turned = turned.with_column(len(table), np.array(cells.header, dtype=object))
    return turned.select(len(table), *range(len(table)))


def _find_across(grid: Grid, options: Options) -> Grid | None:
    """A column for each place, and rows that are ages or sexes or are named as something else."""
    crossed = under_named_axes(grid)
    table = crossed or above_values(grid)
    if table is None or options.keys() & {"region", "population"}:
        return None
    filled = [at for at in range(table.width) if table.variety(at)]
    labels = [at for at in filled if holds(table, at) not in NUMBERS or is_breakdown(table, at)]
    places = [at for at in filled if at not in labels and table.header[at]]
    names = [table.header[at] for at in places if not is_total(table.header[at])]
    if not labels or len(names) < 2 or not all(map(may_be_place, names)):
        return None
    classed = [at for at in labels if split_by(table, at) in (Split.AGES, Split.SEXES)]
    if classed and table.kinds(classed) == len(table) > 1:
        labels = classed
    elif crossed is None or headings.region(table.title[-1]) is None:
        return None
    # With a row for each cell, the classes add up as in any other table.
    long = table.select(*labels).take(np.tile(np.arange(len(table)), len(places)))
    codes = np.column_stack([long.codes, table.codes[:, places].T.ravel()])
    long = replace(long, codes=codes, header=(*long.header, "population"))
    ids = np.repeat(np.array(table.select(*places).header, dtype=object), len(table))
    return long.with_new_column("id", "").with_column(long.width, ids)


def _find_any(grid: Grid, options: Options) -> Grid | None:
    table = above_values(grid)
    if table is None and grid.width > 2 and is_number(grid.head[0][-1]):
        table = under(grid, -1, grid.header)
    return table if table is not None and amount_columns(table) else None


def _find_unnamed(grid: Grid, options: Options) -> Grid | None:
    """Two columns and no header, as PatchSim has them."""
    if grid.head[0] == ["", "value"]:  # a Series
        return under(grid, 0, ("id", "population"))
    first = int(grid.header_given and not any(grid.head[0]))
    if grid.width != 2 or len(grid) <= first or not is_number(grid.head[first][1]):
        return None
    if not first and (grid.header_given or _heads_a_year(grid)):
        return None
    return under(grid, first - 1, ("id", "population"))


def _heads_a_year(grid: Grid) -> bool:
    """Whether the first row is a heading and a year, and not a village of about 2,000 people."""
    (label, number), below = grid.head[0], grid.head[1:]
    if not classes.is_year(number) or is_number(label):
        return False
    if headings.region(label) is not None or (below and all(is_number(row[0]) for row in below)):
        return True
    villages = sum(len(row[1]) < 5 for row in below)
    return 1950 < int(number) < 2050 and number != "2000" and 2 * villages < len(below)


def _read(table: Grid, options: Options) -> pd.DataFrame:
    if "header" not in options and table.header_row == table.rows[:1].sum():
        _check_first_row(table)
    sizes = people_columns(table, options)
    chosen = listing(map(repr, table.select(*sizes).header), 3)
    table.log.facts["population"] = (
        f"column {chosen}" if len(sizes) == 1 else f"the sum of {chosen}"
    )
    table, key, names = keyed_rows(table, sizes, options)
    table = summable(table, [key], sizes, "residents", options)
    if not options.keys() & {"where", "exclude"}:
        check_all_ages(table, key)
    cells, regions = table.select(*sizes), table.groups([key])
    people = read_people(table, sizes, options)
    population = added_up(cells, people, regions).sum(axis=1)
    labels = table.take(~pd.Index(regions).duplicated())
    steady = [
        at for at in range(table.width) if len(labels) == len(table) or not table.splits([key], at)
    ]
    others = labels.select(*(at for at in steady if at != key and at not in sizes))
    ids = labels.column(key)
    keep = ~left_out(table, ids.tolist(), population[:, None], options, others)
    keep &= ~_without_that_year(labels, ids, population, sizes[0])
    kept = keep[regions]
    check_known(cells.take(kept), people[kept], ids[regions[kept]])
    labels = labels.take(keep)
    labels.select(key).complain(ids[keep] == "", "the id is missing")
    if not len(labels):
        raise table.log.error("the table has no regions")

    columns: dict[str, Any] = {"name": labels.column(names)} if names in steady else {}
    known = {key: "id", names: "name"} | dict.fromkeys(sizes[:1], "population")
    for axis, role in (("lon", headings.lon), ("lat", headings.lat)):
        known |= dict.fromkeys(candidates(table.header, role, taken=[*sizes, key])[:1], axis)
    for at, heading in enumerate(table.header):
        if at == sizes[0]:
            columns["population"] = population[keep]
        elif at in steady and known.get(at) in ("lon", "lat"):
            columns[known[at]] = _read_degrees(labels.select(at))
        elif (
            at in steady
            and at not in (*known, *sizes)
            and heading not in ("", *known.values(), *columns)
        ):
            columns[heading] = _read_other(labels.select(at), options)
    return pd.DataFrame(columns, index=pd.Index(ids[keep], dtype=str, name="id"))


def _check_first_row(table: Grid) -> None:
    """Among villages, a first row that ends in 2021 may be one of them or the header."""
    label, number = table.head[0][0], table.head[0][-1]
    if classes.is_year(number) and 2000 < int(number) < 2050 and len(label) > 2 and label.isalpha():
        raise table.log.error(
            f"{number} in the first row could be a year or a population; give "
            f"header = {table.rows[0]} if that row holds headings, or else header = false"
        )


def keyed_rows(table: Grid, sizes: list[int], options: Options) -> tuple[Grid, int, int | None]:
    """The rows that are no plain totals, with the column of their ids and that of their names."""
    amounts = [at for at in amount_columns(table) if dated(table.header[at])]
    key = any_id_column(table, options, [*sizes, *amounts])
    names = name_column(table, [*sizes, key])
    if "region" not in options and (code := code_beside(table, key, sizes)) is not None:
        key, names = code, key
    if not any(table.header):
        texts = (at for at in range(table.width) if at != key and holds(table, at) is Holds.TEXT)
        names = next((at for at in texts if table.variety(at) == table.variety(key)), None)
    table = without_total_rows(_without_headings(table, key, sizes[0]), [key], sizes)
    if not len(table):
        raise table.log.error("the table has no regions")
    ids = _census_ids(table, options)
    if ids is None:
        ids = _or_the_larger_place(table, key, read_ids(table, key))
        ids = ids if "region" in options else told_apart(table, key, ids, [])
    return table.with_column(key, ids), key, names


def _or_the_larger_place(table: Grid, key: int, ids: np.ndarray) -> np.ndarray:
    """A place that is not divided, as Brussels has no provinces, stands for itself."""
    blank = ids == ""
    if not blank.any() or not key or {holds(table, key - 1), holds(table, key)} != {Holds.TEXT}:
        return ids
    larger = table.column(key - 1)
    undivided = blank & (larger != "") & ~np.isin(larger, larger[~blank])
    if undivided.any() and not table.take(~blank).splits([key], key - 1):
        places = listing(dict.fromkeys(larger[undivided]))
        table.log.note(
            f"with nothing under {table.header[key]!r}, these stand for themselves: {places}"
        )
        return np.where(undivided, larger, ids)
    return ids


def _without_that_year(
    table: Grid, ids: np.ndarray, population: np.ndarray, size: int
) -> np.ndarray:
    """A table of many years also lists places that did not exist, or did not report, in some."""
    if not (lacking := np.isnan(population)).any():
        return lacking
    lacking &= ~table.select(size).map(is_number)[:, 0]
    years = [
        at for at, name in enumerate(table.header) if dated(name) and holds(table, at) in NUMBERS
    ]
    if size not in years or len(years) < 2 or not 0 < 3 * lacking.sum() <= len(ids):
        return lacking & False
    table.log.warn(
        f"left out {counted(lacking.sum(), 'region')} with no population in "
        f"{table.header[size]!r}: {listing(ids[lacking])}"
    )
    return lacking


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
CLASSED = Layout("table of people, by its title or its classes", _find_classed, _read)
BY_YEAR = Layout("table of regions by year", _find_by_year, _read, guess=True)
YEARS_DOWN = Layout("table of regions across, by year", _find_years_down, _read, guess=True)
ACROSS = Layout("table of regions across, by class", _find_across, _read, guess=True)
ANY = Layout("table of regions without known column names", _find_any, _read, guess=True)
UNNAMED = Layout("ids and populations without a header", _find_unnamed, _read, guess=True)
