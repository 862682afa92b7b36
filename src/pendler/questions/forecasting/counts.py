"""Observations of any spacing as people by day and by week."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pendler.problem.measures import Measure, find_measure
from pendler.problem.series import Series
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import InputError

_SLACK = 1e-6  # of a day


@dataclass(frozen=True, eq=False)
class Counts:
    """An observed series in people. Arrays are row × place, with NaN for gaps.

    The places are the regions, or one place for a series of all regions together.
    """

    series: Series
    measure: Measure
    places: pd.Index
    residents: np.ndarray
    ends: np.ndarray
    begins: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, scenario: Scenario, number: int = 0) -> "Counts":
        if not scenario.observed:
            raise InputError("a forecast needs observations: add [observed], or --cases FILE")
        network, model = scenario.network, scenario.model
        series = problem_of(scenario).observed[number]
        if network.population.max() <= 1:
            raise InputError("a forecast counts people, but the populations are fractions")
        places, residents = network.ids, network.population
        if series.is_total and len(network) > 1:
            places, residents = pd.Index(["all"]), residents.sum(keepdims=True)
        measure, values = series.measure, series.values * series.people
        begins = np.broadcast_to(series.begins, values.shape)
        left = {each.source for each in model.transitions}
        if measure.compartments and left.isdisjoint(measure.compartments):
            # Nobody leaves it, so it is a running total of those who arrived.
            measure = find_measure(model, f"->{measure.compartments[0]}")
            times = pd.DataFrame(np.where(np.isnan(values), np.nan, series.days[:, None]))
            begins = times.ffill().shift().to_numpy()
            values = values - pd.DataFrame(values).ffill().shift().to_numpy()
        values = np.where(values >= 0, values, np.nan)
        return cls(series, measure, places.rename("region"), residents, series.days, begins, values)

    @property
    def are_events(self) -> bool:
        """If not, they are the people in a compartment, and a week's count is its last day's."""
        return bool(self.measure.transitions)

    @property
    def known_days(self) -> np.ndarray:
        return self.ends[~np.isnan(self.values).all(axis=1)]

    def reporting(self, begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Window × place: the mean share of the events in each that is reported."""
        return replace(self.series, weekday=None).factor(begins if self.are_events else ends, ends)[
            0
        ]

    def only_complete(self) -> "Counts":
        """Without the rows that are declared to be incomplete."""
        whole = self.series.completeness[:, None] == 1
        return replace(self, values=np.where(whole, self.values, np.nan))

    def by_day(self, last: float, weeks: int) -> np.ndarray:
        """Week × weekday × place, for the weeks that end on `last`, from no row after it."""
        edges = last - np.arange(7 * weeks, -1, -1)
        rows = np.flatnonzero((self.ends > edges[0] + _SLACK) & (self.ends <= last + _SLACK))
        daily = np.full((7 * weeks, len(self.places)), np.nan)
        ends, values = self.ends[rows], self.values[rows]
        day = np.searchsorted(edges, ends - _SLACK) - 1
        is_a_day = (self.begins[rows] == edges[day, None]) & (ends == edges[day + 1])[:, None]
        if not self.are_events or (is_a_day | np.isnan(values)).all():
            seen = ~np.isnan(values).all(axis=1)
            daily[day[seen]] = values[seen]
        else:
            daily = self._spread(rows, edges)
        return daily.reshape(weeks, 7, -1)

    def week(self, last: float) -> np.ndarray:
        """By place, the count of the week that ends on `last`, if all of it was observed."""
        return self.weekly(self.by_day(last, 1))[0].round(9)

    def weekly(self, daily: np.ndarray) -> np.ndarray:
        return daily.sum(axis=1) if self.are_events else daily[:, -1]

    def _spread(self, rows: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """Spread each count evenly over its days. Of windows that overlap, the later one counts."""
        people, covered = np.zeros((2, len(edges) - 1, len(self.places)))
        free_until = np.full(len(self.places), np.inf)
        for row in rows[::-1]:
            end = self.ends[row]
            used = np.flatnonzero(~np.isnan(self.values[row]) & (end <= free_until + _SLACK))
            free_until[used] = begins = self.begins[row, used]
            first = max(np.searchsorted(edges, begins.min(initial=end), side="right") - 1, 0)
            days = np.arange(first, min(np.searchsorted(edges, end), len(edges) - 1))[:, None]
            overlap = (np.minimum(edges[days + 1], end) - np.maximum(edges[days], begins)).clip(0)
            covered[days, used] += overlap
            people[days, used] += overlap * self.values[row, used] / (end - begins).clip(_SLACK)
        return people / np.where(covered > 0.5, covered, np.nan)
