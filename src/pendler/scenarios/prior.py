"""A prior as a scenario writes it, such as "normal(2, 1)"."""

import math
import re

from pendler.values.errors import InputError, unknown

ARGUMENTS = {
    "normal": ("mean", "sd"),
    "lognormal": ("mean of log", "sd of log"),
    "exponential": ("rate",),
    "gamma": ("shape", "rate"),
    "beta": ("a", "b"),
    "uniform": ("low", "high"),
}
_OF_ANY_SIGN = ("mean", "mean of log", "low", "high")


def parse_prior(text: str) -> tuple[str, list[float]]:
    """The family, and its arguments."""
    call = re.fullmatch(r"\s*([\w-]+)\s*\((.*)\)\s*", text)
    if not call:
        raise InputError(f'expected a distribution such as "normal(2, 1)", not {text!r}')
    family = call[1].lower()
    if family not in ARGUMENTS:
        raise unknown("distribution", call[1], ARGUMENTS)
    names = ARGUMENTS[family]
    try:
        numbers = [float(part.replace("−", "-")) for part in call[2].split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != len(names) or not all(map(math.isfinite, numbers)):
        raise InputError(f"expected {family}({', '.join(names)}) with numbers, not {text!r}")
    for name, number in zip(names, numbers, strict=True):
        if number <= 0 and name not in _OF_ANY_SIGN:
            raise InputError(f"in {text}, {name} must be above 0")
    if family == "uniform" and numbers[0] >= numbers[1]:
        raise InputError(f"in {text}, low must be below high")
    return family, numbers
