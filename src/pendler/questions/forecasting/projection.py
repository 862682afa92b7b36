"""Fits the model to a reading of the last two weeks, and runs it on."""

from dataclasses import dataclass

import numpy as np

from pendler.engine.request import Request
from pendler.engine.simulator import Simulator
from pendler.problem.measures import Measure
from pendler.problem.problem import Problem
from pendler.questions.forecasting.response import Response
from pendler.values.field import Field

FACTOR = "contact_factor"
FITTED_DAYS = 14
FEWEST_SUSCEPTIBLE = 0.01  # as a share of the residents
_ROUNDS = 4
_FASTEST = 1.0  # growth per day
_MOST_INFECTED = 0.3  # of those who are not immune; with more, too few are left to be infected
_MOST_REINFECTED = 0.9  # in its place, where nobody becomes immune


@dataclass(frozen=True, eq=False)
class Projector:
    """`past` is the stretch of the fitted days, and `whole` goes on to the last week ahead.

    Their model has the parameter FACTOR. `state` is each compartment on their day 0.
    """

    past: Problem
    whole: Problem
    measure: Measure
    groups: slice
    state: dict[str, np.ndarray]

    def project(
        self, counts: np.ndarray, earlier: np.ndarray, growth: np.ndarray, edges: np.ndarray
    ) -> np.ndarray:
        """Counts as reading × week × region, for the weeks between the days `edges`.

        Each reading gets one factor on the contact rates, so that the total grows from the first
        week to the second by `growth`, and infected people by region, so that the second week has
        its `counts`. Where susceptibles run out, more infected no longer mean more cases in that
        week, so the first week's counts, `earlier`, have a say too.
        """
        response = Response(self.past, self.measure)
        fitted = self._simulator(self.past, np.array([7.0, FITTED_DAYS]))
        rate = growth / 7
        days, middle = (7, 10.5) if self.measure.transitions else (1, FITTED_DAYS)
        infections = counts / (days * response.measured(rate) * np.exp(middle * rate))[:, None]
        say = self._scarcity(7 * (earlier + counts[0]) / response.weekly)
        for _ in range(_ROUNDS):
            before, last = self._run(fitted, response, rate, infections).swapaxes(0, 1)
            excess = np.log((last.sum(axis=1) + 1e-9) / (before.sum(axis=1) + 1e-9)) - growth
            change = (rate - excess / 7).clip(response.slowest, _FASTEST) - rate
            gain = response.measured(rate + change) / response.measured(rate)
            lacking = (counts + say * earlier) / (last + say * before).clip(1e-9)
            infections *= lacking / (gain * np.exp(middle * change))[:, None]
            rate = rate + change
        return self._run(self._simulator(self.whole, edges), response, rate, infections)[:, 1:]

    def _scarcity(self, infections: np.ndarray) -> np.ndarray:
        """By region, these infections over the susceptibles that they leave, and at most 1."""
        susceptible = sum(self.state[name].sum(axis=0) for name in self.past.model.susceptible)
        return infections / np.maximum(susceptible - infections, infections + 1e-9)

    def _simulator(self, problem: Problem, times: np.ndarray) -> Simulator:
        return Simulator(problem, Request(times, [self.measure.name]))

    def _run(
        self, simulator: Simulator, response: Response, rate: np.ndarray, infections: np.ndarray
    ) -> np.ndarray:
        job = simulator.prepare(self._values(response, rate, infections))
        batch = job.solve("rk4", 1 / np.ceil(job.pace.total.max()), threads=1)
        return batch.series[self.measure.name][:, :, self.groups].sum(axis=2).clip(0)

    def _values(
        self, response: Response, rate: np.ndarray, infections: np.ndarray
    ) -> dict[str, Field]:
        """The start of a wave with these infections a day, and the factor that keeps it growing."""
        model, strata = self.past.model, self.past.strata
        people = {k: v[None] for k, v in self.state.items() if k != model.susceptible[0]}
        held = response.people(rate)
        immune = [k for k in people if k not in (*response.compartments, *model.susceptible)]
        removed = sum(people[k].sum(axis=1) for k in immune)
        spared = strata.population.sum(axis=0) - removed
        # Those whom the counts have taken from the susceptible already may all be infected still.
        reached = sum((people[k].sum(axis=1) for k in response.compartments), removed)
        most = np.maximum((_MOST_INFECTED if immune else _MOST_REINFECTED) * spared, reached)
        infections = np.minimum(infections, most / held.sum(axis=1, keepdims=True))
        before = sum(people.values())
        for name, each in zip(response.compartments, held.T, strict=True):
            people[name] = (each[:, None] * infections)[:, None] * strata.shares
        if immune:  # the counts tell how many are still susceptible, so the immune make up the rest
            over = (sum(people.values()) - before) / (sum(people[k] for k in immune) + 1e-9)
            people |= {k: people[k] * np.maximum(1 - over, 0) for k in immune}
        taken = sum(people.values()) / np.where(strata.population > 0, strata.population, np.inf)
        room = (strata.population > 0) / np.maximum(taken / (1 - FEWEST_SUSCEPTIBLE), 1)
        susceptible = ((1 - taken * room) * strata.shares).sum(axis=1)
        # A region that is full cannot reach its count, however many are asked for: it has no say.
        weights = (
            infections * susceptible * room.min(axis=1, where=strata.population > 0, initial=1)
        )
        typical = np.average(susceptible, axis=1, weights=weights + 1e-12)
        factor = 1 / (typical * response.offspring(rate))
        values = {name: Field.constant(each * room) for name, each in people.items()}
        return values | {FACTOR: Field.constant(factor[:, None, None])}
