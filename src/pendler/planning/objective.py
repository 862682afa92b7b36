"""The aim as a smooth function of a plan, with its exact gradient, and as a mean over draws."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import TypeAlias

import numpy as np

from pendler.engine.request import Request
from pendler.engine.simulator import Simulator
from pendler.engine.tracer import Tracer
from pendler.ensembles.workers import team
from pendler.planning.aim import Aim
from pendler.planning.levers import Lever
from pendler.problem.problem import Problem
from pendler.values.errors import InputError, unheard
from pendler.values.field import Field

Plans: TypeAlias = list[np.ndarray]  # one for each lever
Drawn: TypeAlias = Mapping[str, Field]  # the values of a draw; none for the scenario's own

_MOST_HALVINGS = 5


def every_day(days: float) -> np.ndarray:
    return np.append(np.arange(math.ceil(days)), days)


def values_of(levers: Sequence[Lever], plans: Plans, drawn: Drawn) -> dict[str, Field]:
    pairs = zip(levers, plans, strict=True)
    return {**drawn, **{lever.name: lever.field(plan, drawn) for lever, plan in pairs}}


class Objective:
    """Runs take fixed steps: the scenario's own, or those that `suit` finds."""

    def __init__(
        self, problem: Problem, levers: Sequence[Lever], aim: Aim, draws: Sequence[Drawn]
    ) -> None:
        self.problem, self.levers, self.aim, self.draws = problem, levers, aim, draws
        self.evaluations = 0
        by_day = aim.at_peak or not aim.counts_events
        times = every_day(problem.days) if by_day else np.array([float(problem.days)])
        self._request = Request(times, [aim.measure])
        self._step = 0.0 if problem.solver.method == "adaptive" else problem.solver.step or 0.0
        self._is_given = bool(self._step)
        self._method = problem.solver.method if self._is_given else "heun"
        self._idle: SimpleQueue[Tracer] = SimpleQueue()
        self._each: Callable[[list], Iterator] = lambda tasks: (self._trace(t) for t in tasks)

    @contextmanager
    def on_threads(self, threads: int | None) -> Iterator[None]:
        with team(Objective._trace, self, len(self.draws), threads=threads, client=None) as run:
            alone, self._each = self._each, run
            try:
                yield
            finally:
                self._each = alone

    def suit(self, plans: Plans, error: float) -> bool:
        """Take the cheapest steps that get the aim within this share. Says whether they changed."""
        if self._is_given:
            return False
        simulator, before = Simulator(self.problem, self._request), (self._method, self._step)
        values = (values_of(self.levers, plans, drawn) for drawn in self.draws)
        with unheard():
            job = max(map(simulator.prepare, values), key=lambda job: job.pace.total.max())

            def aim_at(method: str, step: float) -> float:
                batch = job.solve(method, step)
                found = self.aim.value(batch.totals[self.aim.measure][0])
                return np.nan if batch.failed.any() else float(found)

            step = self._step or 1 / max(1, math.ceil(job.pace.total.max() / 1.5))
            coarse = aim_at("rk4", step)
            if self._method == "heun" and abs(aim_at("heun", step) - coarse) <= error * coarse:
                self._step = step
                return before != ("heun", step)
            for _ in range(_MOST_HALVINGS):
                if abs(coarse - (fine := aim_at("rk4", step / 2))) <= error * fine:
                    break
                step, coarse = step / 2, fine
        self._method, self._step = "rk4", step
        return before != ("rk4", step)

    def __call__(self, plans: Plans, sharpness: float) -> tuple[float, float, Plans]:
        """The aim, its smoothed value, and the gradient of that."""
        self.evaluations += 1
        found = list(self._each([(plans, drawn, sharpness) for drawn in self.draws]))
        exact, smooth, *gradients = (np.mean(each, axis=0) for each in zip(*found, strict=True))
        return exact, smooth, gradients

    def _trace(self, task: tuple[Plans, Drawn, float]) -> tuple:
        plans, drawn, sharpness = task
        try:
            tracer = self._idle.get_nowait()
        except Empty:
            tracer = Tracer(self.problem, self._request)
        tracer.method, tracer.step, measure = self._method, self._step, self.aim.measure
        with unheard():
            batch = tracer.forward(values_of(self.levers, plans, drawn))
            if batch.failed.any():
                raise InputError(
                    f"[solver]: steps of {self._step:g} days are unstable under some plans; "
                    "give a shorter `step`"
                )
            series = batch.series[measure]
            daily = series[0].sum(axis=(1, 2))
            smooth, slopes = self.aim.smoothed(daily, sharpness)
            names = [lever.name for lever in self.levers]
            by_value, _ = tracer.backward({measure: slopes[:, None, None] + 0 * series}, names)
        self._idle.put(tracer)
        gradients = (lever.pull_back(by_value[lever.name], drawn) for lever in self.levers)
        return float(self.aim.value(daily)), smooth, *gradients
