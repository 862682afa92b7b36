"""From a run to what would have been observed of it, and back for gradients."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from pendler.engine.request import Request
from pendler.engine.simulator import Simulator
from pendler.problem.series import Series, by_cell, reporting_name
from pendler.results.base import dates_of, day_index
from pendler.scenarios.scenario import Scenario, as_scenario, problem_of
from pendler.values.errors import InputError, warn
from pendler.values.field import Field

Arrays = dict[str, np.ndarray]  # by name; a run has its series, member × time × group × region

_IN_CACHE = 65_536  # numbers


def residuals(scenario: Scenario) -> pd.DataFrame:
    """Set a scenario's observations beside its run, without fitting anything.

    A row for each observation within the run: `series`, `day`, `date` (with a start), `region`,
    `observed`, `predicted` and `residual` (observed − predicted), all in the file's own units.
    Running totals appear as their increments.
    """
    observations = Observations(as_scenario(scenario))
    batch = Simulator(problem_of(scenario), observations.request).run()
    return observations.table(observations.predict(batch.series)[0])


class Part:
    """The observations of one series that a run can be held to, by region and then by time."""

    matrix: sparse.csr_array  # from levels, time × region, to rows
    rows: slice

    def __init__(
        self, series: Series, number: int, days: float, with_day_0: bool, onsets: np.ndarray
    ) -> None:
        self.series, self.reporting = series, reporting_name(number)
        ends = series.days[:, None]
        onsets = onsets.min() if series.is_total else onsets
        usable = ~np.isnan(series.values) & (ends <= days)
        usable &= series.begins >= onsets + series.usual_delay - 1e-6
        usable &= (
            ((ends > onsets) | with_day_0) & (series.people > 0) & (series.weekday_weights > 0)
        )
        self.place, time = np.nonzero(usable.T)
        self.days, self.begins = series.days[time], series.begins[time, self.place]
        self.observed = series.values[time, self.place]
        self.people = series.people[self.place]
        reported = series.weekday_weights[time, self.place] * series.completeness[time]
        self._factor = reported / self.people
        self._averagings: dict[tuple[bytes, int], sparse.csr_array] = {}
        self._own_factor = self.factor({self.reporting: series.reporting})

    @cached_property
    def are_counts(self) -> bool:
        """Whole numbers of events, or rates that were rounded for publication."""

        def are_whole(numbers: np.ndarray) -> bool:
            return bool((abs(numbers - numbers.round()) < 1e-6).all())

        are_rounded = bool((self.people != 1).any()) and are_whole(1000 * self.observed)
        return self.series.counts_events and (are_rounded or are_whole(self.observed * self.people))

    @cached_property
    def overlaps(self) -> np.ndarray:
        """By row: how many rows cover each of its days, as seven do for daily sums of a week."""
        steps = np.diff(self.days)[np.diff(self.place) == 0]
        if (
            not len(steps)
            or not (self.begins[1:] < self.days[:-1] - 1e-6)[np.diff(self.place) == 0].any()
        ):
            return np.ones(len(self.days))
        return np.asarray(((self.days - self.begins) / np.median(steps)).clip(1))

    @property
    def is_apart(self) -> np.ndarray:
        """By row: whether it is one of a selection that do not overlap."""
        number = np.arange(len(self.days)) - np.searchsorted(self.place, self.place)
        return np.asarray(number % np.ceil(self.overlaps - 1e-6) == 0)

    @property
    def times(self) -> np.ndarray:
        """When the run is looked at."""
        return (np.union1d(self.days, self.begins)[:, None] - self.series.lags).round(10).ravel()

    def lay_out(self, times: np.ndarray, first_row: int) -> None:
        self.rows = slice(first_row, first_row + len(self.days))
        self.matrix = self.series.reading(times, self.begins, self.days, self.place)

    def factor(self, shares: Mapping[str, Field]) -> np.ndarray:
        """From people to the file's units: member × row."""
        if self.reporting not in shares:
            return self._own_factor
        share = shares[self.reporting]
        return (self._averaging(share) @ by_cell(share)).T * self._factor

    def pull_back_share(self, by_row: np.ndarray, run: Arrays, share: Field) -> np.ndarray:
        """The gradient by a reporting share, in the shape of its values."""
        unreported = self.people_in(run)[0] * self._factor
        return (self._averaging(share).T @ (by_row * unreported)).reshape(share.values.shape)

    def _averaging(self, share: Field) -> sparse.csr_array:
        key = share.days.tobytes(), share.values.shape[3]
        if key not in self._averagings:
            self._averagings[key] = self.series.averaging(share, self.begins, self.days, self.place)
        return self._averagings[key]

    def people_in(self, run: Arrays) -> np.ndarray:
        """member × row."""
        series = self.series
        values = run[series.measure.name]
        is_summed = series.group is None and values.shape[2] > 1
        values = values.sum(axis=2) if is_summed else values[:, :, series.group or 0]
        values = values.sum(axis=2, keepdims=True) if series.is_total else values
        found = np.empty((len(values), len(self.days)))
        at_once = max(1, _IN_CACHE // values[0].size)
        for first in range(0, len(values), at_once):
            some = values[first : first + at_once]
            levels = some.cumsum(axis=1) if series.counts_events else some
            found[first : first + at_once] = (self.matrix @ levels.reshape(len(some), -1).T).T
        return found

    def pull_back(self, by_people: np.ndarray, by_series: np.ndarray) -> None:
        """The transpose of `people_in`, added to `by_series`."""
        levels = (self.matrix.T @ by_people).reshape(by_series.shape[1], 1, -1)
        values = levels[::-1].cumsum(axis=0)[::-1] if self.series.counts_events else levels
        group = self.series.group
        by_series[0, :, slice(None) if group is None else slice(group, group + 1)] += values


class Observations:
    """Every usable observation of a scenario as one vector, series after series.

    Day 0 counts only where the fit may move it, and a count only if the run covers all of it.
    A region's rows begin at its day among the `onsets`, which by default is the observed start's.
    """

    def __init__(self, scenario: Scenario, onsets: np.ndarray | None = None) -> None:
        if not scenario.observed:
            raise InputError("the scenario has no [observed] table; add one, or give --cases FILE")
        self._scenario = scenario
        free = scenario.fit.free if scenario.fit else {}
        with_day_0 = not free.keys().isdisjoint(scenario.model.compartments)
        if onsets is None:
            start = problem_of(scenario).observed_start
            onsets = np.array([start.onset if start else 0])
        parts = [
            Part(s, k, scenario.days, with_day_0, onsets)
            for k, s in enumerate(problem_of(scenario).observed)
        ]
        self.parts = [part for part in parts if len(part.days)]
        for series in (part.series for part in parts if part not in self.parts):
            fault = (
                f"[observed]: no value of {series.name} lies within the run, after day 0 and up to "
                f"day {scenario.days:g}; its rows go from day {series.days[0]:g} to "
                f"{series.days[-1]:g}"
            )
            if not self.parts:
                raise InputError(f"{fault}; check `start` and `days`")
            warn(fault)
        times = np.concatenate([[0], *(part.times for part in self.parts)])
        times = np.unique(times.clip(0, scenario.days))
        measures = dict.fromkeys(part.series.measure.name for part in self.parts)
        self.request = Request(times, tuple(measures))
        count = 0
        for part in self.parts:
            part.lay_out(times, count)
            count = part.rows.stop
        self.observed = np.concatenate([part.observed for part in self.parts])
        self.people = np.concatenate([part.people for part in self.parts])
        self.weights = np.concatenate(
            [np.full(len(part.days), part.series.weight) for part in self.parts]
        )
        self.region = np.concatenate([part.place - part.series.is_total for part in self.parts])
        self.one = 1.0 if scenario.network.population.max() > 1 else 1e-6  # person

    def __len__(self) -> int:
        return len(self.observed)

    @property
    def overlaps(self) -> np.ndarray:
        return np.concatenate([part.overlaps for part in self.parts])

    def predict(self, run: Arrays, shares: Mapping[str, Field] | None = None) -> np.ndarray:
        """member × row, in the files' units. `shares` replace the reporting shares, by name."""
        found = [part.people_in(run) * part.factor(shares or {}) for part in self.parts]
        return np.hstack(found) if len(found) > 1 else found[0]

    def pull_back(
        self, by_row: np.ndarray, run: Arrays, shares: Mapping[str, Field]
    ) -> tuple[Arrays, Arrays]:
        """From the gradient by each prediction to those by the series and by the `shares`."""
        by_series = {name: np.zeros(values.shape) for name, values in run.items()}
        by_share = {name: np.zeros(share.values.shape) for name, share in shares.items()}
        for part in self.parts:
            slopes = by_row[part.rows]
            part.pull_back(slopes * part.factor(shares)[0], by_series[part.series.measure.name])
            if part.reporting in shares:
                by_share[part.reporting] = part.pull_back_share(slopes, run, shares[part.reporting])
        return by_series, by_share

    def table(self, predicted: np.ndarray) -> pd.DataFrame:
        scenario = self._scenario
        days = day_index(np.concatenate([part.days for part in self.parts]))
        names = pd.Index([part.series.name for part in self.parts])
        columns = {"series": names.repeat([len(part.days) for part in self.parts]), "day": days}
        if scenario.start:
            columns["date"] = dates_of(scenario, days)
        columns["region"] = scenario.network.ids.append(pd.Index([""])).take(self.region)
        columns |= {"observed": self.observed, "predicted": predicted}
        return pd.DataFrame(columns | {"residual": self.observed - predicted})
