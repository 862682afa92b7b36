"""The usual ways to share out, which a plan must beat.

Each spends what it has as soon as it can, a budget evenly over time, within the plan's own limits.
Incidence and susceptibles are read off the rule's own epidemic at the start of each period.
"""

from collections.abc import Sequence

import numpy as np

from pendler.engine.request import Request
from pendler.engine.system import System
from pendler.planning.levers import Lever, ratio
from pendler.planning.objective import Drawn, Plans, values_of
from pendler.problem.problem import Problem

NOTHING = "nothing"
RULES = ("population", "incidence", "susceptibles")
_WEEK = 7


def no_plan(levers: Sequence[Lever]) -> Plans:
    return [np.zeros(lever.limits.cost.shape) for lever in levers]


def by_rule(problem: Problem, levers: Sequence[Lever], rule: str) -> Plans:
    plans, people = no_plan(levers), problem.strata.population
    days = np.unique(np.concatenate([lever.starts for lever in levers]))
    watch = None if rule == "population" else _Watch(problem, days, values_of(levers, plans, {}))
    for day in days.tolist():
        need = people
        if watch:
            watch.advance(day, values_of(levers, plans, {}))
            need = watch.incidence if rule == "incidence" else watch.held(problem.model.susceptible)
        for lever, plan in zip(levers, plans, strict=True):
            for period in np.flatnonzero(lever.starts == day).tolist():
                rate = ratio(lever.pooled(need[None].clip(0)), lever.pooled(people[None]))[0]
                plan[period] = lever.limits.shared_out(period, _left(lever, plan, period), rate)
    return [lever.limits.exactly(plan) for lever, plan in zip(levers, plans, strict=True)]


class _Watch:
    """A run that stops on these days, to be looked at. All it shows is group × region."""

    def __init__(self, problem: Problem, days: np.ndarray, values: Drawn) -> None:
        self._infected = problem.model.infected
        measures = ["infections", *self._infected, *problem.model.susceptible]
        request = Request(np.union1d(days, (days - _WEEK).clip(0)), measures)
        self._system = System(problem, request, values, threads=1)
        self._batches = [self._system.opening]

    def advance(self, day: float, values: Drawn) -> None:
        if day > self._system.day:
            self._system.update(values)
            recent = [each for each in self._batches if (each.times > day - _WEEK).any()]
            self._batches = [*recent, self._system.advance(day)]

    def held(self, compartments: Sequence[str]) -> np.ndarray:
        series = self._batches[-1].series
        return np.sum([series[name][0, -1] for name in compartments], axis=0)

    @property
    def incidence(self) -> np.ndarray:
        if not (today := self._system.day):
            return self.held(self._infected)
        week = [each.series["infections"][0, each.times > today - _WEEK] for each in self._batches]
        return np.concatenate(week).sum(axis=0)


def _left(lever: Lever, plan: np.ndarray, period: int) -> float:
    """What may be spent now, and still leave every later period its floor."""
    later = np.append(0, lever.limits.least[period + 1 :].sum(axis=1).cumsum())
    return (lever.pace[period:] - later).min() - lever.limits.spent(plan)[:period].sum()
