"""The collocation equations of a whole run: their solution, and its multipliers."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from pendler.analysis.moments import Moments
from pendler.engine.request import Request
from pendler.fitting.collocation.equations import Equations
from pendler.fitting.collocation.scheme import Scheme
from pendler.fitting.observations import Arrays
from pendler.problem.measures import find_measure
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import InputError
from pendler.values.field import Field

_NEWTON_STEPS = 12
_NUDGE = 1e-5  # of a value; the equations are linear in most


@dataclass(frozen=True, eq=False)
class _Interval:
    """Solved. `weights` turn its slopes into the change up to each of its `times`, then its end."""

    regime: int
    length: float
    times: np.ndarray
    weights: np.ndarray
    states: np.ndarray
    jacobians: np.ndarray
    factors: tuple[np.ndarray, np.ndarray]


class Transcription:
    """On each interval between two `edges`, the states at the nodes satisfy X = x₀ + h·A·F(X).

    Intervals meet only through x₀, so Newton's method takes them in turn, and the multipliers in
    reverse. Rates must not change within one.
    """

    def __init__(
        self, scenario: Scenario, request: Request, scheme: Scheme, edges: np.ndarray
    ) -> None:
        self._scenario, self._request, self._scheme, self._edges = scenario, request, scheme, edges
        self._measures = [find_measure(scenario.model, name) for name in request.series]
        self._counted = [each for each in self._measures if each.transitions]
        self._to_nodes = scheme.integrals(scheme.nodes)
        self._solved: list[_Interval] = []
        self._values: Mapping[str, Field] = {}

    def forward(self, values: Mapping[str, Field]) -> Arrays:
        """The series that were asked for."""
        equations, level = self._lay_out(values)
        times = self._request.times
        within = np.searchsorted(self._edges, times).clip(1) - 1
        solved, levels = [], np.empty((len(times), len(level)))
        for k, length in enumerate(np.diff(self._edges)):
            regime, own = self._regimes[k], np.flatnonzero(within == k)
            start = level[: self._size]
            guess = self._solved[k].states if self._solved else None
            states, jacobians, factors = self._solve(equations[regime], start, length, guess)
            shares = np.append((times[own] - self._edges[k]) / length, 1)
            weights = length * self._scheme.integrals(shares)
            reached = level + weights @ equations[regime].slopes(states)
            levels[own], level = reached[:-1], reached[-1]
            solved.append(_Interval(regime, length, own, weights, states, jacobians, factors))
        self._solved, self._values = solved, values
        series = {}
        for measure, reading in zip(self._measures, self._readings, strict=True):
            found = (levels @ reading).reshape(1, *self._request.shape(problem_of(self._scenario)))
            series[measure.name] = (
                np.diff(found, axis=1, prepend=0) if measure.transitions else found
            )
        return series

    def backward(self, by_series: Arrays) -> Arrays:
        """The gradient of the Lagrangian by each value, at multipliers that make it flat in X."""
        by_level = 0
        for measure, reading in zip(self._measures, self._readings, strict=True):
            by_time = by_series[measure.name].reshape(len(self._request.times), -1)
            by_time = -np.diff(by_time, axis=0, append=0) if measure.transitions else by_time
            by_level += by_time @ reading.T
        by_start = np.zeros(len(self._readings[0]))
        by_slopes: list[np.ndarray] = []
        for each in reversed(self._solved):
            by_reached = np.vstack([np.asarray(by_level)[each.times], by_start])
            by_slope = each.weights.T @ by_reached
            by_state = np.einsum("nr,nrs->ns", by_slope, each.jacobians)
            multipliers = lu_solve(each.factors, by_state.ravel(), trans=1).reshape(by_state.shape)
            by_slope[:, : self._size] += each.length * self._to_nodes.T @ multipliers
            by_start = by_reached.sum(axis=0)
            by_start[: self._size] += multipliers.sum(axis=0)
            by_slopes.insert(0, by_slope)

        def lagrangian(name: str, values: np.ndarray) -> float:
            field = Field(values, self._values[name].days)
            equations, start = self._lay_out({**self._values, name: field})
            slopes = (equations[each.regime].slopes(each.states) for each in self._solved)
            return by_start @ start + sum(map(np.vdot, by_slopes, slopes))

        gradient = {}
        for name, field in self._values.items():
            gradient[name] = np.zeros(field.values.shape)
            for at in np.ndindex(field.values.shape):
                ends = [field.values.copy(), field.values.copy()]
                low, high = self._either_side(name, field.values.item(at))
                ends[0][at], ends[1][at] = low, high
                rise = lagrangian(name, ends[1]) - lagrangian(name, ends[0])
                gradient[name][at] = rise / (high - low)
        return gradient

    def _either_side(self, name: str, value: float) -> tuple[float, float]:
        model = self._scenario.model
        if name in model.compartments:  # the start is linear in them, so a wide nudge is exact
            return value, value + 1e-6 * self._scenario.network.population.max()
        least, most = model.parameters[name].range if name in model.parameters else (0, 1)
        nudge = _NUDGE * (abs(value) + 1e-3)
        return max(value - nudge, least), min(value + nudge, most)

    def _lay_out(self, values: Mapping[str, Field]) -> tuple[dict[int, Equations], np.ndarray]:
        """The equations by regime, and day 0 with its counts of events at zero."""
        model, moments = self._scenario.model, Moments(self._scenario, values)
        self._regimes = moments.timeline.regime(self._edges[:-1])
        dynamics = {k: moments.at(moments.timeline.starts[k]) for k in np.unique(self._regimes)}
        state = moments.initial(dynamics[0], model.compartments)
        self._size, gathering = state.size, dynamics[0].mixing.by_night.toarray()
        rows = [*model.compartments, *self._counted]
        self._readings = [
            np.kron([[row == each or row in each.compartments] for row in rows], gathering)
            for each in self._measures
        ]
        nodes = len(self._scheme.nodes)
        equations = {k: Equations(each, nodes, self._counted) for k, each in dynamics.items()}
        return equations, np.append(state, np.zeros(len(self._counted) * state.shape[1]))

    def _solve(
        self, equations: Equations, start: np.ndarray, length: float, guess: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """From the last solution, or else from ever longer parts of the interval."""
        if guess is not None and (found := self._newton(equations, start, length, guess)):
            return found
        states, done, stride = np.tile(start, (len(self._to_nodes), 1)), 0.0, 1.0
        while stride > 1e-3:
            share = min(1, done + stride)
            if not (found := self._newton(equations, start, share * length, states)):
                stride /= 4
                continue
            if share == 1:
                return found
            states, done, stride = found[0], share, 2 * stride
        raise InputError("the collocation equations have no solution; give more [fit] intervals")

    def _newton(
        self, equations: Equations, start: np.ndarray, length: float, states: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray]] | None:
        """A solution must keep every compartment between nobody and everybody, near enough."""
        size, integrals, people = self._size, length * self._to_nodes, abs(start).sum()
        for _ in range(_NEWTON_STEPS):
            jacobians = equations.jacobians(states)
            coupled = np.einsum("ij,jrs->irjs", integrals, jacobians[:, :size])
            factors = lu_factor(np.eye(states.size) - coupled.reshape(states.size, -1))
            defects = start + integrals @ equations.slopes(states)[:, :size] - states
            step = lu_solve(factors, defects.ravel()).reshape(states.shape)
            states = states + step
            if not abs(states).max() < 100 * people:
                return None
            if (abs(step) <= 1e-8 * abs(states).max(axis=0) + 1e-15 * people).all():
                # Running backwards from below zero is the other root, and no epidemic.
                is_sound = states.min(axis=0) >= -0.2 * states.max(axis=0) - 1e-9 * people
                return (states, jacobians, factors) if is_sound.all() else None
        return None
