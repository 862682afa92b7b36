"""The mechanistic member: the scenario's own model, kept on the counts by a filter.

A window of a few weeks moves through the history. At each stop two things are corrected, so that
the window's last two weeks have the observed counts: the number of infected people at its start,
by a factor exp(a) for each place, and transmission, by one factor exp(f) for all. They minimise

    Σ (log expected − log observed)² / variance + Σ a² / A² + (f − last f)² / F²,

by Gauss–Newton steps. This is an iterated extended Kalman smoother with a fixed lag. The model does
all the rest: immunity, vaccination, seasons, travel and declared changes. A forecast is a window
that runs on.
"""

import math
from dataclasses import replace

import numpy as np

from pendler.engine.job import TRANSMISSION
from pendler.engine.request import Request
from pendler.engine.system import Snapshot, System
from pendler.problem.measures import Measure
from pendler.problem.problem import Problem
from pendler.questions.forecasting.history import History
from pendler.values.errors import InputError
from pendler.values.field import Field
from pendler.values.model import Model

_INFECTED, _TRANSMISSION = 1.0, 0.2  # A and F
_MISFIT = 0.05  # the standard deviation of the log of a count, apart from chance
_NUDGE = 0.02  # of a and f, for their derivatives
_FURTHEST = 5.0  # of f from 0
_TRACE = 1e-5  # a share of the residents that is too small to use up anyone


