"""The options that settle whatever a file leaves open."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

from pendler.values.errors import InputError, unknown

Column = str | int  # a heading, or a number counted from 1


class FileOptions(TypedDict, total=False):
    sheet: str | int | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    date_format: str | None
    where: Mapping[str, Any] | None
    keep_totals: bool | None
    exclude: Mapping[str, Any] | Sequence[str | int] | str | int | None
    missing: Sequence[str | float] | str | float | None
    header: int | bool | None
    sum_over: Sequence[Column] | Column | None


class FlowOptions(FileOptions, total=False):
    origin: Column | None
    destination: Column | None
    commuters: Column | None
    shares: bool | None
    crosswalk: Any


class RegionOptions(FileOptions, total=False):
    region: Column | None
    population: Column | None
    crosswalk: Any


class GroupOptions(RegionOptions, total=False):
    by: Column | None
    ages: Sequence[int] | Mapping[str, int] | None


class CaseOptions(FileOptions, total=False):
    time: Column | None
    region: Column | None
    column: Column | None
    cumulative: bool | None
    falling: str | None
    absent: str | None
    weeks: str | None
    crosswalk: Any
    weights: Any


class ShapeOptions(TypedDict, total=False):
    region: str | None
    layer: str | None
    encoding: str | None
    crs: str | int | None


class CrosswalkOptions(FileOptions, total=False):
    region: Column | None
    into: Column | None


Options = Mapping[str, Any]

_FREE = ("crosswalk", "weights")  # these are inputs in their own right
_TYPES: dict[str, tuple[Any, str]] = {
    "where": (Mapping, "a table of column = value"),
    "exclude": (Mapping | list | tuple | str | int, "regions, or a table of column = value"),
    "missing": (list | tuple | str | int | float, "a code or a list of codes"),
    "sum_over": (list | tuple | str | int, "a column or a list of columns"),
    "ages": (Mapping | list | tuple, "the first age of each group, as in [0, 18, 65]"),
    "header": (int, "the number of a row, or false"),
    **dict.fromkeys(("shares", "cumulative", "keep_totals"), (bool, "true or false")),
    **dict.fromkeys(
        ("encoding", "separator", "decimal", "date_format", "falling", "layer"), (str, "text")
    ),
}
_CHOICES = {"decimal": (".", ","), "absent": ("missing", "zero"), "weeks": ("iso", "mmwr")}


def listed(given: Any) -> list[str]:
    """One value or several, as the text of cells."""
    values = given if isinstance(given, list | tuple) else [given]
    return [f"{value:.15g}" if isinstance(value, float) else str(value) for value in values]


def unpack(source: Any, given: Options, allowed: Any) -> tuple[Any, dict[str, Any]]:
    """Split `{file = ..., option = ...}` into the file and its checked options."""
    options = {key: value for key, value in given.items() if value is not None}
    if isinstance(source, Mapping):
        if "file" not in source:
            raise InputError('an input given as a table of options needs the key "file"')
        options |= {key: value for key, value in source.items() if value is not None}
        source = options.pop("file", None)
    for key, value in options.items():
        if key not in allowed.__annotations__:
            raise unknown("option", key, allowed.__annotations__)
        kind, wanted = _TYPES.get(key, (str | int, "a name or a number"))
        if key not in _FREE and not isinstance(value, kind):
            raise InputError(f"{key} must be {wanted}, not {value!r}")
    for key, (one, other) in _CHOICES.items():
        if options.get(key, one) not in (one, other):
            raise InputError(f'{key} must be "{one}" or "{other}", not {options[key]!r}')
    return source, options
