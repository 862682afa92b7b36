"""Rounding for stochastic runs, which move whole people."""

from collections.abc import Collection

import numpy as np

from pendler.values.errors import warn


def whole_people(people: np.ndarray, what: str | None = None) -> np.ndarray:
    """Round each region's total, and share it among the groups (the last axis but one)."""
    running = np.cumsum(people, axis=-2)
    if what and not _is_whole(running[..., -1, :]).all():
        warn(f"a stochastic run moves whole people, so {what} were rounded")
    return np.diff(np.floor(running + 0.5), axis=-2, prepend=0)


def whole_where_given(people: np.ndarray) -> np.ndarray:
    """A region's whole number is shared out exactly. Fractions stay, for the run to draw."""
    return np.where(_is_whole(people.sum(axis=-2, keepdims=True)), whole_people(people), people)


def _is_whole(numbers: np.ndarray) -> np.ndarray:
    return abs(numbers - numbers.round()) <= 1e-6


def whole_state(
    state: dict[str, np.ndarray], rest: str, not_people: Collection[str]
) -> dict[str, np.ndarray]:
    """An initial state in whole numbers, with `rest` making up each region's population."""
    people = {name: each for name, each in state.items() if name not in not_people}
    residents = whole_people(np.asarray(sum(people.values())), "populations")
    others = {k: whole_people(v, "initial values") for k, v in people.items() if k != rest}
    # A group that rounding overdraws takes its people from the region's other groups.
    left = residents - sum(others.values())
    spare = left.clip(0)
    scale = left.sum(axis=-2, keepdims=True).clip(0) / spare.sum(axis=-2, keepdims=True).clip(1)
    others[rest] = whole_people(spare * scale, "populations")
    return {k: whole_people(v) if k in not_people else others[k] for k, v in state.items()}
