"""The options that settle whatever a file leaves open."""

from collections.abc import Mapping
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


class CaseOptions(FileOptions, total=False):
    time: Column | None
    region: Column | None
    column: Column | None
    cumulative: bool | None
    falling: str | None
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
    **dict.fromkeys(("shares", "cumulative", "keep_totals"), (bool, "true or false")),
    **dict.fromkeys(
        ("encoding", "separator", "decimal", "date_format", "falling", "layer"), (str, "text")
    ),
}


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
    if options.get("decimal", ".") not in (".", ","):
        raise InputError(f'decimal must be "." or ",", not {options["decimal"]!r}')
    return source, options
