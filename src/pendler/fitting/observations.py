"""From a run to what would have been observed of it, and back for gradients."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pendler.engine.request import Request
from pendler.engine.simulator import Simulator
from pendler.problem.series import Series, reporting_name
from pendler.results.base import dates_of, day_index
from pendler.scenarios.scenario import Scenario, as_scenario, problem_of
from pendler.values.errors import InputError, warn
from pendler.values.field import Field

Arrays = dict[str, np.ndarray]  # by name; a run has its series, member × time × group × region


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

    def __init__(self, series: Series, number: int, days: float, with_day_0: bool) -> None:
        self.series, self.reporting = series, reporting_name(number)
        ends = series.days[:, None]
        usable = ~np.isnan(series.values) & (ends <= days) & (series.begins >= series.lags.max())
        usable &= ((ends > 0) | with_day_0) & (series.people > 0) & (series.weekday_weights > 0)
        self.place, time = np.nonzero(usable.T)
        self.days, self.begins = series.days[time], series.begins[time, self.place]
        self.observed = series.values[time, self.place]
        self.people = series.people[self.place]
        self._factor = series.weekday_weights[time, self.place] / self.people
        edges = [self.days, self.begins] if series.counts_events else [self.days]
        self._edges, self._edge = pd.factorize(np.concatenate(edges))[::-1]

    @property
    def times(self) -> np.ndarray:
        """When the run is looked at: edge × lag."""
        return (self._edges[:, None] - self.series.lags).round(10)

    def lay_out(self, times: np.ndarray, first_row: int) -> None:
        """A count is the difference of two levels of its running total."""
        count, places = len(self.days), len(self.series.people)
        self.rows = slice(first_row, first_row + count)
        at = np.searchsorted(times, self.times).clip(max=len(times) - 1)[self._edge]
        at = at.reshape(-1, count, at.shape[1]).swapaxes(0, 1)
        shares = np.array([[1], [-1]])[: at.shape[1]] * self.series.lag_shares
        entries = np.tile(shares.ravel(), count), (at * places + self.place[:, None, None]).ravel()
        starts = np.arange(count + 1) * shares.size
        self.matrix = sparse.csr_array((*entries, starts), shape=(count, len(times) * places))

    def cells(self, share: Field) -> tuple[np.ndarray, Any]:
        """The period and region of a reporting share that each row takes."""
        period = share.periods(self.days - 1e-9 * self.series.counts_events).clip(0)
        return period, self.place if share.values.shape[3] > 1 else 0

    def factor(self, shares: Mapping[str, Field]) -> np.ndarray:
        """From people to the file's units: member × row."""
        share = shares.get(self.reporting, self.series.reporting)
        if share.values.shape[0] == share.values.shape[3] == 1:
            return share.values[0, :, 0] * self._factor
        period, region = self.cells(share)
        return share.values[period, :, 0, region].T * self._factor

    def people_in(self, run: Arrays) -> np.ndarray:
        """member × row."""
        series = self.series
        values = run[series.measure.name]
        values = values.sum(axis=2) if series.group is None else values[:, :, series.group]
        values = values.sum(axis=2, keepdims=True) if series.is_total else values
        levels = values.cumsum(axis=1) if series.counts_events else values
        return np.array([self.matrix @ member.ravel() for member in levels])

    def pull_back(self, by_people: np.ndarray, by_series: np.ndarray) -> None:
        """The transpose of `people_in`, added to `by_series`."""
        levels = (self.matrix.T @ by_people).reshape(by_series.shape[1], 1, -1)
        values = levels[::-1].cumsum(axis=0)[::-1] if self.series.counts_events else levels
        group = self.series.group
        by_series[0, :, slice(None) if group is None else slice(group, group + 1)] += values


class Observations:
    """Every usable observation of a scenario as one vector, series after series.

    Day 0 counts only where the fit may move it, and a count only if the run covers all of it.
    """

    def __init__(self, scenario: Scenario) -> None:
        if not scenario.observed:
            raise InputError("the scenario has no [observed] table; add one, or give --cases FILE")
        self._scenario = scenario
        free = scenario.fit.free if scenario.fit else {}
        with_day_0 = not free.keys().isdisjoint(scenario.model.compartments)
        parts = [
            Part(s, k, scenario.days, with_day_0)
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
        times = np.concatenate([[0], *(part.times.ravel() for part in self.parts)])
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

    def predict(self, run: Arrays, shares: Mapping[str, Field] | None = None) -> np.ndarray:
        """member × row, in the files' units. `shares` replace the reporting shares, by name."""
        return np.hstack([part.people_in(run) * part.factor(shares or {}) for part in self.parts])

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
                period, region = part.cells(shares[part.reporting])
                unreported = part.people_in(run) * part.factor({part.reporting: Field.constant(1)})
                cells: Any = period, 0, 0, region
                np.add.at(by_share[part.reporting], cells, slopes * unreported[0])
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
