"""A progress bar for a verb's `progress` argument."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

_SECONDS_BETWEEN_LINES = 10


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """Drawn on standard error and gone when the work is done. A log gets a line now and then."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield _logger()
        return
    text = TextColumn("{task.description}", markup=False)
    columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), text
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("", total=1)
        yield lambda share, doing: bar.update(task, completed=share, description=doing)


def _logger() -> Callable[[float, str], None]:
    last = time.monotonic()

    def log(share: float, doing: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            last = time.monotonic()
            print(f"{share:4.0%} {doing}", file=sys.stderr)

    return log
