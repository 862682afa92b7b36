"""A run, looked at state by state."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from pendler.engine.equations import Equations
from pendler.engine.linearisation import Linearisation
from pendler.engine.request import Request
from pendler.engine.simulator import Simulator
from pendler.engine.system import System
from pendler.problem.problem import Problem
from pendler.results.base import day_index
from pendler.results.run import Run
from pendler.scenarios.scenario import Scenario, problem_of

_NODES = 3


def plain_run(scenario: Scenario) -> Run:
    """With the very steps of `simulate`, and the new infections of every region."""
    if scenario.output.regions:
        scenario = scenario.replace(output={"regions": None})
    times = np.union1d(problem_of(scenario).times, whole_days(scenario.days))
    batch = Simulator(problem_of(scenario), Request(times, ["infections"], detail="region")).run()
    return Run(scenario, batch, ())


def quickest(problem: Problem) -> Problem:
    """With no step given, every method meets the same tolerance, and Euler's takes very long."""
    if problem.solver.step:
        return problem
    return replace(problem, solver=replace(problem.solver, method="adaptive"))


def whole_days(days: float) -> np.ndarray:
    return np.append(np.arange(np.ceil(days)), days)


def states(equations: Equations, times: np.ndarray) -> Iterator[tuple[Equations, np.ndarray]]:
    """The equations in force and the state, at each of these times."""
    system = System(quickest(equations.problem), Request(times))
    for time in times:
        batch = system.advance(time) if time else system.opening
        state = system.state.reshape(len(equations.rows), 1, -1)
        today = equations.at(time, None if batch.in_force is None else batch.in_force[0])
        yield today, state if equations.is_net_flow else state.clip(0)


def quadrature(equations: Equations) -> tuple[np.ndarray, np.ndarray]:
    """Times and weights that integrate over the run. No stretch spans a jump in rates or state."""
    problem, pace = equations.problem, equations.job.pace.total.max()
    imported = [each.day for each in problem.imports]
    ends = whole_days(problem.days) if problem.triggers else [problem.days]
    jumps = np.unique(np.concatenate([equations.timeline.starts, imported, ends]))
    pieces = np.ceil(np.diff(jumps) * np.clip(pace / 2, 0.2, 8)).astype(int)
    lengths = (np.diff(jumps) / pieces).repeat(pieces)[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    times = lengths.cumsum(axis=0) + lengths * (nodes - 1) / 2
    return times.ravel(), (lengths * weights / 2).ravel()


def rt_along(equations: Equations) -> tuple[pd.Series, pd.DataFrame]:
    """How many each of a day's new cases will infect: overall, and by where they live."""
    problem = equations.problem
    days, residents = whole_days(problem.days), problem.strata.population
    overall, by_region = [], []
    for today, state in states(equations, days):
        (cases,), (each,) = Linearisation(today, state).cases()
        overall.append(_mean(each.ravel(), cases.ravel(), residents.ravel()))
        by_region.append(_mean(each, cases, residents))
    index, ids = day_index(days), problem.ids.rename("region")
    return pd.Series(overall, index, float, "rt"), pd.DataFrame(np.array(by_region), index, ids)


def _mean(values: np.ndarray, cases: np.ndarray, residents: np.ndarray) -> np.ndarray:
    """Over the first axis: weighted by the cases, or where there are none by the residents."""
    weights = np.where((cases > 0).any(axis=0), cases.clip(0), residents)
    total = weights.sum(axis=0)
    return (np.where(weights > 0, values, 0) * (weights / np.where(total, total, 1))).sum(axis=0)
