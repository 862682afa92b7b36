"""Which column of a table names the region, and the ids in it."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from pendler.readers import headings
from pendler.readers.columns import (
    NUMBERS,
    Holds,
    Split,
    ascends,
    counts_rows,
    holds,
    is_breakdown,
    is_code,
    labels_of,
    split_by,
)
from pendler.readers.grid import Grid
from pendler.readers.log import counted
from pendler.readers.numerals import is_value
from pendler.readers.options import Options
from pendler.readers.table import candidates, locate, require
from pendler.readers.totals import is_nowhere
from pendler.values.errors import listing

# The lengths of county, municipality, tract, block-group and block codes.
_OFFICIAL_LENGTHS = (5, 8, 11, 12, 15)
_VAGUE = 4  # the rank of a heading that only has a word like "number" or "code" in it


def id_column(
    table: Grid, options: Options, taken: Iterable[int] = (), time: int | None = None
) -> int | None:
    """The best-named column among those that tell the most regions apart."""
    if "region" in options:
        return locate(table.header, options["region"])
    taken = set(taken)
    ranked = {
        at: rank
        for at, name in enumerate(table.header)
        if at not in taken
        and (rank := headings.region(name)) is not None
        and (not len(table) or _bears_out(table, at, rank, taken, time))
    }
    if not ranked:
        return name_column(table, taken)
    fine = [at for at in ranked if not ranked[at] or _tells_apart(table, at, ranked)]
    return min(fine or ranked, key=lambda at: (ranked[at], -table.variety(at)))


def _bears_out(table: Grid, at: int, rank: int, taken: set[int], time: int | None) -> bool:
    """Whether the values of a column are what its heading suggests: the ids of regions."""
    if not table.variety(at):
        return False
    if rank >= _VAGUE and (holds(table, at) is Holds.FRACTIONS or is_breakdown(table, at)):
        return False
    if rank >= _VAGUE and _is_amount(table, at, taken):
        return False
    if time is None or table.variety(time) < 2:
        return rank < 2 or not counts_rows(table, at) or not _labels(table, taken | {at})
    if rank < _VAGUE and table.variety(at) < len(table):
        return True
    rivals = _labels(table, taken | {at})
    if table.variety(at) == len(table) > 2:  # the number of the row, or of a case
        recurring = any(1 < table.variety(other) < len(table) for other in rivals)
        return not (recurring or counts_rows(table, at))
    return rank < _VAGUE or not any(_outdoes(table, other, at, time) for other in rivals)


def _is_amount(table: Grid, at: int, taken: Iterable[int]) -> bool:
    """Whether numbers are no ids, where another column could be.

    Ids are of one length or in order, and at least as fine as any column of names.
    """
    if holds(table, at) not in NUMBERS:
        return False
    taken = {at, *taken}
    names = [each for each in _labels(table, taken) if table.variety(each) > 1]
    if not _looks_coded(table, at):
        return bool(names or _codes(table, taken))
    finest = max(names, key=table.variety, default=at)
    return table.variety(finest) > table.variety(at) < table.kinds([at, finest]) / 1.1


def _looks_coded(table: Grid, at: int) -> bool:
    whole = holds(table, at) is Holds.WHOLE_NUMBERS and not headings.is_measure(table.header[at])
    return whole and (is_code(table, at) or ascends(table, at))


def _codes(table: Grid, taken: Iterable[int]) -> list[int]:
    """The columns of numbers that could be the ids of places, though no heading says so."""
    return [
        at
        for at, name in enumerate(table.header)
        if at not in taken
        and table.variety(at) > 2
        and not headings.is_count(name)
        and _looks_coded(table, at)
        and not (counts_rows(table, at) or is_breakdown(table, at))
    ]


def _outdoes(table: Grid, rival: int, at: int, time: int) -> bool:
    """Whether a column is as good a key with the time, and the other is no code for it."""
    if table.kinds([time, rival]) < table.kinds([time, at]):
        return False
    unrelated = table.kinds([at, rival]) > 1.1 * max(table.variety(at), table.variety(rival))
    return unrelated or table.variety(rival) < 0.9 * table.variety(at)


def _labels(table: Grid, taken: Iterable[int]) -> list[int]:
    """The columns that could name places, whatever their headings say."""
    taken = set(taken)
    return [
        at
        for at, name in enumerate(table.header)
        if at not in taken
        and (holds(table, at) is Holds.TEXT or headings.region(name) in (0, 1, 2, 3))
        and not is_breakdown(table, at)
    ]


def _tells_apart(table: Grid, column: int, rivals: Iterable[int]) -> bool:
    """Whether a column is mostly filled, and there about as fine as any rival."""
    filled = table.codes[:, column] != 0
    rows = table if filled.all() else table.take(filled)
    finest = max(map(rows.variety, rivals))
    return 2 * len(rows) >= len(table) and rows.variety(column) >= 0.9 * finest


def timed_id_column(table: Grid, options: Options, time: int, taken: Iterable[int]) -> int | None:
    """The column that forms a key with the time: of regions, or else of one region's series."""
    taken = {time, *taken}
    found = id_column(table, options, taken, time)
    if "region" in options or table.kinds([*taken]) == len(table):
        return found
    if found is None or table.variety(found) == 1:
        labels = [at for at in _labels(table, taken) if 1 < table.variety(at) < len(table)]
        labels = [at for at in labels if table.splits([time], at)]
        codes = _recurring_codes(table, time, taken)
        labels += [at for at in codes if not labels or _is_crossed(table, at, labels)]
        if not labels and found is None:  # one region, with a series for each age or measure
            labels = [
                at
                for at in range(table.width)
                if at not in taken
                and holds(table, at) is Holds.TEXT
                and split_by(table, at) not in (Split.EDITION, Split.TIME)
            ]
        found = max(labels, key=table.variety, default=found)
    return None if found is None else _best_known(table, found, taken)


