"""What was found, assumed and wrong while reading one file."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from pendler.readers.gazetteer import Gazetteer, known_regions
from pendler.values.errors import InputError, Note, warn

_held: ContextVar[list[tuple["Log", str]] | None] = ContextVar("held", default=None)
_watched: ContextVar[list["Log"] | None] = ContextVar("watched", default=None)


@dataclass
class Log:
    """Readers note problems here and go on, so that a user hears of them all at once."""

    name: str
    sources: dict[str, str] = field(default_factory=dict)
    facts: dict[str, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    quiet: bool = False
    known: Gazetteer | None = field(default_factory=known_regions)  # evidence from other files
    commuting: Callable[[], Collection[str]] = tuple  # the ids in the flows, read only if needed

    def __post_init__(self) -> None:
        if (watched := _watched.get()) is not None:
            watched.append(self)

    @classmethod
    def of_several(cls, logs: list["Log"]) -> "Log":
        """The log of files that are read as one, with the facts of the first."""
        sources = {name: checksum for log in logs for name, checksum in log.sources.items()}
        name = f"{logs[0].name} and {counted(len(logs) - 1, 'more file')}"
        return cls(name, sources, dict(logs[0].facts))

    def warn(self, message: str) -> None:
        if self.quiet:
            return
        if (held := _held.get()) is None:
            warn(type(message)(f"{self.name}: {message}"))
        else:
            held.append((self, message))

    def note(self, message: str) -> None:
        """For a routine step; `warn` is for what may change the result."""
        self.warn(Note(message))

    def error(self, *last: str) -> InputError:
        """The error for every problem so far, and for one that ends the reading."""
        self.problems.extend(last)
        if len(self.problems) == 1:
            return InputError(f"{self.name}: {self.problems[0]}")
        lines = "".join(f"\n  - {problem}" for problem in self.problems)
        return InputError(f"{self.name}: {len(self.problems)} problems{lines}")

    def check(self) -> None:
        if self.problems:
            raise self.error()


@contextmanager
def watching_logs() -> Iterator[list[Log]]:
    """The logs that are begun inside, whose facts are then at hand even if reading fails."""
    logs: list[Log] = []
    token = _watched.set(logs)
    try:
        yield logs
    finally:
        _watched.reset(token)


@contextmanager
def alike_warnings_joined() -> Iterator[None]:
    """A thousand daily files should not give a thousand warnings that differ only in numbers."""
    held: list[tuple[Log, str]] = []
    token = _held.set(held)
    try:
        yield
    finally:
        _held.reset(token)
        alike = defaultdict(list)
        for log, message in held:
            alike[re.sub(r"\d[\d,. ]*", "", message)].append((log, message))
        for (log, message), *others in alike.values():
            more = f" (and likewise in {counted(len(others), 'more file')})" if others else ""
            log.warn(type(message)(message + more))


def counted(number: float, noun: str) -> str:
    """1 row, 2,000 rows."""
    return f"{number:,.10g} {noun}{'' if number == 1 else 's'}"
