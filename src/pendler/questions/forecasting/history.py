"""What the members learn from: weeks of counts without gaps."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from pendler.problem.problem import Problem
from pendler.questions.forecasting.counts import Counts
from pendler.questions.forecasting.knowledge import Revision
from pendler.scenarios.scenario import Scenario, problem_of


@dataclass(frozen=True, eq=False)
class History:
    """The counts as they would be if complete, and if reporting had always been as of late.

    Attributes
    ----------
    ends
        The last day of each week.
    daily
        Week × weekday × place, with gaps filled. Coarser counts are spread over their days. For
        people in a compartment there is only the week's last day.
    seen
        Week × place: whether most of it was observed.
    reporting
        By place, the share of the events that these counts stand for.
    neighbours
        Place × place: the share of a place's travellers, in and out, that link it to another.
    chance
        The variance of a count by chance alone, over that of a Poisson count: 0 for exact counts.
    revision
        How much of the last week is a nowcast, and how sure that is.
    others
        Further series, as week × place, or week × 1 for a total.
    """

    ends: np.ndarray
    daily: np.ndarray
    seen: np.ndarray
    residents: np.ndarray
    reporting: np.ndarray
    neighbours: sparse.csr_array
    chance: float
    revision: Revision
    others: tuple[np.ndarray, ...] = ()

    @classmethod
    def of(cls, scenario: Scenario, revision: Revision) -> Self:
        """From the scenario's first series, up to its last observation."""
        counts = Counts.of(scenario)
        first, last = counts.known_days[[0, -1]]
        ends = last - 7 * np.arange(max(1, (last - first) // 7), -1, -1)
        daily, observed, reporting = _weeks(counts, ends)
        others = []
        for number in range(1, len(scenario.observed)):
            other, covered, _ = _weeks(Counts.of(scenario, number), ends)
            if covered[-1].any():  # a series that has ended says nothing about what comes next
                others.append(other.sum(axis=1))
        if (incomplete := counts.series.completeness[-1] < 1) and not np.any(revision.added):
            added = (1 - observed[-1]) * incomplete
            revision = replace(revision, added=added, variances=(added / 4) ** 2)
        return cls(
            ends,
            daily,
            (observed > 0.5) & (counts.residents > 0),
            counts.residents,
            reporting,
            _neighbours(problem_of(scenario), len(counts.places), last),
            _chance(daily.sum(axis=1), observed == 1),
            revision,
            tuple(others),
        )

    @property
    def weekly(self) -> np.ndarray:
        return self.daily.sum(axis=1)

    def after(self, origins: np.ndarray, weeks: int) -> np.ndarray:
        """Origin × week × place: what followed each of these weeks, and NaN if it is unknown."""
        known = np.where(self.seen, self.weekly, np.nan)
        known = np.vstack([known, np.full((weeks, known.shape[1]), np.nan)])
        return known[origins[:, None] + np.arange(1, weeks + 1)]


def _weeks(counts: Counts, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`daily`, the share of each week × place that was observed, and `reporting`."""
    reporting = counts.reporting(ends[-1:] - 28, ends[-1:])[0]
    complete = counts.series.completeness[:, None].clip(1e-9) + 0 * counts.values
    scaled = counts.values * reporting / counts.reporting(counts.begins, counts.ends) / complete
    daily = replace(counts, values=scaled).by_day(ends[-1], len(ends))
    if not counts.are_events:
        latest = 6 - np.isnan(daily)[:, ::-1].argmin(axis=1, keepdims=True)
        daily = np.take_along_axis(daily, latest, axis=1)
    exposure = 1.0 * ~np.isnan(daily)
    if (complete < 1).any():
        so_far = replace(counts, values=scaled * complete).by_day(ends[-1], len(ends))
        exposure *= np.where(daily > 0, so_far / daily.clip(1e-300), 1)
    return (
        _filled(np.nan_to_num(daily), exposure, counts.residents),
        exposure.mean(axis=1),
        reporting,
    )


def _filled(daily: np.ndarray, exposure: np.ndarray, residents: np.ndarray) -> np.ndarray:
    """With what is expected in place of the share of each day that was not observed.

    Missing days follow the recent pattern of weekdays. A place that misses a whole week keeps the
    share that it last had, and one that never had any gets its share of the residents.
    """
    people = daily * exposure
    recent, among = (
        pd.DataFrame(each).rolling(4, min_periods=1).sum()
        for each in (people.sum(axis=2), exposure @ residents)
    )
    rates = recent / among
    pattern = rates.div(rates.mean(axis=1), axis=0).fillna(1).to_numpy()[..., None]
    level = _ratio(people.sum(axis=1), (exposure * pattern).sum(axis=1))
    if np.isnan(level).any():
        rate = pd.Series(_ratio(np.nansum(level, axis=1), ~np.isnan(level) @ residents))
        rate = np.square(np.sqrt(rate).interpolate()).fillna(0)
        even = rate.to_numpy()[:, None] * residents
        relative = pd.DataFrame((level + 0.1) / (even + 0.1)).ffill().fillna(1).to_numpy()
        level = np.where(np.isnan(level), even * relative, level)
    return people + (1 - exposure) * pattern * level[:, None]


def _neighbours(problem: Problem, places: int, day: float) -> sparse.csr_array:
    travel, links = problem.mobility, sparse.csr_array((places, places))
    if places > 1 and travel.coupling != "none":
        for dated in (((0, travel.commuters), *travel.matrices), travel.visits, travel.moves):
            for matrix in [each for since, each in dated if since < day or since <= 0][-1:]:
                links = links + matrix + matrix.T
    return sparse.csr_array(sparse.diags_array(1 / links.sum(axis=1).clip(1e-300)) @ links)


def _chance(weekly: np.ndarray, observed: np.ndarray) -> float:
    """From fourth differences, which a smooth curve lacks. 2·√count has variance 1 for Poisson."""
    roughness = np.diff(2 * np.sqrt(np.where(observed, weekly, np.nan)), 4, axis=0)
    roughness = abs(roughness[(weekly[2:-2] > 0) & ~np.isnan(roughness)])
    if not len(roughness):
        return 1.0
    is_whole = np.allclose(weekly[:-8], weekly[:-8].round())
    ratio = float(np.median(roughness) / 0.6745) ** 2 / 70
    return 1.0 if is_whole and len(roughness) < 8 else min(2 * ratio, 1.0)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return above / np.where(below > 0, below, np.nan)
