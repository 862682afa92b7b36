"""`r0` in place of the contact rate, for a model that has no parameter of that name."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

from pendler.scenarios.section import Positive, parse_as
from pendler.values.errors import InputError, located


def rate_for_r0(name: str, r0: Any, r0_at: Callable[[float], float]) -> float:
    """The value of the parameter `name` at which `r0_at` gives `r0`."""
    with located("r0"):
        if not isinstance(r0, str) and hasattr(r0, "__len__"):
            raise InputError(f"this is one number for all regions and days; vary {name} instead")
        r0, r0_at = parse_as(Positive, r0), cache(r0_at)
        at_0, at_1 = r0_at(0.0), r0_at(1.0)
        refusal = InputError(f"no value of {name} gives the model an R0 of {r0:g}")
        if not (at_0 <= r0 and at_0 < at_1 < math.inf):
            raise refusal
        rate = (r0 - at_0) / (at_1 - at_0)
        if math.isclose(r0_at(rate), r0, rel_tol=1e-7):  # most models are linear in it
            return rate
        from scipy.optimize import brentq

        high = next((rate * 2**k for k in range(12) if r0_at(rate * 2**k) >= r0), None)
        if high is None:
            raise refusal
        return float(brentq(lambda value: r0_at(value) - r0, 0, high, rtol=1e-9))
