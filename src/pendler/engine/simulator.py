"""Runs one problem for any values of its parameters, alone or in batches."""

from collections.abc import Mapping

from pendler.engine import _core, steps
from pendler.engine.job import TRANSMISSION, Job
from pendler.engine.plan import Plan
from pendler.engine.request import Batch, Request
from pendler.problem.problem import Problem
from pendler.values.errors import unheard, unknown, warn
from pendler.values.field import Field

LANES: int = _core.LANES


class Simulator:
    """A problem prepared for many runs. It may be shared between threads.

    `values` override the problem's own `fields`. Changes and triggers apply on top of them.
    """

    def __init__(
        self, problem: Problem, request: Request | None = None, *, stochastic: bool = False
    ) -> None:
        self.problem, self.stochastic = problem, stochastic
        self.request = request or Request.of(problem)
        self._plans: dict[frozenset[bytes], Plan] = {}
        self._own: tuple[Job, list[str]] | None = None  # the problem's values, and their warnings

    @property
    def method(self) -> str:
        return "stochastic" if self.stochastic else self.problem.solver.method

    def run(
        self,
        values: Mapping[str, Field] | None = None,
        *,
        members: int | None = None,
        first_member: int = 0,
        step: float | None = None,
        threads: int | None = None,
        strict: bool = True,
    ) -> Batch:
        """Run every member.

        A stochastic member's luck depends only on the seed and on `first_member` plus its place.
        Adaptive steps are shared within each LANES members, so split a large batch at multiples
        of that. Unless `strict`, an unstable member is marked as failed, not refused.
        """
        members = members or max((f.values.shape[1] for f in (values or {}).values()), default=1)
        self.request.check_fits(self.problem, members)
        job = self.prepare(values, members)
        step = step or self.step_for(job)
        batch = job.solve(self.method, step, threads=threads, first_member=first_member)
        if strict and batch.failed.any():
            raise steps.unstable(job, self.method, batch)
        return batch

    def step_for(self, job: Job) -> float:
        """The problem's step, or else one that is accurate enough for these values."""
        solver = self.problem.solver
        if self.stochastic:
            return steps.stochastic_step(job.pace, solver.step)
        if solver.step:
            return solver.step
        if solver.method == "adaptive":
            return steps.first_step(job)
        return steps.accurate_step(job, solver.method, solver.tolerance)

    def prepare(self, values: Mapping[str, Field] | None = None, members: int | None = None) -> Job:
        """Check the values, and turn them into rates and an initial state."""
        if values or members not in (None, 1):
            return self._job(values, members)
        if self._own is None:
            with unheard() as notes:
                self._own = self._job(None, 1), notes
        for note in self._own[1]:
            warn(note)
        return self._own[0]

    def _job(self, values: Mapping[str, Field] | None, members: int | None) -> Job:
        model, own = self.problem.model, self.problem.fields
        for name in (values or {}).keys() - own.keys() - {TRANSMISSION}:
            if name not in (known := [*model.parameters, *model.compartments, *own]):
                raise unknown("parameter", name, known)
        fields = {**own, **(values or {})}
        periods = frozenset(field.days.tobytes() for field in fields.values())
        if periods not in self._plans:
            self._plans[periods] = Plan(self.problem, self.request, fields, self.stochastic)
        return Job(self._plans[periods], fields, members)
