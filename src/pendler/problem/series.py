"""Observations as arrays, on the scenario's days and in the network's order."""

from dataclasses import dataclass

import numpy as np

from pendler.problem.measures import Measure
from pendler.values.field import Field


@dataclass(frozen=True, eq=False)
class Series:
    """`values` is time × region, in the file's units, with NaN for gaps.

    Running totals have become increments. A count covers the days from `begins` to its own.
    A series that `is_total` has one column, for all regions together.
    """

    name: str
    measure: Measure
    group: int | None
    is_total: bool
    days: np.ndarray
    begins: np.ndarray
    values: np.ndarray
    people: np.ndarray  # that one unit of `values` stands for, by region
    per: float  # residents, where the values are rates; otherwise 0
    weight: float
    reporting: Field
    weekday: np.ndarray | None  # Monday first
    weekday_weights: np.ndarray  # the factor on each value
    lags: np.ndarray  # days
    lag_shares: np.ndarray

    @property
    def counts_events(self) -> bool:
        return bool(self.measure.transitions)


def reporting_name(number: int) -> str:
    """What [fit.free] calls the reporting share of a series, counted from 0."""
    return f"reporting_{number + 1}" if number else "reporting"
