"""A run, looked at state by state."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pendler.analysis.dynamics import Dynamics
from pendler.analysis.moments import Moments
from pendler.analysis.reproduction import Generations
from pendler.engine.request import Request
from pendler.engine.simulator import Simulator
from pendler.results.base import day_index
from pendler.results.run import Run
from pendler.scenarios.scenario import Scenario, problem_of

_BYTES_AT_ONCE = 400e6  # beyond this the run is repeated, keeping other times
_NODES = 3


def plain_run(scenario: Scenario) -> Run:
    """With the very steps of `simulate`, and the new infections of every region."""
    if scenario.output.regions:
        scenario = scenario.replace(output={"regions": None})
    times = np.union1d(problem_of(scenario).times, whole_days(scenario))
    batch = Simulator(problem_of(scenario), Request(times, ["infections"], detail="region")).run()
    return Run(scenario, batch, ())


def quickest(scenario: Scenario) -> Scenario:
    """With no step given, every method meets the same tolerance, and Euler's takes very long."""
    if scenario.solver.step or scenario.solver.method == "adaptive":
        return scenario
    return scenario.replace(solver={"method": "adaptive", "tolerance": scenario.solver.tolerance})


def whole_days(scenario: Scenario) -> np.ndarray:
    return np.append(np.arange(np.ceil(scenario.days)), scenario.days)


def states(moments: Moments, times: np.ndarray) -> Iterator[tuple[Dynamics, np.ndarray]]:
    """The equations in force and the state, at each of these times."""
    scenario, compartments = quickest(moments.scenario), moments.scenario.model.compartments
    size = (
        8 * len(compartments) * np.prod(Request(times, detail="pair").shape(problem_of(scenario)))
    )
    for some in np.array_split(times, min(len(times), int(size // _BYTES_AT_ONCE) + 1)):
        batch = Simulator(problem_of(scenario), Request(some, compartments, detail="pair")).run()
        for at, time in enumerate(some):
            state = np.array([batch.series[name][0, at].ravel() for name in compartments])
            dynamics = moments.at(
                time, 0 if batch.triggered is None else batch.triggered[0, int(time)]
            )
            yield dynamics, state if dynamics.net_flow else state.clip(0)
        del batch


def quadrature(moments: Moments) -> tuple[np.ndarray, np.ndarray]:
    """Times and weights that integrate over the run. No stretch spans a jump in rates or state."""
    scenario = moments.scenario
    imported = [each.day for each in problem_of(scenario).imports]
    ends = whole_days(scenario) if scenario.triggers else [scenario.days]
    jumps = np.unique(np.concatenate([moments.timeline.starts, imported, ends]))
    pieces = np.ceil(np.diff(jumps) * np.clip(moments.pace / 2, 0.2, 8)).astype(int)
    lengths = (np.diff(jumps) / pieces).repeat(pieces)[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    times = lengths.cumsum(axis=0) + lengths * (nodes - 1) / 2
    return times.ravel(), (lengths * weights / 2).ravel()


def rt_along(moments: Moments) -> tuple[pd.Series, pd.DataFrame]:
    """How many each of a day's new cases will infect: overall, and by where they live."""
    scenario, days = moments.scenario, whole_days(moments.scenario)
    residents = problem_of(scenario).strata.population
    overall, by_region = [], []
    for dynamics, state in states(moments, days):
        cases, each = (x.reshape(residents.shape) for x in Generations(dynamics, state).caused())
        overall.append(_mean(each.ravel(), cases.ravel(), residents.ravel()))
        by_region.append(_mean(each, cases, residents))
    index, ids = day_index(days), scenario.network.ids.rename("region")
    return pd.Series(overall, index, float, "rt"), pd.DataFrame(by_region, index, ids)


def _mean(values: np.ndarray, cases: np.ndarray, residents: np.ndarray) -> np.ndarray:
    """Over the first axis: weighted by the cases, or where there are none by the residents."""
    weights = np.where((cases > 0).any(axis=0), cases.clip(0), residents)
    total = weights.sum(axis=0)
    return (np.where(weights > 0, values, 0) * (weights / np.where(total, total, 1))).sum(axis=0)
