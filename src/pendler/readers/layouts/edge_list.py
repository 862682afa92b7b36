"""A row for each link: where people live, where they work, and how many they are."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pyarrow.compute as pc

from pendler.readers import headings
from pendler.readers.breakdowns import summable
from pendler.readers.columns import (
    Holds,
    Split,
    counts_rows,
    holds,
    is_breakdown,
    is_code,
    split_by,
)
from pendler.readers.direction import home_and_work
from pendler.readers.grid import Grid
from pendler.readers.keys import check_unrounded, official_code
from pendler.readers.links import Links, read_commuters, without_subtotals
from pendler.readers.measures import with_rivals
from pendler.readers.numerals import is_number
from pendler.readers.options import Options
from pendler.readers.populations import dated, with_classes_added
from pendler.readers.recognising import Layout
from pendler.readers.table import (
    above_numbers,
    above_values,
    candidates,
    carried_down,
    find_table,
    numeric_columns,
    only,
    require,
)
from pendler.readers.totals import (
    rough_numbers,
    sum_column,
    without_coded_totals,
    without_total_rows,
)
from pendler.readers.units import scale_of


def _ends(header: Sequence[str], options: Options) -> tuple[list[int], list[int]]:
    homes = candidates(header, headings.origin, options.get("origin"))
    works = candidates(header, headings.destination, options.get("destination"), homes)
    return homes, works


def _find_named(grid: Grid, options: Options) -> Grid | None:
    if all(isinstance(options.get(end), int) for end in ("origin", "destination")):
        return above_values(grid) or above_numbers(grid)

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
    home, work = max(
        product(homes, works), key=lambda ends: _fit(table, ends[0], ends[1], homes + works)
    )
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
    if "commuters" not in options:
        table = with_classes_added(
            table, numeric_columns(table, (home, work)), "commuters", options
        )
    return read_edges(table, home, work, _count_column(table, (home, work), options), options)


def _fit(table: Grid, home: int, work: int, rivals: list[int]) -> tuple[bool, int, int]:
    """The two ends name the same regions, and as finely as they can."""
    if len(rivals) == 2:
        return True, 0, 0
    shared = np.intersect1d(table.codes[:100_000, home], table.codes[:100_000, work]).any()
    return bool(shared), table.variety(home), table.variety(work)


def _check_unique(table: Grid, end: int, others: list[int]) -> None:
    """A county's name or number may need its state to tell it from another."""
    for other in set(others) - {end}:
        alike = headings.is_place(table.header[end]) or not table.header[end]
        if alike and headings.is_place(table.header[other]) and table.splits([end], other):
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
            if coded[at] and head.kinds([home, at]) <= head.variety(home):
                return at, work
    return home, work


def _names_beside_numbers(table: Grid, home: int, work: int) -> bool:
    ends = table.take(slice(1000)).select(home, work)
    numeric = ends.map(is_number).sum(axis=0)
    return len(ends) > 2 and sorted(numeric) == [0, len(ends)]


def _count_column(table: Grid, ends: tuple[int, ...], options: Options) -> int:
    if "commuters" in options:
        return require(table, options["commuters"])
    described = [at for at in numeric_columns(table, ends) if _describes_an_end(table, at, ends)]
    ends = (*ends, *described) if len(described) < len(numeric_columns(table, ends)) else ends
    named = candidates(table.header, headings.commuters, taken=ends)
    roles = (headings.origin, headings.destination, headings.region, headings.time)
    unnamed = [
        at
        for at in numeric_columns(table, ends)
        if (table.header[at] or at > max(ends[:2]))
        and not headings.is_measure(table.header[at])
        and all(role(table.header[at]) is None for role in roles)
        and not (at == 0 and counts_rows(table, at))
        and not (headings.is_trait(table.header[at]) or headings.is_edition(table.header[at]))
    ]
    unnamed = [at for at in unnamed if split_by(table, at) is not Split.TIME] or unnamed
    if (whole := sum_column(table, [], named or unnamed)) is not None:
        return whole
    column = only(table, named or unnamed, "commuters")
    # Numbers that go in step with a sample show it as one, whatever their heading suggests.
    others = (
        numeric_columns(table, ends) if headings.is_qualified(table.header[column]) else unnamed
    )
    column = only(table, with_rivals(table, column, others, ends[:2]), "commuters")
    if not named and table.header[column]:
        report = table.log.note if dated(table.header[column]) else table.log.warn
        report(f"read the column {table.header[column]!r} as commuters")
    return column


