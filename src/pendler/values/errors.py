"""How Pendler tells a user that something is wrong."""

import difflib
import html
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_NOT_THE_USER = ("pendler", "pydantic", "functools", "contextlib")
_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())
_unheard: ContextVar[list[str] | None] = ContextVar("unheard", default=None)


class InputError(ValueError):
    """Input that Pendler cannot use. The message names the place and the cause."""


class PendlerWarning(UserWarning):
    """Something that Pendler assumed, left out or doubts. Results keep these in `warnings`."""


class RoutineWarning(PendlerWarning):
    """A step in reading that evidence has settled. Commands and reports fold these away."""


class Note(str):
    """The text of a RoutineWarning, which stays one among a result's `warnings`."""

    __slots__ = ()


def note(message: str) -> None:
    """Record a routine step, which leaves no doubt about the result."""
    warn(Note(message))


def by_weight(messages: Iterable[str]) -> tuple[list[str], list[str]]:
    """The warnings that may change a result, and the routine notes; each of them once."""
    distinct = list(dict.fromkeys(messages))
    notes: list[str] = [each for each in distinct if isinstance(each, Note)]
    return [each for each in distinct if not isinstance(each, Note)], notes


def as_html(messages: Iterable[str]) -> str:
    """For a notebook: a list of the warnings, with the routine notes folded away."""
    weighty, routine = (
        "".join(f"<li>{html.escape(each)}</li>" for each in kind) for kind in by_weight(messages)
    )
    folded = f"<details><summary>Routine notes</summary><ul>{routine}</ul></details>"
    return (weighty and f"<ul>{weighty}</ul>") + (routine and folded)


def warn(message: str) -> None:
    """Warn at the user's own line, and note the message for the result being built."""
    if (dropped := _unheard.get()) is not None:
        dropped.append(message)
        return
    is_repeated = any(message in notes for notes in _collectors.get())
    for notes in _collectors.get():
        if message not in notes:
            notes.append(message)
    if is_repeated and isinstance(message, Note):
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_NOT_THE_USER):
        frame, level = frame.f_back, level + 1
    category = RoutineWarning if isinstance(message, Note) else PendlerWarning
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collect_warnings(earlier: Iterable[str] = ()) -> Iterator[list[str]]:
    """Gather this thread's warnings without hiding them."""
    notes = list(dict.fromkeys(earlier))
    token = _collectors.set((*_collectors.get(), notes))
    try:
        yield notes
    finally:
        _collectors.reset(token)


@contextmanager
def unheard() -> Iterator[list[str]]:
    """Drop this thread's warnings into a list, as for the trial runs of a search."""
    dropped: list[str] = []
    token = _unheard.set(dropped)
    try:
        yield dropped
    finally:
        _unheard.reset(token)


def is_unheard() -> bool:
    return _unheard.get() is not None


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file or a key in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def listing(names: Iterable[object], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def unknown(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    folded = {str(each).casefold(): str(each) for each in known}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    hint = f"; did you mean {folded[nearest[0]]!r}?" if nearest else ""
    choices = listing(folded.values(), 20 if len(folded) <= 20 else 5) or "none"
    return InputError(f"unknown {kind} {str(name)!r}{hint} (known: {choices})")
