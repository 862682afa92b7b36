"""What a day without a row means: a gap, unless the user or a running total says it is zero."""

import numpy as np
import pandas as pd

from pendler.readers.log import Log, counted
from pendler.readers.options import Options


def zero_where_absent(cases: pd.DataFrame, listed: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Add the skipped times, and fill what is not `listed`. A running total stays where it was."""
    cases, listed = _on_every_time(cases, listed)
    return cases.where(listed, cases.ffill().fillna(0) if options.get("cumulative") else 0.0)


def has_holes(listed: pd.DataFrame) -> bool:
    """Whether some series lacks a row between two that it has."""
    _, listed = _on_every_time(listed, listed)
    return bool((~listed & listed.cummax() & listed[::-1].cummax()[::-1]).any(axis=None))


def zeros_shown_by(
    totals: pd.DataFrame, cases: pd.DataFrame, listed: pd.DataFrame
) -> pd.DataFrame | None:
    """The cases with a zero on each day that adds nothing to `totals`, if they add up to those."""
    (cases, listed), totals = _on_every_time(cases, listed), _on_every_time(totals, listed)[0]
    adds_up = totals - totals.ffill().shift().fillna(0) == cases
    telling = listed & (cases != 0)  # zeros add up to any column of zeros
    if (adds_up & telling).sum().sum() <= 0.9 * telling.sum().sum() or totals.equals(cases):
        return None
    shown = adds_up.astype(float).where(listed).bfill() == 1
    return cases.mask(shown & ~listed, 0.0)


def advise_on_holes(cases: pd.DataFrame, listed: pd.DataFrame, log: Log) -> None:
    if not (cases == 0).any(axis=None) and (cases == 1).any(axis=None):
        holes = int(np.count_nonzero(~_on_every_time(cases, listed)[1]))
        log.warn(
            f"no count is 0, and {counted(holes, 'count')} without a row were left missing; "
            f'if they are zeros, give absent = "zero"'
        )


def _on_every_time(cases: pd.DataFrame, listed: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    times = _every_time(cases.index)
    listed = listed.reindex(index=times, columns=cases.columns, fill_value=False)
    return cases.reindex(times), listed


def _every_time(times: pd.Index) -> pd.Index:
    """Every day or every week from the first to the last. Other spacings stay as they are."""
    if isinstance(times, pd.MultiIndex) or len(times) < 2:
        return times
    day = np.timedelta64(1, "D") if times.dtype.kind == "M" else 1
    steps = np.diff(times.to_numpy()) / day
    if (steps % 1).any() or steps.min() >= 28 or steps.sum() > 100_000:
        return times
    days = np.arange(0, int(steps.sum()) + 1, 1 if (steps % 7).any() else 7)
    return pd.Index(times.to_numpy()[0] + days * day, name=times.name)
