"""Find the table inside a grid: its header, its columns, and where its footnotes begin."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from pendler.readers.grid import Grid
from pendler.readers.headings import Role, tokens
from pendler.readers.numerals import is_dash, is_missing, is_number, is_value
from pendler.readers.options import Column, Options
from pendler.values.errors import listing, unknown

_MOST_FOOTNOTES = 60
_SOURCE = re.compile(r"(sources?|quellen?|fuente|fonte|notes?|notas?|stand) ?:|©|.*:$", re.I)
_REMARK = re.compile(r"[*†#_=-]|\.\.|[(\[]?\w[)\]]|.*: |(\S+\s+){5}")
_UNIT = re.compile(r"[(\[].*[)\]]|%|:?-{2,}:?|persons|people|count|number|anzahl|personen", re.I)


def find_table(grid: Grid, is_header: Callable[[Sequence[str]], object]) -> Grid | None:
    """The rows under the first header that passes the test. A header may take two rows."""
    for row, cells in enumerate(grid.head):
        below = grid.head[row + 1] if row + 1 < len(grid.head) else None
        if is_header(cells):
            if below and _continues(cells, below) and is_header(both := _joined(cells, below)):
                return under(grid, row + 1, both)
            return under(grid, row, cells)
    return None


def under(grid: Grid, row: int, header: Sequence[str]) -> Grid:
    """The table below a row (-1 for no header), without units, repeated headers or footnotes."""
    title = tuple(" ".join(filter(None, cells)) for cells in grid.head[: max(row, 0)])
    table = replace(grid.take(slice(row + 1, None)), header=tuple(header), title=title)
    table = replace(table, header_row=int(grid.rows[max(row, 0)]))
    if row >= 0 and len(table):
        again = np.flatnonzero(table.codes[:, -1] == grid.codes[row, -1])
        again = again[(table.codes[again] == grid.codes[row]).all(axis=1)]
        if len(again) and not any(map(is_number, header)):
            table = table.take(np.delete(np.arange(len(table)), again))
    if len(table) > 1 and row >= 0 and (_is_units(table.head[0]) or _is_names(*table.head[:2])):
        table = table.take(slice(1, None))
    return _without_footnotes(table)


def above_numbers(grid: Grid) -> Grid:
    """The table from the first row with numbers, under the row before it if that is a header."""
    numeric = (row for row, cells in enumerate(grid.head) if _has_numbers(cells))
    row = next(numeric, 0) - 1
    if row >= 0 and sum(map(bool, grid.head[row])) >= max(2, grid.width - 1):
        return under(grid, row, grid.head[row])
    title = tuple(" ".join(filter(None, cells)) for cells in grid.head[: row + 1])
    return replace(under(grid.take(slice(row + 1, None)), -1, grid.header), title=title)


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
        names = listing(
            filter(None, (table.header[at] for at in columns or range(table.width))), 20
        )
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


def restrict(table: Grid, options: Options) -> Grid:
    """Keep the rows that the option `where` asks for."""
    for name, wanted in options.get("where", {}).items():
        cells = table.select(require(table, name))
        values = {str(each) for each in (wanted if isinstance(wanted, list | tuple) else [wanted])}
        keep = cells.map(values.__contains__)[:, 0]
        if not keep.any():
            known = cells.distinct()[0].to_pylist()
            raise table.log.error(str(unknown(f"value of {name}", listing(values), known)))
        table = table.take(keep)
    return table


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


def _is_units(cells: Sequence[str]) -> bool:
    return all(_UNIT.fullmatch(cell) or is_dash(cell) for cell in cells if cell)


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
        if _SOURCE.match(filled[0]):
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
