"""The bootstrap particle filter, whole or in blocks.

Particles are stochastic runs. At each report they are weighed by its likelihood w, and resampled in
proportion. The product over the reports of the mean of w is an unbiased estimate of the likelihood
(Gordon, Salmond and Smith 1993; Del Moral 2004).

The particles that this needs grow exponentially with the regions. So among many, each region is
weighed and resampled on its own, while the run still couples them (the block filter of Rebeschini
and van Handel 2015). That forgets how the regions' errors go together, a bias that is small while
most infections are caught at home.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from pendler.engine.request import Batch, Request
from pendler.engine.simulator import Simulator
from pendler.engine.steps import stochastic_step
from pendler.engine.system import System
from pendler.fitting.filtering.reports import History, Report, Reports
from pendler.fitting.misfits import FLOOR
from pendler.fitting.observations import Observations
from pendler.problem import likelihood
from pendler.problem.series import reporting_name
from pendler.scenarios.fit import free_dispersion
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import InputError, unheard
from pendler.values.field import Field

COLLAPSED = 0.01  # the share of the counts at which particles may collapse, without harm
_FEW_REGIONS = 4  # that are observed, and can still be weighed together
_OF_THE_START = 0.5  # the standard deviation of the logarithm of a start estimated from counts
_FEW_PARTICLES = 5  # effective ones
_UNEXPLAINED = 8  # of log-likelihood, as for a count four standard deviations away


class Wanderer(Protocol):
    """Values that each particle has for itself, that move at random and are inherited."""

    def move(self, day: float, until: float, random: np.random.Generator) -> Mapping[str, Field]:
        """Those for this stretch of the run."""

    def inherit(self, ancestors: np.ndarray) -> None:
        """`ancestors` is block × particle."""


@dataclass(frozen=True, eq=False)
class Update:
    """How a report met the particles. The arrays are by its rows."""

    report: Report
    log_likelihood: float
    expected: np.ndarray  # row × particle, before they were weighed
    particles: np.ndarray  # the effective number that were left
    is_unexplained: np.ndarray  # by any particle

    @property
    def has_collapsed(self) -> np.ndarray:
        return self.is_unexplained | (self.particles < _FEW_PARTICLES)


class Filter:
    """What all passes through the observations share, for a scenario that is `ready_to_filter`."""

    def __init__(self, scenario: Scenario, observations: Observations, threads: int | None) -> None:
        assert scenario.fit is not None
        self.scenario, self.problem, self.settings = scenario, problem_of(scenario), scenario.fit
        self.observations, self.threads = observations, threads
        self.reports = Reports(observations, scenario.days)
        self.regions = len(np.unique(observations.region[observations.region >= 0]))  # observed
        is_many = self.regions > _FEW_REGIONS if not self.settings.filter else self.regions > 1
        self.is_local = is_many and self.settings.filter != "particle"
        if self.is_local and self.problem.mobility.coupling == "cohorts":
            raise InputError(
                'under coupling = "cohorts", regions cannot be filtered apart; use "commuting", '
                'or [fit] filter = "particle" with very many members'
            )
        self._simulator = Simulator(self.problem, Request(np.zeros(0)))
        self.name = "block particle filter" if self.is_local else "particle filter"
        self.of_reporting = {reporting_name(k) for k in range(len(self.problem.observed))}
        if free_dispersion(self.settings, scenario.model):
            self.of_reporting.add("dispersion")

    def step_for(self, values: Mapping[str, Field], finer: float) -> float:
        """That of a stochastic run of these values, and not of the wildest among the particles."""
        asked = self.problem.solver.step
        step = stochastic_step(self._simulator.prepare(values).pace, asked)
        return step if asked else 1 / round(finer / step)

    def members(self, most: int) -> int:
        """As [ensemble] says, or else fewer the more places there are."""
        given, places = self.scenario.ensemble.members, self.problem.strata.population.size
        return given if given > 1 else int(np.clip(80_000 // places, 200, most))


class Particles:
    """One pass. Its random numbers depend only on the seed and the time, so it can be resumed.

    `values` replace those of the problem, the reporting shares and a free dispersion. `finer` is
    how many times shorter than usual the steps are, unless the scenario gives their length.
    """

    def __init__(
        self,
        setup: Filter,
        members: int,
        seed: int,
        values: Mapping[str, Field],
        wanderers: Iterable[Wanderer] = (),
        also: Iterable[str] = (),
        finer: float = 1,
    ) -> None:
        self._setup, self._seed, self._wanderers = setup, seed, list(wanderers)
        self._values, self.members = dict(values), members
        self.history, self.time = History(setup.reports, members), -1  # a position among the times
        self.in_force: np.ndarray | None = None  # the triggers, as particle × region
        step, random = setup.step_for(self._of_the_run(values), finer), self._random(0)
        self._values |= self._scattered_start(random) | self._moved(0, 0, random)
        problem = replace(setup.problem, solver=replace(setup.problem.solver, seed=seed))
        measures = tuple(dict.fromkeys([*setup.observations.request.series, *also]))
        with unheard() if problem.observed_start else nullcontext():  # of rounding an estimate
            self.system = System(
                problem,
                Request(setup.reports.times, measures),
                self._of_the_run(self._values),
                members=members,
                stochastic=True,
                step=step,
                threads=setup.threads,
            )
        # Initial values have done their work. They need not follow the particles around, nor be
        # rounded again.
        fields = problem.fields | self._values
        begun = (fields.keys() & problem.model.compartments) - {*problem.model.susceptible}
        self.system.update({name: Field(np.floor(fields[name].values[:, :1])) for name in begun})

    def advance(self, time: int) -> Batch:
        """Run on to this position among the times."""
        day, batch = self._setup.reports.times[time], self.system.opening
        if time:
            moved = (
                self._moved(self.system.day, day, self._random(2 * time)) if self._wanderers else {}
            )
            self._values |= moved
            if changed := self._of_the_run(moved):
                self.system.update(changed)
            batch = self.system.advance(day)
        self.history.record(batch, self.time + 1)
        self.time, self.in_force = time, batch.in_force
        return batch

    def weigh(self) -> Iterator[tuple[Update, np.ndarray]]:
        """Take in the reports that are due. With each come the ancestors, block × particle."""
        setup, reports = self._setup, self._setup.reports.at[self.time]
        random = self._random(2 * self.time + 1)
        dispersion: float | np.ndarray = setup.settings.dispersion or 0.0
        for report in reports:
            if "dispersion" in setup.of_reporting and (own := self._values.get("dispersion")):
                by_place = own.values[0, :, 0].T
                dispersion = by_place[report.place] if len(by_place) > 1 else by_place
            expected = report.expected(self.history, self._values) + FLOOR
            terms = likelihood.log_likelihood(report.counts, expected, dispersion)
            best = likelihood.log_likelihood(report.counts, report.counts, np.mean(dispersion))
            is_unexplained = best[:, 0] - terms.max(axis=1) > _UNEXPLAINED
            terms *= report.weights
            is_local = setup.is_local and not report.part.series.is_total
            terms = terms if is_local else terms.sum(axis=0, keepdims=True)
            highest = terms.max(axis=1, keepdims=True)
            weights = np.exp(terms - highest)
            sums = weights.sum(axis=1)
            found = float(highest.sum() + np.log(sums / self.members).sum())
            left = np.broadcast_to(sums**2 / (weights**2).sum(axis=1), len(expected))

            ancestors = resampled(weights, random)
            if is_local:
                observed = ancestors
                ancestors = np.tile(np.arange(self.members), (len(setup.problem.ids), 1))
                ancestors[report.place] = observed
            self.system.reorder(ancestors.T if is_local else ancestors[0])
            self.history.inherit(ancestors)
            if self.in_force is not None:
                self.in_force = inherited(self.in_force, ancestors)
            for each in self._wanderers:
                each.inherit(ancestors)
            if len(reports) > 1:
                self._values |= self._moved(report.day, report.day, random)
            yield Update(report, found, expected, left, is_unexplained), ancestors

    def through_all(self) -> Iterator[Update]:
        for time, reports in enumerate(self._setup.reports.at):
            if reports or not time:
                self.advance(time)
                yield from (update for update, _ in self.weigh())

    def _random(self, number: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, number])

    def _moved(self, day: float, until: float, random: np.random.Generator) -> dict[str, Field]:
        return {k: v for each in self._wanderers for k, v in each.move(day, until, random).items()}

    def _of_the_run(self, values: Mapping[str, Field]) -> dict[str, Field]:
        return {k: v for k, v in values.items() if k not in self._setup.of_reporting}

    def _scattered_start(self, random: np.random.Generator) -> dict[str, Field]:
        """A start that was estimated from counts is uncertain."""
        problem = self._setup.problem
        if not (start := problem.observed_start):
            return {}
        fields = problem.fields | self._values
        names = [name for name in problem.model.infected if name in fields.keys() - start.given]
        infected = sum(fields[name].values.sum(axis=2, keepdims=True) for name in names)
        factors = random.lognormal(0, _OF_THE_START, (1, self.members, 1, len(problem.ids)))
        factors = np.minimum(factors, np.maximum(1, 0.1 * problem.residents / (infected + 1)))
        return {name: Field(fields[name].values * factors) for name in names}


def resampled(weights: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Systematic resampling of each row. Survivors keep their place, and so their neighbours."""
    blocks, members = weights.shape
    running = weights.cumsum(axis=1)
    passed = np.floor(running / running[:, -1:] * members + random.random((blocks, 1)))
    copies = np.minimum(passed, members).astype(np.intp)
    copies[:, 1:] -= copies[:, :-1]
    ancestors, copies = np.tile(np.arange(members), blocks), copies.ravel()
    parents = np.flatnonzero(copies > 1)
    ancestors[np.flatnonzero(copies == 0)] = ancestors[parents].repeat(copies[parents] - 1)
    return ancestors.reshape(blocks, members)


def inherited(values: np.ndarray, ancestors: np.ndarray) -> np.ndarray:
    """Of an array whose last axes are particle and region (or one for all, which cannot part)."""
    if len(ancestors) == 1:
        return values.take(ancestors[0], axis=-2)
    if values.shape[-1] == 1:
        return values
    return values[..., ancestors.T, np.arange(len(ancestors))]
