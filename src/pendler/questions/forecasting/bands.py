"""How far off a forecast may be, from how far off the last ones were. All is in log(1 + count)."""

from typing import NamedTuple

import numpy as np

# In standard deviations. Errors have heavier tails than a normal's, and so a narrower middle.
QUANTILES = {"median": 0.0, "q05": -1.645, "q25": -0.6, "q75": 0.6, "q95": 1.645}

# What is assumed before any forecast has been seen to fail, and for how many origins that counts.
_COMMON, _REGIONAL, _CLUSTERING, _ASSUMED = 0.15, 0.25, 2.0, 2.0
_TURNING = 0.4  # how much of the growth may be gone, or come on top, within a week


class Horizon(NamedTuple):
    weeks: float
    growth: float  # at the origin, per week


def standard_deviation(
    median: np.ndarray, earlier: np.ndarray, errors: np.ndarray, ahead: Horizon
) -> np.ndarray:
    """By place, from the `earlier` medians and their `errors`, each origin × place.

    One part of an error is common to all places, one is a place's own, and one is chance, which
    matters for small counts.
    """
    common = np.nanmean(errors, axis=1)
    assumed = np.hypot(_COMMON, _TURNING * ahead.growth) * ahead.weeks
    variance = (common @ common + _ASSUMED * assumed**2) / (len(common) + _ASSUMED)
    if len(median) == 1:
        return np.sqrt(variance + _chance(median))
    known = ~np.isnan(errors)
    own, chance = (errors - common[:, None])[known], _chance(earlier[known])
    sizes = _variances(own**2, chance, np.array([_REGIONAL**2 * ahead.weeks, _CLUSTERING]))
    if len(own) >= 100:  # enough to see the tails themselves
        spread = np.quantile(abs(own) / np.sqrt(sizes[0] + sizes[1] * chance), 0.9)
        sizes *= (spread / QUANTILES["q95"]) ** 2
    return np.sqrt(variance + sizes[0] + max(sizes[1], 1) * _chance(median))


def _chance(median: np.ndarray) -> np.ndarray:
    """About the variance of log(1 + count) for a Poisson count."""
    count = np.expm1(median)
    return (count + 0.25) / (count + 1.25) ** 2


def _variances(squares: np.ndarray, chance: np.ndarray, assumed: np.ndarray) -> np.ndarray:
    """The a and b for which the squared errors are about a + b × chance, by likelihood."""
    sizes, parts = assumed, np.array([np.ones_like(chance), chance])
    for _ in range(30):
        expected = sizes @ parts
        shares = sizes[:, None] * parts / expected
        seen = sizes * (shares @ np.minimum(squares / expected, 9))
        sizes = (seen + _ASSUMED * assumed) / (shares.sum(axis=1) + _ASSUMED)
    return sizes
