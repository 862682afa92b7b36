"""The predicted observations at any point of a search, with their exact gradient."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd

from pendler.engine.job import Job
from pendler.engine.rates import rates_of
from pendler.engine.simulator import Simulator
from pendler.engine.steps import first_step
from pendler.engine.timeline import Timeline
from pendler.engine.tracer import Tracer
from pendler.fitting.fitted import with_fields
from pendler.fitting.jumps import what_jumps
from pendler.fitting.observations import Arrays, Observations
from pendler.fitting.unknowns import BALANCE, LEVEL, LUCK, Unknowns
from pendler.problem.initial import arrivals, at_onset, delayed, initial_state, settled
from pendler.scenarios.observed_initial import Outset
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import InputError, unheard
from pendler.values.field import Field

# Step × fastest rate. RK4 then misses a growth rate by about 1e-4 and 1e-7 of itself.
_ROUGH, _FINE = 0.77, 0.13
_LONGEST = 2.5  # near the limit of stability, which may do where only a few rates are that fast
_LOST_IN_NOISE = 0.1  # standard errors, by which a cheaper solver may move the typical estimate
_FEW_PLACES = 30  # whose runs cost next to nothing
_MOST_STEPS = 1_000_000
_NUMBERS_AT_ONCE = 4_000_000
_NUDGE = 1e-5  # of a value
_TOO_LONG = "the solver's step is too long for these rates"
_FITTING_THE_START = ("gradient", "pso", "collocation")


class Traces(Protocol):
    """A solver that can take the place of the engine's Tracer."""

    def forward(self, values: Mapping[str, Field]) -> Arrays: ...

    def backward(self, by_series: Arrays) -> Arrays: ...


