"""Exact gradients of a run, from the core's discrete adjoint."""

from collections.abc import Mapping

import numpy as np

from pendler.engine import _core, steps
from pendler.engine.job import Job
from pendler.engine.rates import rates_of
from pendler.engine.request import Batch, Request
from pendler.engine.simulator import Simulator
from pendler.problem.initial import initial_state
from pendler.problem.problem import Problem
from pendler.values.errors import InputError
from pendler.values.field import Field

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
        self.simulator = Simulator(problem, request)
        self.method = "rk4" if solver.method == "adaptive" else solver.method
        self.step = step or (None if solver.method == "adaptive" else solver.step)
        self._tolerance = tolerance or solver.tolerance
        self._core = _core.Tracer(tape_bytes)
        self._job: Job | None = None
        self._varied: Mapping[str, Field] = {}

    def forward(self, values: Mapping[str, Field] | None = None, *, links: bool = False) -> Batch:
        """Run one member. Look at `failed` before trusting it."""
        problem = self.simulator.problem
        if links and problem.mobility.drift:
            raise InputError("the effect of a link is not defined under net-flow's drift")
        if "mobility" in (values or {}):
            raise InputError("there is no gradient by the scale of mobility")
        job = self.simulator.prepare(values)
        self.simulator.request.check_fits(problem, 1)
        if self.step is None:
            self.step = steps.accurate_step(job, self.method, self._tolerance)
        arrays = self._core.forward(job.for_core(self.method, self.step), links)
        self._job, self._varied = job, values or {}
        return job.unpack(arrays, self.method, self.step)

    def backward(
        self, series_gradient: Mapping[str, np.ndarray]
    ) -> tuple[dict[str, np.ndarray], np.ndarray | None]:
        """From the gradient by each series, in its shape, to that by the values of `forward`.

        Returns those, shaped as each Field's values, and if asked for the gradient by the
        commuters of each link, in the order of the network's matrix.
        """
        job, problem = self._job, self.simulator.problem
        if job is None:
            raise RuntimeError("backward follows forward")
        compartments = problem.model.compartments
        slopes = {
            name: self._rate_slopes(job, name) for name in self._varied if name not in compartments
        }
        wanted = [any(s[k].any() for s in slopes.values()) for k in range(len(job.rates.all()))]
        found = self._core.backward(
            [series_gradient.get(name) for name in job.plan.measures],
            transitions=wanted[: len(job.rates.transitions)],
            away=wanted[-1],
        )
        by_rate = [*found["transitions"], *found["contacts"], found["away"]]

        gradient = {}
        for name, field in self._varied.items():
            if name in compartments:
                state = initial_state(problem.model, _nudged(job, name), problem.strata)
                pairs = zip(found["initial"], state.values(), strict=True)
                by_place = np.sum([bar * people.imag[0] for bar, people in pairs], axis=0)[None]
                periods = np.zeros(1, dtype=int)
            else:
                pairs = zip(by_rate, slopes[name], strict=True)
                by_place = np.zeros_like(found["contacts"][0])
                by_place += sum(bar * slope[0, :, 0] for bar, slope in pairs if slope.any())
                periods = field.periods(job.plan.timeline.starts)
            shared = tuple(axis for axis in (1, 2) if field.values.shape[axis + 1] == 1)
            gradient[name] = np.zeros(field.values.shape)
            np.add.at(gradient[name][:, 0], periods, by_place.sum(shared, keepdims=True) / _NUDGE)
        return gradient, found["links"]

    def _rate_slopes(self, job: Job, name: str) -> list[np.ndarray]:
        """A rate depends only on values of its own time and place, so one nudge gives them all."""
        values = job.plan.timeline.values(_nudged(job, name))
        return [rate.imag for rate in rates_of(self.simulator.problem, values).all()]


def _nudged(job: Job, name: str) -> dict[str, Field]:
    field = job.fields[name]
    return job.fields | {name: Field(field.values + 1j * _NUDGE, field.days)}
