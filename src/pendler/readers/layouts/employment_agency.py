"""The commuter tables of Germany's Bundesagentur für Arbeit, as workbooks or CSV.

Wohnort and Arbeitsort each span two columns, a code and a name, in either order. Shorter codes
are subtotals, and workbooks name the outer region only once.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pendler.readers import headings
from pendler.readers.grid import Grid
from pendler.readers.keys import official_code
from pendler.readers.links import Links, read_commuters
from pendler.readers.log import counted
from pendler.readers.options import Options
from pendler.readers.recognising import Layout
from pendler.readers.table import candidates, require, under


def _places(header: Sequence[str]) -> list[int]:
    """Where the two spans begin, home first. Empty for any other header."""
    names = [_plain(name) for name in header[:-1]]
    found = [names.index(name) for name in ("wohnort", "arbeitsort") if name in names]
    spans = all(not header[at + 1] or headings.region(header[at + 1]) == 1 for at in found)
    return found if len(found) == 2 and spans and _counts(header) else []


def _counts(header: Sequence[str]) -> list[int]:
    whole = [at for at, name in enumerate(header) if _plain(name) == "insgesamt"]
    return whole or candidates(header, headings.commuters)


def _plain(heading: str) -> str:
    """Without hyphens and footnote numbers."""
    return "".join(filter(str.isalpha, headings.tokens(heading)))


def _find(grid: Grid, options: Options) -> Grid | None:
    if "origin" not in options and "destination" not in options:
        for row, cells in enumerate(grid.possible_headers):
            if _places(cells):
                table = under(grid, row, cells)
                coded = (
                    table.take(slice(30))
                    .select(*(at + n for at in _places(cells) for n in (0, 1)))
                    .map(_digits, int)
                    .any()
                )
                return table if coded else None
    return None


def _read(table: Grid, options: Options) -> Links:
    starts = _places(table.header)
    home, work = (_code_column(table, at) for at in starts)
    outer, inner = sorted((home, work))
    count = require(table, options.get("commuters", _counts(table.header)[0] + 1))
    table.log.facts |= {"home": "Wohnort", "workplace": "Arbeitsort"}
    table.log.facts["commuters"] = f"column {table.header[count]!r}"

    named = np.where(table.codes[:, outer] != 0, np.arange(len(table)), 0)
    codes = table.codes.copy()
    codes[:, outer] = codes[np.maximum.accumulate(named), outer]
    table = replace(table, codes=codes).take((codes[:, inner] != 0) & (codes[:, count] != 0))
    ends = table.select(home, work).map(official_code, object)
    lengths = table.select(home, work).map(_digits, int)
    level = lengths[:, int(outer == work)].max(initial=0)
    remainder = table.map(lambda word: word.startswith("Übrige")).any(axis=1)
    keep = (lengths == level).all(axis=1) & ~remainder
    if not level or not keep.any():
        raise table.log.error("found no pairs of regions with their codes under the header")
    table.log.facts["totals left out"] = counted((~keep & ~remainder).sum(), "row")
    if remainder.any():
        table.log.warn(
            f"left out {counted(remainder.sum(), 'row')} of small flows that the publisher pools "
            f"as 'Übrige'"
        )
    commuters = read_commuters(table.take(keep).select(count), {"decimal": ",", **options})[:, 0]
    return Links.between(ends[keep, 0], ends[keep, 1], commuters).take(~np.isnan(commuters))


def _digits(word: str) -> int:
    code = official_code(word)
    return len(code) if re.fullmatch("[0-9]+", code) else 0


def _code_column(table: Grid, start: int) -> int:
    return start + int(
        np.argmax((table.select(start, start + 1).map(_digits, int) > 0).sum(axis=0))
    )


LAYOUT = Layout("commuter table of the Bundesagentur für Arbeit", _find, _read)
