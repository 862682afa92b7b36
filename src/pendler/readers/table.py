"""Find the table inside a grid: its header, its columns, and where its footnotes begin."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pendler.readers.grid import Grid
from pendler.readers.headings import Role, region, tokens
from pendler.readers.numerals import is_dash, is_missing, is_number, is_value
from pendler.readers.options import Column, Options
from pendler.readers.units import scale_in
from pendler.values.errors import listing, unknown

_MOST_FOOTNOTES = 60
_SOURCE = re.compile(r"(sources?|quellen?|fuente|fonte|notes?|notas?|stand) ?:|©|.*:$", re.I)
_REMARK = re.compile(r"[*†#_=-]|\.\.|[(\[]?\w[)\]]|.*(: |\uff1a)|(\S+\s+){5}")
_UNIT = re.compile(r"[(\[].*[)\]]|%|:?-{2,}:?|persons|people|count|number|anzahl|personen", re.I)


def find_table(grid: Grid, is_header: Callable[[Sequence[str]], object]) -> Grid | None:
    """The rows under the first header that passes the test. A header may take two rows."""
    for row, cells in enumerate(grid.possible_headers):
        below = grid.head[row + 1] if row + 1 < len(grid.head) else None
        if is_header(cells):
            if below and _continues(cells, below) and is_header(both := _joined(cells, below)):
                return under(grid, row + 1, both)
            return under(grid, row, cells)
    return None


def under(grid: Grid, row: int, header: Sequence[str]) -> Grid:
    """The table below a row (-1 for no header), without units, repeated headers or footnotes."""
    title = tuple(" ".join(filter(None, cells)) for cells in grid.head[: max(row, 0)])
    if row > 0:
        header = _told_apart_by(grid.head[row - 1], header)
    table = replace(grid.take(slice(row + 1, None)), header=tuple(header), title=title)
    table = replace(table, header_row=int(grid.rows[max(row, 0)]))
    if row >= 0 and len(table):
        again = np.flatnonzero(table.codes[:, -1] == grid.codes[row, -1])
        again = again[(table.codes[again] == grid.codes[row]).all(axis=1)]
        if len(again) and not any(map(is_number, header)):
            table = table.take(np.delete(np.arange(len(table)), again))
    if len(table) > 1 and row >= 0 and _spans_down(header, table.head[0]):
        pairs = zip(header, table.head[0], strict=True)
        header = [" ".join(dict.fromkeys(filter(None, pair))) for pair in pairs]
        table = replace(table.take(slice(1, None)), header=tuple(header))
    if len(table) > 1 and row >= 0 and (_is_units(table.head[0]) or _is_names(*table.head[:2])):
        units = zip(table.header, table.head[0], strict=True)
        header = [f"{name} {unit}" if scale_in(unit) else name for name, unit in units]
        table = replace(table.take(slice(1, None)), header=tuple(header))
    return _without_footnotes(table)


def from_header(grid: Grid, options: Options) -> Grid:
    """The grid from the row that `header` names. Without a header, an empty row stands in."""
    header = options.get("header", True)
    if header is True or not len(grid):
        return grid
    if header is False:
        grid = grid.take(grid.rows > 0)  # row 0 holds the labels of a DataFrame
        codes = np.vstack([np.zeros((1, grid.width), grid.codes.dtype), grid.codes])
        return replace(grid, codes=codes, rows=np.append(0, grid.rows), header_given=True)
    if header not in grid.rows:
        return grid.take(slice(0))
    return replace(grid.take(grid.rows >= header), header_given=True)


def numbered(grid: Grid) -> list[str]:
    """Headings for a table that has none."""
    return [str(at + 1) for at in range(grid.width)]


def above_numbers(grid: Grid) -> Grid:
    """The table from the first row with numbers, under the row before it if that is a header."""
    if grid.header_given:
        return under(grid, 0, grid.head[0])
    numeric = (row for row, cells in enumerate(grid.head) if _has_numbers(cells))
    row = next(numeric, 0) - 1
    if row >= 0 and sum(map(bool, grid.head[row])) >= max(2, grid.width - 1):
        return under(grid, row, grid.head[row])
    title = tuple(" ".join(filter(None, cells)) for cells in grid.head[: row + 1])
    return replace(under(grid.take(slice(row + 1, None)), -1, grid.header), title=title)


def above_values(grid: Grid) -> Grid | None:
    """The table under a header that may be numbers itself: years, or ages that count upwards."""
    for row, cells in enumerate(grid.possible_headers[: len(grid.head) - 1]):
        first = row + 1
        if first + 1 < len(grid.head) and _says_nothing(grid.head[first], cells):
            first += 1
        values = [at for at, cell in enumerate(grid.head[first]) if at and is_value(cell)]
        if grid.header_given:
            return under(grid, row, cells) if values else None
        if _is_data(grid, row):
            return None
        headed = values and cells[values[-1]] and sum(map(bool, cells)) >= len(values)
        if headed and _is_data(grid, first):
            return under(grid, row, cells)
    return None


def under_named_axes(grid: Grid) -> Grid | None:
    """A cross table that names its rows on a line of their own, below the name of its columns.

    The latter becomes the last line of the title.
    """
    for row, (cells, names) in enumerate(pairwise(grid.head[:-1])):
        count = sum(map(bool, names))
        spanned = 0 < count < grid.width - 1 and all(names[:count]) and not any(cells[: count - 1])
        if spanned and all(cells[count - 1 : count + 2]) and is_value(grid.head[row + 2][count]):
            table = under(grid, row + 1, [*names[:count], *cells[count:]])
            return replace(table, title=(*table.title[:-1], cells[count - 1]))
    return None


def _says_nothing(cells: Sequence[str], above: Sequence[str]) -> bool:
    """Whether a row gives units, or has gaps under all the years of a header."""
    numbered = [cell for cell, name in zip(cells, above, strict=True) if is_number(name)]
    return _is_units(cells) or (bool(numbered) and not any(map(is_number, numbered)))


def _is_data(grid: Grid, row: int) -> bool:
    """Whether a row holds numbers, other than the years or ages that head columns."""
    cells = grid.head[row]
    numbers = [cell for cell in cells[1:] if is_number(cell)]
    if not _has_numbers(cells) or not numbers:
        return False
    if is_number(cells[0]):
        return True
    if all(re.fullmatch(r"(19|20)\d\d", number) for number in numbers):
        headed = row > 0 and all(grid.head[row - 1]) and grid.rows[row] == grid.rows[row - 1] + 1
        # A heading that spans several rows may be written out in each.
        return headed and cells[0] != grid.head[row - 1][0] and region(cells[0]) not in (0, 1, 2, 3)
    return numbers[:4] != ["0", "1", "2", "3"]


def _has_numbers(cells: Sequence[str]) -> bool:
    return any(map(is_number, cells)) and 2 * sum(map(bool, cells)) > len(cells) - 1


def locate(header: Sequence[str], column: Column) -> int | None:
    """The position of a column given by its name, in any spelling, or by its number from 1."""
    text = str(column).strip()
    if isinstance(column, str):
        for key in (str, str.casefold, tokens):
            if key(text) and key(text) in (names := [key(name) for name in header]):
                return names.index(key(text))
    return int(text) - 1 if re.fullmatch("[0-9]+", text) and 0 < int(text) <= len(header) else None


def candidates(
    header: Sequence[str], role: Role, given: Column | None = None, taken: Iterable[int] = ()
) -> list[int]:
    """The columns that fit a role best, or the one that an option names."""
    if given is not None:
        found = locate(header, given)
        return [] if found is None else [found]
    others = set(taken)
    ranks = {at: role(name) for at, name in enumerate(header) if tokens(name) and at not in others}
    best = min((rank for rank in ranks.values() if rank is not None), default=None)
    return [at for at, rank in ranks.items() if rank == best and rank is not None]


def require(table: Grid, column: Column) -> int:
    """The position of a column that an option names."""
    found = locate(table.header, column)
    if found is None:
        raise table.log.error(str(unknown("column", column, filter(None, table.header))))
    return found


def only(table: Grid, columns: list[int], option: str, what: str = "") -> int:
    """The one column that fits, or an error that says how to choose."""
    if len(columns) != 1:
        names = listing(table.select(*columns).header or filter(None, table.header), 20)
        which = "several columns could hold" if columns else "no column seems to hold"
        raise table.log.error(
            f"{which} the {what or option}; name one with `{option}` (there are: {names})"
        )
    return columns[0]


def numeric_columns(table: Grid, taken: Iterable[int] = ()) -> list[int]:
    """The columns whose first cells are mostly numbers."""
    head = table.take(slice(30))
    numeric, filled = head.map(is_value).sum(axis=0), (head.codes != 0).sum(axis=0)
    return sorted(set(np.flatnonzero(2 * numeric > filled).tolist()) - set(taken))


def carried_down(table: Grid, column: int) -> Grid:
    """Pivot tables and merged cells give a label once, above all the rows that it stands for."""
    named = table.codes[:, column] != 0
    name = table.select(column).header[0]
    table.log.note(f"carried each label in column {name!r} down to the empty cells below it")
    codes = table.codes.copy()
    codes[:, column] = codes[named, column][np.cumsum(named) - 1]
    return replace(table, codes=codes)


def unpivoted(table: Grid) -> Grid:
    """Fill the first columns, if they are mostly empty beside labels that start over each time."""
    full = table.codes[:, :6].all(axis=0)
    inner = int(full.argmax())
    if not inner or len(table) < 4 or not table.codes[0, :inner].all():
        return table
    named = table.codes[:, :inner] != 0
    blocks = np.cumsum(named[:, -1])
    steps = (named[:, :-1] <= named[:, 1:]).all() and 2 * blocks[-1] <= len(table)
    once = table.groups([inner], within=blocks).max() + 1 == len(table)
    if steps and once and 2 * table.variety(inner) <= len(table):
        for column in range(inner):
            table = carried_down(table, column)
    return table


def with_packed_labels_apart(table: Grid) -> Grid:
    """Eurostat packs several columns into the first, under a heading such as unit,geo\\time."""
    names = table.header[0].partition("\\")[0].split(",")
    if "\\" not in table.header[0] or len(names) < 2:
        return table
    cells = [cell.split(",") for cell in table.column(0)]
    if {len(parts) for parts in cells} != {len(names)}:
        return table
    table = table.select(*[0] * len(names), *range(1, table.width))
    for column, labels in enumerate(np.array(cells, dtype=object).T):
        table = table.with_column(column, labels)
    return replace(table, header=(*names, *table.header[len(names) :]))


def check_overflow(table: Grid) -> None:
    """Cells beyond the header mean that a separator inside a cell has shifted the row."""
    named = max((at + 1 for at, name in enumerate(table.header) if name), default=table.width)
    beyond = table.codes[:, named:].any(axis=1)
    if table.separator and beyond.any() and (table.separator == "," or not beyond.all()):
        rows = listing(table.rows[beyond][:1000])
        table.log.problems.append(
            f"more cells than the header has names in row {rows}; a cell that holds the "
            f"separator {table.separator!r} needs quotation marks"
        )


def _continues(upper: Sequence[str], lower: Sequence[str]) -> bool:
    """Whether a row gives the sub-headings of the groups in the row above it."""
    spanned = [below for above, below in zip(upper[1:], lower[1:], strict=True) if not above]
    return any(spanned) and all(tokens(cell) and not is_value(cell) for cell in lower if cell)


def _joined(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    group, names = "", []
    for above, below in zip(upper, lower, strict=True):
        group = above or (group if below else "")
        names.append(f"{group} {below}".strip())
    return names


def _told_apart_by(upper: Sequence[str], header: Sequence[str]) -> Sequence[str]:
    """Headings that recur under several spanning ones, as "Total" does under each year."""
    counts = Counter(filter(None, header))
    if max(counts.values(), default=0) < 2 or (any(map(is_number, counts)) and all(upper)):
        return header
    joined = _joined(upper, header)
    names = [both if counts[own] > 1 else own for own, both in zip(header, joined, strict=True)]
    return names if len({*names} - {""}) == counts.total() else header


def _spans_down(header: Sequence[str], below: Sequence[str]) -> bool:
    """Whether the first heading is written out again, beside sub-headings of the others."""
    worded = all(tokens(cell) and not (is_value(cell) or is_missing(cell)) for cell in below)
    return worded and header[0] == below[0] and len({*header}) < len(header)


def _is_units(cells: Sequence[str]) -> bool:
    return all(_UNIT.fullmatch(cell) or is_dash(cell) or scale_in(cell) for cell in cells if cell)


def _is_names(cells: Sequence[str], below: Sequence[str]) -> bool:
    """A second header, with the names of the codes in the first."""
    pairs = [(name, value) for name, value in zip(cells, below, strict=True) if name]
    worded = all(tokens(name) and not (is_value(name) or is_missing(name)) for name, _ in pairs)
    return not cells[0] and len(pairs) > 1 and worded and all(is_value(v) for _, v in pairs)


def _without_footnotes(table: Grid) -> Grid:
    """Cut off trailing remarks. A last row that merely lacks its numbers is not one."""
    start = max(1, len(table) - _MOST_FOOTNOTES)
    tail = table.take(slice(start, None)).text().tolist()
    if not tail:
        return table
    first = table.head[0]
    values = [at for at, cell in enumerate(first) if at and is_value(cell)]
    end = len(table)
    for row in range(len(table) - 1, start - 1, -1):
        cells = tail[row - start]
        filled = [cell for cell in cells if cell]
        has_values = any(is_value(cells[at]) for at in values) if values else all(cells)
        complete = len(values) > 1 and all(is_number(cells[at]) for at in values)
        if _SOURCE.match(filled[0]) and not complete:
            end = row
        elif has_values:
            break
        elif not is_number(filled[0]) and (
            _REMARK.match(filled[0])
            or (len(filled) == 1 and tokens(filled[0]) and not tokens(first[0]))
            or (table.rows[row] > table.rows[row - 1] + 1 and tokens(filled[0]))
        ):
            end = row
    notes = tuple(" ".join(filter(None, cells)) for cells in tail[end - start :])
    return replace(table.take(slice(end)), footnotes=notes)
