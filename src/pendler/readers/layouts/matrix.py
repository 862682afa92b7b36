"""Flows as a matrix, with or without labels. Rows are homes unless something says otherwise."""

import re
from collections.abc import Iterator
from dataclasses import replace
from difflib import SequenceMatcher
from os.path import commonprefix

import numpy as np

from pendler.readers import headings
from pendler.readers.breakdowns import summable
from pendler.readers.direction import ROWS_OR_COLUMNS, by_row_or_column
from pendler.readers.grid import Grid
from pendler.readers.ids import loose
from pendler.readers.links import Links, read_commuters, without_subtotals
from pendler.readers.numerals import is_missing, is_number, is_value
from pendler.readers.options import Options
from pendler.readers.recognising import Layout
from pendler.readers.table import above_numbers, candidates, under
from pendler.readers.totals import (
    is_nowhere,
    is_total,
    report_totals,
    rough_numbers,
    without_total_rows,
)
from pendler.readers.units import scale_of
from pendler.values.errors import listing

_NUMBERED = re.compile(r" *[(\[\uff08](\d{1,4})[)\]\uff09]$")


def _may_be_matrix(options: Options) -> bool:
    return options.get("origin", "rows") in ("rows", "columns") and "destination" not in options


def _label_column(table: Grid) -> int | None:
    """The column that repeats the header's labels: once, or once for each year or sex."""
    across = {loose(name) for name in table.header if name and not _is_no_place(name)}
    shared = {}
    for at in sorted({*range(min(4, table.width)), table.width - 1}):
        stacked = 0 < at < 4 and table.variety(at) > 2
        distinct = table.kinds(range(at + 1)) if stacked else table.variety(at)
        if distinct > 0.9 * len(table) and not is_number(table.header[at]):
            down = {loose(label) for label in table.column(at)}
            shared[at] = len(down & (across - {loose(table.header[at])}))
    best = max(shared, key=shared.__getitem__, default=None)
    # One word in common may be that of a title and a heading.
    enough = max(min(len(table), len(across) - 2 - (best or 0)), 2 * (len(table) > 2))
    return best if best is not None and 2 * shared[best] > enough else None


def _is_no_place(label: str) -> bool:
    return is_total(label) or is_nowhere(label)


def _find_labelled(grid: Grid, options: Options) -> Grid | None:
    if not _may_be_matrix(options) or len(grid) > 100 * grid.width + 1000:
        return None
    for row, cells in enumerate(grid.possible_headers[: len(grid) - 1]):
        labels = [cell for cell in cells if cell]
        if len(labels) < max(1, 0.6 * grid.width - 1):
            continue
        above = grid.head[max(row - 3, 0) : row]
        if len(above) == 3 and all(all(each) and any(map(is_number, each)) for each in above):
            return None  # well into the rows of some other table
        if not cells[-1] and grid.rows[row] in grid.short_rows:
            cells = ["", *cells[:-1]]  # R leaves out the corner
        for table in _with_and_without_additions(under(grid, row, cells)):
            if (labels_at := _label_column(table)) is not None and _holds_counts(table, labels_at):
                return table
        if sum(map(is_value, labels)) > len(labels) / 2 or _heads_links(cells):
            return None
    return None


def _with_and_without_additions(table: Grid) -> Iterator[Grid]:
    """Words before every region, as in "2018 Aue" or "to_Aue", are a title for the columns.

    Printed tables number their columns: "Aue (2)", "Born (3)".
    """
    yield table
    numbers = [int(found[1]) for found in map(_NUMBERED.search, table.header) if found]
    if len(numbers) > 2 and (np.diff(sorted(numbers)) == 1).all():
        yield replace(table, header=tuple(_NUMBERED.sub("", name) for name in table.header))
    last = table.header[-max(3, table.width - 4) :]
    found = re.match(r".*[ _]", commonprefix(last))  # noqa: RUF071 (these are no paths)
    if found and table.width > 3:
        header = tuple(name.removeprefix(found[0]) for name in table.header)
        yield replace(table, header=header, title=(*table.title, found[0].strip(" _")))


