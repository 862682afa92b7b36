"""Stopping runs from another thread. Only the main thread sees Ctrl-C by itself."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pendler.engine._core import Cancel as Cancel

_token: ContextVar[Cancel | None] = ContextVar("cancel", default=None)


@contextmanager
def cancelled_by(token: Cancel) -> Iterator[None]:
    """Once `token.set()` is called, runs within this block raise KeyboardInterrupt."""
    earlier = _token.set(token)
    try:
        yield
    finally:
        _token.reset(earlier)


def token_in_force() -> Cancel | None:
    return _token.get()
