"""A row for each link: where people live, where they work, and how many they are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pendler.readers import headings
from pendler.readers.breakdowns import check_summable, groups_of, without_breakdowns
from pendler.readers.grid import Grid
from pendler.readers.keys import check_unrounded, official_code
from pendler.readers.links import Links, read_commuters, without_subtotals
from pendler.readers.numerals import is_number
from pendler.readers.options import Options
from pendler.readers.recognising import Layout
from pendler.readers.table import (
    above_numbers,
    candidates,
    find_table,
    numeric_columns,
    only,
    require,
)
from pendler.readers.totals import without_total_rows


def _ends(header: Sequence[str], options: Options) -> tuple[list[int], list[int]]:
    homes = candidates(header, headings.origin, options.get("origin"))
    works = candidates(header, headings.destination, options.get("destination"), homes)
    return homes, works


def _find_named(grid: Grid, options: Options) -> Grid | None:
    if all(isinstance(options.get(end), int) for end in ("origin", "destination")):
        return above_numbers(grid)

    def is_header(cells: Sequence[str]) -> bool:
        ends = _ends(cells, options)
        # In a wide table, DE and TO are regions.
        worded = "origin" in options or any(len(cells[at]) > 2 for end in ends for at in end)
        return all(ends) and (worded or len(cells) <= 4)

    return find_table(grid, is_header)


def _read_named(table: Grid, options: Options) -> Links:
    for end in ("origin", "destination"):
        if end in options:
            require(table, options[end])
    homes, works = _ends(table.header, options)
    home, work = max(homes, key=table.variety), max(works, key=table.variety)
    _check_unique(table, home, homes)
    _check_unique(table, work, works)
    home, work = _spelt_alike(table, home, work, options)
    if "destination" not in options and _names_beside_numbers(table, home, work):
        raise table.log.error(
            f"of the columns {table.header[home]!r} and {table.header[work]!r}, one holds names "
            f"and the other numbers; choose two alike with `origin` and `destination`"
        )
    if len(homes) > 1 or len(works) > 1:
        table.log.warn(
            f"several columns could hold home and workplace; read {table.header[home]!r} and "
            f"{table.header[work]!r}, and `origin` and `destination` pick others"
        )
    return read_edges(table, home, work, _count_column(table, (home, work), options), options)


def _check_unique(table: Grid, end: int, others: list[int]) -> None:
    """A county's name or number may need its state to tell it from another."""
    for other in set(others) - {end}:
        split = groups_of(table, [end, other]).max(initial=0) > groups_of(table, [end]).max(
            initial=0
        )
        if split and headings.is_place(table.header[other]):
            raise table.log.error(
                f"{table.header[end]!r} alone does not tell the regions apart, since the same "
                f"entry occurs with more than one {table.header[other]!r}; join the two columns, "
                f"or choose with `origin` and `destination`"
            )


def _spelt_alike(table: Grid, home: int, work: int, options: Options) -> tuple[int, int]:
    """Where only the workplace's code has a telling heading, the home's stands beside its name."""
    head = table.take(slice(30))
    coded = [all(map(str.isdecimal, cells)) for cells in head.text().T]
    if "origin" not in options and coded[work] and not coded[home]:
        for at in candidates(table.header, headings.region, taken=[home, work]):
            if coded[at] and groups_of(head, [home, at]).max(initial=0) < head.variety(home):
                return at, work
    return home, work


def _names_beside_numbers(table: Grid, home: int, work: int) -> bool:
    ends = table.take(slice(1000)).select(home, work)
    numeric = ends.map(is_number).sum(axis=0)
    return len(ends) > 2 and sorted(numeric) == [0, len(ends)]


def _count_column(table: Grid, ends: tuple[int, int], options: Options) -> int:
    if "commuters" in options:
        return require(table, options["commuters"])
    named = candidates(table.header, headings.commuters, taken=ends)
    roles = (headings.origin, headings.destination, headings.region, headings.time)
    unnamed = [
        at
        for at in numeric_columns(table, ends)
        if (table.header[at] or at > max(ends))
        and not headings.is_measure(table.header[at])
        and all(role(table.header[at]) is None for role in roles)
    ]
    column = only(table, named or unnamed, "commuters")
    if not named and table.header[column]:
        table.log.warn(f"read the column {table.header[column]!r} as commuters")
    return column


def _find_unnamed(grid: Grid, options: Options) -> Grid | None:
    """Three columns, of which two have regions in common."""
    if grid.width != 3 or "origin" in options or "destination" in options:
        return None
    table = above_numbers(grid)
    count = _unnamed_count(table)
    shared = np.intersect1d(*np.delete(table.codes[:100_000], count, axis=1).T)
    lone = len(table) == 1 == len(grid)
    return table if (shared.any() or lone) and is_number(table.head[0][count]) else None


def _read_unnamed(table: Grid, options: Options) -> Links:
    count = _unnamed_count(table)
    ends = [at for at in range(3) if at != count]
    homes, works = _ends(table.header, options)
    home, work = ends[::-1] if ends[1] in homes or ends[0] in works else ends
    first, second = (("first", "second", "third")[at] for at in (home, work))
    table.log.warn(
        f"the names do not tell both ends, so the {first} column was read as home and the "
        f"{second} as workplace; `origin` and `destination` say otherwise"
    )
    return read_edges(table, home, work, count, options)


def _unnamed_count(table: Grid) -> int:
    return max(candidates(table.header, headings.commuters), default=2)


def read_edges(table: Grid, home: int, work: int, count: int, options: Options) -> Links:
    """The links in three columns of a table."""
    columns = (home, work, count)
    for role, name in zip(
        ("home", "workplace", "commuters"), table.select(*columns).header, strict=True
    ):
        table.log.facts[role] = f"column {name!r}"
    table = without_breakdowns(_homes_repeated(table, home), [home, work], [count])
    table = without_total_rows(table, [home, work], [count])
    check_summable(table, [home, work], count, timeless=True)
    ends = table.select(home, work)
    ends.complain(ends.codes == 0, "the region is missing")
    check_unrounded(ends)
    commuters = read_commuters(table.select(count), options)[:, 0]
    ids, codes = ends.distinct()
    name = table.header[count]
    shares = True if headings.is_share(name) else False if name.casefold() == "commuters" else None
    links = Links(ids.to_pylist(), codes[:, 0], codes[:, 1], commuters, shares)
    if headings.is_per_cent(name) and not table.select(count).map(lambda w: "%" in w).any():
        links = replace(links, commuters=commuters / 100)
    elif headings.in_thousands(name):
        table.log.warn(f"multiplied the column {name!r} by 1,000")
        links = replace(links, commuters=1000 * commuters)
    if all(headings.is_official_code(heading) for heading in ends.header):
        links = links.renamed({region: official_code(region) for region in links.ids})
    return without_subtotals(links, table)


def _homes_repeated(table: Grid, home: int) -> Grid:
    """Pivot tables and merged cells name each home once, above all of its workplaces."""
    named = table.codes[:, home] != 0
    if (~named).sum() < 2 or not named[0] or table.variety(home) < named.sum():
        return table
    table.log.warn("each home is named only once, so it was carried down to the rows below it")
    codes = table.codes.copy()
    codes[:, home] = codes[named, home][np.cumsum(named) - 1]
    return replace(table, codes=codes)


NAMED = Layout("list of links", _find_named, _read_named)
UNNAMED = Layout("list of links without known column names", _find_unnamed, _read_unnamed, True)