def _heads_links(cells: list[str]) -> bool:
    roles = (headings.origin, headings.destination, headings.commuters)
    return all(candidates(cells, role) for role in roles)


def _holds_counts(table: Grid, labels_at: int) -> bool:
    """A row of a list of links can pass for a header, but then regions stand under regions."""
    down = {loose(label) for label in table.column(labels_at)} - {""}
    shared = [at for at, name in enumerate(table.header) if loose(name) in down and at != labels_at]
    cells = table.take(slice(10)).select(*shared)
    is_region = cells.map(lambda word: loose(word) in down and not is_number(word))
    return bool(cells.map(_is_stand_in).mean() >= 0.7 and not is_region.any())


def _read_labelled(table: Grid, options: Options) -> Links:
    labels_at = _label_column(table) or 0
    counts = [at for at in range(table.width) if at != labels_at]
    homes = options.get("origin") or _stated_homes(table, labels_at)
    name = table.head[0][labels_at]
    if name not in table.header and not table.codes[0, counts].any() and _names_rows(table, name):
        table = table.take(slice(1, None))  # pandas prints the name of the rows on its own line
        if homes is None:
            raise table.log.error(f"nothing shows whether {name!r} is home; give {ROWS_OR_COLUMNS}")
    table = without_total_rows(table, [labels_at], counts)
    before = range(labels_at if labels_at < table.width - 1 else 0)  # the year, the sex, the code
    if stacked := any(table.splits([labels_at], at) for at in before):
        table = summable(table, [labels_at], counts[labels_at:], "commuters", options)
    down = table.column(labels_at).tolist()
    spelling = {loose(label): label for label in down} | {label: label for label in down}
    across = [spelling.get(name) or spelling.get(loose(name), name) for name in table.header]
    across = ["" if at in before and name not in down else name for at, name in enumerate(across)]
    table, across = _without_margins(table, across, labels_at)
    down = table.column(labels_at).tolist()
    columns = _region_columns(table, across, set(down), labels_at)
    across = _spelt_as_rows(table.select(*columns), [across[at] for at in columns], down)
    table.select(labels_at).complain(table.codes[:, labels_at] == 0, "the region is missing")
    links = without_subtotals(_links(table, columns, down, across, options, homes or "rows"), table)
    links = links.summed() if stacked else links
    return links if homes else by_row_or_column(links, table.log)


def _names_rows(table: Grid, label: str) -> bool:
    return bool(_axis(label)) or table.rows[0] in table.short_rows


def _region_columns(table: Grid, across: list[str], down: set[str], labels_at: int) -> list[int]:
    """The columns that are places. Some workplaces may have no row."""
    roles = (headings.name, headings.origin, headings.destination)
    others = [at for at, name in enumerate(across) if at != labels_at and name not in down]
    report_totals(table, (f"column {across[at]!r}" for at in others if is_total(across[at])))
    extra = [
        at
        for at in others
        if not (name := across[at])
        or is_nowhere(name)
        or headings.population(name) is not None
        or (len(name) > 2 and any(role(name) in (0, 1, 2) for role in roles))
        or headings.region(name) in (0, 1, 2, 3)
        or not table.take(slice(30)).select(at).map(is_value).any()
    ]
    if named := [across[at] for at in extra if across[at] and not is_total(across[at])]:
        table.log.warn(f"left out columns that are no regions: {listing(named, 3)}")
    dropped = {labels_at, *extra, *(at for at in others if is_total(across[at]))}
    return [at for at in range(table.width) if at not in dropped]


