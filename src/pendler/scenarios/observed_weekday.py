"""The weekly rhythm of reporting: a factor for each weekday, Monday first, with a mean of 1."""

import datetime

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pendler.values.errors import InputError


def weekday_factors(
    days: np.ndarray, counts: np.ndarray, start: datetime.date | None
) -> np.ndarray:
    """From daily counts, time × region: each weekday against the week around it."""
    daily = np.full((max(7, int(days.max(initial=0)) + 1), counts.shape[1]), np.nan)
    daily[days.astype(int)] = counts
    weeks = sliding_window_view(daily, 7, axis=0)
    weeks = np.where(np.isnan(weeks).any(axis=2, keepdims=True), 0, weeks).sum(axis=1)
    weekdays = (np.arange(len(weeks))[:, None] + np.arange(7) + first_weekday(start)) % 7
    middle = weekdays[:, 3]
    if not np.bincount(middle, weeks.sum(axis=1), 7).all():
        raise InputError(
            "estimating it takes daily counts over two weeks without gaps; "
            "or give 7 factors, Monday first"
        )
    factors = np.ones(7)
    for _ in range(20):  # in a growing epidemic, the mean of a week depends on the factors too
        reported = factors[weekdays] > 0
        usual = (weeks / np.where(reported, factors[weekdays], np.inf)).sum(1) / reported.sum(1)
        factors = np.bincount(middle, weeks[:, 3], 7) / np.bincount(middle, usual, 7)
        factors /= factors.mean() or 1
    return factors


def first_weekday(start: datetime.date | None) -> int:
    return start.weekday() if start else 0
