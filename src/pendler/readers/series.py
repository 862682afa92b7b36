"""What every layout of case counts ends with: one row for each time, one column for each series."""

import numpy as np
import pandas as pd

from pendler.readers.grid import Grid
from pendler.readers.headings import is_rate
from pendler.readers.ids import fullest_spellings, report_respelt
from pendler.readers.log import Log, counted
from pendler.readers.nesting import left_out
from pendler.readers.numerals import read_numbers, withheld_cells
from pendler.readers.options import Options
from pendler.values.errors import listing


def read_counts(cells: Grid, options: Options) -> np.ndarray:
    """Counts or rates, NaN for gaps. Negative ones are corrections, which publishers do make."""
    rates = is_rate(" ".join([cells.sheet, cells.header[0], *cells.title]))
    counts = read_numbers(cells, options.get("decimal"), None if rates else "cases")
    if (negative := counts < 0).any():
        row, column = np.unravel_index(negative.argmax(), negative.shape)
        cells.log.warn(
            f"kept {counted(negative.sum(), 'negative number')}, the first in row "
            f"{cells.rows[row]}, column {cells.header[column]!r}; `missing` names codes for gaps"
        )
    if np.isnan(counts).any() and (withheld := withheld_cells(cells)).any():
        marks = listing(sorted(set(cells.text()[withheld])))
        cells.log.warn(
            f"left {counted(withheld.sum(), 'count')} missing that are withheld as {marks}"
        )
    if short := sorted(cells.short_rows.intersection(cells.rows.tolist())):
        cells.log.warn(f"row {listing(short)} has fewer cells than the others; those are gaps")
    return counts


def without_subtotals(
    cases: pd.DataFrame, table: Grid, options: Options, labels: Grid | None = None
) -> pd.DataFrame:
    """Drop the series that are sums of others, and those that the user excludes."""
    amounts = cases.sort_index().to_numpy().T
    return cases.loc[:, ~left_out(table, cases.columns.tolist(), amounts, options, labels)]


def in_one_spelling(cases: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Join the series of an id that lost its zeros or its case in some rows or files."""
    if not (spellings := fullest_spellings(cases.columns)):
        return cases
    groups = cases.rename(columns=spellings).T.groupby(level=0, sort=False)
    if (groups.count() > 1).any(axis=None):
        return cases
    report_respelt(spellings, log.name)
    return groups.first().T


def in_time_order(cases: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Sort the rows, and join those of one time if they do not contradict each other."""
    if cases.index.has_duplicates:
        groups = cases.groupby(level=list(range(cases.index.nlevels)))
        lowest = groups.min()
        rows, columns = np.nonzero((groups.max() > lowest).to_numpy())
        if len(rows):
            places = (
                f"{cases.columns[column]} on {when(lowest.index.get_level_values(-1)[row])}"
                for row, column in zip(rows, columns, strict=True)
            )
            raise log.error(
                f"a time appears twice, with different numbers: {listing(places)}; "
                f"if a column holds regions, name it with `region`"
            )
        cases = lowest
    return cases.sort_index()


def usual_step(times: pd.Index) -> float | None:
    """The days between rows, if at least half of them agree."""
    steps = _steps(times)[1:]
    values, counts = np.unique(steps.round(9), return_counts=True)
    return float(values[counts.argmax()]) if 2 * counts.max(initial=0) >= len(steps) > 0 else None


def after_skips(times: pd.Index) -> np.ndarray:
    """The rows that follow a missing one."""
    return _steps(times) > 1.5 * (usual_step(times) or np.inf)


def _steps(times: pd.Index) -> np.ndarray:
    steps = times.to_series().diff()
    return (steps / pd.Timedelta(days=1) if times.dtype.kind == "M" else steps).to_numpy(float)


def when(time: pd.Timestamp | float) -> str:
    return f"{time:%Y-%m-%d}" if isinstance(time, pd.Timestamp) else f"day {time:g}"
