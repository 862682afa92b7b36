"""How well a fit follows its observations, and what to try if it does not.

The measure is the sum of the absolute residuals over that of the observations, by region and week.
Part of it is scatter that no model could follow. That part shows in how residuals differ from
their neighbours in time, which a wrong model leaves much alike.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pendler.fitting import noise
from pendler.fitting.objective import Objective
from pendler.fitting.observations import Part
from pendler.scenarios.fit import contact_rate

_FAIR, _POOR = 0.1, 0.2  # shares that are missed beyond the scatter
_PLAINLY = 1.5  # times the scatter, under which a miss may be no more than that
_WEEKS = 3  # at least, for counts to be summed by week


@dataclass(frozen=True)
class Goodness:
    """Of one series."""

    series: str
    missed: float
    scatter: float  # the share that would be missed by the true course
    is_weekly: bool

    @property
    def beyond_scatter(self) -> float:
        is_plain = self.missed > _PLAINLY * self.scatter
        return float(np.sqrt(self.missed**2 - self.scatter**2)) if is_plain else 0.0

    @property
    def verdict(self) -> str:
        excess = self.beyond_scatter
        return "poor" if excess > _POOR else "fair" if excess > _FAIR else "good"

    def __str__(self) -> str:
        what = f"the {'weekly' if self.is_weekly else 'observed'} {self.series}"
        scatter = f" (noise alone would miss by {self.scatter:.0%})"
        return f"misses {what} by {self.missed:.0%}" + scatter * (self.scatter >= 0.005)


def goodness(objective: Objective, predicted: np.ndarray) -> Goodness:
    """Of the series that is followed worst."""
    observations = objective.observations
    errors = noise.in_people(observations, predicted)[1]
    found = [_of(part, predicted[part.rows], errors[part.rows]) for part in observations.parts]
    return max(found, key=lambda each: (each.beyond_scatter, each.missed))


def _of(part: Part, predicted: np.ndarray, without_rhythm: np.ndarray) -> Goodness:
    is_weekly = part.series.counts_events and np.ptp(part.days) >= 7 * _WEEKS - 1
    is_weekly &= np.median(part.days - part.begins) <= 7
    times = np.ceil(part.days / 7) if is_weekly else np.unique(part.days, return_inverse=True)[1]
    sums = np.unique(part.place * (times.max() + 1) + times, return_inverse=True)[1]
    total = abs(part.observed * part.people).sum() or abs(predicted * part.people).sum() or 1
    missed = abs(np.bincount(sums, (part.observed - predicted) * part.people)).sum()

    bends = np.zeros(len(sums))
    if len(sums) > 2:
        bends[1:-1] = np.diff(without_rhythm, 2) ** 2 / 6 * (part.place[2:] == part.place[:-2])
    variances = np.maximum(
        *(np.bincount(sums, v) for v in (bends, part.are_counts * predicted.clip(0) * part.people))
    )
    scatter = np.sqrt(2 / np.pi * variances).sum()
    name = part.series.name if part.series.counts_events else f"values of {part.series.name}"
    name = f"counts of {name}" if "->" in name else name
    return Goodness(name, float(missed / total), float(scatter / total), bool(is_weekly))


def remedies(objective: Objective) -> Iterator[str]:
    """What the fit has not been allowed yet, the likeliest first."""
    predictor, unknowns = objective.predictor, objective.unknowns
    model, observations = predictor.problem.model, objective.observations
    rates = [name for name in unknowns.names if name in model.parameters] or [contact_rate(model)]
    name = next((each for each in rates if each in ("beta", "r0")), rates[0])
    rate = unknowns.get(name)
    is_regional = len(np.unique(observations.region)) > 1
    is_long = observations.request.times[-1] > 14
    lacks_weeks = is_long and not (rate and len(rate.days) > 1 and rate.days[1] <= 7)
    if lacks_weeks or (is_regional and not (rate and rate.by_region)):
        keys = ", ".join(['by = "region"'] * is_regional + ["every = 7"] * bool(is_long))
        yield f"{name} = {{ {keys} }} under [fit.free]"
    measure = observations.parts[0].series.measure
    is_short_series = not is_regional and len(observations.parts) == 1 and not is_long
    if is_short_series and measure.name == "infections":
        ill = next(iter(model.infectious), model.infected[0])
        yield f'measure = "{ill}" (if the counts are of people who are ill, not of new cases)'
    leaving = [each for each in model.transitions if each.source in model.infectious]
    fixed = [k for k in model.parameters if any(k in each.rate.names for each in leaving)]
    if not is_regional and len(fixed) == 1 and fixed[0] not in unknowns.names:
        yield f"freeing {fixed[0]} too"
    if not predictor.problem.observed_start:
        yield 'initial = "observed"'
    if is_regional and objective.settings.loss == "squares":
        yield 'loss = "poisson"'
    yield "another `reporting` share or model"
