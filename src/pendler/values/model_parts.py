"""What a model is made of, each read from one line and checked: parameters and transitions."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from pendler.values.errors import InputError, unknown
from pendler.values.expression import Expression, rounding_error, without_factor

Kind = Literal["infection", "rate", "birth", "fixed"]

_TRANSITION = re.compile(r"([^:]*?)(?:->|→)([^:]*):(.*)", re.DOTALL)
_FIXED = "people a day"


@dataclass(frozen=True)
class Parameter:
    """A model's parameter. `range` holds hard limits; `typical` suits sliders and fit bounds."""

    default: float | Expression | None
    unit: str
    range: tuple[float, float]
    typical: tuple[float, float]
    description: str


@dataclass(frozen=True)
class Transition:
    """One flow of people. No source is a birth, and no target a death.

    People a day, by kind: "infection", rate × force of infection × source; "rate", rate × source;
    "birth", rate × the current population; "fixed", the rate itself, but no more than the source
    holds. `force` names the force of an infection.
    """

    source: str | None
    target: str | None
    kind: Kind
    rate: Expression
    force: str | None = None

    @property
    def name(self) -> str:
        """Such as "E->I"; "->S" for a birth and "I->" for a death."""
        return f"{self.source or ''}->{self.target or ''}"

    def __str__(self) -> str:
        arrow = f"{self.source or ''} -> {self.target or ''}".strip()
        return f"{arrow}: {written_rate(self)}"


def written_rate(transition: Transition) -> str:
    """The part of a transition's line after the colon."""
    rate = transition.rate.text
    if transition.force:
        return transition.force if rate == "1" else f"{rate} * {transition.force}"
    return f"{rate} {_FIXED}" if transition.kind == "fixed" else rate


def parse_transition(line: object, forces: Collection[str], own: frozenset[str]) -> Transition:
    """Read a line such as "E -> I: sigma", in a model with these `forces` and `own` names."""
    line = str(line) if isinstance(line, Transition) else line
    parts = _TRANSITION.fullmatch(line) if isinstance(line, str) and len(line) < 1000 else None
    if not parts:
        raise InputError('a transition is one short line, "FROM -> TO: RATE"')
    source, target, text = (" ".join(part.split()) for part in parts.groups())
    if source == target:
        raise InputError("a transition must lead from one compartment to another, in or out")
    rate = Expression(text.removesuffix(_FIXED).strip(), own)
    kind: Kind = "fixed" if text.endswith(_FIXED) else "rate" if source else "birth"
    used = [force for force in forces if force in rate.names]
    if not used:
        return Transition(source or None, target or None, kind, rate)
    if len(used) > 1:
        raise InputError(f"an infection has one force; give {' and '.join(used)} a line each")
    if kind != "rate" or not target:
        raise InputError(f'an infection reads "FROM -> TO: {used[0]}", with both compartments')
    return Transition(source, target, "infection", without_factor(rate, used[0]), used[0])


def parse_rate(given: object, own: frozenset[str]) -> Expression:
    """Read arithmetic or a plain number."""
    if isinstance(given, Expression):
        return Expression(given.text, own)
    if isinstance(given, str):
        return Expression(" ".join(given.split()), own)
    return Expression(repr(_number(given, "a rate")))


def parse_parameter(given: object, own: frozenset[str]) -> Parameter:
    """Read a default alone (a number, arithmetic or None), or a table that says more."""
    if isinstance(given, Parameter):
        given = parameter_table(given)
    table = given if isinstance(given, Mapping) else {"default": given}
    keys = [field.name for field in fields(Parameter)]
    for key in table:
        if key not in keys:
            raise unknown("key", key, keys)
    default = table.get("default")
    if isinstance(default, str):
        default = parse_rate(default, own)
    elif default is not None:
        default = _number(default, "the default")
    limits = _pair(table.get("range", (0, math.inf)), "range")
    typical = _pair(table["typical"], "typical") if "typical" in table else _around(default, limits)
    if not (math.isfinite(sum(typical)) and limits[0] <= typical[0] and typical[1] <= limits[1]):
        raise InputError(f"typical must be finite and lie within the range {list(limits)}")
    unit, description = (text_of(table.get(key, ""), key) for key in ("unit", "description"))
    return Parameter(default, unit, limits, typical, description)


def parameter_table(parameter: Parameter) -> dict[str, Any]:
    """The inverse of `parse_parameter`."""
    default = parameter.default
    table = vars(parameter) | {
        "default": str(default) if isinstance(default, Expression) else default
    }
    return {key: value for key, value in table.items() if value not in (None, "")}


def check_range(name: str, values: np.ndarray, low: float, high: float) -> None:
    """Refuse values of a parameter that lie outside its range."""
    wrong = ~(np.isfinite(values) & (values >= low) & (values <= high))
    if wrong.any():
        limits = (
            f"between {low:g} and {high:g}" if high < np.inf else f"finite and at least {low:g}"
        )
        raise InputError(f"{name} must be {limits}, not {values[wrong].flat[0]:.10g}")


def all_within(values: np.ndarray, low: float, high: float = math.inf) -> bool:
    """Whether all are finite and within the limits. It is asked at every run, so it is quick."""
    if not values.size:
        return True
    least, most = (values.item(),) * 2 if values.size == 1 else (values.min(), values.max())
    return low <= least and most <= high and math.isfinite(least) and math.isfinite(most)


def check_rate(rate: Expression, values: Mapping[str, ArrayLike]) -> None:
    """Refuse a rate that is negative or not finite, if `values` has all that it reads."""
    if not rate.names <= values.keys():
        return
    result = np.asarray(rate(values))
    if result.size and result.min() >= 0 and result.max() < np.inf:
        return
    wrong = ~(np.isfinite(result) & (result >= -rounding_error(rate.tree, values)))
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


def text_of(given: object, what: str) -> str:
    if not isinstance(given, str):
        raise InputError(f"{what} must be text, not {given!r}")
    return given


def _number(given: object, what: str) -> float:
    if (
        isinstance(given, bool)
        or not isinstance(given, Real)
        or not abs(cast(float, given)) < 1e300
    ):
        raise InputError(f"{what} must be a finite number or arithmetic in quotes, not {given!r}")
    return float(given)


def _pair(given: Any, what: str) -> tuple[float, float]:
    try:
        low, high = (float(end + 0) for end in given)
    except (TypeError, ValueError, OverflowError):
        low = high = math.nan
    if not low < high:
        raise InputError(f"{what} must be two numbers, the lower one first, not {given!r}")
    return low, high


def _around(default: object, limits: tuple[float, float]) -> tuple[float, float]:
    """A finite stand-in for open limits, reaching five times the default."""
    low, high = limits
    reach = 5 * abs(default) if isinstance(default, float) and default else 1.0
    if not math.isfinite(low):
        low = min(high, 0.0) - reach
    return low, high if math.isfinite(high) else max(low, 0.0) + reach
