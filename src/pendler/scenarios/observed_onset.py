"""When each region's epidemic begins, for a series that opens with zeros or after day 0."""

from functools import lru_cache

import numpy as np

from pendler.problem.series import Series

_WEEK, _SILENCE = 7, 14  # days
_MISSED = 5  # cases that a quiet opening would have had at the rate that follows it
_STRAYS = 0.05  # of all cases: a few, and then a silence, are not yet the epidemic


@lru_cache(maxsize=4)  # every change of a parameter asks again
def onsets(series: Series, last_day: float, one: float) -> np.ndarray:
    """By place, the day of the first infections that were reported; 0 if they are there by then.

    A place without any begins with the first of the others. `one` is a person.
    """
    ends = series.days - series.mean_delay
    rows = (ends > -_WEEK) & (series.days <= last_day)
    ends, begins = ends[rows], series.begins[rows] - series.mean_delay
    people = series.values[rows] * series.people / one
    is_known, has_cases = ~np.isnan(people), people > 0
    if not has_cases.any():
        return np.zeros(len(series.people))
    found, so_far = np.where(has_cases.any(axis=0), 0, np.inf), np.nancumsum(people, axis=0)
    opens_quietly = ((people == 0) & (so_far <= _STRAYS * so_far[-1])).any(axis=0)
    for place in np.flatnonzero(opens_quietly & has_cases.any(axis=0)):
        known = is_known[:, place]
        found[place] = _onset(begins[known, place], ends[known], people[known, place])
    unobserved = begins[is_known].min()
    earliest = max(found.min(), unobserved if unobserved > _WEEK else 0)
    return np.where(np.isfinite(found), found.clip(earliest), earliest).round(9)


def _onset(begins: np.ndarray, ends: np.ndarray, people: np.ndarray) -> float:
    cases = np.flatnonzero(people > 0)
    lengths = np.maximum(ends - begins, np.diff(ends, prepend=begins[0]) * (ends == begins))
    quiet = np.diff((lengths * (people == 0)).cumsum()[cases], prepend=0)
    before = people[cases].cumsum() - people[cases]
    is_fresh = (quiet >= _SILENCE) & (before <= _STRAYS * people[cases].sum())
    number = np.flatnonzero(is_fresh).max(initial=0)
    first = cases[number]
    if begins[first] <= 0 or not first:
        return 0.0
    soon = slice(first, max(first + 1, np.searchsorted(ends, begins[first] + _SILENCE, "right")))
    rate = people[soon].sum() / lengths[soon].sum()
    is_empty = begins[first] == ends[first]  # a compartment, which cannot fill up from nothing
    is_late = is_empty or quiet[number] >= _WEEK or quiet[number] * rate >= _MISSED
    return float(begins[first]) * is_late