def _without_margins(table: Grid, across: list[str], labels_at: int) -> tuple[Grid, list[str]]:
    """Drop the rows, and unname the columns, that only say something about the other flows."""
    down = table.column(labels_at).tolist()
    places = {name: at for at, name in enumerate(across) if name and at != labels_at}
    rows = [row for row, name in enumerate(down) if name in places]
    columns = [places[down[row]] for row in rows]
    if len(rows) < 3 or len(rows) == len(down) == len(places):
        return table, across
    amounts = np.zeros(table.codes.shape)
    amounts[:, [*places.values()]] = rough_numbers(table.select(*places.values()))
    flows = amounts[np.ix_(rows, columns)]
    lone_rows, lone_columns = {*range(len(down))} - {*rows}, {*places.values()} - {*columns}
    below = _margins(flows, {row: amounts[row, columns] for row in sorted(lone_rows)})
    beside = _margins(flows, {at: amounts[rows, at] for at in sorted(lone_columns)})
    beside = [at for at in beside if not is_total(across[at])]
    if table.keep_totals or not (below or beside):
        return table, across
    names = listing([*(down[row] for row in below), *(across[at] for at in beside)])
    table.log.warn(f"left out what holds sums, balances or rates, and so is no region: {names}")
    across = ["" if at in beside else name for at, name in enumerate(across)]
    return table.take(np.delete(np.arange(len(table)), below)), across


def _margins(flows: np.ndarray, lines: dict[int, np.ndarray]) -> list[int]:
    """The lines beside a square of flows that hold sums, balances or rates."""
    moving, whole = flows - np.diag(flows.diagonal()), not (flows % 1).any()
    sums = [each.sum(axis) for each in (flows, moving) for axis in (0, 1)]
    found = []
    for at, own in lines.items():
        balance = len({*own[own < 0]}) > 1  # one negative number may be a code for a withheld count
        rate = whole and 2 * np.count_nonzero(own % 1) > len(own)
        if balance or rate or (len({*own}) > 2 and any(np.allclose(own, s, 0.005) for s in sums)):
            found.append(at)
        else:  # a place such as "abroad", which later sums may include
            sums[4:] = [each + own for each in sums[-4:]]
    return found


def _spelt_as_rows(cells: Grid, across: list[str], down: list[str]) -> list[str]:
    """A slip in a heading shows by its place in the rows' order, and by those who stay."""
    if len(across) != len(down):
        return across
    odd = [at for at, name in enumerate(across) if name != down[at]]
    if 3 * len(odd) > len(down):
        return across
    across = across.copy()
    for at in odd:
        name, own = across[at], down[at]
        flows = rough_numbers(cells.take(slice(at, at + 1)))[0]
        alike = SequenceMatcher(None, loose(name), loose(own)).ratio() > 0.8
        if alike and name not in down and own not in across and flows[at] > flows.sum() / 2:
            cells.log.warn(f"read the column {name!r} as {own!r}, whose place it has in the order")
            across[at] = own
    return across


def _find_unlabelled(grid: Grid, options: Options) -> Grid | None:
    """A square of numbers, perhaps under a row of ids."""
    if not _may_be_matrix(options):
        return None
    table = above_numbers(grid)
    if len(table) == table.width + 1 and table.width > 3 and len({*table.head[0]}) == table.width:
        table = under(table, 0, table.head[0])
    numeric = table.take(slice(5)).map(lambda word: is_missing(word) or is_value(word))
    if not len(table) or numeric.mean() < 0.9:
        return None
    if len(table) != table.width:
        return table if table.width > 4 and not any(table.header) else None
    return None if table.width == 3 and "origin" not in options and _lists_links(table) else table


def _lists_links(table: Grid) -> bool:
    """Three links among numbered regions also make a square."""
    ends = table.select(0, 1).text()
    if any(re.fullmatch(r"0\d+", end) for end in ends.ravel()):
        return True
    shared = set(ends[:, 0]) & set(ends[:, 1])
    is_zero = table.map(lambda word: not word.strip("0.,-"))
    alike = len({len(end) for end in ends.ravel()}) == 1 and all(map(str.isdigit, ends.ravel()))
    symmetric = (table.codes == table.codes.T).all()
    return len(shared) > 1 and alike and not symmetric and not is_zero.diagonal().all()


