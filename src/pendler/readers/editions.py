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


def edition_column(table: Grid, keys: Sequence[int]) -> int | None:
    """The column of dates that is headed as editions, if rows of the same keys differ in it."""
    for at, heading in enumerate(table.header):
        if at not in keys and headings.is_edition(heading) and table.splits(keys, at):
            dated = table.select(at).map(lambda word: is_date(word) or is_date_number(word))
            if dated.mean() > 0.5:
                return at
    return None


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
