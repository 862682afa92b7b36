"""The flags that name data files and settle how they are read."""

import tomllib
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from pendler.readers.cumulative import Falling
from pendler.readers.inputs import Inputs
from pendler.values.errors import InputError

_Words = Annotated[tuple[str, ...], Parameter(json_list=False)]
_KINDS = ("flows", "regions", "shapes", "cases")
_COLUMNS = ("origin", "destination", "commuters", "region", "population", "time")


@Parameter(name="*", group="Reading (only for what cannot be told from the files)")
@dataclass(frozen=True, kw_only=True)
class ReadingFlags:
    """
    Parameters
    ----------
    flows
        A file of commuters. Repeat it to combine several.
    regions
        A file of populations.
    shapes
        A file of outlines.
    cases
        A file or a folder of observed counts.
    crosswalk
        Regions to merge: a file of old and new ids, OLD=NEW (11*=11000 for all that start with
        11; repeatable), or how many leading characters of ids to keep.
    origin
        The column of homes, by name or number; for a matrix, rows or columns.
    destination
        The column of workplaces.
    commuters
        The column of counts.
    shares
        The flows are shares of each home's residents.
    region
        The column of region ids.
    population
        The column of populations.
    time
        The column of dates or days.
    column
        The column of cases, or the one series to keep.
    cumulative
        The cases are running totals.
    falling
        What to do where a running total goes down.
    sheet
        A workbook's sheet, by number or by part of its name.
    encoding
        Such as cp1251.
    separator
        A character, tab or space.
    decimal
        The decimal mark: . or ,
    date_format
        Such as %d/%m/%y.
    where
        COLUMN=VALUE keeps only those rows. Repeatable.
    keep_totals
        Read as regions whatever looks like a total.
    set
        An option for one kind of file: cases.sheet=2, shapes.crs=EPSG:25832. Repeatable.
    """

    flows: tuple[Path, ...] = ()
    regions: Path | None = None
    shapes: Path | None = None
    cases: tuple[Path, ...] = ()
    crosswalk: _Words = ()
    origin: str | None = None
    destination: str | None = None
    commuters: str | None = None
    shares: Annotated[bool | None, Parameter(negative="--no-shares")] = None
    region: str | None = None
    population: str | None = None
    time: str | None = None
    column: str | None = None
    cumulative: Annotated[bool | None, Parameter(negative="--no-cumulative")] = None
    falling: Falling | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_format: str | None = None
    where: _Words = ()
    keep_totals: bool | None = None
    set: _Words = ()

    def inputs(self, files: Sequence[Path]) -> Inputs:
        options = {key: value for key, value in asdict(self).items() if value not in (None, ())}
        paths = {kind: options.pop(kind, ()) for kind in _KINDS}
        named = {kind: [each] if isinstance(each, Path) else each for kind, each in paths.items()}
        if self.crosswalk:
            options["crosswalk"] = _crosswalk(self.crosswalk)
        if self.where:
            options["where"] = {}
            for column, value in map(_pair, self.where):
                options["where"].setdefault(column, []).append(value)
        for key, text in map(_pair, options.pop("set", ())):
            options[key] = _toml(text) if text in ("true", "false") or text[:1] == "{" else text
        return Inputs.gather(files, named, {k: _by_number(k, v) for k, v in options.items()})


def _by_number(key: str, value: Any) -> Any:
    """A small number picks a column by position; 2021 and 07111 are headings."""
    small = isinstance(value, str) and value.isdecimal() and len(value) < 3 and value[0] != "0"
    return int(value) if small and key.rpartition(".")[2] in _COLUMNS else value


def _crosswalk(given: Sequence[str]) -> Any:
    if len(given) == 1 and given[0].isdecimal():
        return int(given[0])
    if len(given) == 1 and given[0].startswith("{"):
        return _toml(given[0])
    if len(given) == 1 and ("=" not in given[0] or Path(given[0]).exists()):
        return Path(given[0])
    return dict(map(_pair, given))


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"expected NAME=VALUE, not {text!r}")
    return name.strip(), value.strip()


def _toml(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{text} is not valid TOML: {error}") from None


NO_READING = ReadingFlags()
