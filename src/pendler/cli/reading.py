"""The flags that name data files and settle how they are read."""

import re
import shlex
import tomllib
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from pendler.readers.cumulative import Falling
from pendler.readers.inputs import Inputs
from pendler.readers.names import grouped
from pendler.values.addresses import is_address
from pendler.values.errors import InputError

_Words = Annotated[tuple[str, ...], Parameter(json_list=False)]
_KINDS = ("flows", "regions", "shapes", "cases")
_COLUMNS = ("origin", "destination", "commuters", "region", "population", "time")
_VALUE = r'\{[^}]*\}|\[[^\]]*\]|"(?:[^"\\]|\\.)*"|true|false|\d+'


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
        The column of populations; or, with no region table, the people of one region.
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
    exclude
        A region, or COLUMN=VALUE, to leave out. Repeatable.
    sum_over
        A column whose rows are parts of a whole, such as ages, to be added up. Repeatable.
    missing
        A further code for a withheld value, such as -999. Repeatable.
    absent
        What a day without a row means.
    weeks
        The calendar of numbered weeks: ISO, or the CDC's, which end on Saturday.
    header
        The row of headings, counted from 1, or false if there is none.
    keep_totals
        Read as regions whatever looks like a total.
    set
        An option for one kind of file: cases.sheet=2, shapes.crs=EPSG:25832. Repeatable.
    """

    flows: _Words = ()
    regions: str | None = None
    shapes: str | None = None
    cases: _Words = ()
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
    exclude: _Words = ()
    sum_over: _Words = ()
    missing: Annotated[_Words, Parameter(allow_leading_hyphen=True)] = ()
    absent: Literal["missing", "zero"] | None = None
    weeks: Literal["iso", "mmwr"] | None = None
    header: str | None = None
    keep_totals: bool | None = None
    set: _Words = ()

    def inputs(self, files: Sequence[str]) -> Inputs:
        options = {key: value for key, value in asdict(self).items() if value not in (None, ())}
        paths = {kind: options.pop(kind, ()) for kind in _KINDS}
        named = {
            kind: [*map(_file, [each] if isinstance(each, str) else each)]
            for kind, each in paths.items()
        }
        if self.crosswalk:
            options["crosswalk"] = _crosswalk(self.crosswalk)
        if self.where:
            options["where"] = _by_column(self.where)
        if self.exclude:
            options["exclude"] = _exclusions(self.exclude)
        for key in options.keys() & {"missing", "sum_over"}:
            options[key] = list(options[key])
        for key, text in map(_pair, options.pop("set", ())):
            options[key] = _setting(key.rpartition(".")[2], text)
        options = {key: _by_number(key, value) for key, value in options.items()}
        return Inputs.gather([*map(_file, files)], named, options)


def advice_as_flags(message: str) -> str:
    """A further line for a message, with the options that it advises as a command takes them."""
    names = "|".join(ReadingFlags.__annotations__)
    flags = []
    for option, value in re.findall(rf"\b({names}) = ({_VALUE})", message):
        try:
            given = _toml(value)
        except InputError:  # the message only quotes a cell
            continue
        entries = given.items() if isinstance(given, dict) else [(None, given)]
        flag = "--" + option.replace("_", "-")
        if isinstance(given, bool) and option != "header":
            flags.append(flag if given else f"--no-{option}")
            continue
        words = [
            str(each).lower() if each is False else f"{each}" if key is None else f"{key}={each}"
            for key, values in entries
            for each in (values if isinstance(values, list) else [values])
        ]
        flags.append(" ".join(f"{flag} {shlex.quote(word)}" for word in words))
    flags += ["--" + name.replace("_", "-") for name in re.findall(f"`({names})`", message)]
    return f"\nAs flags: {'; '.join(dict.fromkeys(flags))}" if flags else ""


def _file(text: str) -> str | Path:
    return text if is_address(text) else Path(text)


def _setting(option: str, text: str) -> Any:
    """The value of --set, which is typed like the flag of the same name, or as TOML."""
    if option == "crosswalk":
        return _crosswalk([text])
    if text in ("true", "false") or text[:1] in ("{", "["):
        return _toml(text)
    if option == "where":
        return _by_column([text])
    if option == "exclude":
        return _exclusions([text])
    return _file(text) if option == "weights" else text


def _by_column(pairs: Sequence[str]) -> dict[str, list[str]]:
    return grouped(map(_pair, pairs))


def _exclusions(given: Sequence[str]) -> Any:
    with_column = ["=" in each for each in given]
    if any(with_column) and not all(with_column):
        raise InputError("--exclude takes either regions or COLUMN=VALUE, not both")
    return _by_column(given) if any(with_column) else list(given)


def _by_number(key: str, value: Any) -> Any:
    """A small number picks a column by position; 2021 and 07111 are headings."""
    if key.rpartition(".")[2] == "header" and isinstance(value, str):
        return int(value) if value.isdecimal() else value if value != "false" else False
    small = isinstance(value, str) and value.isdecimal() and len(value) < 3 and value[0] != "0"
    return int(value) if small and key.rpartition(".")[2] in _COLUMNS else value


def _crosswalk(given: Sequence[str]) -> Any:
    if len(given) == 1 and given[0].isdecimal():
        return int(given[0])
    if len(given) == 1 and given[0].startswith("{"):
        return _toml(given[0])
    if len(given) == 1 and ("=" not in given[0] or is_address(given[0]) or Path(given[0]).exists()):
        return _file(given[0])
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
