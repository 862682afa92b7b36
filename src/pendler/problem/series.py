"""The observation model: a series of reports, and the reports that a run leads one to expect.

For events whose running total is C(t), the count of the days (a, b] is expected to be

    reporting(a, b) · weekday(a, b) · Σ share[lag] · (C(b − lag) − C(a − lag)),

where the two factors are means over those days. A row that is not yet complete holds its
`completeness` of that. People in a compartment are read at b − lag. `likelihood.py` says how
reports scatter around what is expected.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pendler.problem.measures import Measure
from pendler.values.field import Field

_THIN_TAIL = 0.02  # of a delay: the share of a count that may stem from before a run


@dataclass(frozen=True, eq=False)
class Series:
    """`values` is time × place, in the file's units, with NaN where nothing was reported.

    Running totals have become increments, and a batch or a corrected count is one value for all
    of its days. A count covers the days from `begins` to its own. The places are the regions, or
    one for all of them if the series `is_total`.
    """

    name: str
    measure: Measure
    group: int | None
    is_total: bool
    days: np.ndarray
    begins: np.ndarray
    values: np.ndarray
    completeness: np.ndarray  # by time: the share that has been reported so far
    people: np.ndarray  # that one unit of `values` stands for, by place
    per: float  # residents, where the values are rates; otherwise 0
    weight: float
    reporting: Field
    weekday: np.ndarray | None  # seven factors, Monday first
    first_weekday: int  # that of day 0
    lags: np.ndarray  # days
    lag_shares: np.ndarray
    plain_rhythm: np.ndarray | None = None  # factors that the counts show and nobody declared

    @property
    def counts_events(self) -> bool:
        return bool(self.measure.transitions)

    @property
    def mean_delay(self) -> float:
        return float(self.lags @ self.lag_shares)

    @property
    def usual_delay(self) -> float:
        """The days within which all but a thin tail of the events are reported."""
        return float(self.lags[np.searchsorted(self.lag_shares.cumsum(), 1 - _THIN_TAIL - 1e-9)])

    @property
    def reach(self) -> float:
        """The most days that a row looks back from its own."""
        return float((self.days[:, None] - self.begins).max() + self.lags.max())

    @cached_property
    def weekday_weights(self) -> np.ndarray:
        """The factor on each value."""
        return self.by_weekday(self.begins, self.days[:, None])

    def expected(
        self,
        times: np.ndarray,
        levels: np.ndarray,
        begins: np.ndarray,
        ends: np.ndarray,
        reporting: Field | None = None,
    ) -> np.ndarray:
        """Complete reports in people, member × window × place, for any windows.

        `levels` is member × time × place: the running total of the events at `times`, or the
        people in the compartment. `ends` is by window, and `begins` by window or also by place.
        """
        cells = self._cells(begins, ends)
        reading = self.reading(times, *(each.ravel() for each in cells))
        people = (reading @ levels.reshape(len(levels), -1).T).T.reshape(-1, *cells[0].shape)
        return np.asarray(people * self.factor(begins, ends, reporting))

    def factor(
        self, begins: np.ndarray, ends: np.ndarray, reporting: Field | None = None
    ) -> np.ndarray:
        """The reporting share times the weekday's factor: member × window × place."""
        share, cells = reporting or self.reporting, self._cells(begins, ends)
        averaging = self.averaging(share, *(each.ravel() for each in cells))
        means = (averaging @ by_cell(share)).T.reshape(-1, *cells[0].shape)
        return np.asarray(means * self.by_weekday(*cells[:2]))

    def reading(
        self, times: np.ndarray, begins: np.ndarray, ends: np.ndarray, place: np.ndarray
    ) -> sparse.csr_array:
        """From levels, time × place, to the delayed events of some windows, each in one place.

        Levels are interpolated between `times`, and stand still before and after them.
        """
        places = len(self.people)
        edges = np.stack([ends, begins] if self.counts_events else [ends], axis=1)
        distinct, edge = np.unique(edges, return_inverse=True)
        position = np.interp((distinct[:, None] - self.lags).round(10), times, range(len(times)))
        at, weights = position.astype(int), np.broadcast_to(self.lag_shares, position.shape)
        if (along := position - at).any():
            at = np.hstack([at, (at + 1).clip(max=len(times) - 1)])
            weights = np.hstack([weights * (1 - along), weights * along])
        edge = edge.reshape(edges.shape)
        entries = weights[edge] * np.array([[1], [-1]])[: edges.shape[1]]
        columns = at[edge] * places + place[:, None, None]
        starts = np.arange(len(ends) + 1) * edges.shape[1] * at.shape[1]
        return sparse.csr_array(
            (entries.ravel(), columns.ravel(), starts), shape=(len(ends), len(times) * places)
        )

    def averaging(
        self, share: Field, begins: np.ndarray, ends: np.ndarray, place: np.ndarray
    ) -> sparse.csr_array:
        """From the values of a reporting share, `by_cell`, to its mean over each window."""
        places, edges = share.values.shape[3], np.r_[-np.inf, share.days[1:], np.inf]
        last = share.periods(ends - 1e-9 * self.counts_events).clip(0)
        first = np.minimum(share.periods(begins).clip(0), last)
        row = np.repeat(np.arange(len(ends)), spanned := last - first + 1)
        period = first[row] + np.arange(len(row)) - (spanned.cumsum() - spanned)[row]
        days = np.minimum(ends[row], edges[period + 1]) - np.maximum(begins[row], edges[period])
        weights = np.where(spanned[row] > 1, days / (ends - begins).clip(1e-300)[row], 1)
        cell = period * places + place[row] * (places > 1)
        return sparse.csr_array((weights, (row, cell)), shape=(len(ends), len(share.days) * places))

    def by_weekday(self, begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """The mean of the weekdays' factors over the days of each window."""
        lengths = ends - begins
        if self.weekday is None:
            return np.ones(lengths.shape)
        running = np.append(0, np.cumsum(self.weekday))

        def since_monday(day: np.ndarray) -> np.ndarray:
            weeks, rest = np.divmod(day + self.first_weekday + 1, 7)  # a count ends on its date
            return np.asarray(7 * weeks + np.interp(rest, np.arange(8), running))

        return np.asarray((since_monday(ends) - since_monday(begins)) / lengths.clip(1e-300))

    def _cells(self, begins: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, ...]:
        """The beginning, end and place of each window × place."""
        begins, ends = (np.reshape(each, (len(ends), -1)) for each in (begins, ends))
        return tuple(np.broadcast_arrays(begins, ends, np.arange(len(self.people))))


def by_cell(share: Field) -> np.ndarray:
    """A reporting share as (period and place) × member."""
    return share.values[:, :, 0].swapaxes(1, 2).reshape(-1, share.values.shape[1])


def reporting_name(number: int) -> str:
    """What [fit.free] calls the reporting share of a series, counted from 0."""
    return f"reporting_{number + 1}" if number else "reporting"
