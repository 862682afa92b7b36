"""A particle swarm, whose particles the core runs as one batch."""

import numpy as np

from pendler.fitting.methods.gradient import polish
from pendler.fitting.objective import Objective
from pendler.fitting.start import first_values, spread_out

_INERTIA, _PULL = 0.7298, 1.4962  # Clerc and Kennedy's constriction
_PATIENCE = 25


def swarm(objective: Objective) -> bool:
    """Where there is a gradient, it takes the best particle the last of the way."""
    random = np.random.default_rng(objective.settings.seed)
    size = objective.settings.particles or (16 if objective.unknowns.shown == 1 else 48)
    points = spread_out(objective, size, random)
    if objective.predictor.has_gradient:
        _fly(objective, points, random, 1e-3, (0, 0.8))
        return polish(objective, objective.best, (0.8, 1))
    tolerance = objective.settings.tolerance or 1e-7
    converged = _fly(objective, points, random, tolerance, (0, 0.7))
    if objective.adapt_at(best := objective.best):
        points = best + 0.1 * random.standard_normal(points.shape) * (np.arange(size) > 0)[:, None]
        converged = _fly(objective, points, random, tolerance, (0.7, 1))
    return converged


def _fly(
    objective: Objective,
    points: np.ndarray,
    random: np.random.Generator,
    tolerance: float,
    progress: tuple[float, float],
) -> bool:
    """Until half the swarm has gathered within `tolerance`, or it has long found nothing better."""
    unknowns = objective.unknowns
    is_shown = np.arange(len(unknowns)) < unknowns.shown  # the gradient moves the others
    low, high = (np.where(is_shown, end, unknowns.start) for end in (unknowns.low, unknowns.high))
    rough, limit = objective.predictor.has_gradient, objective.settings.iterations or 300
    objective.report(progress[0], "flying the swarm")
    points = points.clip(low, high)
    speeds = (random.uniform(low, high, points.shape) - points) / 4
    bests, least = points.copy(), first_values(objective, points, rough=rough)
    ring, history = np.arange(len(points))[:, None], [least.min()]
    for iteration in range(limit):
        # Each follows its neighbours, and more of them in time, so that none leads too soon.
        reach = 1 + iteration * len(points) // (40 * min(unknowns.shown, 5))
        seen = (ring + np.arange(-reach, reach + 1)) % len(points)
        leaders = bests[np.take_along_axis(seen, least[seen].argmin(axis=1)[:, None], 1)[:, 0]]
        own, social = _PULL * random.random((2, *points.shape))
        speeds = _INERTIA * speeds + own * (bests - points) + social * (leaders - points)
        free = points + speeds
        points = free.clip(low, high)
        speeds[free != points] *= -0.5
        values = objective.values(points, rough=rough)
        better = values < least
        bests[better], least[better] = points[better], values[better]
        history.append(least.min())
        objective.report(progress[1] - (progress[1] - progress[0]) * 0.98**iteration)
        gathered = np.median(abs(bests - bests[least.argmin()]).max(axis=1)) < tolerance
        patience = _PATIENCE * (1 + (unknowns.shown > 1))
        if gathered or (
            iteration > patience and history[-1] > history[-patience] * (1 - tolerance)
        ):
            return True
    return False
