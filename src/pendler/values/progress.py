"""A verb's `progress` argument, and the bar that shows it in a terminal, a notebook or a log."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from threading import current_thread, main_thread
from typing import Any

from pendler.values.errors import InputError

Progress = Callable[[float, str], None]  # takes the share that is done, and a few words

_QUIET_SECONDS = 1  # in a notebook, quicker work gets no bar
_SECONDS_BETWEEN_REDRAWS = 0.2
_SECONDS_BETWEEN_LINES = 10
_in_a_verb = ContextVar("in_a_verb", default=False)


@contextmanager
def reporting(progress: Progress | bool | None) -> Iterator[Progress | None]:
    """True is a bar. So is None in a notebook, unless one verb is at work for another."""
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError(f"progress is True, False or a function, not {progress!r}")
    is_users_call = not _in_a_verb.get() and current_thread() is main_thread()
    bar: AbstractContextManager[Progress | None]
    if progress is None and is_users_call and _in_notebook():
        bar = _notebook_bar(_QUIET_SECONDS)
    else:
        bar = progress_bar() if progress is True else nullcontext(progress or None)
    token = _in_a_verb.set(True)
    try:
        with bar as report:
            yield report
    finally:
        _in_a_verb.reset(token)


def progress_bar() -> AbstractContextManager[Progress]:
    """A bar that is gone when the work is done. A log gets a line now and then."""
    if _in_notebook():
        return _notebook_bar(0)
    from rich.console import Console

    if (console := Console(stderr=True)).is_terminal:
        return _terminal_bar(console)

    def log(share: float, doing: str) -> None:
        print(f"{share:4.0%} {doing}", file=sys.stderr)

    return nullcontext(_now_and_then(log, _SECONDS_BETWEEN_LINES, _SECONDS_BETWEEN_LINES))


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


@contextmanager
def _terminal_bar(console: Any) -> Iterator[Progress]:
    from rich import progress

    text = progress.TextColumn("{task.description}", markup=False)
    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn()
    with progress.Progress(*columns, text, console=console, transient=True) as bar:
        task = bar.add_task("", total=1)
        yield lambda share, doing: bar.update(task, completed=share, description=doing)


@contextmanager
def _notebook_bar(after: float) -> Iterator[Progress]:
    """Plain HTML, which needs no widget extension."""
    from IPython.display import DisplayHandle

    handle, is_shown = DisplayHandle(), False

    def draw(share: float, doing: str) -> None:
        nonlocal is_shown
        text = f"{share:.0%} {doing}"
        bar = f'<progress value="{share:.3f}"></progress> {html.escape(text)}'
        show = handle.update if is_shown else handle.display
        show({"text/html": bar, "text/plain": text}, raw=True)
        is_shown = True

    try:
        yield _now_and_then(draw, after, _SECONDS_BETWEEN_REDRAWS)
    finally:
        if is_shown:
            handle.update({"text/html": "", "text/plain": ""}, raw=True)


def _now_and_then(report: Progress, after: float, every: float) -> Progress:
    due = time.monotonic() + after

    def throttled(share: float, doing: str) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due:
            due = now + every
            report(share, doing)

    return throttled
