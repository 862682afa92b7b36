"""A run that stops and resumes, for filters and forecasts. The idea is that of dust2.

The clock is absolute, and random numbers are named by a member's stream and the time. So a run
that is stopped, has its members reordered and resumes equals the unbroken one bit for bit.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pendler.engine import steps
from pendler.engine.job import TRANSMISSION, Job
from pendler.engine.request import Batch, Request
from pendler.engine.simulator import Simulator
from pendler.problem.problem import Problem
from pendler.values.errors import InputError
from pendler.values.field import Field


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that the members remember. Each array starts with an axis of members, and stays as is."""

    day: float
    memory: np.ndarray  # the state first, then what the solver, triggers and recorder carry
    streams: np.ndarray
    counted: np.ndarray  # by total that is kept: its counter, at the last time that was kept
    values: Mapping[str, Field]
    edited: bool = False  # the state or the values, since the members stopped


class System:
    """The members of a problem on one day, which begins as day 0.

    `opening` has what is kept of day 0. The step suits the first values, unless one is given.
    """

    def __init__(
        self,
        problem: Problem,
        request: Request | None = None,
        values: Mapping[str, Field] | None = None,
        *,
        members: int | None = None,
        stochastic: bool = False,
        step: float | None = None,
        threads: int | None = None,
    ) -> None:
        self._simulator = Simulator(problem, request, stochastic=stochastic)
        self.problem, self._threads = problem, threads
        self._job = job = self._simulator.prepare(values, members)
        self._prepared = values = dict(values or {})
        self.step = step or self._simulator.step_for(job)
        counted = np.zeros((job.members, len(job.plan.measures)))
        streams = np.arange(job.members, dtype=np.uint64)
        self._now = Snapshot(0.0, np.zeros((job.members, 0)), streams, counted, values)
        self.opening = self._run(0.0, None)

    @property
    def day(self) -> float:
        return self._now.day

    @property
    def members(self) -> int:
        return len(self._now.streams)

    def advance(self, day: float) -> Batch:
        """Run on to a whole day, or a time that is kept. Returns the times after today up to it.

        The batch's `regions` cover the run since day 0, and its `peak` only this stretch.
        """
        if day <= self.day:
            raise ValueError(f"the system is on day {self.day:g}, and cannot advance to {day:g}")
        return self._run(day, self._now.memory)

    @property
    def state(self) -> np.ndarray:
        """People as member × row × group × region, in the rows of `problem.compiled`.

        Under `cohorts` the last axis is of home–work pairs, as in a Request. Assign to change it.
        """
        _, groups, cells = Request(np.zeros(1), detail="pair").shape(self.problem)
        shape = (self.members, len(self.problem.compiled.compartments), groups, cells)
        state = self._now.memory[:, : np.prod(shape[1:])].reshape(shape)
        state.flags.writeable = False
        return state

    @state.setter
    def state(self, people: np.ndarray) -> None:
        people = np.broadcast_to(people, self.state.shape).reshape(self.members, -1)
        if not np.isfinite(people).all():
            raise ValueError("a state must be finite")
        if self._simulator.stochastic and (people != np.rint(people.clip(0))).any():
            raise ValueError("a stochastic state is of whole people")
        memory = self._now.memory.copy()
        memory[:, : people.shape[1]] = people
        self._now = replace(self._now, memory=memory, edited=True)

    def reorder(self, ancestors: np.ndarray) -> None:
        """Make member k a copy of member `ancestors[k]`, with its values.

        The first copy of a member keeps its random numbers, and the others get new ones.
        With `ancestors` as member × region, each region has its own. Streams then stay in place,
        as do values that are not by region; totals of events are void, and series are not.
        """
        now, ancestors = self._now, np.asarray(ancestors)
        if ancestors.ndim == 2:
            return self._reorder_regions(ancestors)
        streams, heirs = now.streams[ancestors], np.arange(len(ancestors))
        firsts = np.full(self.members, len(ancestors))
        np.minimum.at(firsts, ancestors, heirs)
        copies = np.flatnonzero(firsts[ancestors] != heirs)
        streams[copies] = now.streams.max() + 1 + np.arange(len(copies), dtype=np.uint64)
        values = {name: field.members(ancestors) for name, field in now.values.items()}
        memory, counted = now.memory.take(ancestors, axis=0), now.counted.take(ancestors, axis=0)
        self._now = Snapshot(now.day, memory, streams, counted, values, now.edited)

    def _reorder_regions(self, ancestors: np.ndarray) -> None:
        now, simulator = self._now, self._simulator
        by_pair = self.problem.mobility.coupling == "cohorts"
        if by_pair or simulator.method == "adaptive" or simulator.request.regions is not None:
            raise InputError("regions cannot be resampled apart under cohorts or adaptive steps")

        def inherited(array: np.ndarray) -> np.ndarray:
            return np.take_along_axis(array, ancestors[:, None], axis=-3)

        values = dict(now.values)
        for name, field in values.items():
            if field.values.shape[1::2] == ancestors.shape and self.members > 1:
                values[name] = Field(np.array([inherited(v) for v in field.values]), field.days)
        memory = inherited(now.memory.reshape(self.members, -1, ancestors.shape[1]))
        memory = memory.reshape(self.members, -1)
        self._now = replace(now, memory=memory, values=values, edited=True)

    @property
    def values(self) -> Mapping[str, Field]:
        """Those that override the problem's own."""
        return self._now.values

    def update(self, values: Mapping[str, Field]) -> None:
        """Change these values from today on. Changing only TRANSMISSION costs next to nothing."""
        self._now = replace(self._now, values={**self._now.values, **values}, edited=True)

    def snapshot(self) -> Snapshot:
        return self._now

    def restore(self, snapshot: Snapshot) -> None:
        """Also from a System whose problem ends on another day, given the same measures."""
        self._now = snapshot

    def _run(self, day: float, memory: np.ndarray | None) -> Batch:
        now, job, method = self._now, self._current_job(), self._simulator.method
        stops = job.plan.stops
        first, last = np.searchsorted(stops, [now.day, day]).tolist()
        if last == len(stops) or stops[last] != day:
            raise ValueError(f"day {day:g} is neither a whole day of the run nor a time it keeps")
        arrays = job.resume(
            method, self.step, first, last, memory, now.streams, now.edited, self._threads
        )
        passed = slice(first + (memory is not None), last + 1)
        batch = job.unpack(arrays, method, self.step, passed, now.counted)
        if batch.failed.any():
            raise steps.unstable(job, method, batch)
        kept = np.flatnonzero(job.plan.kept[passed])
        counted = arrays["totals"][:, :, kept[-1]] if len(kept) else now.counted
        self._now = Snapshot(day, arrays["snapshots"], now.streams, counted, now.values)
        return batch

    def _current_job(self) -> Job:
        values, prepared = self._now.values, self._prepared
        changed = {k for k in {*values, *prepared} if values.get(k) is not prepared.get(k)}
        factor = values.get(TRANSMISSION)
        if changed == {TRANSMISSION} and factor and len(factor.days) == 1:
            self._job = self._job.with_transmission(factor, self.members)
        elif changed or self._job.members != self.members:
            self._job = self._simulator.prepare(values, self.members)
        self._prepared = dict(values)
        return self._job
