"""The model's runs from an origin, and from the same weekday of each of the weeks before it."""

import hashlib
import math
from collections.abc import MutableMapping

import numpy as np

from pendler.problem.problem import Problem
from pendler.questions.forecasting.counts import Counts, without_gaps
from pendler.questions.forecasting.growth import weekly_growth
from pendler.questions.forecasting.immunity import states_on
from pendler.questions.forecasting.projection import (
    FACTOR,
    FEWEST_SUSCEPTIBLE,
    FITTED_DAYS,
    Projector,
)
from pendler.questions.forecasting.readings import LAST_DAYS, READINGS, readings
from pendler.questions.forecasting.response import Response
from pendler.questions.forecasting.stretch import extended, stretch
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import listing, warn
from pendler.values.field import Field

# Runs by a digest of the counts that they started from. Origins of one scenario can share it.
Memory = MutableMapping[bytes, np.ndarray]


class Outlook:
    """Week 0 is the first with an observation, and week `latest` ends with the last one.

    Attributes
    ----------
    daily, weekly
        The counts as week × weekday × place, with gaps, and as week × place, without.
    growth
        Of the log of the total, by week.
    starts
        The weeks to run from: `earlier` ones at most, and then the latest.
    """

    def __init__(self, scenario: Scenario, counts: Counts, earlier: int) -> None:
        self._scenario, self._counts, self._series = (
            scenario,
            counts,
            problem_of(scenario).observed[0],
        )
        self._model = extended(scenario.model, FACTOR, contacts=FACTOR)
        first, last = counts.known_days[[0, -1]]
        self.latest = max(1, math.floor((last - first) / 7))
        self.ends = last - 7 * np.arange(self.latest, -1, -1)
        self.daily = counts.by_day(last, self.latest + 1)
        self.weekly = without_gaps(counts, self.daily)
        self._last_days = without_gaps(counts, self.daily, LAST_DAYS)
        self.growth, self._tempered = weekly_growth(self.daily)
        weeks = np.arange(max(1, self.latest - earlier), self.latest)
        self.starts = [*weeks[np.nansum(self.daily[weeks], axis=(1, 2)) > 0], self.latest]

        # The model's days are those of the events, which are reported later.
        self._ends = self.ends - round(self._series.lags @ self._series.lag_shares)
        reporting = self._series.reporting
        self._reporting = reporting.values[reporting.periods(self.ends.clip(0)), 0, 0]
        self._groups = slice(None)
        if (group := self._series.group) is not None:
            self._groups = slice(group, group + 1)
        firsts = self._ends[self.starts] - FITTED_DAYS
        self._states = states_on(problem_of(scenario), self._infections(), firsts)
        self._check_susceptibles()

    def runs(self, start: int, edges: np.ndarray, memory: Memory) -> np.ndarray:
        """Week × reading × place, for the weeks between `edges`: days after week `start` ends."""
        state = {name: each[self.starts.index(start)] for name, each in self._states.items()}
        counts = self.weekly[start], self.weekly[start - 1], self._last_days[start]
        rates = {"tempered": self._tempered[start], "steady": 0.0}
        growth = np.array([rates.get(name, self.growth[start]) for name in READINGS])
        given = self._ends[start], edges, growth, *counts, *state.values()
        key = hashlib.blake2b(b"".join(each.tobytes() for each in given)).digest()
        if key not in memory:
            past = self._stretch(start, FITTED_DAYS)
            whole = self._stretch(start, FITTED_DAYS + edges[-1])
            projector = Projector(past, whole, self._counts.measure, self._groups, state)
            week, week_before, last_days = map(self._by_region, counts)
            events = readings(past, week, week_before, last_days) / self._reporting[start]
            earlier = week_before / self._reporting[start - 1]
            runs = projector.project(events, earlier, growth, FITTED_DAYS + edges)
            runs *= self._reporting[start]
            total = runs.sum(axis=2, keepdims=True)
            memory[key] = (total if self._series.is_total else runs).swapaxes(0, 1)
        return memory[key]

    def _stretch(self, start: int, days: float) -> Problem:
        end = self._ends[start]
        return stretch(problem_of(self._scenario), self._model, end - FITTED_DAYS, days, end)

    def _by_region(self, counts: np.ndarray) -> np.ndarray:
        residents = self._scenario.network.population
        return counts * (residents / residents.sum() if self._series.is_total else residents > 0)

    def _infections(self) -> Field:
        """The infections a day that the counts imply, from day 0 on."""
        counts, strata = self._counts, problem_of(self._scenario).strata
        response = Response(self._stretch(self.latest, 1), counts.measure)
        covered = strata.population[self._groups].sum() / strata.population.sum()
        per_infection = response.weekly * covered
        infections = self._by_region(self.weekly) / (self._reporting * per_infection)
        begins = self._ends - (7 if counts.are_events else 3.5) - round(response.lag)
        days = np.append(0, begins[begins > 0])
        infections = np.vstack([0 * infections[0], infections])
        return Field(infections[np.searchsorted(begins, days, side="right"), None, None], days)

    def _check_susceptibles(self) -> None:
        network, model = self._scenario.network, self._scenario.model
        left = sum(self._states[name][-1].sum(axis=0) for name in model.susceptible)
        spent = (left < FEWEST_SUSCEPTIBLE * network.population) & (self.weekly[-1] > 0)
        if spent.any():
            warn(
                f"the counts so far leave next to nobody susceptible in "
                f"{listing(network.ids[spent])}; check `reporting`, `per`, `window` and "
                "`cumulative` under [observed], and the model's rates"
            )
