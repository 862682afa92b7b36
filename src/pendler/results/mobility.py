"""Who is on the move, and what a finding about commuting takes for granted."""

import numpy as np

from pendler.engine.timeline import Timeline
from pendler.problem.problem import Problem
from pendler.values.field import Field

TRAVEL_ASSUMPTION = "This assumes that those who give up a trip make all their contacts at home."


def person_days(problem: Problem, edges: np.ndarray, *, trips: bool = False) -> np.ndarray:
    """Of commuters, or else of [[travel]], between these days: period × group × home region."""
    timeline = Timeline(problem, {**problem.fields, "": Field(np.zeros(0), np.append(0, edges))})
    travel, strata = timeline.travel, problem.strata
    layers = filter(None, (travel.visits, travel.moves)) if trips else [travel.commuters]
    shares = strata.shares if trips else strata.propensity * strata.population
    lengths = np.diff(timeline.starts, append=problem.days)
    periods = np.searchsorted(edges, timeline.starts, side="right") - 1
    found = np.zeros((len(edges) - 1, *shares.shape))
    for layer in layers:
        scale = layer.scale(problem.fields)[:, 0]
        scale = np.broadcast_to(scale, (len(lengths), *scale.shape[1:]))
        for regime in np.flatnonzero((periods >= 0) & (periods < len(found))).tolist():
            people = scale[regime] * shares * layer.leaving(regime)
            found[periods[regime]] += lengths[regime] * people
    return found


def remote_contacts(problem: Problem) -> np.ndarray:
    """The shares of their day's contacts that those who are kept at home make, whenever set."""
    return Timeline(problem).values()[problem.setting("remote_contacts")]


def mobility_assumption(problem: Problem) -> str:
    """A sentence on those whom a cut in commuting keeps at home."""
    low, high = (shares := remote_contacts(problem)).min(), shares.max()
    if low == 1:
        kept = "all their day's contacts where they live instead"
    elif high == 0:
        kept = "no contacts by day"
    else:
        span = f"{low:.0%}" if low == high else f"{low:.0%} to {high:.0%}"
        kept = f"{span} of their day's contacts, where they live"
    value = f" = {low:.3g}" if low == high else ""
    return f"This assumes that those who stop commuting make {kept} (remote_contacts{value})."
