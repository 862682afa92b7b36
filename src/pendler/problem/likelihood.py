"""How reported counts scatter around their means: negative binomial, or Poisson at dispersion 0.

With the size k = 1 / dispersion, the probability of a count y whose mean is m is

    Γ(y + k) / (Γ(k) · y!) · (m / (m + k))^y · (k / (m + k))^k.

Everything is element by element, in people, and broadcasts. A count that is NaN adds nothing.
"""

import numpy as np
import scipy  # loads a submodule when it is first used
from numpy.typing import ArrayLike

_NEARLY_POISSON = 1e-10  # a dispersion, below which the Poisson limit is the more exact
_LARGE_SIZE = 1e4  # from which differences of Γ's logarithms lose more than Stirling's series


def variance(means: ArrayLike, dispersion: ArrayLike = 0.0) -> np.ndarray:
    return np.asarray(means * (1 + np.multiply(dispersion, means)))


def log_likelihood(counts: ArrayLike, means: ArrayLike, dispersion: ArrayLike = 0.0) -> np.ndarray:
    """With all its constants."""
    seen, y, m = _arrays(counts, means)
    common = scipy.special.xlogy(y, m) - scipy.special.gammaln(y + 1)
    if not np.any(dispersion):
        return np.where(seen, common - m, 0)
    k = _size(dispersion)
    stirling = (y + k - 0.5) * np.log1p(y / k) - y - y / (12 * k * (y + k))
    ways = np.where(
        k > _LARGE_SIZE,
        stirling,
        scipy.special.gammaln(y + k) - scipy.special.gammaln(k) - y * np.log(k),
    )
    return np.where(seen, common + ways - (y + k) * np.log1p(m / k), 0)


def by_mean(counts: ArrayLike, means: ArrayLike, dispersion: ArrayLike = 0.0) -> np.ndarray:
    """The derivative of the log-likelihood, for means above 0."""
    seen, y, m = _arrays(counts, means)
    return np.where(seen, (y - m) / variance(m, dispersion), 0)


def by_dispersion(counts: ArrayLike, means: ArrayLike, dispersion: ArrayLike) -> np.ndarray:
    """The derivative of the log-likelihood."""
    seen, y, m = _arrays(counts, means)
    k = _size(dispersion)
    gap = (y - m) / (m + k)
    by_size = np.where(
        k > _LARGE_SIZE,
        np.log1p(gap) - gap + y / (2 * k * (y + k)),
        scipy.special.digamma(y + k) - scipy.special.digamma(k) - np.log1p(m / k) - gap,
    )
    return np.where(seen, -(k**2) * by_size, 0)


def _size(dispersion: ArrayLike) -> np.ndarray:
    return np.asarray(1 / np.maximum(dispersion, _NEARLY_POISSON))


def _arrays(counts: ArrayLike, means: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    seen = ~np.isnan(counts)
    return seen, np.where(seen, counts, 0), np.asarray(means, dtype=float)
