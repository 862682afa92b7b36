"""The dichotomy search, for one shared value or for one in each region."""

import numpy as np

from pendler.fitting.objective import Objective
from pendler.values.errors import InputError

_GRID = 32
_SWEEPS = 60
_FEW_REGIONS = 8


def bisect(objective: Objective) -> bool:
    """Regions are searched side by side, again and again until they no longer move each other."""
    unknowns = objective.unknowns
    each, *others = unknowns
    if others or each.at[:, :, 0].size > 1:
        raise InputError(
            "[fit]: bisection searches one value, shared or by region, with no `every`; "
            'for more, use method = "gradient" or "pso"'
        )
    tolerance = objective.settings.tolerance or 1e-6 * min(
        1, (unknowns.most - unknowns.least).max()
    )
    objective.report(0, "bracketing the minimum")
    low, high = _bracket(objective)
    values = (low + high) / 2
    for sweep in range(objective.settings.iterations or _SWEEPS):
        objective.report(1 - 0.7 ** (sweep + 1), "bisecting")
        found = _dichotomy(objective, low, high, tolerance)
        moved, values = abs(found - values), found
        objective.accept(point := unknowns.point(values))
        adapted = 0 < sweep < 8 or not each.by_region
        adapted = adapted and objective.adapt_at(point)
        if not adapted and (not each.by_region or (sweep and moved.max() <= 2 * tolerance)):
            return True
        if objective.pooling.priors and not each.by_region:  # which may move the minimum far
            low, high = _bracket(objective)
            continue
        reach = np.maximum(3 * moved + moved.max() / 2, 8 * tolerance) + adapted * 0.02 * abs(
            values
        )
        low, high = (values - reach).clip(unknowns.least), (values + reach).clip(max=unknowns.most)
    return False


def _bracket(objective: Objective) -> tuple[np.ndarray, np.ndarray]:
    """The neighbours of the best of a grid, twice over: wide bounds hold several minima."""
    unknowns = objective.unknowns
    even = np.linspace(unknowns.least, unknowns.most, _GRID)
    geometric = unknowns.values(np.linspace(unknowns.low, unknowns.high, _GRID + 1)[1:-1])
    grid = np.sort(np.vstack([even, geometric, unknowns.own]), axis=0)
    for _ in range(2):
        losses = _own_losses(objective, grid)
        if not np.isfinite(losses).any():
            raise InputError(
                f"[fit]: no value within the bounds can be run: {objective.predictor.fault}"
            )
        best = np.take_along_axis(grid, losses.argmin(axis=0)[None], axis=0)
        low = np.where(grid < best, grid, unknowns.least).max(axis=0)
        high = np.where(grid > best, grid, unknowns.most).min(axis=0)
        grid = np.linspace(low, high, _GRID // 2)
    return low, high


def _dichotomy(
    objective: Objective, low: np.ndarray, high: np.ndarray, tolerance: float
) -> np.ndarray:
    """Compare the loss just either side of the middle, and keep the better half."""
    unknowns, apart = objective.unknowns, tolerance / 2
    for _ in range(200):
        if (high - low).max() <= tolerance:
            break
        middle = (low + high) / 2
        sides = np.array([middle - apart / 2, middle + apart / 2])
        if len(middle) <= _FEW_REGIONS:  # each against the whole loss, with the others held still
            trials = np.where(np.eye(len(middle), dtype=bool), sides[:, None], middle)
            left, right = objective.values(unknowns.point(trials.reshape(-1, len(middle)))).reshape(
                2, -1
            )
        else:
            left, right = _own_losses(objective, sides)
        low, high = np.where(left <= right, low, sides[0]), np.where(left <= right, sides[1], high)
    at_end = np.where(low <= unknowns.least, unknowns.least, unknowns.most)
    return np.where((low <= unknowns.least) | (high >= unknowns.most), at_end, (low + high) / 2)


def _own_losses(objective: Objective, values: np.ndarray) -> np.ndarray:
    """trial × unknown: the loss of each region's observations, or of all for a shared value."""
    points = objective.unknowns.point(values)
    if values.shape[1] == 1:
        return objective.values(points)[:, None]
    predicted = objective.predictor.many(points)
    objective.score(points, predicted)
    region, size = objective.observations.region + 1, values.shape[1] + 1
    own = [np.bincount(region, terms, size)[1:] for terms in objective.misfit.terms(predicted)]
    losses = own + objective.pooling.own_penalties(points, points.mean(axis=0))
    return np.nan_to_num(losses, nan=np.inf, posinf=np.inf)
