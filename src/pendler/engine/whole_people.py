"""Rounding for stochastic runs, which move whole people."""

import numpy as np

from pendler.values.errors import warn


def whole_people(people: np.ndarray, what: str) -> np.ndarray:
    """Round each region's total, and share it among the groups (the last axis but one)."""
    running = np.cumsum(people, axis=-2)
    if (abs(running[..., -1, :] - running[..., -1, :].round()) > 1e-6).any():
        warn(f"a stochastic run moves whole people, so {what} were rounded")
    return np.diff(np.floor(running + 0.5), axis=-2, prepend=0)


def whole_state(state: dict[str, np.ndarray], rest: str) -> dict[str, np.ndarray]:
    """An initial state in whole people, with `rest` making up each region's population."""
    residents = whole_people(np.asarray(sum(state.values())), "populations")
    others = {k: whole_people(v, "initial values") for k, v in state.items() if k != rest}
    # A group that rounding overdraws takes its people from the region's other groups.
    left = residents - sum(others.values())
    spare = left.clip(0)
    scale = left.sum(axis=-2, keepdims=True).clip(0) / spare.sum(axis=-2, keepdims=True).clip(1)
    others[rest] = whole_people(spare * scale, "populations")
    return {name: others[name] for name in state}
