"""The collocation equations of a whole run: their solution, and its multipliers."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from pendler.engine.equations import Equations
from pendler.engine.request import Request
from pendler.fitting.collocation.scheme import Scheme
from pendler.fitting.observations import Arrays
from pendler.problem.measures import find_measure
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import InputError
from pendler.values.field import Field

_NEWTON_STEPS = 12
_NUDGE = 1e-5  # of a value; the equations are linear in most


@dataclass(frozen=True, eq=False)
class _Slopes:
    """The equations at some times at once. A state is node × (row and cell), and a slope has a
    further row for the events of each measure."""

    equations: Equations
    counted: np.ndarray  # measure × route
    times: np.ndarray

    def __call__(self, states: np.ndarray) -> np.ndarray:
        state, equations = self._by_row(states), self.equations
        events = np.tensordot(self.counted, equations.flows(state, self.times), 1)
        rows = np.concatenate([equations.derivative(state, self.times), events])
        return rows.swapaxes(0, 1).reshape(len(states), -1)

    def jacobians(self, states: np.ndarray) -> np.ndarray:
        """node × slope × state."""
        rows, cells = len(self.equations.rows), len(self.equations.home)
        count = (rows + len(self.counted)) * cells
        units = self._by_row(np.tile(np.eye(count), (len(states), 1)))
        found = self.equations.pull_back(
            self._by_row(states.repeat(count, axis=0)),
            self.times.repeat(count),
            change_bar=units[:rows],
            flow_bar=np.tensordot(self.counted.T, units[rows:], 1),
        )
        return found.swapaxes(0, 1).reshape(len(states), count, -1)

    def _by_row(self, states: np.ndarray) -> np.ndarray:
        return states.reshape(len(states), -1, len(self.equations.home)).swapaxes(0, 1)


@dataclass(frozen=True, eq=False)
class _Interval:
    """Solved. `weights` turn its slopes into the change up to each of its `times`, then its end."""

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
        self._equations = equations = Equations(problem_of(scenario))
        counted = [each for each in self._measures if each.transitions]
        self._counted = np.array(
            [
                [f.counted and f.transition in m.transitions for f in equations.routes]
                for m in counted
            ]
        ).reshape(len(counted), len(equations.routes))
        self._size = len(equations.rows) * len(equations.home)
        gathering = np.eye(equations.problem.strata.population.size)[equations.home]
        rows = [*equations.rows, *counted]
        self._readings = [
            np.kron([[row == each or row in each.compartments] for row in rows], gathering)
            for each in self._measures
        ]
        self._to_nodes = scheme.integrals(scheme.nodes)
        self._solved: list[_Interval] = []
        self._values: Mapping[str, Field] = {}

    def forward(self, values: Mapping[str, Field]) -> Arrays:
        """The series that were asked for."""
        slopes, level = self._lay_out(values)
        times = self._request.times
        within = np.searchsorted(self._edges, times).clip(1) - 1
        solved, levels = [], np.empty((len(times), len(level)))
        for k, length in enumerate(np.diff(self._edges)):
            own = np.flatnonzero(within == k)
            start = level[: self._size]
            guess = self._solved[k].states if self._solved else None
            states, jacobians, factors = self._solve(slopes[k], start, length, guess)
            shares = np.append((times[own] - self._edges[k]) / length, 1)
            weights = length * self._scheme.integrals(shares)
            reached = level + weights @ slopes[k](states)
            levels[own], level = reached[:-1], reached[-1]
            solved.append(_Interval(length, own, weights, states, jacobians, factors))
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
            of, start = self._lay_out({**self._values, name: field})
            slopes = (of[k](each.states) for k, each in enumerate(self._solved))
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
        limits = (0, np.inf) if name.endswith(("mobility", "travel")) else (0, 1)
        least, most = model.parameters[name].range if name in model.parameters else limits
        nudge = _NUDGE * (abs(value) + 1e-3)
        return max(value - nudge, least), min(value + nudge, most)

    def _lay_out(self, values: Mapping[str, Field]) -> tuple[list[_Slopes], np.ndarray]:
        """The equations by interval, and day 0 with its counts of events at zero."""
        equations = self._equations.with_values(values)
        slopes = [
            _Slopes(equations.at(first), self._counted, first + (last - first) * self._scheme.nodes)
            for first, last in pairwise(self._edges)
        ]
        counts = np.zeros(len(self._counted) * len(equations.home))
        return slopes, np.append(equations.initial(), counts)

    def _solve(
        self, slopes: _Slopes, start: np.ndarray, length: float, guess: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """From the last solution, or else from ever longer parts of the interval."""
        if guess is not None and (found := self._newton(slopes, start, length, guess)):
            return found
        states, done, stride = np.tile(start, (len(self._to_nodes), 1)), 0.0, 1.0
        while stride > 1e-3:
            share = min(1, done + stride)
            if not (found := self._newton(slopes, start, share * length, states)):
                stride /= 4
                continue
            if share == 1:
                return found
            states, done, stride = found[0], share, 2 * stride
        raise InputError("the collocation equations have no solution; give more [fit] intervals")

    def _newton(
        self, slopes: _Slopes, start: np.ndarray, length: float, states: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray]] | None:
        """A solution must keep every compartment between nobody and everybody, near enough."""
        size, integrals, people = self._size, length * self._to_nodes, abs(start).sum()
        for _ in range(_NEWTON_STEPS):
            jacobians = slopes.jacobians(states)
            coupled = np.einsum("ij,jrs->irjs", integrals, jacobians[:, :size])
            factors = lu_factor(np.eye(states.size) - coupled.reshape(states.size, -1))
            defects = start + integrals @ slopes(states)[:, :size] - states
            step = lu_solve(factors, defects.ravel()).reshape(states.shape)
            states = states + step
            if not abs(states).max() < 100 * people:
                return None
            if (abs(step) <= 1e-8 * abs(states).max(axis=0) + 1e-15 * people).all():
                # Running backwards from below zero is the other root, and no epidemic.
                is_sound = states.min(axis=0) >= -0.2 * states.max(axis=0) - 1e-9 * people
                return (states, jacobians, factors) if is_sound.all() else None
        return None