class Predictor:
    """Where a point cannot be run, as when shares add up to more than 1, predictions are NaN.

    A start that is estimated from counts is itself fitted, by hidden factors, if `fits_start`.
    One that is given is scaled by such a factor if `fits_luck`.
    """

    def __init__(
        self,
        scenario: Scenario,
        threads: int | None = None,
        *,
        fits_start: bool = True,
        fits_luck: bool = False,
    ) -> None:
        assert scenario.fit is not None
        self.scenario, self.problem, self.threads = scenario, problem_of(scenario), threads
        free, infectious = scenario.fit.free, self.problem.model.infectious
        fits_start &= scenario.fit.method != "filter"  # whose members each have their own
        outset, self.onsets = None, np.zeros(len(self.problem.ids))
        self._start = {name: self.problem.fields[name] for name in self.seeded if fits_luck}
        if self.problem.observed_start:
            is_free = free.keys() & self.problem.model.infected
            with unheard():
                outset = Outset(
                    self.problem, "none" if is_free else "own" if fits_start else "first"
                )
            self._begin_with(outset)
        self.observations = Observations(scenario, self.onsets)
        fits_start &= self.has_gradient and scenario.fit.method in _FITTING_THE_START
        counted = [k for k in outset.rough if k not in free] if outset and fits_start else []
        latent = [name for name in counted if name not in infectious]
        # The compartments that each factor multiplies, and those taken from the data as they are.
        scaled = {LEVEL: counted, BALANCE: latent if latent != counted else []}
        scaled[LUCK] = self.seeded if fits_luck else []
        self._scaled = {name: names for name, names in scaled.items() if names}
        observed = outset.compartments if outset else []
        self.read_off = [name for name in observed if name not in (*free, *counted)]
        self.unknowns = Unknowns(scenario, self.observations, self._scaled)
        self._outset = outset if outset and outset.depends_on & set(free) else None
        self.simulator = Simulator(self.problem, self.observations.request)
        self.fault = ""  # why the last point that failed did
        solver, strata = scenario.solver, self.problem.strata
        self._given_step = None if solver.method == "adaptive" else solver.step
        self._method: str = (
            "rk4" if solver.method == "adaptive" or not solver.step else solver.method
        )
        self._reach = _FINE if strata.population.size <= _FEW_PLACES else _ROUGH
        self._reach *= min(1, solver.tolerance / 1e-6) ** 0.25
        self._usual = self._method, self._reach
        self._errors: tuple[list[int], dict[tuple[str, float], float]] = [], {}  # of cheaper ones
        self._held: int | None = None
        self._traced: tuple[np.ndarray, dict[str, Field], Arrays | None, np.ndarray] | None = None
        self._other: Traces | None = None

    def _begin_with(self, outset: Outset) -> None:
        """Put its start in place of the scenario's own, with imports that follow the values."""
        problem = self.problem
        assert problem.observed_start and self.scenario.fit
        start = outset.fields(problem.fields)
        self._start = {k: v for k, v in start.items() if k not in self.scenario.fit.free}
        self.onsets = outset.onsets
        given = tuple(
            each for each in problem.imports if each not in problem.observed_start.imports
        )
        self.problem = replace(
            problem,
            fields=problem.fields | delayed(self._start, self.onsets),
            imports=given + arrivals(self._start, self.onsets, len(problem.strata.population)),
        )

    @cached_property
    def has_gradient(self) -> bool:
        return not what_jumps(self.scenario)

    @property
    def seeded(self) -> list[str]:
        """The infected compartments of a start that is wholly given, if a gradient can scale it."""
        assert self.scenario.fit is not None
        fields, infected = self.problem.fields, self.problem.model.infected
        if self.problem.observed_start or self.scenario.fit.free.keys() & infected:
            return []
        return [k for k in infected if k in fields and fields[k].values.any() and self.has_gradient]

    @property
    def is_late_start(self) -> np.ndarray:
        """By unknown: whether it is a factor on a start that comes after day 0."""
        found, is_late = np.zeros(len(self.unknowns), dtype=bool), self.onsets > 0
        for each in (each for each in self.unknowns if each.is_hidden):
            found[each.at] = is_late if each.by_region else is_late.all()
        return found

    @property
    def has_one_solver(self) -> bool:
        """Whether single points are solved as batches are."""
        return self._other is None

    def fields(self, values: np.ndarray) -> dict[str, Field]:
        """The free values, and the observed initial values that follow from them."""
        return self._delayed(self._with_factors(self._unscaled(values)))

    def fitted(self, values: np.ndarray) -> Scenario:
        """The scenario with these values, and nothing to fit."""
        fields = self.fields(values)
        with unheard():
            return with_fields(self.scenario, fields, settled(self.problem.imports, fields))

    def table(self, values: np.ndarray) -> pd.DataFrame:
        """From draw × unknown to a sweep's columns, with the initial values that vary with them."""
        labels, problem = self.unknowns.labels(), self.problem
        names = labels["parameter"]
        for key in (key for key in ("group", "region") if key in labels):
            names = names + ("." + labels[key]).where(labels[key] != "", "")
        is_timed = labels.groupby("parameter")["from_day"].transform("max") > 0
        names = list(names + labels["from_day"].map("@{}".format).where(is_timed, ""))
        columns = [values[:, : self.unknowns.shown]]
        starts = {k: v.values[0] for k, v in self.fields(values).items() if k in self._start}
        residents = problem.strata.population
        people = [v for k, v in starts.items() if k not in problem.model.not_people]
        overdrawn = (sum(people) / residents.clip(1e-300)).clip(1)
        groups = [f".{group}" for group in problem.groups] or [""]
        regions = [f".{region}" for region in problem.ids] if len(problem.ids) > 1 else [""]
        for name, people in starts.items():
            names += [name + group + region for group in groups for region in regions]
            shape = len(values), *residents.shape
            columns.append(np.broadcast_to(people / overdrawn, shape).reshape(len(values), -1))
        return pd.DataFrame(np.hstack(columns), columns=names)

    def _unscaled(self, values: np.ndarray) -> dict[str, Field]:
        """With the hidden factors still on their own."""
        free = self.unknowns.fields(values)
        if not self._outset:
            return self._start | free
        try:
            with np.errstate(all="ignore"):
                return self._outset.fields(self.problem.fields | free) | free
        except InputError:  # these values cannot be run either, and the run says why
            return self._start | free

    def _with_factors(self, unscaled: Mapping[str, Field]) -> dict[str, Field]:
        fields = dict(unscaled)
        for name, compartments in self._scaled.items():
            factor = fields.pop(name).values
            fields |= {each: Field(fields[each].values * factor) for each in compartments}
        return fields

    def _delayed(self, fields: dict[str, Field]) -> dict[str, Field]:
        return fields | delayed({name: fields[name] for name in self._start}, self.onsets)

    def solve_with(self, tracer: Traces) -> None:
        """Take single points and their gradients from another solver."""
        self._other, self._traced = tracer, None

    def hold_step(self, point: np.ndarray) -> None:
        """Keep the step that suits this point for those near it, so that the loss is smooth."""
        if self._given_step:
            return
        needed = self._per_day(self.job(self.unknowns.values(point)), self._reach)
        if not (self._held and needed <= self._held <= 2 * needed):
            self._held = needed
            if self._traced and self._tracer.step != 1 / needed:
                self._traced = None

    def suit_solver(self, point: np.ndarray) -> None:
        """`hold_step`; for many places, at the cheapest solver whose error is lost in noise."""
        if self._given_step or self._usual != ("rk4", _ROUGH):
            return self.hold_step(point)
        job, observations = self.job(self.unknowns.values(point)), self.observations
        steps = [self._per_day(job, reach) for reach in (_LONGEST, _ROUGH)]

        def squares(errors: np.ndarray, means: np.ndarray) -> float:
            people = observations.people
            return float(np.sum((errors * people) ** 2 / (abs(means) * people + observations.one)))

        if self._errors[0] != steps:
            fine = self._solved(job, point, "rk4", 1 / steps[1])
            cheaper = [("heun", _LONGEST), ("heun", _ROUGH), ("rk4", _LONGEST)]
            cheaper.sort(key=lambda s: self._per_day(job, s[1]) * (1 + (s[0] == "rk4")))
            runs = (self._solved(job, point, m, 1 / self._per_day(job, r)) for m, r in cheaper)
            errors = [squares(run - fine, fine) for run in runs]
            self._errors = steps, dict(zip(cheaper, errors, strict=True))
        predicted = self.at(point)
        scatter = squares(observations.observed - predicted, predicted) / len(observations)
        allowed = _LOST_IN_NOISE**2 * scatter * self.unknowns.shown
        solver = next((s for s, error in self._errors[1].items() if error < allowed), self._usual)
        if solver != (self._method, self._reach):
            (self._method, self._reach), self._held, self._traced = solver, None, None
        return self.hold_step(point)

    def _solved(self, job: Job, point: np.ndarray, method: str, step: float) -> np.ndarray:
        with unheard():
            batch = job.solve(method, step)
        shares = self.split(self.unknowns.fields(self.unknowns.values(point)))[1]
        return np.where(batch.failed[0], np.nan, self.observations.predict(batch.series, shares)[0])

    def job(self, values: np.ndarray) -> Job:
        fields = self.split(self.fields(values))[0]
        return self.simulator.prepare(fields, len(np.atleast_2d(values)))

    def many(self, points: np.ndarray, *, rough: bool = False) -> np.ndarray:
        """point × row. Points of one call share their step if there are `at_once` or fewer."""
        return self.many_values(self.unknowns.values(points), rough=rough)

    def many_values(self, values: np.ndarray, *, rough: bool = False) -> np.ndarray:
        """The same from the points' values."""
        chunks = range(0, len(values), self.at_once)
        with unheard():
            found = [self._batch(values[k : k + self.at_once], rough) for k in chunks]
        return np.vstack(found) if len(found) > 1 else found[0]

    @cached_property
    def at_once(self) -> int:
        request = self.observations.request
        size = math.prod(request.shape(self.problem)) * len(request.series)
        return 16 * min(64, max(1, _NUMBERS_AT_ONCE // size // 16))

    def at(self, point: np.ndarray) -> np.ndarray:
        """One point, which `pull_back` then refers to."""
        if not self.has_gradient:
            return self.many(point[None])[0]
        if self._traced is None or not np.array_equal(self._traced[0], point):
            self._traced = None
            unscaled = self._unscaled(self.unknowns.values(point))
            fields = self._delayed(self._with_factors(unscaled))
            with unheard():
                series = self._trace(self.split(fields)[0])
            predicted = np.full(len(self.observations), np.nan)
            if series:
                predicted = self.observations.predict(series, self.split(fields)[1])[0]
            self._traced = point.copy(), unscaled, series, predicted
        return self._traced[3]

    def as_simulated(self, point: np.ndarray) -> np.ndarray:
        """With the scenario's own solver, as a run of the fitted scenario gives them."""
        fields, shares = self.split(self.fields(self.unknowns.values(point)))
        with unheard():
            return self.observations.predict(self.simulator.run(fields).series, shares)[0]

    def precisely(self, point: np.ndarray) -> np.ndarray:
        """With next to no error of the solver."""
        values = self.unknowns.values(point)
        with unheard():
            job = self.job(values)
            step = first_step(job)
            batch = job.solve("adaptive", step, tolerance=1e-11)
        return self.observations.predict(batch.series, self.split(self.fields(values))[1])[0]

    def roughly(self, simulator: Simulator, fields: Mapping[str, Field]) -> Arrays:
        """The series of any simulator of this scenario, at the longest step that is sound."""
        with unheard():
            job = simulator.prepare(fields)
            return job.solve(self._method, self._step(job, True), threads=self.threads).series

    def pull_back(self, by_row: np.ndarray) -> np.ndarray:
        """From the gradient by each prediction to that by each free value."""
        assert self._traced
        _, unscaled, series, _ = self._traced
        assert series
        fields = self._with_factors(unscaled)
        by_series, by_share = self.observations.pull_back(by_row, series, self.split(fields)[1])
        other = self._other
        by_field = other.backward(by_series) if other else self._tracer.backward(by_series)[0]
        for name in self._start if self.onsets.any() else ():
            by_field[name] = by_field[name] * (self.onsets == 0) + by_field[at_onset(name)]
        by_field = self._through_factors(unscaled, by_field) | by_share
        gradient = np.empty(len(self.unknowns))
        for each in self.unknowns:
            gradient[each.at] = by_field[each.name][:, 0]
            if self._outset and each.name in self._outset.depends_on:
                gradient[each.at[0]] += self._through_outset(each.name, unscaled, by_field)
        return gradient

    def _through_factors(self, unscaled: Mapping[str, Field], by_field: Arrays) -> Arrays:
        """From the gradient by the fields to that by the unscaled ones."""
        found = dict(by_field)
        for name, compartments in self._scaled.items():
            factor = unscaled[name].values
            others = self._with_factors({**unscaled, name: Field(np.ones(factor.shape))})
            by_factor = sum(by_field[each] * others[each].values for each in compartments)
            found[name] = np.sum(by_factor, (2, 3) if factor.size == 1 else 2, keepdims=True)
            found |= {each: found[each] * factor for each in compartments}
        return found

    def _through_outset(
        self, name: str, fields: dict[str, Field], by_field: Mapping[str, np.ndarray]
    ) -> np.ndarray:
        """A region's initial values depend only on its own, so one nudge a group gives them all."""
        assert self._outset
        values = fields[name].values
        gradient = np.zeros(values.shape[2:])
        # Two steps to one side, since the other may be out of range, give second order too.
        parameter = self.problem.model.parameters.get(name)
        least = parameter.range[0] if parameter else 0
        steps = _NUDGE * np.maximum(abs(values[0, 0]), 1e-4)
        steps = np.where(values[0, 0] - 2 * steps >= least, -steps, steps)
        for group, step in enumerate(steps):
            nudged = values.repeat(3, axis=1)
            nudged[0, :, group] += np.arange(3)[:, None] * step
            given = self.problem.fields | fields | {name: Field(nudged, fields[name].days)}
            for compartment, field in self._outset.fields(given).items():
                if not self.unknowns.get(compartment) and field.values.shape[1] > 1:
                    slope = np.tensordot([-1.5, 2, -0.5], field.values[0], 1) / step
                    by_region = (by_field[compartment] * slope).sum(axis=(0, 1, 2))
                    gradient[group] += by_region if values.shape[3] > 1 else by_region.sum()
        return gradient

    @cached_property
    def _tracer(self) -> Tracer:
        tracer = Tracer(self.problem, self.observations.request, step=self._given_step or 1)
        tracer.simulator = self.simulator
        return tracer

    def _trace(self, fields: dict[str, Field]) -> Arrays | None:
        try:
            if self._other:
                return self._other.forward(fields)
            self._tracer.method = self._method
            self._tracer.step = self._step(self.simulator.prepare(fields), rough=False)
            batch = self._tracer.forward(fields)
        except InputError as error:
            self.fault = str(error)
            return None
        if batch.failed[0]:
            self.fault = _TOO_LONG
        return None if batch.failed[0] else batch.series

    def _batch(self, values: np.ndarray, rough: bool) -> np.ndarray:
        shape, sound = (len(values), len(self.observations)), np.ones(len(values), dtype=bool)
        try:
            try:
                job = self.job(values)
            except InputError:
                if not (sound := self._sound(values)).any():
                    raise
                job = self.job(values[sound])
            if self.has_gradient or self.scenario.triggers or self._given_step:
                batch = job.solve(self._method, self._step(job, rough), threads=self.threads)
            else:  # only this solver finds the moment at which a rate switches
                batch = job.solve("adaptive", first_step(job), threads=self.threads, tolerance=1e-9)
        except InputError as error:
            self.fault = str(error)
            if len(values) > 1 and sound.any():
                return np.vstack([self._batch(half, rough) for half in np.array_split(values, 2)])
            return np.full(shape, np.nan)
        found = self.observations.predict(
            batch.series, self.split(self.unknowns.fields(values[sound]))[1]
        )
        if batch.failed.any():
            self.fault, found[batch.failed] = _TOO_LONG, np.nan
        if sound.all():
            return found
        predicted = np.full(shape, np.nan)
        predicted[sound] = found
        return predicted

    def _sound(self, values: np.ndarray) -> np.ndarray:
        """By member: whether all rates and initial values are finite and not negative."""
        fields = self.problem.fields | self.split(self.fields(values))[0]
        with np.errstate(all="ignore"):
            rates = rates_of(self.problem, Timeline(self.problem, fields).values(fields))
            state = initial_state(self.problem.model, fields, self.problem.strata)
        sound = np.ones(len(values), dtype=bool)
        pairs = zip(self.problem.compiled.rates, rates.all(), strict=False)
        tables = [table for rate, table in pairs if rate.formula is None]
        for numbers in (*tables, *(people[None, None] for people in state.values())):
            sound &= (np.isfinite(numbers) & (numbers >= 0)).all(axis=(0, 1, 3, 4))
        return sound

    def split(self, fields: dict[str, Field]) -> tuple[dict[str, Field], dict[str, Field]]:
        """What the engine takes, and the reporting shares."""
        shares = {k: field for k, field in fields.items() if k in self.unknowns.shares}
        return {k: field for k, field in fields.items() if k not in shares}, shares

    def _step(self, job: Job, rough: bool) -> float:
        if self._given_step:
            return self._given_step
        needed = self._per_day(job, max(_ROUGH * rough, self._reach))
        if self._held and not rough and self._per_day(job, 1.5 * self._reach) <= self._held:
            return 1 / self._held
        if needed * self.scenario.days > max(_MOST_STEPS, 20 * self.scenario.days):
            raise InputError(f"a rate of {job.pace.total.max():.3g} a day takes too many steps")
        return 1 / needed

    @staticmethod
    def _per_day(job: Job, reach: float) -> int:
        return max(1, math.ceil(job.pace.total.max() / reach))