def _read_unlabelled(table: Grid, options: Options) -> Links:
    if len(table) != table.width:
        raise table.log.error(
            f"a matrix without labels must be square, but this has {len(table):,} rows and "
            f"{table.width:,} columns; for a list of links give `origin`, `destination` and "
            f"`commuters` as column numbers"
        )
    labelled = all(table.header)
    ids = list(table.header) if labelled else [str(at) for at in range(table.width)]
    links = _links(
        table, list(range(table.width)), ids, ids, options, options.get("origin", "rows")
    )
    if not labelled:
        return replace(links, labelled=False)
    table.log.warn("the rows have no labels, so they were taken to be in the columns' order")
    return without_subtotals(links, table)


def _links(
    table: Grid,
    columns: list[int],
    down: list[str],
    across: list[str],
    options: Options,
    direction: str,
) -> Links:
    if short := sorted(table.short_rows.intersection(table.rows.tolist())):
        table.log.problems.append(f"fewer cells than the other rows have in row {listing(short)}")
    cells = table.select(*columns)
    ends = Links.between([*down, *across], [], np.empty(len(down) + len(across)))
    homes, works = ends.origin[: len(down)], ends.origin[len(down) :]
    # Whatever stands in for a number on the diagonal means that nobody commutes there.
    vacant = (homes[:, None] == works) & ~cells.map(is_number)
    cells = replace(cells, codes=np.where(vacant & cells.map(_is_stand_in), 0, cells.codes))
    counts = read_commuters(cells, options, blanks=True)
    if (scale := scale_of(table)) > 1:
        counts = np.round(scale * counts, 6)
    rows, at = np.nonzero(counts)
    by_row = direction == "rows"
    table.log.facts["home"] = "the rows" if by_row else "the columns"
    origin, destination = (homes[rows], works[at]) if by_row else (works[at], homes[rows])
    return Links(ends.ids, origin, destination, counts[rows, at]).take(~np.isnan(counts[rows, at]))


def _is_stand_in(word: str) -> bool:
    return is_missing(word) or is_value(word)


def _stated_homes(table: Grid, labels_at: int) -> str | None:
    """By what the rows are called, beside them or in the corner; or else by the columns' name."""
    first = table.head[0]
    beside = [cell for cell in first[: labels_at + 1] if cell not in table.header]
    corner = [re.split(r"[\\/]", cell)[0] for cell in table.header[: labels_at + 1]]
    if rows := next(filter(None, map(_axis, [*beside, *corner[::-1]])), None):
        return "rows" if rows == "home" else "columns"
    for line in table.title:  # "by workplace (rows) and residence (columns)"
        axes, ends = headings.axes_named(line), headings.ends_hinted(line)
        if len(axes) == len(ends) == 2:
            return axes[ends.index("home")]
    above = table.title[-1] if table.title else ""
    if headings.ends_named(above) in (["home"], ["work", "home"]):
        table.log.warn(
            f"read the columns as homes, since {above!r} stands above them; "
            f'origin = "rows" says otherwise'
        )
        return "columns"
    return "rows" if headings.ends_named(above) else None


def _axis(label: str) -> str | None:
    """Which end of the links a label names, if it names one alone."""
    home, work = (role(label) is not None for role in (headings.origin, headings.destination))
    if not (home or work) and len(hinted := headings.ends_hinted(label)) == 1:
        return hinted[0]
    return None if home == work or len(label.strip()) < 2 else "home" if home else "work"


LABELLED = Layout("matrix", _find_labelled, _read_labelled)
UNLABELLED = Layout("matrix without labels", _find_unlabelled, _read_unlabelled, guess=True)
