"""Model files: the built-in ones and a user's own."""

import codecs
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from pendler.values.addresses import local_path
from pendler.values.errors import InputError, located, unknown
from pendler.values.formats import FORMAT, check_format
from pendler.values.inputs import checksum
from pendler.values.model import Model
from pendler.values.model_reading import ModelText

_FOLDER = Path(__file__).parents[1] / "models"
_REQUIRED = ("compartments", "transitions")
_TABLES = ("infectious", "forces", "parameters", "stages", "initial")
_KEYS = (*_REQUIRED, *_TABLES, "format", "name", "description", "stay_home", "not_people")
_LARGEST = 1_000_000  # bytes


class _Builtin(Mapping[str, Model]):
    """Reads a model only when it is asked for."""

    def __init__(self) -> None:
        self._names = sorted(path.stem for path in _FOLDER.glob("*.toml"))

    def __getitem__(self, name: str) -> Model:
        if name not in self._names:
            raise KeyError(name)
        return _builtin(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<Built-in models: {', '.join(self)}>"


@cache
def builtin_models() -> Mapping[str, Model]:
    """The models that come with Pendler, by name."""
    return _Builtin()


def read_model(name_or_path: str | os.PathLike[str]) -> Model:
    """A built-in model by its name, or the model in a TOML file."""
    if not isinstance(name_or_path, str | os.PathLike):
        raise InputError(f"a model is a name or a path, not {type(name_or_path).__name__}")
    if isinstance(name_or_path, str) and name_or_path in builtin_models():
        return _builtin(name_or_path)
    with located(name_or_path):
        path = local_path(name_or_path)
    if path.suffix or len(path.parts) > 1 or os.path.isfile(path):  # noqa: PTH113 (never raises)
        return _read(path, builtin=False)
    return builtin_model(str(name_or_path))


def builtin_model(name: str) -> Model:
    """By its name in any letter case."""
    if name.lower() not in builtin_models():
        raise unknown("model", name, builtin_models())
    return _builtin(name.lower())


def load_model(given: str | os.PathLike[str] | Model) -> Model:
    return given if isinstance(given, Model) else read_model(given)


@cache
def _builtin(name: str) -> Model:
    return _read(_FOLDER / f"{name}.toml", builtin=True)


def _read(path: Path, *, builtin: bool) -> Model:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST + 1)
        if len(content) > _LARGEST:
            raise InputError(f"{path}: a model file may have {_LARGEST:,} bytes; this has more")
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # PowerShell's >
        decoded = content.decode("utf-16" if wide else "utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot read the model file {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: a model file must be saved as UTF-8") from None
    if builtin:
        text = ModelText(f"model {path.stem!r}", decoded, builtin=True)
    else:
        text = ModelText(str(path), decoded, {path.name: checksum(path, content)})
    table = _table(text)
    return Model(name=table.pop("name", path.stem), **table, _text=text)


def _table(text: ModelText) -> dict[str, Any]:
    try:
        table = tomllib.loads(text.text)
    except (ValueError, RecursionError) as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.text.rstrip().split("\n")[int(number[1]) - 1 if number else -1 :][:1]
        shown = "".join(line).strip()[:200]
        raise InputError(f"{text.name}: not valid TOML: {error}\n    {shown}") from None
    with text.showing("format", written="format"):
        check_format(table.pop("format", FORMAT))
    for key in table:
        if key not in _KEYS:
            with text.showing(key, written=key):
                raise unknown("key", key, _KEYS)
    for key in _REQUIRED:
        if key not in table:
            with text.showing(key, written=f"{key} = ..."):
                raise InputError(f"{key} is missing; a list must stand above the first [table]")
    return table
