"""The entries of a table that gives a quantity by region, group or time."""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pendler.readers import headings, tables
from pendler.scenarios.section import day_numbers
from pendler.values.errors import InputError, listing, located, warn

_TIME = ("from day", "from date", "from", "day", "date")
_VALUE = ("value", "scale", "factor")
_REGION = ("region", "id", "region id")
_REMARKS = ("parameter", "name", "lower", "upper", "r", "note", "comment")


class Entries(NamedTuple):
    """One item for each value. An empty group or region stands for all."""

    days: np.ndarray
    groups: Any
    regions: Any
    values: np.ndarray


def source_of(table: pd.DataFrame) -> str:
    return table.attrs.get("name") or "its table"


def table_entries(name: str, table: pd.DataFrame, start: datetime.date | None) -> Entries:
    """From a row for each value, or from a row for each time and a column for each region."""
    columns = {_plain(column): column for column in table.columns}
    if "parameter" in columns:  # the parameters.csv of a fit
        table = table[table[columns["parameter"]] == name]
    time, value, region, group = (
        next((columns[key] for key in keys if key in columns), None)
        for keys in (_TIME, (*_VALUE, _plain(name)), _REGION, ["group"])
    )
    is_wide = value is None and region is None and time is not None and table.shape[1] > 1
    if table.empty or not (value or is_wide):
        raise InputError(
            f"{source_of(table)}: expected rows with a value and any of region, group and "
            f"from_day, but found {len(table)} rows with {listing(table.columns)}"
        )
    days = np.zeros(len(table))
    if time is not None and (dated := (table[time] != "").to_numpy()).any():
        times = tables.times(table[dated], time)
        with located(source_of(table)):
            days[dated] = day_numbers(times, start)
    if value is None:
        ids = [column for column in table.columns if column != time]
        values = tables.matrix(table, ids).T.ravel()
        return Entries(
            np.tile(days, len(ids)), [""] * len(values), np.repeat(ids, len(days)), values
        )

    used = (time, value, region, group, *(columns.get(key) for key in _REMARKS))
    if unused := [column for column in table.columns if column not in used]:
        warn(
            f"{source_of(table)}: {name} is read from {value!r}, by region, group and from_day; "
            f"these columns are ignored: {listing(unused)}"
        )
    values = tables.numbers(table, value)
    for _, row in table[~np.isfinite(values)][:1].iterrows():
        raise InputError(
            f"{source_of(table)}: the row {', '.join(row)} has no finite number under {value!r}"
        )
    groups, regions = (table.get(key, [""] * len(table)) for key in (group, region))
    return Entries(days, groups, regions, values)


def _plain(heading: object) -> str:
    return " ".join(headings.tokens(str(heading))) or str(heading)
