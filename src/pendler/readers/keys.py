"""Which column of a table names the region, and the ids in it."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow.compute as pc

from pendler.readers import headings
from pendler.readers.grid import Grid
from pendler.readers.log import counted
from pendler.readers.numerals import is_value
from pendler.readers.options import Options
from pendler.readers.table import candidates, locate, require
from pendler.readers.totals import is_nowhere
from pendler.values.errors import listing

# The lengths of county, municipality, tract, block-group and block codes.
_OFFICIAL_LENGTHS = (5, 8, 11, 12, 15)


def id_column(table: Grid, options: Options, taken: Iterable[int] = ()) -> int | None:
    """The best-named column among those that tell the most regions apart."""
    if "region" in options:
        return locate(table.header, options["region"])
    ranks = {at: headings.region(name) for at, name in enumerate(table.header) if at not in taken}
    ranked = {
        at: rank
        for at, rank in ranks.items()
        if rank is not None and (table.variety(at) or not len(table))
    }
    if not ranked:
        return name_column(table, taken)
    fine = [at for at in ranked if not ranked[at] or _tells_apart(table, at, ranked)]
    return min(fine or ranked, key=lambda at: (ranked[at], -table.variety(at)))


def _tells_apart(table: Grid, column: int, rivals: Iterable[int]) -> bool:
    """Whether a column is mostly filled, and there about as fine as any rival."""
    filled = table.codes[:, column] != 0
    rows = table if filled.all() else table.take(filled)
    finest = max(map(rows.variety, rivals))
    return 2 * len(rows) >= len(table) and rows.variety(column) >= 0.9 * finest


def any_id_column(table: Grid, options: Options, taken: Iterable[int]) -> int:
    """The id column by its name, or else the first column that is not `taken`."""
    if "region" in options:
        return require(table, options["region"])
    others = [at for at in range(table.width) if at not in taken]
    found = id_column(table, options, taken)
    if others[:1] == [0] and not table.header[0] and table.variety(0) == len(table):
        # The index of a saved DataFrame holds either ids or row numbers.
        if not table.select(0).map(_is_row_number).all():
            return 0 if found is None or found == name_column(table, taken) else found
        others = text_columns(table, taken) or others
    if found is None and not others:
        raise table.log.error("no column holds the regions' ids; name one with `region`")
    return others[0] if found is None else found


def _is_row_number(word: str) -> bool:
    return bool(re.fullmatch("0|[1-9][0-9]{0,2}", word))


def name_column(table: Grid, taken: Iterable[int] = ()) -> int | None:
    """The column of region names, if there is one."""
    return max(
        candidates(table.header, headings.name, taken=taken), key=table.variety, default=None
    )


def text_columns(table: Grid, taken: Iterable[int] = ()) -> list[int]:
    """The columns whose first cells hold words."""
    head = table.take(slice(30))
    wordy = head.map(lambda word: bool(headings.tokens(word)) and not is_value(word))
    return sorted(set(np.flatnonzero(wordy.any(axis=0)).tolist()) - set(taken))


def read_ids(table: Grid, column: int) -> np.ndarray:
    """A column of ids. Official codes get back the zero that a spreadsheet took."""
    cells = table.select(column)
    table.log.facts["region"] = f"column {cells.header[0]!r}"
    check_unrounded(cells)
    official = headings.is_official_code(table.header[column])
    return cells.map(official_code if official else str, object)[:, 0]


def check_unrounded(ids: Grid) -> None:
    """A spreadsheet shows long codes as 4.40010E+14, and saves them so."""
    rounded = r"^\d[.,]\d+E\+\d+$"
    if pc.any(pc.match_substring_regex(ids.words, rounded)).as_py():
        fault = "a spreadsheet has rounded the id {}; read the original file instead"
        ids.complain(ids.map(lambda word: bool(re.match(rounded, word))), fault)


def official_code(word: str) -> str:
    """1001 and 1001.0 as 01001."""
    if not (number := re.fullmatch(r"([0-9]+)([.,]0+)?", word)):
        return word
    digits = number[1]
    short = len(digits) + 1 in _OFFICIAL_LENGTHS and len(digits) not in _OFFICIAL_LENGTHS
    return f"0{digits}" if short and digits[0] != "0" else digits


def placed_rows(table: Grid, ids: np.ndarray, values: Iterable[int]) -> np.ndarray:
    """The rows that belong to a region: neither unassigned nor without an id."""
    labels = table.select(*sorted(set(range(table.width)) - set(values)))
    named = [at for at, name in enumerate(labels.header) if _names_a_place(name)]
    nowhere = labels.select(*named).map(is_nowhere).any(axis=1) | (ids == "")
    if nowhere.any():
        table.log.warn(
            f"left out {counted(nowhere.sum(), 'row')} with no id or assigned to no region: "
            f"{listing(table.rows[nowhere])}"
        )
    return ~nowhere


def _names_a_place(heading: str) -> bool:
    return headings.region(heading) is not None or headings.name(heading) is not None
