"""Exact gradients of a run, from the core's discrete adjoint."""

import threading
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from pendler.engine import _core, steps
from pendler.engine.cancel import token_in_force
from pendler.engine.job import Job
from pendler.engine.rates import rates_of
from pendler.engine.request import Batch, Request
from pendler.engine.simulator import Simulator
from pendler.problem.initial import initial_state
from pendler.problem.problem import Problem
from pendler.values.errors import InputError
from pendler.values.field import Field
from pendler.values.machine import all_threads

TAPE_BYTES = 256 * 2**20  # beyond this, stretches of a run are repeated from checkpoints
_NUDGE = 1e-100


class Tracer:
    """Call `forward`, work out how a loss depends on the series, and hand that to `backward`.

    Steps are fixed, so that a loss is smooth: the scenario's own method and step, or else RK4 at
    a step found to meet `tolerance` on the first values. It serves one thread at a time.
    """

    def __init__(
        self,
        problem: Problem,
        request: Request,
        *,
        step: float | None = None,
        tolerance: float | None = None,
        tape_bytes: int = TAPE_BYTES,
    ) -> None:
        if problem.triggers:
            raise InputError("triggers make a run jump as its values change, so it has no gradient")
        solver = problem.solver
        self.simulator = Simulator(problem, replace(request, unmet=False))
        self.method = "rk4" if solver.method == "adaptive" else solver.method
        self.step = step or (None if solver.method == "adaptive" else solver.step)
        self._tolerance = tolerance or solver.tolerance
        # On any other thread it is one of several, which have a core each.
        is_alone = threading.current_thread() is threading.main_thread()
        self._core = _core.Tracer(tape_bytes, all_threads() if is_alone else 1)
        self._job: Job | None = None
        self._varied: Mapping[str, Field] = {}
        self._links = False

    def forward(self, values: Mapping[str, Field] | None = None, *, links: bool = False) -> Batch:
        """Run one member. Look at `failed` before trusting it."""
        problem = self.simulator.problem
        # Only these change how many people are in each place.
        full = links or not (problem.settings.keys() - {"away"}).isdisjoint(values or {})
        if full and problem.mobility.drift:
            what = "the effect of a link" if links else "the gradient by mobility"
            raise InputError(f"{what} is not defined under net-flow's drift")
        job = self.simulator.prepare(values)
        self.simulator.request.check_fits(problem, 1)
        if self.step is None:
            self.step = steps.accurate_step(job, self.method, self._tolerance)
        with job.explained():
            arrays = self._core.forward(
                job.for_core(self.method, self.step), full, token_in_force()
            )
        self._links = links
        self._job, self._varied = job, values or {}
        return job.unpack(arrays, self.method, self.step)

    def backward(
        self, series_gradient: Mapping[str, np.ndarray], names: Collection[str] | None = None
    ) -> tuple[dict[str, np.ndarray], np.ndarray | None]:
        """From the gradient by each series, in its shape, to that by the values of `forward`.

        Returns those, or only `names`, shaped as each Field's values; and if asked for, the
        gradient by the commuters of each link, in the order of the network's matrix.
        """
        job, problem = self._job, self.simulator.problem
        if job is None:
            raise RuntimeError("backward follows forward")
        varied = {k: v for k, v in self._varied.items() if names is None or k in names}
        slopes = {name: _table_slopes(job, name) for name in varied}
        tables = range(len(job.rates.all()) + 2)
        found = self._core.backward(
            [series_gradient.get(name) for name in job.plan.measures],
            [*(any(at in each for each in slopes.values()) for at in tables), self._links],
            token_in_force(),
        )
        counts = [np.count_nonzero(each.people) for each in job.plan.imports]
        by_import = np.split(found["imports"], np.cumsum(counts, dtype=int))
        gradient, starts = {}, job.plan.timeline.starts
        for name, field in varied.items():
            by_place = np.zeros((len(starts), *problem.strata.population.shape))
            for at, slope in slopes[name].items():
                by_place += found["tables"][at] * slope
            for compartment, slope in _initial_slopes(job, name).items():
                by_place[0] += found["initial"][problem.compiled.entry(compartment)] * slope
            for each, by_factor in zip(job.plan.imports, by_import, strict=False):
                if each.factor == name:
                    by_place[0][each.people != 0] += by_factor
            shared = tuple(axis for axis in (1, 2) if field.values.shape[axis + 1] == 1)
            gradient[name] = np.zeros(field.values.shape)
            np.add.at(
                gradient[name][:, 0], field.periods(starts), by_place.sum(shared, keepdims=True)
            )
        return gradient, found["links"]


def _table_slopes(job: Job, name: str) -> dict[int, np.ndarray]:
    """The core's tables that a value enters, by position, with slopes as regime × group × region.

    A rate depends only on values of its own time and place, so one complex step gives them all.
    """
    problem, timeline, count = job.problem, job.plan.timeline, len(job.rates.all())
    if name in problem.model.compartments or any(each.factor == name for each in problem.imports):
        return {}
    if name == "mobility":
        return {count - 1: timeline.travel.commuters.slope()}
    if timeline.travel.trips and name == timeline.travel.trips.name:
        return {count: timeline.travel.trips.slope()}
    rates = rates_of(problem, timeline.values(_nudged(job, name))).all()
    # The core has the two factors above before its last table.
    positions = [*range(count - 1), count + 1]
    return {
        at: rate.imag[0, :, 0] / _NUDGE
        for at, rate in zip(positions, rates, strict=True)
        if np.iscomplexobj(rate) and rate.imag.any()
    }


def _initial_slopes(job: Job, name: str) -> dict[str, np.ndarray]:
    model = job.problem.model
    if name not in model.compartments and not model.initial:
        return {}
    state = initial_state(model, _nudged(job, name), job.problem.strata)
    return {compartment: people.imag[0] / _NUDGE for compartment, people in state.items()}


def _nudged(job: Job, name: str) -> dict[str, Field]:
    field = job.fields[name]
    return job.fields | {name: Field(field.values + 1j * _NUDGE, field.days)}
