"""Markov chains, which can stop after any iteration and carry on anywhere.

An iteration is a transition of the No-U-Turn sampler, and then a step of slice sampling (Neal 2003)
for each spread. Its random numbers depend only on the seed, the chain and the iteration.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pendler.posterior.hierarchy import Hierarchy
from pendler.posterior.likelihood import Likelihood
from pendler.posterior.nuts import Asking, Averaging, Metric, Point, Transition
from pendler.posterior.preconditioner import Frame, Quadratic

_SHRINKINGS = 50

# Recorded for each iteration, under ArviZ's names.
STATISTICS = ("lp", "energy", "diverging", "n_steps", "tree_depth", "acceptance_rate", "step_size")
Records = dict[str, np.ndarray]  # by name, with a row for each iteration


@dataclass(frozen=True, eq=False)
class State:
    """Between two iterations."""

    chain: int
    iteration: int
    position: np.ndarray
    spreads: np.ndarray  # as normal scores
    step: float
    averaging: Averaging | None  # during the warm-up

    def adapting(self, step: float) -> "State":
        return replace(self, step=step, averaging=Averaging(np.log(step)))


@dataclass(frozen=True, eq=False)
class Tuning:
    """What all chains share, and the warm-up learns."""

    quadratic: Quadratic
    centre: np.ndarray  # of the positions
    metric: np.ndarray  # their precision
    widths: np.ndarray  # of the slices, by spread
    _frames: dict[int, Frame] = field(default_factory=dict, init=False)  # by chain, its latest

    def frame(self, hierarchy: Hierarchy, state: State) -> Frame:
        """It takes a factorisation, so a chain keeps it for as long as its spreads stay."""
        frame = self._frames.get(state.chain)
        if frame is None or not np.array_equal(frame.spreads, state.spreads):
            frame = self._frames[state.chain] = Frame(self.quadratic, hierarchy, state.spreads)
        return frame


def advance(
    likelihood: Likelihood, tuning: Tuning, states: list[State], until: int
) -> list[tuple[State, Records]]:
    """These chains side by side, to iteration `until`."""
    chains = [_Chain(likelihood, tuning, state).advance(until) for state in states]
    questions = {chain: next(chain) for chain in chains}
    finished = {}
    with np.errstate(all="ignore"):
        while questions:
            vectors, with_gradients = zip(*questions.values(), strict=True)
            answers = likelihood.each(np.array(vectors), with_gradients=any(with_gradients))
            for chain, *answer in zip(list(questions), *answers, strict=True):
                try:
                    questions[chain] = chain.send(answer)
                except StopIteration as end:
                    finished[chain] = end.value
                    del questions[chain]
    return [finished[chain] for chain in chains]


class _Chain:
    """It asks about a vector, and whether with the gradient, and is told the log-likelihood."""

    def __init__(self, likelihood: Likelihood, tuning: Tuning, state: State) -> None:
        self._settings, self._hierarchy = likelihood.settings, likelihood.hierarchy
        self._tuning, self._state = tuning, state
        self._metric = Metric(tuning.centre, tuning.metric)
        self._frame = tuning.frame(self._hierarchy, state)

    def advance(self, until: int) -> Asking[tuple[State, Records]]:
        state, rows = self._state, []
        point = yield from self._point(state.position)
        while state.iteration < until:
            random = np.random.default_rng([self._settings.seed, state.chain, state.iteration])
            point, row = yield from Transition(self._point, self._metric, state.step, random)(point)
            rows.append(row | self._recorded(point, state))
            if state.averaging:
                shortfall = self._settings.acceptance - row["acceptance_rate"]
                averaging = state.averaging.after(shortfall)
                state = replace(state, step=averaging.step, averaging=averaging)
            spreads, height = state.spreads, point.log_density
            for axis in range(len(spreads)):
                spreads, height = yield from self._slice(point, spreads, height, axis, random)
            if len(spreads):
                point = yield from self._point(point.position)
            state = replace(
                state, iteration=state.iteration + 1, position=point.position, spreads=spreads
            )
        return state, {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def _recorded(self, point: Point, state: State) -> dict[str, Any]:
        found = {"vector": self._frame.vector(point.position), "spreads": state.spreads}
        learnt_from = {"position": point.position, "gradient": point.gradient}
        return found | learnt_from if state.averaging else found

    def _point(self, position: np.ndarray, with_gradient: bool = True) -> Asking[Point]:
        frame = self._frame
        vector = frame.vector(position)
        prior, by_prior = frame.prior(vector)
        likelihood, by_likelihood = yield vector, with_gradient
        gradient = frame.pull_back(by_prior + by_likelihood)
        return Point(position, prior + likelihood + frame.log_weight, gradient)

    def _slice(
        self,
        point: Point,
        spreads: np.ndarray,
        height: float,
        axis: int,
        random: np.random.Generator,
    ) -> Asking[tuple[np.ndarray, float]]:
        """Move one spread with the position held: the scores follow as far as the data let them."""
        width, before, trial = self._tuning.widths[axis], self._frame, spreads.copy()
        level, low = height - random.exponential(), -width * random.random()
        high = low + width
        for _ in range(_SHRINKINGS):
            shift = random.uniform(low, high)
            trial[axis] = spreads[axis] + shift
            self._frame = Frame(self._tuning.quadratic, self._hierarchy, trial)
            found = yield from self._point(point.position, with_gradient=False)
            if found.log_density > level:
                return trial, found.log_density
            low, high = (shift, high) if shift < 0 else (low, shift)
        self._frame = before
        return spreads, height
