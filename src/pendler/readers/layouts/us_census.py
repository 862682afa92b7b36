"""The US Census Bureau's commuting flows, which give each end as a state and a county code."""

import re
from collections.abc import Sequence

import numpy as np

from pendler.readers import headings
from pendler.readers.grid import Grid
from pendler.readers.links import Links, read_commuters
from pendler.readers.log import counted
from pendler.readers.options import Options
from pendler.readers.recognising import Layout
from pendler.readers.table import candidates, find_table, only, require

_DIGITS = {"state": 2, "county": 3, "division": 5}  # of each part of a code
_LAST_STATE = 78  # higher codes are other countries


def _parts(header: Sequence[str], level: str) -> list[int]:
    words = [set(headings.tokens(name)) for name in header]
    coded = [at for at, each in enumerate(words) if level in each and each & {"fips", "code"}]
    ends = [at for at, each in enumerate(words) if level in each and len(each) == 2]
    return coded or [at for at in ends if headings.ends_named(header[at])]


def _is_header(header: Sequence[str]) -> bool:
    states, counties = _parts(header, "state"), _parts(header, "county")
    return len(states) == len(counties) == 2 and states != counties


def _find(grid: Grid, options: Options) -> Grid | None:
    table = None if "origin" in options else find_table(grid, _is_header)
    if table is None or not len(table):
        return table
    counties = [table.head[0][at].removesuffix(".0") for at in _parts(table.header, "county")]
    return table if all(re.fullmatch("[0-9]{0,3}", code) for code in counties) else None


def _read(table: Grid, options: Options) -> Links:
    parts = {level: _parts(table.header, level) for level in _DIGITS}
    parts = {level: columns for level, columns in parts.items() if len(columns) == 2}
    if "commuters" in options:
        count = require(table, options["commuters"])
    else:
        count = only(table, candidates(table.header, headings.commuters), "commuters")
    home = int(_work_comes_first(table, parts["state"][0]))
    table.log.facts["home"] = f"the {('first', 'second')[home]} state and county codes"
    table.log.facts["commuters"] = f"column {table.header[count]!r}"

    numbers = {level: table.select(*at).map(_number, int) for level, at in parts.items()}
    states = table.select(*parts["state"])
    states.select(home).complain(numbers["state"][:, home] == 0, "{} is not a state code")
    abroad = ((numbers["county"] == 0) | (numbers["state"] > _LAST_STATE)).any(axis=1)
    ids = np.full((len(table), 2), "", dtype=object)
    for level, columns in parts.items():
        ids += table.select(*columns).map(lambda word, n=_DIGITS[level]: _code(word, n), object)  # type: ignore[misc]
    commuters = read_commuters(table.select(count), {"decimal": ".", **options})[:, 0]
    if abroad.any():
        table.log.warn(
            f"left out {counted(abroad.sum(), 'flow')} of {np.nansum(commuters[abroad]):,.0f} "
            f"people who work abroad or in no county"
        )
    keep = ~abroad & ~np.isnan(commuters)
    return Links.between(ids[keep, home], ids[keep, 1 - home], commuters[keep])


def _work_comes_first(table: Grid, first_state: int) -> bool:
    """By the column's own name, or by the row of group names above the header."""
    words = headings.tokens(table.header[first_state]) + headings.tokens("".join(table.title[-1:]))
    ends = (
        word for word in words if word.startswith(("work", "wrk", "dest", "res", "home", "orig"))
    )
    return next(ends, "").startswith(("work", "wrk", "dest"))


def _number(word: str) -> int:
    digits = word.removesuffix(".0")
    return int(digits) if digits.isdecimal() and len(digits) < 10 else 0


def _code(word: str, digits: int) -> str:
    return f"{_number(word):0{digits}}" if _number(word) else ""


LAYOUT = Layout("commuting flows of the US Census Bureau", _find, _read)
