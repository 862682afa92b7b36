"""The delay from an event to its report: a number of days, shares by day, or a distribution."""

import math
import re
from collections.abc import Callable

import numpy as np
import scipy  # loads a submodule when it is first used

from pendler.values.errors import InputError

Delay = float | tuple[float, ...] | str

_LONGEST = 365  # days
_CUT_OFF = 1e-3  # the share of a distribution's tail that is left out
_FORMS = '"gamma(mean = 5, sd = 2)", "lognormal(mean = 5, sd = 2)", "gamma(shape, rate)" or \
"lognormal(mean of log, sd of log)"'


def lags_of(delay: Delay) -> tuple[np.ndarray, np.ndarray]:
    """The days of delay, and the share of the events that is reported after each."""
    if isinstance(delay, str):
        shares = _by_day(_distribution(delay))
    elif isinstance(delay, tuple):
        shares = np.array(delay)
        if abs(shares.sum() - 1) > 0.01:
            raise InputError(f"the shares by day of delay add up to {shares.sum():g}, not 1")
    else:
        return np.array([delay]), np.ones(1)
    lags = np.flatnonzero(shares)
    return lags.astype(float), shares[lags] / shares.sum()


def _distribution(text: str) -> Callable[[np.ndarray], np.ndarray]:
    """The share that is reported within so many days."""
    number = r"(-?\d*\.?\d+(?:e-?\d+)?)"
    compact = "".join(text.lower().split())
    found = re.fullmatch(rf"(gamma|lognormal)\((mean=)?{number},(?(2)sd=){number}\)", compact)
    if not found:
        raise InputError(f"expected days, a list of shares, {_FORMS}, not {text!r}")
    name, is_by_moments, first, second = found[1], found[2], float(found[3]), float(found[4])
    if second <= 0 or (first <= 0 and (is_by_moments or name == "gamma")):
        raise InputError(f"the numbers of {text!r} must be above 0")
    if name == "gamma":
        if is_by_moments:
            first, second = (first / second) ** 2, first / second**2
        return lambda days: scipy.special.gammainc(first, second * days)
    if is_by_moments:
        spread = math.log1p((second / first) ** 2)
        first, second = math.log(first) - spread / 2, math.sqrt(spread)
    return lambda days: scipy.special.ndtr((np.log(days) - first) / second)


def _by_day(within: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """For events at any hour of their day, which keeps the distribution's mean."""
    reported = within(np.arange(_LONGEST + 1)[:, None] + (np.arange(48) + 0.5) / 48).mean(axis=1)
    if reported[-1] < 1 - _CUT_OFF:
        raise InputError(f"{1 - reported[-1]:.1%} of these delays are longer than {_LONGEST} days")
    return np.diff(reported[: np.searchsorted(reported, 1 - _CUT_OFF) + 1], prepend=0).round(12)