class Filter:
    """For the problem's first series, of which `history` has the weeks."""

    def __init__(self, problem: Problem, measure: Measure, history: History, weeks: int) -> None:
        self._history, self._measure, self._weeks = history, measure, weeks
        self._series = series = problem.observed[0]
        model, rows = problem.model, problem.compiled
        self._scaled, self._later = map(rows.mask, _carriers_and_removed(model, measure))
        self._removed = np.zeros_like(self._later)  # until the first windows have found the state
        self._infected, self._people = rows.mask(model.infected), ~rows.mask(model.not_people)
        self._susceptible = rows.mask(model.susceptible) & ~self._scaled
        self._first_strain = np.isin(range(len(self._people)), rows.families()[0])

        # A window begins early enough for its counts to stem from the people who are corrected.
        is_later = measure.name != "infections"
        self._length = 14 + 7 * (math.ceil(series.usual_delay / 7) + is_later)
        end = history.ends[-1] + 7 * weeks
        self._times = np.union1d(0, np.arange(end % 1, end + 0.5))
        solver = replace(problem.solver, tolerance=max(problem.solver.tolerance, 1e-4))
        request = Request(self._times, [measure.name])
        self._system = System(
            replace(problem, days=end, solver=solver), request, members=3, threads=1
        )
        self._now, self._factor = self._system.snapshot(), 0.0

        places = np.arange(len(problem.ids)) * (len(history.residents) > 1)
        pairs = np.diff(problem.mobility.commuters.indptr) * (
            problem.mobility.coupling == "cohorts"
        )
        self._place = places.repeat(1 + pairs)  # of each cell of the state
        self._residents = self._system.state[0, self._people].sum(axis=0)
        self._seeds: tuple[np.ndarray, float] | None = None
        self._readings: dict[tuple[float, int], tuple[np.ndarray, np.ndarray]] = {}
        self.exhausted = np.zeros(len(history.residents), dtype=bool)

    def forecasts(self, origins: np.ndarray) -> np.ndarray:
        """Origin × week × place, each from no later count. Origins before day 0 have NaN."""
        history = self._history
        found = np.full((len(origins), self._weeks, len(history.residents)), np.nan)
        weeks = [w for w in range(1, len(history.ends)) if history.ends[w] > 0]
        # Before the first origin only the immunity matters, for which each count is needed once.
        weeks = [w for w in weeks if w >= origins[0] or w in weeks[:3] or (origins[0] - w) % 2]
        for week in weeks:
            start = max(history.ends[week] - self._length, 0)
            self._move_to(start, week, is_first=week == weeks[0])
            self._correct(week, rounds=8 if week in weeks[:3] else 2 if week >= origins[0] else 1)
            if week in weeks[2:3]:
                self._removed = self._later
            if week in origins:
                found[origins == week] = self._run_on(week)
        if self._seeds and not self._seeds[1] and history.ends[-1] >= self._length:
            raise InputError(
                f"infected people lead to no {self._measure.name} at the scenario's rates, so it "
                "cannot be forecast; check the contact rate"
            )
        return found

    def _move_to(self, day: float, week: int, is_first: bool) -> None:
        if day > self._now.day:
            before = self._now
            self._now = self._advanced(day, self._factor)
            if is_first and day > 7:
                # The scenario's own run up to the first counts stands only if they bear it out.
                expected = self._expected(week, self._state)[0].sum()
                if (
                    not 0.5
                    < expected / (self._history.weekly[week - 1 : week + 1].sum() + 1e-9)
                    < 2
                ):
                    self._now = before
                    self._now = self._advanced(day, -np.inf)

    def _correct(self, week: int, rounds: int) -> None:
        history, state = self._history, self._state
        counts, last_factor = history.weekly[week - 1 : week + 1], self._factor
        offset = history.chance / 2 + 1e-6
        precision = history.seen[week - 1 : week + 1] / (_MISFIT**2 + history.chance / (counts + 1))
        precision = precision * self._reading(week)[1][:, None] ** 4
        scales = np.zeros(counts.shape[1])
        expected = self._expected(week, state)
        if (lacking := (counts - 10 * expected[0]).sum(axis=0) > offset).any():
            state = self._seeded(state, (counts - expected[0]).sum(axis=0) * lacking, week)
        for attempt in range(rounds):
            if attempt or lacking.any():
                expected = self._expected(week, self._rescaled(state, scales))
            logs = np.log(expected + offset)
            missed, (by_scale, by_factor) = (
                np.log(counts + offset) - logs[0],
                (logs[1:] - logs[0]) / _NUDGE,
            )

            # Each a is solved for in terms of f. A place that no a can fit has less say in f.
            firmness = (precision * by_scale**2).sum(axis=0) + _INFECTED**-2
            alone = ((precision * by_scale * missed).sum(axis=0) - scales / _INFECTED**2) / firmness
            trade = (precision * by_scale * by_factor).sum(axis=0) / firmness
            left, slope = missed - by_scale * alone, by_factor - by_scale * trade
            say = precision / np.sqrt(1 + (precision * left**2).sum(axis=0))
            pull = (say * by_factor * left).sum() - (self._factor - last_factor) / _TRANSMISSION**2
            step = np.clip(pull / ((say * by_factor * slope).sum() + _TRANSMISSION**-2), -0.5, 0.5)
            change = (alone - trade * step).clip(-2, 2)
            scales += change
            self._factor = float(np.clip(self._factor + step, -_FURTHEST, _FURTHEST))
            if max(abs(step), abs(change).max() / 10) < 1e-3:
                break
        self._system.restore(self._now)
        self._system.state = self._rescaled(state, scales)
        self._now = self._system.snapshot()

    def _run_on(self, week: int) -> np.ndarray:
        """Week × place, from the last count as far as that is more than chance."""
        history, state = self._history, self._state
        _, last, *ahead = self._expected(week, state, self._weeks)[0]
        count, offset = history.weekly[week], history.chance / 2 + 1e-6
        trust = history.seen[week] * last / (last + history.chance / 0.05 + 1e-12)
        left = self._by_place(state[self._susceptible & self._people].sum(axis=(0, 1)))
        self.exhausted = (left < 0.05 * history.residents) & (last + offset < count / 2)
        return np.asarray(ahead * ((count + offset) / (last + offset)) ** trust)

    @property
    def _state(self) -> np.ndarray:
        """Row × group × cell, at the window's start."""
        self._system.restore(self._now)
        return np.asarray(self._system.state[0])

    def _advanced(self, day: float, factor: float) -> Snapshot:
        self._system.restore(self._now)
        self._system.update({TRANSMISSION: Field.constant(np.exp(factor))})
        self._system.advance(day)
        return self._system.snapshot()

    def _expected(self, week: int, state: np.ndarray, ahead: int = 0) -> np.ndarray:
        """Member × week × place from the week before: as it is, and with a and with f nudged."""
        system, series = self._system, self._series
        system.restore(self._now)
        nudged = self._rescaled(state, np.full(len(self._history.residents), _NUDGE))
        system.state = np.array([state, nudged, state])
        factors = np.exp(self._factor + np.array([0, 0, _NUDGE]))
        system.update({TRANSMISSION: Field.constant(factors[:, None, None])})
        days = system.advance(self._history.ends[week] + 7 * ahead).series[self._measure.name]
        days = days.sum(axis=2) if series.group is None else days[:, :, series.group]
        days = days.sum(axis=2, keepdims=True) if series.is_total else days
        reading, covered = self._reading(week, ahead)
        return np.asarray((reading @ days.clip(0)) / covered[:, None] * self._history.reporting)

    def _reading(self, week: int, ahead: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Week × day: from the window's days to delayed reports. And the share that those cover."""
        ends = self._history.ends[week] + 7 * np.arange(-1, ahead + 1)
        times = self._times[(self._times >= self._now.day) & (self._times <= ends[-1])]
        if (key := (ends[-1] - times[0], ahead)) not in self._readings:
            self._readings[key] = self._reading_of(times, ends)
        return self._readings[key]

    def _reading_of(self, times: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        series = replace(self._series, measure=self._measure, people=np.ones(1))
        levels = series.reading(times, ends - 7, ends, np.zeros(len(ends), dtype=int)).toarray()
        if self._measure.transitions:
            reading = levels[:, ::-1].cumsum(axis=1)[:, ::-1][:, 1:]
            return reading, (reading.sum(axis=1) / 7).clip(1e-9)
        return levels[:, 1:], levels[:, 1:].sum(axis=1).clip(1e-9)

    def _rescaled(self, state: np.ndarray, scales: np.ndarray) -> np.ndarray:
        change = state * self._scaled[:, None, None] * np.expm1(scales)[self._place]
        return self._with(state, change)

    def _with(self, state: np.ndarray, infected: np.ndarray) -> np.ndarray:
        """With these added in exchange for others of their kind, people or vectors, while any last.

        The removed go first, because the counts so far have already settled who is susceptible.
        """
        state = state.copy()
        for kind in (self._people, ~self._people):
            added, pool = infected * kind[:, None, None], self._susceptible & kind
            if pool.any():
                taken = added[self._people | self._infected].sum(axis=0)
                removed, susceptible = (
                    state[self._removed & kind].sum(axis=0),
                    state[pool].sum(axis=0),
                )
                first = taken.clip(-0.9 * removed, 0.9 * removed)
                second = np.minimum(taken - first, 0.9 * susceptible)
                state[self._removed & kind] *= 1 - first / removed.clip(1e-300)
                state[pool] *= 1 - second / susceptible.clip(1e-9)
                added = added * np.divide(
                    first + second, taken, out=np.ones_like(taken), where=taken > 0
                )
            state += added
        return state

    def _seeded(self, state: np.ndarray, lacking: np.ndarray, week: int) -> np.ndarray:
        """With about as many more infected as each place needs for the counts that it lacks."""
        if self._seeds is None or not self._seeds[1]:
            self._seeds = self._mix_and_yield(state, week)
        mix, counts = self._seeds
        if not counts:
            return state
        needed = lacking / (counts * self._history.residents).clip(1e-100)
        needed = np.minimum(needed * self._history.residents.sum(), 0.1 / _TRACE)
        return self._with(state, mix * needed[self._place])

    def _mix_and_yield(self, state: np.ndarray, week: int) -> tuple[np.ndarray, float]:
        """A trace of infected everywhere, mixed as in a run, and the counts that it gives."""
        scaled, residents = self._scaled[:, None, None], self._residents
        healthy, people = self._with(state, -state * scaled), state * scaled
        if not people[self._people].any():
            people = self._first_strain[:, None, None] * residents
        for _ in range(2):
            by_row = people.sum(axis=2, keepdims=True) / residents.sum(axis=1)[:, None].clip(1e-9)
            mix = (
                by_row
                * residents
                * _TRACE
                * residents.sum()
                / (people[self._people].sum() + 1e-300)
            )
            counts = self._expected(week, self._with(healthy, mix))[0].sum()
            later = self._system.state[0] * scaled
            people = later if later[self._people].sum() > 0 else people
        return mix, float(counts)

    def _by_place(self, cells: np.ndarray) -> np.ndarray:
        return np.bincount(self._place, cells, len(self._history.residents))


def _carriers_and_removed(model: Model, measure: Measure) -> tuple[set[str], set[str]]:
    """The infected compartments with those on the way to what is measured; and later ones."""
    healthy = {*model.susceptible} - {*model.infected}
    steps = [
        (origin, each.target)
        for each in model.transitions
        for origin in {each.source, *each.rate.names} & {*model.compartments} - healthy
    ]
    counted = [model.transitions[at] for at in measure.transitions]
    read = {*measure.compartments}.union(*({each.source, *each.rate.names} for each in counted))
    after, before = {*model.infected}, read & {*model.compartments} - healthy
    for _ in model.compartments:
        after |= {target for origin, target in steps if origin in after and target} - healthy
        before |= {origin for origin, target in steps if target in before}
    if not (after & before or any(each.force for each in counted)):
        raise InputError(
            f"{measure.name} does not follow from infections, so it cannot be forecast"
        )
    carriers = {*model.infected} | (after & before)
    return carriers, after - carriers
