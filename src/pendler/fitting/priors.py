"""Prior distributions, cut off at the bounds of a free value.

A fit adds their negative log density to its loss. A sampler moves each value's normal score,
z = Φ⁻¹(F(value)) for the prior's distribution function F, which is standard normal beforehand and
has no bounds.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from pendler.scenarios.fit import Free
from pendler.scenarios.prior import parse_prior
from pendler.values.errors import InputError

_LOG_ROOT_TAU = np.log(2 * np.pi) / 2
_FARTHEST = 30.0  # a normal score, whose tail a float can still hold
_NEARLY_ALL = 5.0  # a normal score that leaves 3e-7 of a prior beyond it
_TINY = 1e-100  # in place of 0, where some densities are infinite
_DISPERSIONS = (0.0, 100.0)


class Family(ABC):
    """Each tail has its own functions, as 1 − p rounds to 1 long before p rounds to 0."""

    @abstractmethod
    def tails(self, values: Any) -> tuple[Any, Any]:
        """The mass below, and that above."""

    @abstractmethod
    def quantiles(self, below: Any, above: Any) -> Any:
        """The inverse of `tails`."""

    @abstractmethod
    def log_density(self, values: Any) -> Any: ...

    def derivatives(self, values: Any) -> tuple[Any, Any]:
        """Of minus the log density: the slope, and the curvature as far as it is positive."""
        return 0 * values, 0 * values

    def between(self, low: Any, high: Any) -> np.ndarray:
        """The mass."""
        (below_low, above_low), (below_high, above_high) = self.tails(low), self.tails(high)
        return np.where(below_low < 0.5, below_high - below_low, above_low - above_high)

    def ends(self, score: float) -> tuple[float, float]:
        """The values whose normal scores are minus and plus this."""
        tails = special.ndtr([-score, score])
        low, high = self.quantiles(tails, tails[::-1])
        return float(low), float(high)


class Normal(Family):
    def __init__(self, mean: Any, sd: Any) -> None:
        self._mean, self._sd = mean, sd

    def tails(self, values: Any) -> tuple[Any, Any]:
        scores = (values - self._mean) / self._sd
        return special.ndtr(scores), special.ndtr(-scores)

    def quantiles(self, below: Any, above: Any) -> Any:
        return self._mean + self._sd * _normal_scores(below, above)

    def log_density(self, values: Any) -> Any:
        return -(((values - self._mean) / self._sd) ** 2) / 2 - np.log(self._sd) - _LOG_ROOT_TAU

    def derivatives(self, values: Any) -> tuple[Any, Any]:
        return (values - self._mean) / self._sd**2, 0 * values + self._sd**-2


class LogNormal(Normal):
    def tails(self, values: Any) -> tuple[Any, Any]:
        return super().tails(np.log(np.maximum(values, 1e-300)))

    def quantiles(self, below: Any, above: Any) -> Any:
        return np.exp(super().quantiles(below, above)).clip(_TINY)

    def log_density(self, values: Any) -> Any:
        return super().log_density(np.log(values)) - np.log(values)

    def derivatives(self, values: Any) -> tuple[Any, Any]:
        slope, curvature = super().derivatives(np.log(values))
        return (slope + 1) / values, curvature / values**2


class Gamma(Family):
    def __init__(self, shape: float, rate: float) -> None:
        self._shape, self._rate = shape, rate

    def tails(self, values: Any) -> tuple[Any, Any]:
        given = self._shape, self._rate * np.maximum(values, 0)
        return special.gammainc(*given), special.gammaincc(*given)

    def quantiles(self, below: Any, above: Any) -> Any:
        low, high = (
            special.gammaincinv(self._shape, below),
            special.gammainccinv(self._shape, above),
        )
        return np.where(below < above, low, high).clip(_TINY) / self._rate

    def log_density(self, values: Any) -> Any:
        constant = self._shape * np.log(self._rate) - special.gammaln(self._shape)
        return constant + special.xlogy(self._shape - 1, values) - self._rate * values

    def derivatives(self, values: Any) -> tuple[Any, Any]:
        return self._rate - (self._shape - 1) / values, max(self._shape - 1, 0) / values**2


class Beta(Family):
    def __init__(self, a: float, b: float) -> None:
        self._a, self._b = a, b

    def tails(self, values: Any) -> tuple[Any, Any]:
        given = self._a, self._b, np.clip(values, 0, 1)
        return special.betainc(*given), special.betaincc(*given)

    def quantiles(self, below: Any, above: Any) -> Any:
        is_low, mass = below < above, np.minimum(below, above)
        a, b = np.where(is_low, self._a, self._b), np.where(is_low, self._b, self._a)
        gap = special.betaincinv(a, b, mass)  # from the nearer end
        # SciPy gives up far out in a tail, where the density is a power of the gap.
        power = np.exp((np.log(np.maximum(a * mass, 1e-300)) + special.betaln(a, b)) / a)
        gap = np.where(np.isnan(gap), power, gap)
        return np.where(is_low, gap, 1 - gap).clip(_TINY, 1 - 1e-15)

    def log_density(self, values: Any) -> Any:
        powers = special.xlogy(self._a - 1, values) + special.xlog1py(self._b - 1, -values)
        return powers - special.betaln(self._a, self._b)

    def derivatives(self, values: Any) -> tuple[Any, Any]:
        a, b, rest = self._a - 1, self._b - 1, 1 - values
        return b / rest - a / values, max(a, 0) / values**2 + max(b, 0) / rest**2


class Uniform(Family):
    def __init__(self, low: Any, high: Any) -> None:
        self._low, self._high, self._width = low, high, np.maximum(high - low, 1e-300)

    def tails(self, values: Any) -> tuple[Any, Any]:
        values = np.clip(values, self._low, self._high)
        return (values - self._low) / self._width, (self._high - values) / self._width

    def quantiles(self, below: Any, above: Any) -> Any:
        return self._low + below * self._width

    def log_density(self, values: Any) -> Any:
        return 0 * values - np.log(self._width)


class LogUniform(Uniform):
    """Uniform in asinh(value / unit), a logarithm that also reaches zero."""

    def __init__(self, low: Any, high: Any, unit: Any) -> None:
        super().__init__(np.arcsinh(low / unit), np.arcsinh(high / unit))
        self._unit = unit

    def tails(self, values: Any) -> tuple[Any, Any]:
        return super().tails(np.arcsinh(values / self._unit))

    def quantiles(self, below: Any, above: Any) -> Any:
        return self._unit * np.sinh(super().quantiles(below, above))

    def log_density(self, values: Any) -> Any:
        return super().log_density(values) - np.log(np.hypot(values, self._unit))


def family_of(text: str) -> Family:
    name, numbers = parse_prior(text)
    if name == "exponential":
        return Gamma(1, *numbers)
    named: dict[str, Callable[..., Family]]
    named = {"normal": Normal, "lognormal": LogNormal, "gamma": Gamma, "beta": Beta}
    return named.get(name, Uniform)(*numbers)


def widened(prior: str | None, least: float, most: float) -> tuple[float, float]:
    """Default bounds, so that they do not cut off the prior."""
    low, high = family_of(prior).ends(_NEARLY_ALL) if prior else (least, most)
    return min(least, low), max(most, high)


def narrowed(prior: str | None, least: Any, most: Any) -> tuple[Any, Any]:
    """Any bounds, drawn in to what the prior allows."""
    if not prior:
        return least, most
    low, high = family_of(prior).ends(_FARTHEST)
    if np.all(most <= low) or np.all(least >= high):
        raise InputError(
            f"the prior {prior} allows no value from {np.min(least):g} to {np.max(most):g}, "
            "where it must lie"
        )
    return np.clip(low, least, most), np.clip(high, least, most)


class Prior:
    """A family between bounds, which are numbers or arrays."""

    def __init__(self, family: Family, least: Any, most: Any) -> None:
        self.family, self.least, self.most = family, least, most
        self._under, self._over = family.tails(least)[0], family.tails(most)[1]
        self._mass = family.between(least, most).clip(1e-300)
        self._log_mass = np.log(self._mass)

    def values(self, scores: np.ndarray) -> np.ndarray:
        scores = scores.clip(-_FARTHEST, _FARTHEST)
        below = self._under + self._mass * special.ndtr(scores)
        above = self._over + self._mass * special.ndtr(-scores)
        return self.family.quantiles(below, above).clip(self.least, self.most)

    def scores(self, values: np.ndarray) -> np.ndarray:
        masses = self.family.between(self.least, values), self.family.between(values, self.most)
        return _normal_scores(*(np.clip(mass / self._mass, 0, 1) for mass in masses))

    def log_density(self, values: np.ndarray) -> np.ndarray:
        return self.family.log_density(values) - self._log_mass

    def slopes(self, scores: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Of the values by their scores."""
        return np.exp(-(scores**2) / 2 - _LOG_ROOT_TAU - self.log_density(values))


def dispersion_prior(free: Free) -> Prior:
    """For an entry `dispersion` of [fit.free]; flat if it gives no prior."""
    if free.by or free.every:
        raise InputError("there is one for all regions and days, so it has no `by` or `every`")
    least, most = free.bounds or _DISPERSIONS
    if least < 0:
        raise InputError(f"bounds: it cannot be below 0, not {least:g}")
    least, most = narrowed(free.prior, least, most)
    return Prior(family_of(free.prior) if free.prior else Uniform(least, most), least, most)


def _normal_scores(below: Any, above: Any) -> Any:
    return np.copysign(special.ndtri(np.minimum(below, above)), below - above)
