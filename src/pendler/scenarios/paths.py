"""The one place where a path in a scenario becomes a file."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any
from urllib.parse import urljoin

from pendler.values.addresses import as_address, is_address
from pendler.values.errors import InputError, located

_FILE_KEYS = frozenset({"file", "flows", "regions", "shapes", "crosswalk", "weights"})
_base: ContextVar[tuple[Path, bool]] = ContextVar("base", default=(Path(), False))


@contextmanager
def relative_to(folder: Path, *, confined: bool = False) -> Iterator[None]:
    """Read paths from `folder`; if `confined`, refuse addresses and whatever leads out of it."""
    token = _base.set((folder, confined))
    try:
        yield
    finally:
        _base.reset(token)


def locate(source: Any) -> Any:
    """`source` with every path in it anchored. Tables and other values pass through."""
    if isinstance(source, Mapping):
        return {k: locate(v) if k in _FILE_KEYS else v for k, v in source.items()}
    if isinstance(source, list | tuple):
        return [locate(each) for each in source]
    if not isinstance(source, str | os.PathLike):
        return source
    folder, confined = _base.get()
    if "\0" in str(source):
        raise InputError(f"{source!r} is not a file name")
    if confined and not _is_within(source, folder):
        raise InputError(f"{source}: this scenario may only name files that came with it")
    if is_address(folder):  # a scenario from a server names no file of this machine
        with located(source):
            return as_address(urljoin(f"{as_address(folder)}/", str(source)))
    if is_address(source):
        return source
    if confined:
        return folder / source
    return folder / os.path.expanduser(source)  # noqa: PTH111 (Path's raises on "~name")


def _is_within(source: str | os.PathLike[str], folder: Path) -> bool:
    if is_address(source) or is_address(folder / source) or Path(source).is_absolute():
        return False
    return (folder / source).resolve().is_relative_to(folder.resolve())
