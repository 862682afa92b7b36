"""Try layouts on the sheets of a file, and read the table that fits best."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from pendler.readers.choosing import restrict
from pendler.readers.forms.opening import Opened
from pendler.readers.grid import Grid
from pendler.readers.log import counted
from pendler.readers.options import Options, listed
from pendler.readers.table import (
    check_overflow,
    from_header,
    locate,
    unpivoted,
    with_packed_labels_apart,
)
from pendler.values.errors import listing, unknown

Result = TypeVar("Result")
_COLUMN_OPTIONS = ("origin", "destination", "commuters", "region", "population", "time")


@dataclass(frozen=True)
class Layout(Generic[Result]):
    """`find` gives the table if a grid has this layout, and logs nothing. `read` parses it.

    A `guess` goes by shape alone, so it yields to a layout that another sheet has.
    """

    name: str
    find: Callable[[Grid, Options], Grid | None]
    read: Callable[[Grid, Options], Result]
    guess: bool = False


def matches(
    opened: Opened, layouts: Sequence[Layout[Result]], options: Options
) -> list[tuple[Layout[Result], Grid]]:
    """For each sheet, the first layout that fits."""
    found = []
    for grid in filter(len, (from_header(grid, options) for grid in opened.grids)):
        for layout in layouts:
            if (table := layout.find(grid, options)) is not None:
                found.append((layout, table))
                break
    return [match for match in found if not match[0].guess] or found


def recognise(
    opened: Opened,
    layouts: Sequence[Layout[Result]],
    options: Options,
    wanted: str,
    preference: Callable[[Grid], Any] = lambda table: 0,
) -> Result:
    """Read a file by its layout. `wanted` tells the user what was looked for."""
    log, found = opened.log, matches(opened, layouts, options)
    if not found:
        raise log.error(_why_not(opened, options, wanted))
    layout, table = max(found, key=lambda match: preference(match[1]))
    log.facts["layout"] = layout.name
    if table.sheet and not opened.is_graph:
        log.facts["sheet"] = table.sheet
    if len(found) > 1:
        others = listing(repr(other.sheet) for _, other in found if other is not table)
        log.warn(f"read the sheet {table.sheet!r}; `sheet` picks another: {others}")
    for what, rows in (("title", table.title), ("footnotes", table.footnotes)):
        if rows:
            log.facts[f"{what} left out"] = f"{counted(len(rows), 'row')}, from {rows[0][:50]!r}"
    check_overflow(table)
    withheld = frozenset(listed(options.get("missing", ())))
    table = replace(table, keep_totals=options.get("keep_totals", False), withheld=withheld)
    table = unpivoted(with_packed_labels_apart(table))
    result = layout.read(restrict(table, options), options)
    log.check()
    return result


def _why_not(opened: Opened, options: Options, wanted: str) -> str:
    grids = list(filter(len, opened.grids))
    if not grids:
        return "the file is empty" if opened.log.facts["form"] != "DataFrame" else "it is empty"
    grid = from_header(max(grids, key=len), options)
    if not len(grid):
        return f"header = {options['header']} names no row that holds anything"
    header = [cell[:40] for cell in max(grid.head, key=lambda row: sum(map(bool, row))) if cell]
    for option in _COLUMN_OPTIONS:
        if option in options and all(locate(row, options[option]) is None for row in grid.head):
            return str(unknown("column", options[option], header))
    return f"found no {wanted}. The first full row is: {listing(header, 12)}"
