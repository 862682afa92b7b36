"""Spectral projected gradients (Birgin, Martínez and Raydan, 2000) on the logarithm of the aim.

    x ← x + t · (nearest(x − α·gradient / cost) − x)

α is Barzilai and Borwein's estimate of the inverse curvature, and t backtracks until the aim is
below the worst of its last few values. Dividing by the cost compares places by what one dose
gains there, whatever their size. Every iterate is an allowed plan.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pendler.planning.limits import Limits
from pendler.planning.objective import Objective, Plans

_MEMORY = 8
_SHARPNESS = (8.0, 32.0, 128.0, 512.0)  # of a peak: a blunt one is easier, and leads the way
_LONGEST = 1e6  # the farthest that a step aims, in units of a typical value


@dataclass(frozen=True, eq=False)
class Found:
    plans: Plans
    value: float
    converged: bool


class _Space:
    """The plans of all levers as one vector, in which an even plan is about 1 everywhere."""

    def __init__(self, limits: Sequence[Limits]) -> None:
        self._limits = limits
        self._units = [
            min(each.arriving.sum(), each.most.sum()) / (each.cost.sum() or 1) or 1
            for each in limits
        ]
        self._ends = np.cumsum([each.cost.size for each in limits])[:-1]
        shares = [each.cost.ravel() / (each.cost.sum() or 1) for each in limits]
        self.metric = np.concatenate(shares)

    def vector(self, plans: Plans, power: int = -1) -> np.ndarray:
        """`power` is 1 for a gradient."""
        pairs = zip(plans, self._units, strict=True)
        return np.concatenate([plan.ravel() * unit**power for plan, unit in pairs])

    def plans(self, vector: np.ndarray) -> Plans:
        parts = zip(np.split(vector, self._ends), self._units, self._limits, strict=True)
        return [(part * unit).reshape(each.cost.shape) for part, unit, each in parts]

    def nearest(self, vector: np.ndarray) -> np.ndarray:
        pairs = zip(self._limits, self.plans(vector), strict=True)
        return self.vector([each.nearest(plan) for each, plan in pairs])


def descend(
    objective: Objective,
    limits: Sequence[Limits],
    start: Plans,
    idle: float,
    tolerance: float,
    iterations: int,
    report: Callable[[float], None],
) -> Found:
    """The best plan on the way down from `start`. `idle` is the aim when nothing is done."""
    space = _Space(limits)
    x = space.nearest(space.vector(start))
    best, lowest, converged = x, np.inf, False

    def evaluate(vector: np.ndarray, sharpness: float) -> tuple[float, np.ndarray]:
        nonlocal best, lowest
        exact, smooth, gradients = objective(space.plans(vector), sharpness)
        if exact < lowest:
            best, lowest = vector, exact
        report(lowest)
        smooth = max(smooth, 1e-300)
        return float(np.log(smooth)), space.vector(gradients, 1) / smooth

    def enough() -> float:
        """A lever that changes little must still be planned well."""
        return tolerance * float(np.clip(abs(idle - lowest) / max(lowest, 1e-300), 1e-6, 1))

    for sharpness in _SHARPNESS if objective.aim.at_peak else _SHARPNESS[:1]:
        x, converged = _minimise(
            lambda vector, p=sharpness: evaluate(vector, p),  # type: ignore[misc]
            space,
            x,
            enough,
            iterations,
        )
    return Found(space.plans(best), lowest, converged)


def _minimise(
    evaluate: Callable[[np.ndarray], tuple[float, np.ndarray]],
    space: _Space,
    x: np.ndarray,
    enough: Callable[[], float],
    iterations: int,
) -> tuple[np.ndarray, bool]:
    metric, per_cost = space.metric, 1 / np.where(space.metric > 0, space.metric, np.inf)
    value, gradient = evaluate(x)
    values, best, length = [value], x, 0.0
    for iteration in range(iterations):
        steepest = gradient * per_cost
        if not (size := float(np.sqrt(gradient @ steepest))):
            return best, True
        length = min(length or 1 / size, _LONGEST / size)
        direction = space.nearest(x - length * steepest) - x
        slope = gradient @ direction
        if -slope < enough():  # then see what the gradient promises for any allowed plan at all
            farthest = space.nearest(x - _LONGEST / size * steepest)
            if gradient @ (x - farthest) < enough() or slope >= 0:
                return best, True
        share, ceiling = 1.0, max(values[-_MEMORY:])
        while True:
            trial = x + share * direction
            new, new_gradient = evaluate(trial)
            if new <= ceiling + 1e-4 * share * slope:
                break
            if -share * slope < 1e-4 * enough():
                return best, True
            share *= float(np.clip(-share * slope / (2 * (new - value - share * slope)), 0.1, 0.5))
        moved, turned = trial - x, new_gradient - gradient
        if (curvature := moved @ turned) <= 0:
            length *= 10
        elif iteration % 2:
            length = curvature / (turned**2 @ per_cost)
        else:
            length = moved**2 @ metric / curvature
        x, value, gradient = trial, new, new_gradient
        best = x if value < min(values) else best
        values.append(value)
        if len(values) > 2 * _MEMORY and min(values[: -2 * _MEMORY]) - min(values) < enough():
            return best, True
    return best, False
