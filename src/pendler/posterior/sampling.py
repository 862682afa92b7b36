"""All chains, through the warm-up and on, in short rounds that can be checkpointed.

The warm-up has three stages, in each of which the step adapts. After the first, the likelihood is
approximated anew where the chains are. After the second, they share a metric that makes up for what
the approximation misses.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from itertools import chain
from typing import Any

import numpy as np

from pendler.ensembles.checkpoint import Arrays
from pendler.ensembles.workers import team
from pendler.fitting.curvature import Curvature
from pendler.posterior.chain import Records, State, Tuning, advance
from pendler.posterior.likelihood import Likelihood
from pendler.posterior.nuts import Averaging, Metric
from pendler.posterior.preconditioner import Frame, Quadratic, learnt_metric, likeliest_spreads
from pendler.scenarios.scenario import Scenario
from pendler.values.errors import InputError, unheard

_STAGES = (0.25, 0.7, 1.0)  # where each ends, as a share of the warm-up
_ROUND, _SMALL_ROUND = 5, 25  # iterations between reports
_SCATTER = 1.5  # of the chains' starts, in standard deviations of the approximation
_SLICE = 5  # standard deviations of a spread's score


@dataclass(eq=False)
class Sampling:
    """Everything that it takes to carry on."""

    anchor: np.ndarray  # the fit's point, which decides the solver's step
    tuning: Tuning
    states: list[State]
    records: list[list[Records]]  # by chain: the pieces of this stage, or of the draws
    _idle: list[Likelihood] = field(default_factory=list)

    @classmethod
    def around(cls, likelihood: Likelihood, values: np.ndarray) -> "Sampling":
        """With chains that set out from near the fit."""
        anchor, vector = likelihood.point(values), likelihood.vector(values)
        likelihood.predictor.hold_step(anchor)
        height, gradient = likelihood.with_gradient(vector)
        if height == -np.inf:
            fault = likelihood.predictor.fault
            raise InputError(f"[fit.free]: values beside the fit cannot be run: {fault}")
        quadratic = Quadratic.through(likelihood.curvature(vector), vector, gradient)
        spreads = likeliest_spreads(quadratic, likelihood.hierarchy)
        frame, settings = Frame(quadratic, likelihood.hierarchy, spreads), likelihood.settings
        states = []
        for number in range(settings.chains or 0):
            random = np.random.default_rng([settings.seed, number])
            position = _scattered(likelihood, frame, vector, random)
            state = State(number, 0, position, spreads, 1.0, None)
            states.append(state.adapting(len(vector) ** -0.25))
        tuning = Tuning(
            quadratic, np.zeros(len(vector)), np.ones(len(vector)), np.ones(len(spreads))
        )
        return cls(anchor, tuning, states, [[] for _ in states])

    @property
    def iterations(self) -> int:
        """Of each chain."""
        return int(self.states[0].iteration)

    @property
    def drawn(self) -> int:
        """By each chain, after the warm-up."""
        return 0 if self.states[0].averaging else sum(len(each["lp"]) for each in self.records[0])

    def halve_step(self) -> None:
        """And discard the draws so far."""
        self.states = [replace(state, step=state.step / 2) for state in self.states]
        self.records = [[] for _ in self.states]

    def recorded(self, name: str) -> np.ndarray:
        """chain × iteration × whatever was recorded."""
        return np.array([_joined(pieces, name) for pieces in self.records])

    def run(
        self,
        likelihood: Likelihood,
        draws: int,
        threads: int | None,
        client: Any,
        after_round: Callable[[], None],
    ) -> None:
        """Until each chain has so many draws."""
        warmup = likelihood.settings.warmup or 0
        likelihood.predictor.hold_step(self.anchor)
        tunings = self._approximate_anew, self._learn_metric, self._fix_step
        ends = [round(share * warmup) for share in _STAGES]
        last = max(warmup, self.iterations - self.drawn) + draws
        for end, tune in (*zip(ends, tunings, strict=True), (last, None)):
            if self.iterations >= end:
                continue
            runner = _Runner(likelihood.scenario, self.anchor, self.tuning, self._idle)
            most = 1 if likelihood.is_small else len(self.states)
            with team(_advance, runner, most, threads=threads, client=client) as do:
                while self.iterations < end:
                    for state, records in chain(*do(self._tasks(likelihood, end))):
                        self.states[state.chain] = state
                        self.records[state.chain].append(records)
                    if self.iterations < end:
                        after_round()
            if tune:
                tune(likelihood)
                self.records = [[] for _ in self.states]
            after_round()

    def _tasks(self, likelihood: Likelihood, end: int) -> list[tuple[list[State], int]]:
        """The chains of a small problem share their runs. Those of a large one part ways."""
        if likelihood.is_small:
            return [(self.states, min(end, self.iterations + _SMALL_ROUND))]
        return [([state], min(end, self.iterations + _ROUND)) for state in self.states]

    def _approximate_anew(self, likelihood: Likelihood) -> None:
        vectors = _later_half(self.recorded("vector"))
        middle, hierarchy = vectors.mean(axis=0), likelihood.hierarchy
        if likelihood(middle) > -np.inf:
            gradient = likelihood.each(vectors, with_gradients=True)[1].mean(axis=0)
            old = self.tuning.quadratic
            new = Quadratic.through(likelihood.curvature(middle), middle, gradient)
            self.tuning = replace(self.tuning, quadratic=new)
            for state in self.states:
                vector = Frame(old, hierarchy, state.spreads).vector(state.position)
                position = Frame(new, hierarchy, state.spreads).position(vector)
                self.states[state.chain] = replace(state, position=position)
        self._restart_steps()

    def _learn_metric(self, likelihood: Likelihood) -> None:
        positions, gradients, spreads = (
            np.concatenate(self.recorded(name)) for name in ("position", "gradient", "spreads")
        )
        metric, widths = learnt_metric(positions, gradients), _SLICE * spreads.std(axis=0) + 0.01
        # For a normal distribution, any one position and its gradient would give the centre.
        centre = positions.mean(axis=0) + Metric(positions[0], metric).velocity(
            gradients.mean(axis=0)
        )
        self.tuning = replace(self.tuning, centre=centre, metric=metric, widths=widths)
        self._restart_steps()

    def _adapted_step(self) -> float:
        """The geometric mean of what the chains have come to."""
        return float(np.exp(np.mean([s.averaging.settled for s in self.states if s.averaging])))

    def _restart_steps(self) -> None:
        step = self._adapted_step()
        self.states = [state.adapting(step) for state in self.states]

    def _fix_step(self, likelihood: Likelihood) -> None:
        step = self._adapted_step()
        self.states = [replace(state, step=step, averaging=None) for state in self.states]

    def arrays(self) -> Iterator[tuple[str, Any]]:
        """For a checkpoint."""
        tuning = self.tuning
        yield from {"anchor": self.anchor, "pull": tuning.quadratic.pull}.items()
        yield from {
            "centre": tuning.centre,
            "metric": tuning.metric,
            "widths": tuning.widths,
        }.items()
        yield from vars(tuning.quadratic.curvature).items()
        for state, pieces in zip(self.states, self.records, strict=True):
            for name in ("iteration", "position", "spreads", "step"):
                yield f"{state.chain} state {name}", getattr(state, name)
            yield f"{state.chain} state averaging", np.array(state.averaging or [])
            for name in pieces[0] if pieces else ():
                yield f"{state.chain} records {name}", _joined(pieces, name)

    @classmethod
    def restore(cls, stored: Arrays) -> "Sampling":
        def part(prefix: str) -> dict[str, Any]:
            names = [name for name in stored if name.startswith(prefix)]
            return {name.removeprefix(prefix): stored[name][()] for name in names}

        curvature = Curvature(*(stored[each.name] for each in fields(Curvature)))
        tuning = Tuning(
            Quadratic(curvature, stored["pull"]),
            stored["centre"],
            stored["metric"],
            stored["widths"],
        )
        states: list[State] = []
        while own := part(f"{len(states)} state "):
            own["averaging"] = Averaging(*own["averaging"]) if len(own["averaging"]) else None
            states.append(State(len(states), **own))
        records = [part(f"{state.chain} records ") for state in states]
        return cls(stored["anchor"], tuning, states, [[each] * bool(each) for each in records])


@dataclass(eq=False)
class _Runner:
    """What a thread or a worker needs. Likelihoods are built where they are used, and reused."""

    scenario: Scenario
    anchor: np.ndarray
    tuning: Tuning
    idle: list[Likelihood]

    def __reduce__(self) -> tuple[Any, ...]:
        return _Runner, (self.scenario, self.anchor, self.tuning, [])


def _advance(runner: _Runner, task: tuple[list[State], int]) -> list[tuple[State, Records]]:
    try:
        likelihood = runner.idle.pop()
    except IndexError:
        with unheard():
            likelihood = Likelihood(runner.scenario)
            likelihood.predictor.hold_step(runner.anchor)
    found = advance(likelihood, runner.tuning, *task)
    runner.idle.append(likelihood)
    return found


def _scattered(
    likelihood: Likelihood, frame: Frame, vector: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """A position away from this vector, though not where the posterior has fallen off a cliff."""

    def height(vector: np.ndarray) -> float:
        return likelihood(vector) + frame.prior(vector)[0]

    middle, floor = frame.position(vector), height(vector) - 3 * len(vector) - 20
    away = _SCATTER * random.standard_normal(len(vector))
    trials = (middle + away / 2**halvings for halvings in range(30))
    return next((each for each in trials if height(frame.vector(each)) > floor), middle)


def _joined(pieces: list[Records], name: str) -> np.ndarray:
    return np.concatenate([piece[name] for piece in pieces])


def _later_half(recorded: np.ndarray) -> np.ndarray:
    return np.concatenate(recorded[:, recorded.shape[1] // 2 :])
