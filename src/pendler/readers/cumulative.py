"""Turn running totals into new counts."""

from typing import Literal, get_args

import numpy as np
import pandas as pd

from pendler.readers.log import counted
from pendler.readers.series import after_skips, when
from pendler.values.errors import InputError, listing, unknown, warn

Falling = Literal["missing", "zero", "revise", "keep", "error"]

_TREATMENTS = {
    "missing": "those counts are left missing",
    "zero": "those counts are set to zero",
    "revise": "earlier totals are lowered to the corrected one",
    "keep": "those counts stay negative",
}


def new_counts(totals: pd.DataFrame, *, falling: Falling = "missing") -> pd.DataFrame:
    """What each row of running totals adds to the row before it.

    The first row, a gap and the row after a gap are missing: what they added is not known.
    That holds for a skipped row too, where the others are evenly spaced.
    `falling` says what to do where a total goes down: leave that count `missing`, set it to
    `zero`, `revise` the earlier totals downwards, `keep` it negative, or raise an `error`.
    """
    if falling not in get_args(Falling):
        raise unknown("value of falling", falling, get_args(Falling))
    if falls := describe_falls(totals):
        if falling == "error":
            raise InputError(f"{falls}; choose falling = {listing(_TREATMENTS)}")
        others = listing(name for name in _TREATMENTS if name != falling)
        warn(f"{falls}; {_TREATMENTS[falling]} (other values of falling: {others})")
    counts = (totals[::-1].cummin()[::-1] if falling == "revise" else totals).diff()
    if falling in ("missing", "zero"):
        counts = counts.mask(counts < 0, 0.0 if falling == "zero" else np.nan)
    counts.loc[after_skips(totals.index)] = np.nan
    counts.attrs = totals.attrs
    return counts


def looks_cumulative(cases: pd.DataFrame) -> bool:
    """Whether the series nearly always rise when they change."""
    steps = cases.ffill().diff()
    rises, falls = (steps > 0).sum().sum(), (steps < 0).sum().sum()
    return bool(rises >= 5 and falls <= 0.1 * rises)


def describe_falls(totals: pd.DataFrame) -> str:
    """Where running totals go down, or "" if they never do."""
    steps = totals.ffill().diff().to_numpy()
    falls = steps < 0
    if not falls.any():
        return ""
    row, column = np.unravel_index(np.nanargmin(steps), steps.shape)
    return (
        f"cumulative counts fall {counted(falls.sum(), 'time')} in "
        f"{falls.any(axis=0).sum():,} series, most in {totals.columns[column]} on "
        f"{when(totals.index[row])} (by {-steps[row, column]:,.10g})"
    )
