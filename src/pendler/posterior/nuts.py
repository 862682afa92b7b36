"""One transition of the No-U-Turn sampler, and the adaptation of its step.

A path of steps doubles, forwards or backwards, until it turns back on itself. The next
point is drawn from the path in proportion to exp(−energy) (Hoffman and Gelman 2014, in the
multinomial form of Betancourt 2017).

A step follows a normal approximation exactly, as a rotation, between two kicks by what that leaves
out (split HMC: Shahbaba, Lan, Johnson and Neal 2014). Unlike the leapfrog's, its error is then only
that of the approximation, so steps need not shrink as the values grow in number.

The samplers of libraries call the model, one point at a time. This one yields where it needs the
model, so that one batch of runs can serve many chains, and a chain can stop between transitions.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")
Asking = Generator[Any, Any, T]  # yields questions to the model, and is sent its answers

MOST_DOUBLINGS = 10
_LONGEST = 1.1  # step, in radians: three make half a turn, and longer ones could hide a whole one
_DIVERGENT = 1000  # the error in the energy at which a path is given up


class Point(NamedTuple):
    position: np.ndarray
    log_density: float
    gradient: np.ndarray


class Metric:
    """The normal approximation. Its precision, a matrix or its diagonal, serves as the mass."""

    def __init__(self, centre: np.ndarray, mass: np.ndarray) -> None:
        self.centre, self._mass, is_full = centre, mass, mass.ndim == 2
        self._times = np.dot if is_full else np.multiply
        self._root = np.linalg.cholesky(mass) if is_full else np.sqrt(mass)
        self._inverse = np.linalg.inv(mass) if is_full else 1 / mass

    def momentum(self, random: np.random.Generator) -> np.ndarray:
        return self._times(self._root, random.standard_normal(len(self._root)))

    def velocity(self, momentum: np.ndarray) -> np.ndarray:
        return self._times(self._inverse, momentum)

    def pull(self, position: np.ndarray) -> np.ndarray:
        """Minus the gradient of its log density."""
        return self._times(self._mass, position - self.centre)


class _Phase(NamedTuple):
    point: Point
    momentum: np.ndarray
    velocity: np.ndarray

    @property
    def energy(self) -> float:
        return float(self.momentum @ self.velocity) / 2 - self.point.log_density


class _Path(NamedTuple):
    first: _Phase
    last: _Phase
    chosen: _Phase
    log_weight: float
    momentum: np.ndarray  # added up


@dataclass(eq=False)
class Transition:
    """`at` gives the Point at a position."""

    at: Callable[[np.ndarray], Asking[Point]]
    metric: Metric
    step: float
    random: np.random.Generator

    def __call__(self, start: Point) -> Asking[tuple[Point, dict[str, Any]]]:
        """The next point, and how it went under ArviZ's names."""
        momentum = self.metric.momentum(self.random)
        here = _Phase(start, momentum, self.metric.velocity(momentum))
        self._energy, self._steps, self._accepted, self._diverged = here.energy, 0, 0.0, False
        path, step = _Path(here, here, here, 0.0, momentum), self.step
        for depth in range(MOST_DOUBLINGS):
            if self.random.random() < 0.5:
                path, step = path._replace(first=path.last, last=path.first), -step
            if (more := (yield from self._path(path.last, step, depth))) is None:
                break
            path, has_turned = self._joined(path, more, favour_more=True)
            if has_turned:
                break
        return path.chosen.point, {
            "lp": path.chosen.point.log_density,
            "energy": path.chosen.energy,
            "diverging": self._diverged,
            "n_steps": self._steps,
            "tree_depth": depth + 1,
            "acceptance_rate": self._accepted / self._steps,
            "step_size": self.step,
        }

    def _path(self, end: _Phase, step: float, depth: int) -> Asking[_Path | None]:
        """2^depth steps on, or None if they turn or diverge."""
        if depth == 0:
            return (yield from self._stride(end, step))
        near = yield from self._path(end, step, depth - 1)
        far = near and (yield from self._path(near.last, step, depth - 1))
        if not (near and far):
            return None
        path, has_turned = self._joined(near, far, favour_more=False)
        return None if has_turned else path

    def _stride(self, end: _Phase, step: float) -> Asking[_Path | None]:
        metric, cos, sin, position = self.metric, math.cos(step), math.sin(step), end.point.position
        pull = metric.pull(position)
        momentum = end.momentum + step / 2 * (end.point.gradient + pull)
        position = (
            metric.centre + cos * (position - metric.centre) + sin * metric.velocity(momentum)
        )
        point = yield from self.at(position)
        momentum = cos * momentum - sin * pull + step / 2 * (point.gradient + metric.pull(position))
        here = _Phase(point, momentum, metric.velocity(momentum))
        self._steps += 1
        if not (error := here.energy - self._energy) < _DIVERGENT:
            self._diverged = True
            return None
        self._accepted += math.exp(-max(error, 0))
        return _Path(here, here, here, -error, momentum)

    def _joined(self, path: _Path, more: _Path, *, favour_more: bool) -> tuple[_Path, bool]:
        """And whether it has turned: as a whole, or across the joint."""
        log_weight = float(np.logaddexp(path.log_weight, more.log_weight))
        odds = more.log_weight - (path.log_weight if favour_more else log_weight)
        chosen = more.chosen if -self.random.exponential() < odds else path.chosen
        momentum = path.momentum + more.momentum
        stretches = [(path.first, more.last, momentum)]
        if path.first is not path.last:
            stretches.append((path.first, more.first, path.momentum + more.first.momentum))
            stretches.append((path.last, more.last, path.last.momentum + more.momentum))
        has_turned = any(
            a.velocity @ sum_ <= 0 or b.velocity @ sum_ <= 0 for a, b, sum_ in stretches
        )
        return _Path(path.first, more.last, chosen, log_weight, momentum), has_turned


class Averaging(NamedTuple):
    """Dual averaging of the step's logarithm, towards a rate of acceptance."""

    around: float
    iterations: float = 0
    error: float = 0
    settled: float = 0

    @property
    def step(self) -> float:
        return min(math.exp(self.around - math.sqrt(self.iterations) / 0.05 * self.error), _LONGEST)

    def after(self, shortfall: float) -> "Averaging":
        """An iteration whose acceptance fell so far short."""
        count = self.iterations + 1
        error = self.error + (shortfall - self.error) / (count + 10)
        log_step = math.log(Averaging(self.around, count, error).step)
        settled = self.settled + (log_step - self.settled) * count**-0.75
        return Averaging(self.around, count, error, settled)
