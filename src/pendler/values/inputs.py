"""Which files were read, so that no output takes the place of an input."""

import hashlib
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from pendler.values.errors import InputError

_checksums: dict[str, str] = {}  # of every file that this process has read, by its real path
# What the running command has read, and what it is going to replace.
_command: ContextVar[tuple[set[str], set[str]] | None] = ContextVar("command", default=None)


def checksum(path: Path, content: bytes) -> str:
    """Note that a file was read, and give the SHA-256 by which a result names it."""
    real = os.path.realpath(path)
    _checksums[real] = hashlib.sha256(content).hexdigest()
    if command := _command.get():
        read, replaced = command
        read.add(real)
        _refuse(read & replaced)
    return _checksums[real]


@contextmanager
def one_command() -> Iterator[None]:
    """Inside, every file that is read counts as an input of every file that is written."""
    token = _command.set((set(), set()))
    try:
        yield
    finally:
        _command.reset(token)


def check_replaceable(paths: Iterable[Path], checksums: Collection[str] = ()) -> None:
    """Refuse to replace an input of the running command, or a file read with these `checksums`.

    A command that goes on to read one of the paths is refused then, before its work starts.
    """
    real = {os.path.realpath(path) for path in paths}
    _refuse({path for path in real if _checksums.get(path) in checksums})
    if command := _command.get():
        read, replaced = command
        replaced |= real
        _refuse(read & replaced)


def _refuse(lost: set[str]) -> None:
    if lost:
        raise InputError(
            f"the output would replace {min(lost)}, which is an input; write it somewhere else"
        )
