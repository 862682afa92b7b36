"""Editions of one series: the same days as they were known on later and later dates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pendler.readers import headings
from pendler.readers.dates import is_date, is_date_number, read_times
from pendler.readers.grid import Grid
from pendler.readers.log import Log, counted
from pendler.readers.options import Options
from pendler.readers.series import when
from pendler.readers.table import numeric_columns
from pendler.readers.totals import rough_numbers


def edition_column(table: Grid, keys: Sequence[int]) -> int | None:
    """The column of dates that tells editions apart. The first key is the time."""
    for at, heading in enumerate(table.header):
        first = [row[at] for row in table.head[:3]]
        if at in keys or not any(is_date(word) or is_date_number(word) for word in first):
            continue
        named = headings.is_edition(heading)
        if (named and table.splits(keys, at)) or (not named and are_editions(table, at, keys[0])):
            return at
    return None


def are_editions(table: Grid, column: int, time: int) -> bool:
    """Whether each date of a column lists all the earlier times again, with much the same numbers.

    Counts by date of onset and of report look alike, but their numbers dwindle with the delay.
    """
    if not is_date(table.head[0][column]) or not table.splits([time], column):
        return False
    trial = table.on_trial()
    as_of, times = (read_times(trial.select(at), {}) for at in (column, time))
    if trial.log.problems or times.name != "date" or as_of.name != "date" or (as_of < times).any():
        return False
    amounts = rough_numbers(table.select(*numeric_columns(table, [column, time]))).sum(axis=1)
    sums = pd.Series(amounts).groupby([as_of, times]).sum().unstack()
    before = sums.shift()
    earlier = before > 1
    return bool((sums >= 0.8 * before)[earlier].sum().sum() >= 0.9 * earlier.sum().sum() > 0)


def with_editions(times: pd.Index, table: Grid, column: int | None, options: Options) -> pd.Index:
    """The times under the dates of their editions, if there is a column of those."""
    if column is None:
        return times
    table.log.facts["editions"] = f"column {table.header[column]!r}"
    cells = table.select(column)
    as_of = read_times(trial := cells.on_trial(), {})
    if trial.log.problems:
        as_of = read_times(cells, options)
    return pd.MultiIndex.from_arrays([as_of.rename("as_of"), times])


def completed(editions: pd.DataFrame) -> pd.DataFrame:
    """Each edition as the whole series. Some archives list only what is new or revised."""
    known = editions.notna()
    ever = known.groupby(level=1).any().to_numpy()
    last = known.xs(editions.index[-1][0]).reindex(editions.index.unique(1).sort_values())
    listed = last.fillna(False).to_numpy(bool)
    if listed.sum() >= 0.9 * ever.sum():
        return editions
    whole, series = {}, editions.iloc[:0].droplevel(0)
    for as_of, edition in editions.groupby(level=0):
        whole[as_of] = series = edition.droplevel(0).combine_first(series)[editions.columns]
    return pd.concat(whole, names=["as_of"])


def last_edition(cases: pd.DataFrame, log: Log) -> pd.DataFrame:
    if not isinstance(cases.index, pd.MultiIndex):
        return cases
    dates = cases.index.unique(0)
    log.warn(f"read the last of {counted(len(dates), 'edition')}, as of {when(dates[-1])}")
    return cases.loc[np.asarray(cases.index.get_level_values(0) == dates[-1])].droplevel(0)
