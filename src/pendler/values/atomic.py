"""Files and folders that appear whole or not at all."""

import ctypes
import glob
import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from pendler.values.errors import InputError
from pendler.values.inputs import check_replaceable

# Names with this prefix are Pendler's unfinished work, and nobody else's.
DRAFT = ".pendler-"
_EARLIER = f"{DRAFT}earlier"
_STALE = 86_400  # seconds, after which a draft that cannot be locked counts as abandoned


@contextmanager
def drafting(target: Path, *, folder: bool = False) -> Iterator[Path]:
    """An empty, hidden file or folder beside `target`, which is gone afterwards.

    It is locked meanwhile. The lock ends with the process, so the next writer of `target` can
    tell a draft that a kill left behind, and clears it.
    """
    name = target.name[-100:]
    draft = target.with_name(f"{DRAFT}{secrets.token_hex(4)}-{name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        for earlier in target.parent.glob(f"{DRAFT}{'[0-9a-f]' * 8}-{glob.escape(name)}"):
            _clear_if_abandoned(earlier)
        (draft.mkdir if folder else draft.touch)()
        with _locking(draft):
            yield draft
    except OSError as error:
        is_held = sys.platform == "win32" and isinstance(error, PermissionError)
        advice = "; if another program has it open, close it there" * is_held
        cause = error.strerror or error
        raise InputError(f"{target}: cannot be written: {cause}{advice}") from None
    finally:
        _remove(draft)


@contextmanager
def _locking(path: Path) -> Iterator[bool | None]:
    """Yield whether the lock was free. None on Windows, and on network drives without locks."""
    with ExitStack() as stack:
        try:
            import fcntl

            stack.callback(os.close, descriptor := os.open(path, os.O_RDONLY))
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            locked: bool | None = True
        except BlockingIOError:
            locked = False
        except (ImportError, OSError):
            locked = None
        yield locked


def _clear_if_abandoned(draft: Path) -> None:
    with _locking(draft) as is_free, suppress(OSError):
        abandoned = time.time() - draft.stat().st_mtime > _STALE if is_free is None else is_free
        # One that was killed in the middle of `_fill` holds the only copy of some files.
        if abandoned and not os.path.lexists(draft / _EARLIER):
            _remove(draft)


def _remove(draft: Path) -> None:
    shutil.rmtree(draft, ignore_errors=True)
    with suppress(OSError):
        draft.unlink()


@contextmanager
def replacing_file(target: Path) -> Iterator[Path]:
    """Yield a path to write, which takes the place of `target` if all goes well."""
    check_replaceable([target])
    with drafting(target) as draft:
        yield draft
        draft.replace(target)


@contextmanager
def replacing_folder(target: Path, last: str) -> Iterator[Path]:
    """The same for a folder. If it has to be filled in place, the file `last` comes last."""
    target = target.resolve()
    in_place = target.is_dir() and (target == Path.cwd() or os.path.ismount(target))
    with drafting(target / "draft" if in_place else target, folder=True) as draft:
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
    earlier = draft / _EARLIER
    earlier.mkdir()
    old = sorted(target.iterdir(), key=lambda path: path.name != last)
    old = [path for path in old if not (path.name.startswith(DRAFT) and path.is_dir())]
    with ExitStack() as undo:  # Windows cannot move a file that is open, say in Excel
        for paths, folder in ((old, earlier), (fresh, target)):
            for path in paths:
                undo.callback(path.rename(folder / path.name).rename, path)
        undo.pop_all()


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    swap = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    here, exchange = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    return swap is not None and swap(here, bytes(first), here, bytes(second), exchange) == 0
