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
        Further series on the scale of the first, as week × place, or week × 1 for a total.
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
        others = [Counts.of(scenario, number) for number in range(1, len(scenario.observed))]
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
            _chance(counts, np.where(observed == 1, daily.sum(axis=1), np.nan)),
            revision,
            tuple(_beside(other, daily.sum(axis=1), ends) for other in others),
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


def _beside(other: Counts, weekly: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """A further series by week. Where it has no rows it moves as the first, telling nothing."""
    daily, observed, _ = _weeks(other, ends)
    theirs, covered = daily.sum(axis=1), np.asarray(observed.any(axis=1))
    theirs *= weekly[covered].sum() / (theirs[covered].sum() + 1e-300)
    ours = weekly if weekly.shape == theirs.shape else weekly.sum(axis=1, keepdims=True)
    ratios = pd.DataFrame(np.where(covered[:, None], theirs / (ours + 0.5), np.nan))
    return np.asarray(ratios.interpolate(limit_direction="both").fillna(1) * (ours + 0.5))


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


def _chance(counts: Counts, weekly: np.ndarray) -> float:
    """By the weeks, since days may have been smoothed; unless the days are plainly exact."""
    is_daily = counts.are_events and np.nanmedian(counts.ends[:, None] - counts.begins) == 1
    if is_daily and _roughness(counts.values) < 1e-3:
        return 0.0
    return min(2 * _roughness(weekly), 1.0)


def _roughness(counts: np.ndarray) -> float:
    """Of the fourth differences, which a smooth curve lacks, over that of Poisson counts."""
    differences = np.diff(2 * np.sqrt(counts), 4, axis=0)  # 2·√count has a variance of 1
    sizes = abs(differences[(counts[2:-2] > 0) & ~np.isnan(differences)])
    fewest = 1 if (counts % 1 > 1e-6).any() else 8  # whole numbers may be smooth by luck
    return float(np.median(sizes) / 0.6745) ** 2 / 70 if len(sizes) >= fewest else 1.0


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return above / np.where(below > 0, below, np.nan)
