"""Reading a scenario file."""

import codecs
import os
import tomllib
from pathlib import Path
from typing import Any

from pendler.scenarios.paths import relative_to
from pendler.scenarios.scenario import Scenario, build_scenario
from pendler.values.addresses import is_address, local_path, source_name
from pendler.values.errors import InputError, located
from pendler.values.formats import FORMAT, check_format
from pendler.values.inputs import checksum

_LARGEST = 64 * 2**20


def read_scenario(path: str | os.PathLike[str], *, confined: bool = False) -> Scenario:
    """Read a scenario file and the files that it names, relative to itself.

    With `confined`, for a scenario from someone else, it may name only files in its own folder.
    """
    if confined and is_address(path):
        raise InputError(f"{path}: a confined scenario is never downloaded")
    path = Path(path)
    return scenario_in(path, *parse_scenario(path), confined=confined)


def parse_scenario(path: Path) -> tuple[dict[str, Any], dict[str, str]]:
    """The tables of a scenario file, and its checksum by its name."""
    with located(path):
        if (path / "scenario.toml").is_file():
            raise InputError(f"is a folder; give its scenario, {path / 'scenario.toml'}")
        try:
            with local_path(path).open("rb") as file:
                content = file.read(_LARGEST + 1)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}") from None
        if len(content) > _LARGEST:
            raise InputError("is over 64 MB, too large for a scenario file")
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            tables = tomllib.loads(content.decode("utf-16" if wide else "utf-8-sig"))
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"is not valid TOML: {error}") from None
        check_format(tables.pop("format", FORMAT))
    return tables, {source_name(path): checksum(path, content)}


def scenario_in(
    path: Path, tables: dict[str, Any], checksums: dict[str, str], *, confined: bool = False
) -> Scenario:
    """The scenario that these tables describe, as if they stood in the file `path`."""
    with located(path), relative_to(path.parent, confined=confined):
        return build_scenario(tables, checksums)