def _is_crossed(table: Grid, at: int, others: list[int]) -> bool:
    """Whether codes occur with all the values of other columns, which then are only classes."""
    sizes = (table.kinds([at, other]) / table.variety(other) for other in others)
    return _looks_coded(table, at) and min(sizes) >= 0.9 * table.variety(at)


def _recurring_codes(table: Grid, time: int, taken: set[int]) -> list[int]:
    """Numbers under an unknown heading are ids if the same ones come back at every time."""
    found = [
        at
        for at, name in enumerate(table.header)
        if at not in taken
        and holds(table, at) is Holds.WHOLE_NUMBERS
        and not (headings.is_count(name) or headings.is_measure(name) or is_breakdown(table, at))
        and table.variety(time) > 1 < table.variety(at)
        and (
            headings.is_postcode(name)
            or table.kinds([time, at]) >= 0.9 * table.variety(time) * table.variety(at)
        )
    ]
    classes = [at for at in range(table.width) if at not in taken and is_breakdown(table, at)]
    needed = [at for at in found if table.splits([time, *classes], at)]
    return [at for at in needed if _looks_coded(table, at)][:1] or needed[:1]


def _best_known(table: Grid, found: int, taken: Iterable[int]) -> int:
    """The region table knows the ids and names: another column may hold far more of them."""
    if (known := table.log.known) is None or len(known.ids) < 2:
        return found

    def matched(at: int) -> int:
        few = table.variety(at) <= 3 * len(known.ids) + 100
        return len(set(known.match(labels_of(table, at)).values())) if few else 0

    if 2 * (own := matched(found)) >= min(table.variety(found), len(known.ids)):
        return found
    others = [
        at
        for at in set(range(table.width)) - {found, *taken}
        if holds(table, at) is Holds.TEXT or (is_code(table, at) and not counts_rows(table, at))
    ]
    best = max(others, key=matched, default=found)
    return best if 2 * matched(best) > max(4 * own, table.variety(best)) else found


