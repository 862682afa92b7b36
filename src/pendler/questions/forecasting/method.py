"""From a scenario and an origin to quantiles."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pendler.questions.forecasting.bands import QUANTILES, Horizon, standard_deviation
from pendler.questions.forecasting.blend import Blend
from pendler.questions.forecasting.counts import Counts
from pendler.questions.forecasting.knowledge import fitted, needs_a_fit
from pendler.questions.forecasting.outlook import Memory, Outlook
from pendler.results.base import day_in_words
from pendler.scenarios.scenario import Scenario
from pendler.values.errors import InputError, listing, warn

_LESSONS = 8  # the earlier forecasts that weights and bands are learnt from, for the last week
_STALE = 14  # days without an observation


@dataclass(frozen=True, eq=False)
class Prediction:
    """`quantiles` are week × place, by name, and `total` is week × quantile for all places."""

    places: pd.Index
    quantiles: dict[str, np.ndarray]
    total: pd.DataFrame
    past: pd.DataFrame  # by the last day of a week and place, with gaps filled
    unit: str
    growth: float  # of the log of the total, per week


def predict(known: Scenario, origin: float, weeks: int, memory: Memory) -> Prediction:
    """Forecast from a scenario that holds no observation after `origin`."""
    _check_recent(known, Counts.of(known), origin)
    if needs_a_fit(known):
        known, memory = fitted(known), {}
    counts = Counts.of(known)
    outlook = Outlook(known, counts, earlier=_LESSONS + weeks - 1)
    last = outlook.ends[-1]
    edges = origin - last + 7 * np.arange(weeks + 1)
    runs = np.log1p([outlook.runs(start, edges, memory) for start in outlook.starts])
    unseen = np.isnan(outlook.daily[-2:]).all(axis=(0, 1)) & (counts.residents > 0)
    if unseen.any():
        warn(
            f"{listing(counts.places[unseen])} had no observation in the two weeks before an "
            "origin; such a forecast follows the other regions, with wide bands"
        )

    by_place, in_total = [], []
    for week in range(1, weeks + 1):
        ends = outlook.ends[outlook.starts] + edges[week]
        actual = np.log1p([_observed(outlook, counts, end - last) for end in ends])
        seen = ~np.isnan(actual).all(axis=1)
        own = runs[:, week - 1]
        blend = Blend.learnt(own[seen], actual[seen], week)
        ahead = Horizon(edges[week] / 7, outlook.growth[-1])
        by_place.append(_quantiles(blend(own), actual, ahead, unseen) * (counts.residents > 0))
        in_total.append(_total(blend.level(own), actual, ahead))
    quantiles, total = np.array(by_place), np.array(in_total)
    if (np.nan_to_num(counts.values) % 1 == 0).all():
        quantiles, total = quantiles.round(), total.round()
    return Prediction(
        places=counts.places,
        quantiles=dict(zip(QUANTILES, quantiles.swapaxes(0, 1), strict=True)),
        total=pd.DataFrame(total, pd.RangeIndex(1, weeks + 1, name="week"), list(QUANTILES)),
        past=pd.DataFrame(outlook.weekly, outlook.ends, counts.places),
        unit=f"{counts.measure.name} a week" if counts.are_events else "people",
        growth=float(outlook.growth[-1]),
    )


def _check_recent(known: Scenario, counts: Counts, origin: float) -> None:
    days, when = counts.known_days, day_in_words(known, origin)
    if not len(days) or days[-1] - days[0] < 7:
        raise InputError(
            f"a forecast needs observations that are a week or more apart, but by {when} they "
            f"span {np.ptp(days) if len(days) else 0:g} days; choose a later origin"
        )
    last = day_in_words(known, days[-1])
    if origin - days[-1] >= _STALE:
        raise InputError(
            f"the origin, {when}, is {origin - days[-1]:g} days after the last observation "
            f"before it, on {last}; choose an origin within {_STALE} days of one"
        )
    if origin - days[-1] >= np.median(np.diff(days)):
        warn(f"the forecast from {when} has no observation after {last}")


def _observed(outlook: Outlook, counts: Counts, end: float) -> np.ndarray:
    """The count of the week that ends `end` days after the last observation, if it is known.

    Days that are missing are scaled up for, unless they are most of the week.
    """
    days = outlook.daily.reshape(-1, len(counts.places))
    stop = len(days) + round(end)
    if stop > len(days):
        return np.full(len(counts.places), np.nan)
    week = days[stop - (7 if counts.are_events else 1) : stop]
    known = (~np.isnan(week)).mean(axis=0) * (counts.residents > 0)
    return np.nansum(week, axis=0) / np.where(known > 0.5, known, np.nan)


def _quantiles(
    medians: np.ndarray, actual: np.ndarray, ahead: Horizon, unseen: np.ndarray | bool = False
) -> np.ndarray:
    """Quantile × place for the last of the origins, from the errors at the others."""
    seen = ~np.isnan(actual).all(axis=1)
    deviation = standard_deviation(medians[-1], medians[seen], (actual - medians)[seen], ahead)
    deviation = np.hypot(deviation, unseen)  # places differ by a factor of e or so
    return np.expm1([medians[-1] + z * deviation for z in QUANTILES.values()]).clip(0)


def _total(medians: np.ndarray, actual: np.ndarray, ahead: Horizon) -> np.ndarray:
    """The same for the sum, in which a place that was not observed counts as it was forecast."""
    filled = np.where(np.isnan(actual).all(axis=1, keepdims=True), np.nan, medians)
    filled = np.where(np.isnan(actual), filled, actual)
    sums = (np.log1p(np.expm1(each).sum(axis=1, keepdims=True)) for each in (medians, filled))
    return _quantiles(next(sums), next(sums), ahead)[:, 0]
