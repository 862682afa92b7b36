"""The options that pick rows and regions, and how a message spells them."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pendler.readers.gazetteer import Gazetteer
from pendler.readers.grid import Grid
from pendler.readers.ids import loose
from pendler.readers.log import Log, counted
from pendler.readers.options import Options, listed
from pendler.readers.table import locate, require
from pendler.values.errors import listing, unknown


def restrict(table: Grid, options: Options) -> Grid:
    """Keep the rows that `where` asks for, and that `exclude` does not name by column and value."""
    for name, wanted in options.get("where", {}).items():
        table = table.take(_rows_with(table, name, wanted))
    if isinstance(exclude := options.get("exclude"), Mapping):
        rows = np.zeros(len(table), dtype=bool)
        for name, unwanted in exclude.items():
            rows |= _rows_with(table, name, unwanted)
        table.log.facts["excluded"] = counted(rows.sum(), "row")
        table = table.take(~rows)
    return table


def _rows_with(table: Grid, name: str, wanted: Any) -> np.ndarray:
    """By the exact spelling or, if no row has that, as a spreadsheet may have changed it."""
    cells = table.select(require(table, name))
    known = cells.distinct()[0].to_pylist()
    values = {
        word
        for value in listed(wanted)
        for word in ([value] if value in known else [w for w in known if loose(w) == loose(value)])
    }
    if not values:
        raise table.log.error(str(unknown(f"value of {name}", listing(listed(wanted)), known)))
    return cells.map(values.__contains__)[:, 0]


def excluded(
    ids: Sequence[str], options: Options, log: Log | None, names: Sequence[str] | None = None
) -> np.ndarray:
    """Which regions `exclude` names, by id or by name. Without a log, nothing is reported."""
    index, labels = pd.Index(ids, dtype=str), options.get("exclude")
    if labels is None or isinstance(labels, Mapping):
        return np.zeros(len(index), dtype=bool)
    regions = pd.DataFrame({"name": ids if names is None else names, "population": 0}, index)
    matched = Gazetteer(regions[~index.duplicated()]).match(listed(labels))
    if log is not None:
        log.facts["excluded"] = listing(matched.values()) or "nothing"
        if absent := [label for label in listed(labels) if label not in matched]:
            log.warn(f"`exclude` names {listing(absent)}, but the file has no such region")
    return index.isin(matched.values())


def approved_sums(table: Grid, options: Options) -> set[int]:
    """The columns whose rows the user wants added: by `sum_over`, or several values of `where`."""
    several = [name for name, wanted in options.get("where", {}).items() if len(listed(wanted)) > 1]
    return {require(table, name) for name in (*listed(options.get("sum_over", ())), *several)}


def advice(table: Grid, option: str, column: int, value: str | None = None) -> str:
    """An option that names a column, as a scenario file would have it."""
    heading = table.header[column]
    name = heading if heading and locate(table.header, heading) == column else str(column + 1)
    return (
        spelt(option, name)
        if value is None
        else f"{option} = {{{as_toml(name)} = {as_toml(value)}}}"
    )


def spelt(option: str, value: Any) -> str:
    return f"{option} = {as_toml(value)}"


def as_toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