def _describes_an_end(table: Grid, at: int, ends: Sequence[int]) -> bool:
    """Whether a number is the same in all the links of a place, as its total of workers is."""
    head = table.take(slice(5000))
    if not table.header[at] and head.variety(at) == 1:
        return True
    several = [end for end in ends if 2 * head.variety(end) < len(head)]
    return head.variety(at) > 2 and any(not head.splits([end], at) for end in several)


def _find_unnamed(grid: Grid, options: Options) -> Grid | None:
    """Two columns that have regions in common, and one of numbers."""
    if grid.width < 3 or "origin" in options or "destination" in options:
        return None
    if grid.width > 3:
        # Without a header, further columns could be anything: the district's state, or its total.
        table = above_values(grid) or (above_numbers(grid) if grid.width == 4 else None)
        return table if table and _paired_columns(table) else None
    table = above_values(grid) or above_numbers(grid)
    if not len(table):
        return None
    count = _unnamed_count(table)
    shared = np.intersect1d(*np.delete(table.codes[:100_000], count, axis=1).T)
    lone = len(table) == 1 == len(grid)
    return table if (shared.any() or lone) and is_number(table.head[0][count]) else None


def _paired_columns(table: Grid) -> list[int]:
    """The first two columns of labels that mostly name the same places, and differ in some rows."""
    head = table.take(slice(100_000))
    kinds = {at: holds(head, at) for at in range(min(table.width, 12))}
    labels = [at for at in kinds if kinds[at] is not Holds.FRACTIONS and not is_breakdown(head, at)]
    plain = {at for at in labels if kinds[at] is Holds.TEXT or is_code(head, at)}
    for pair in combinations(labels, 2):
        one, other = head.codes[:, pair].T
        shared = np.count_nonzero(np.intersect1d(one, other))
        fewest, most = sorted(map(head.variety, pair))
        enough = fewest / 2 if plain >= {*pair} else max(0.9 * most, 3)
        if shared > max(1, enough) and (one != other).mean() > 0.4:
            return list(pair)
    return []


def _read_unnamed(table: Grid, options: Options) -> Links:
    if table.width == 3:
        count = require(table, options.get("commuters", _unnamed_count(table) + 1))
        ends = [at for at in range(3) if at != count]
    else:
        ends = _paired_columns(table) or [0, 1]
        count = _count_column(table, (ends[0], ends[1]), options)
    table = _named_once(table, ends)
    return read_edges(table, *home_and_work(table, ends[0], ends[1], count), count, options)


def _unnamed_count(table: Grid) -> int:
    return max(candidates(table.header, headings.commuters), default=2)


def read_edges(table: Grid, home: int, work: int, count: int, options: Options) -> Links:
    """The links in three columns of a table."""
    columns = (home, work, count)
    for role, name in zip(
        ("home", "workplace", "commuters"), table.select(*columns).header, strict=True
    ):
        table.log.facts[role] = f"column {name!r}"
    table = _named_once(table, [home, work])
    table = without_total_rows(table, [home, work], [count])
    table = _at_work(without_coded_totals(table, [home, work], count), home, work, count)
    table = summable(table, [home, work], [count], "commuters", options)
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
    elif (scale := scale_of(table, count)) > 1:
        links = replace(links, commuters=np.round(scale * commuters, 6))
    if all(headings.is_official_code(heading) for heading in ends.header):
        links = links.renamed({region: official_code(region) for region in links.ids})
    return without_subtotals(links, table)


def _named_once(table: Grid, ends: Sequence[int]) -> Grid:
    """Pivot tables and merged cells name the first end once, above all of its links."""
    named = table.codes[:, min(ends)] != 0
    once = (~named).sum() > 1 and named[0] and table.variety(min(ends)) == named.sum()
    return carried_down(table, min(ends)) if once else table


def _at_work(table: Grid, home: int, work: int, count: int) -> Grid:
    """Censuses list those who do not work too, under a negative code for their workplace."""
    coded = pc.match_substring_regex(table.words, "^-[1-9][0-9]*$").to_numpy(zero_copy_only=False)
    coded[table.codes[:, home]] = False
    if not coded.any() or not (rows := coded[table.codes[:, work]]).any() or rows.all():
        return table
    people, code = (
        rough_numbers(table.take(rows).select(count)).sum(),
        table.take(rows).column(work)[0],
    )
    table.log.warn(f"left out {people:,.10g} people whose workplace is the code {code}")
    return table.take(~rows)


NAMED = Layout("list of links", _find_named, _read_named)
UNNAMED = Layout("list of links without known column names", _find_unnamed, _read_unnamed, True)
