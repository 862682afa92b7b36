"""What a model is made of, each read from one line: parameters and transitions."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, Literal, cast

from pendler.values.errors import InputError, unknown
from pendler.values.expression import Expression, without_factor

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
    holds.
    """

    source: str | None
    target: str | None
    kind: Kind
    rate: Expression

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
    if transition.kind == "infection":
        return "infection" if rate == "1" else f"{rate} * infection"
    return f"{rate} {_FIXED}" if transition.kind == "fixed" else rate


def parse_transition(line: object) -> Transition:
    """Read a line such as "E -> I: sigma"."""
    if isinstance(line, Transition):
        return line
    parts = _TRANSITION.fullmatch(line) if isinstance(line, str) and len(line) < 1000 else None
    if not parts:
        raise InputError('a transition is one short line, "FROM -> TO: RATE"')
    source, target, text = (" ".join(part.split()) for part in parts.groups())
    if source == target:
        raise InputError("a transition must lead from one compartment to another, in or out")
    rate = Expression(text.removesuffix(_FIXED).strip())
    kind: Kind = "fixed" if text.endswith(_FIXED) else "rate" if source else "birth"
    if "infection" in rate.names:
        if kind != "rate" or not target:
            raise InputError('an infection reads "FROM -> TO: infection", with both compartments')
        kind, rate = "infection", without_factor(rate, "infection")
    return Transition(source or None, target or None, kind, rate)


def parse_rate(given: object) -> Expression:
    """Read arithmetic or a plain number."""
    if isinstance(given, Expression):
        return given
    if isinstance(given, str):
        return Expression(" ".join(given.split()))
    return Expression(repr(_number(given, "a rate")))


def parse_parameter(given: object) -> Parameter:
    """Read a default alone (a number, arithmetic or None), or a table that says more."""
    if isinstance(given, Parameter):
        return given
    table = given if isinstance(given, Mapping) else {"default": given}
    keys = [field.name for field in fields(Parameter)]
    for key in table:
        if key not in keys:
            raise unknown("key", key, keys)
    default = table.get("default")
    if isinstance(default, str):
        default = parse_rate(default)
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
