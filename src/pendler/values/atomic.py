"""Files and folders that appear whole or not at all."""

import ctypes
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pendler.values.errors import InputError

# Names with this prefix are Pendler's unfinished work, and nobody else's.
DRAFT = ".pendler-"


@contextmanager
def _drafting(target: Path) -> Iterator[Path]:
    draft = target.with_name(f"{DRAFT}{secrets.token_hex(4)}-{target.name[-100:]}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror or error}") from None
    finally:
        if os.path.isdir(draft):  # noqa: PTH112 (never raises)
            shutil.rmtree(draft, ignore_errors=True)
        elif os.path.lexists(draft):
            draft.unlink()


@contextmanager
def replacing_file(target: Path) -> Iterator[Path]:
    """Yield a path to write, which takes the place of `target` if all goes well."""
    with _drafting(target) as draft:
        yield draft
        draft.replace(target)


@contextmanager
def replacing_folder(target: Path, last: str) -> Iterator[Path]:
    """The same for a folder. If it has to be filled in place, the file `last` comes last."""
    target = target.resolve()
    in_place = target.is_dir() and (target == Path.cwd() or os.path.ismount(target))
    with _drafting(target / "draft" if in_place else target) as draft:
        draft.mkdir()
        yield draft
        if in_place:  # renaming it would strand the shell that stands in it
            _fill(target, draft, last)
        elif not target.exists():
            draft.rename(target)
        elif not _exchange(draft, target):
            earlier = target.rename(draft.with_name(f"{target.name}.earlier{draft.name}"))
            try:
                draft.rename(target)
            except OSError:
                earlier.rename(target)
                raise
            earlier.rename(draft)


def _fill(target: Path, draft: Path, last: str) -> None:
    fresh = sorted(draft.iterdir(), key=lambda path: path.name == last)
    earlier = draft / f"{DRAFT}earlier"
    earlier.mkdir()
    for path in sorted(target.iterdir(), key=lambda path: path.name != last):
        if path != draft:
            path.rename(earlier / path.name)
    for path in fresh:
        path.rename(target / path.name)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    swap = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    here, exchange = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    return swap is not None and swap(here, bytes(first), here, bytes(second), exchange) == 0
