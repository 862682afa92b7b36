"""Trips between regions: flows that may differ by date or by day."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pendler.readers import headings, tables
from pendler.readers.dates import is_date
from pendler.readers.flows import read_flows
from pendler.readers.forms.opening import Opened
from pendler.readers.forms.typed import read_frame
from pendler.readers.log import Log, alike_warnings_joined
from pendler.readers.options import FileOptions, FlowOptions, unpack
from pendler.readers.series import when
from pendler.values.errors import InputError, unheard


def read_trips(source: Any) -> pd.DataFrame:
    """`origin`, `destination` and `trips` a day, after a `date` or `day` if the table has one."""
    file, options = unpack(source, {}, FlowOptions)
    of_file = {key: value for key, value in options.items() if key in FileOptions.__annotations__}
    try:
        with unheard():
            table = tables.read_table(file, **of_file)
    except InputError:  # no plain table, so the readers of flows have the say
        table = pd.DataFrame()
    time = _time_of(table)
    if time is None or table.empty:
        return read_flows(source).rename(columns={"commuters": "trips"})
    times, parts = tables.times(table, time), {}
    of_links = {key: value for key, value in options.items() if key not in of_file}
    decimal = table.attrs["decimal"] or table.attrs["proven_decimal"] or None
    with alike_warnings_joined():
        for time_of_rows, rows in table.drop(columns=time).groupby(times.to_numpy()):
            log = Log(f"{table.attrs['name']}, {when(time_of_rows)}", facts={"form": "DataFrame"})
            grid = read_frame(rows.reset_index(drop=True), log)
            in_file = np.append(0, np.array(table.attrs["rows"])[rows.index])
            opened = Opened([replace(grid, rows=in_file[grid.rows])], log)
            parts[time_of_rows] = read_flows(opened, decimal=decimal, **of_links)
    trips = pd.concat(parts, names=[times.name]).reset_index(0).reset_index(drop=True)
    trips.attrs = {"sources": table.attrs["sources"]}
    return trips.rename(columns={"commuters": "trips"})


def _time_of(table: pd.DataFrame) -> str | None:
    """By its heading, or as the column of dates. A column `time` may hold minutes on the way."""
    named = [name for name in table.columns if headings.tokens(name) in (("date",), ("day",))]
    dated = [name for name in table.columns if len(table) and is_date(table[name].iloc[0])]
    dated = [name for name in dated if not headings.is_edition(name)]
    return next(iter(named or dated), None)
