"""Whether values suit a model: parameters within range, and rates finite and not negative."""

import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from pendler.values.errors import InputError
from pendler.values.expression import Expression, rounding_error


def check_range(name: str, values: np.ndarray, low: float, high: float) -> None:
    wrong = ~(np.isfinite(values) & (values >= low) & (values <= high))
    if wrong.any():
        limits = (
            f"between {low:g} and {high:g}" if high < np.inf else f"finite and at least {low:g}"
        )
        raise InputError(f"{name} must be {limits}, not {values[wrong].flat[0]:.10g}")


def check_rate(rate: Expression, values: Mapping[str, ArrayLike]) -> None:
    if not rate.names <= values.keys():
        return
    result = np.asarray(rate(values))
    wrong = ~(np.isfinite(result) & (result >= -rounding_error(rate, values)))
    if not wrong.any():
        return
    at = np.argmax(wrong)
    used = {name: np.broadcast_to(values[name], wrong.shape).flat[at] for name in rate.names}
    given = ", ".join(f"{name} = {used[name]:.10g}" for name in sorted(used))
    fault = "negative" if np.isfinite(result.flat[at]) else "not finite"
    hint = "; shares must not add up to more than 1" if re.search(r"\b1 ?[-−]", rate.text) else ""
    raise InputError(
        f"the rate is {fault} ({result.flat[at]:.6g}){given and f' with {given}'}"
        f"{hint if fault == 'negative' else ''}"
    )
