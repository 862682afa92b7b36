"""A first guess at what a file of cases measures, and at the span and the loss of a fit."""

import datetime
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pendler.readers import headings
from pendler.readers.gazetteer import Gazetteer
from pendler.readers.inputs import Inputs
from pendler.readers.observations import Meaning, are_running_totals, no_series_matches, source_of
from pendler.readers.series import usual_step
from pendler.values.errors import InputError, listing, unheard
from pendler.values.network import Network

_MOST_VALUES = 10_400  # regions × weeks, which a fit takes seconds for
_FEWEST_WEEKS, _MOST_WEEKS = 8, 52
_OVERDISPERSED = 3  # times the variance of Poisson counts
_FEWEST_ROWS = 8
_UNDER_WAY = 0.02  # of the highest count


@dataclass(frozen=True)
class Reading:
    lines: list[tuple[str, Any, str]]  # of [observed]: key, value and comment
    start: datetime.date | None
    days: float
    by_region: bool
    step: float  # days between rows
    loss: str
    last: float  # the day of the last row

    @property
    def keys(self) -> dict[str, Any]:
        return {key: value for key, value, _ in self.lines if not key.startswith("#")}


def guess_reading(
    inputs: Inputs, network: Network, start: datetime.date | None, *, rising_is_total: bool = True
) -> Reading:
    """`rising_is_total` decides for a short series that rises and may be running totals or not."""
    known, given = Gazetteer.of(network), inputs.sources["cases"]
    with unheard():  # the scenario reads them again
        cases, keys = inputs.observations(known, cumulative=False, falling=None)
        own = list(known.match(cases.columns))
        if not own and cases.shape[1] > 1:
            column = _likeliest_series(cases, known)
            cases, keys = inputs.observations(known, cumulative=False, falling=None, column=column)
    del keys["cumulative"], keys["falling"]
    cumulative, falling, meaning = given.get("cumulative"), given.get("falling"), Meaning.of(cases)
    by_region = len(network) > 1 and bool(own)
    cases = cases[own] if own else cases
    if cumulative is None:
        cumulative = are_running_totals(cases)
    if cumulative is None:
        cumulative = rising_is_total
    window = 1 if cumulative else meaning.window or usual_step(cases.index) or 1
    # Daily rows may hold batches, which a fit looks for unless it is given a window.
    window_key = "window" if window > 1 and (meaning.window or _is_regular(cases)) else "# window"
    per = meaning.per or 0
    lines = [
        *((key, value, _COMMENTS.get(key, "")) for key, value in keys.items()),
        ("measure", "infections", 'check this: or a transition ("E->I") or a compartment ("I")'),
        ("cumulative", bool(cumulative), "check this: whether the numbers are running totals"),
        *[("falling", falling, "")] * bool(falling),
        (window_key, window, "check this: the days that a count covers, up to its date"),
        ("per", per, "check this: 100000 for a rate per 100,000 residents, 0 for counts"),
        ("reporting", 1.0, "the share of events that is reported"),
    ]
    counts, step = cases.diff() if cumulative else cases, usual_step(cases.index) or 1
    start, days = _span(counts, start)
    loss = "negative-binomial" if not per and _is_overdispersed(counts) else "poisson"
    loss = "squares" if falling == "keep" else loss
    end = counts.index[-1]
    last = (end.date() - start).days if start and isinstance(end, pd.Timestamp) else days
    return Reading(lines, start, days, by_region, step, loss, last)


def _is_regular(cases: pd.DataFrame) -> bool:
    steps = pd.Series(cases.index).diff().dropna()
    return bool(
        (steps % steps.min() == steps.min() * 0).all() and (steps == steps.min()).mean() > 0.25
    )


def _is_overdispersed(counts: pd.DataFrame) -> bool:
    """By how far rows lie from the mean of their neighbours, on the scale of square roots."""
    bends = (2 * counts.where(counts >= 0) ** 0.5).diff().diff().to_numpy()[2:] ** 2 / 6
    counted = np.isfinite(bends) & (counts.to_numpy()[1:-1] >= 5)
    return bool(counted.sum() > 10 and bends[counted].mean() > _OVERDISPERSED)


_COMMENTS = {
    "column": "check this: the series to fit",
    "weights": "populations, by which merged rates are averaged",
}


def _likeliest_series(cases: pd.DataFrame, known: Gazetteer) -> str:
    """Of a file whose series are no regions, and so must be different measures."""
    ranks = {column: rank for column in cases if (rank := headings.cases(column)) is not None}
    tied = [*ranks.values()].count(min(ranks.values(), default=0)) > 2  # cases_north, cases_east
    if (tied or not ranks) and len(known.ids) > 1:
        raise InputError(f"{source_of(cases)}: {no_series_matches(cases, known)}")
    if not ranks and cases.shape[1] > 20:
        raise InputError(f"{source_of(cases)}: name one of {listing(cases)} with --column")
    return str(min(ranks, key=ranks.__getitem__, default=cases.columns[0]))


def _span(counts: pd.DataFrame, start: datetime.date | None) -> tuple[datetime.date | None, float]:
    """From when the epidemic is under way. Day numbers start at 0, so all of them are kept."""
    times = counts.index
    if not isinstance(times, pd.DatetimeIndex):
        return start, max(1, math.ceil(times[-1]))
    if start is None:
        totals = counts.sum(axis=1)
        first = int((totals >= _UNDER_WAY * totals.max()).argmax())
        start = times[min(first, max(0, len(times) - _FEWEST_ROWS))].date()
    weeks = np.clip(_MOST_VALUES // counts.shape[1], _FEWEST_WEEKS, _MOST_WEEKS)
    enough = max(7 * int(weeks), _FEWEST_ROWS * round(usual_step(times) or 1))
    return start, max(1, min(enough, (times[-1].date() - start).days))