def any_id_column(table: Grid, options: Options, taken: Iterable[int]) -> int:
    """In a table without times: the id column by its name, or else the finest that holds labels."""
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
    if keys := _places_of_classes(table, taken):
        return _best_known(table, found if found is not None and found in keys else keys[0], taken)
    if found is not None and 2 * table.variety(found) > len(table):
        return _best_known(table, found, taken)
    labels = [
        at
        for at in others
        if holds(table, at) is Holds.TEXT
        or (at == others[0] and not counts_rows(table, at) and not _is_amount(table, at, taken))
        if not is_breakdown(table, at)
    ]
    if found is None:
        named = [at for at in labels if table.variety(at) > 1]
        codes = [at for at in _codes(table, taken) if not named or _is_crossed(table, at, named)]
        found = max([*labels, *codes[:1]], key=table.variety, default=others[0])
    for at in labels:  # smaller places, each of which lies in one of those found so far
        if table.variety(found) < table.variety(at) >= 0.9 * table.kinds([found, at]):
            found = at
    return _best_known(table, found, taken)


def _places_of_classes(table: Grid, taken: Iterable[int]) -> list[int]:
    """The columns that form a key with ages, sexes or years. An id for each row then is none."""
    others = [at for at in range(table.width) if at not in taken and table.variety(at)]
    few = [at for at in others if 1 < table.kinds([at]) <= len(table) / 2]
    classes = [at for at in few if split_by(table, at) in (Split.AGES, Split.SEXES, Split.TIME)]
    if not classes:
        return []
    keys = [
        at
        for at in (*_labels(table, taken), *_codes(table, taken))
        if at in few
        and table.kinds([at, *classes])
        == len(table)
        >= 0.8 * table.variety(at) * table.kinds(classes)
    ]
    return sorted(keys, key=lambda at: headings.region(table.header[at]) is None)


def code_beside(table: Grid, names: int, taken: Iterable[int]) -> int | None:
    """The column of codes under an unknown heading, next to a column of names."""
    if holds(table, names) is not Holds.TEXT or headings.region(table.header[names]) in (0, 1, 2):
        return None
    for at in {names - 1, names + 1} & set(range(table.width)) - set(taken):
        heading = table.header[at]
        unknown = not (headings.is_count(heading) or headings.is_measure(heading))
        if unknown and is_code(table, at) and not counts_rows(table, at):
            ordered = table.variety(at) > 9 and ascends(table, at)
            if ordered and table.variety(at) == table.variety(names) == table.kinds([at, names]):
                return at
    return None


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
    return (cells.map(official_code, object) if official else cells.text())[:, 0]


def told_apart(table: Grid, key: int, ids: np.ndarray, others: Iterable[int]) -> np.ndarray:
    """Names that recur in several larger places get those added: "Washington, Ohio"."""
    if holds(table, key) is not Holds.TEXT:
        return ids
    named = table.take(ids != "") if (ids == "").any() else table
    for at in _labels(table, {key, *others}):
        larger = headings.is_place(table.header[at]) and table.variety(at) <= table.variety(key)
        if larger and named.codes[:, at].all() and named.splits([*others, key], at):
            table.log.facts["region"] += f" and {table.header[at]!r}"
            return np.where(ids == "", "", ids + ", " + table.column(at))
    return ids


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
    if lost := [*filter(is_nowhere, set(ids))]:
        nowhere |= pd.Index(ids).isin(lost)
    if nowhere.any():
        table.log.warn(
            f"left out {counted(nowhere.sum(), 'row')} with no id or assigned to no region: "
            f"{listing(table.rows[nowhere])}"
        )
    return ~nowhere


def _names_a_place(heading: str) -> bool:
    return headings.region(heading) is not None or headings.name(heading) is not None
