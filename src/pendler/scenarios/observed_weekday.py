"""The weekly rhythm of reporting: a factor for each weekday, Monday first, with a mean of 1."""

import datetime
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pendler.problem.problem import Problem
from pendler.problem.series import Series
from pendler.scenarios.observed import Observed
from pendler.values.errors import InputError, located, note, warn

# A rhythm is plain if its factors spread by this much, and chance is this unlikely to give them.
_SPREAD, _CHANCE = 0.08, 0.001
_MANY = 50  # cases a day, beyond which a count scatters by its size and not by its root


def first_weekday(start: datetime.date | None) -> int:
    return start.weekday() if start else 0


def declared_rhythm(table: Observed, series: Series, last_day: float) -> np.ndarray | None:
    if table.weekday is False:
        return None
    if table.weekday is not True:
        if not any(table.weekday):
            raise InputError("weekday: the factors are all zero")
        return np.array(table.weekday) / np.mean(table.weekday)
    weeks = _Weeks(series, last_day)
    if not weeks.have_every_weekday:
        with located("weekday"):
            raise InputError(
                "estimating it takes daily counts over two weeks without gaps; "
                "or give 7 factors, Monday first"
            )
    return weeks.factors()


def plain_rhythm(table: Observed, series: Series, last_day: float) -> np.ndarray | None:
    """The one that the counts plainly show, if their table leaves it open."""
    if not (table._leaves_rhythm_open and series.counts_events):
        return None
    weeks = _Weeks(series, last_day)
    if not weeks.have_every_weekday or not weeks.differ_by_weekday():
        return None
    factors = weeks.factors()
    return None if factors.std() < _SPREAD else factors


def with_plain_rhythms(problem: Problem) -> Problem:
    """With those taken as habits of reporting, unless the scenario's own rates may cause them."""
    if all(series.plain_rhythm is None for series in problem.observed):
        return problem
    return replace(problem, observed=tuple(_judged(problem, each) for each in problem.observed))


def _judged(problem: Problem, series: Series) -> Series:
    if (factors := series.plain_rhythm) is None:
        return series
    seen = (
        f"[observed]: by weekday, counts of {series.name} run from {factors.min():.0%} to "
        f"{factors.max():.0%} of the week's mean"
    )
    if _changes_within_weeks(problem):
        warn(
            f"{seen}, and the scenario's own rates also change within a week; set weekday = true "
            "if that rhythm is one of reporting, or else weekday = false"
        )
        return replace(series, weekday=None)
    note(f"{seen}, which is taken for a rhythm of reporting; if it is none, set weekday = false")
    return replace(series, weekday=factors)


def _changes_within_weeks(problem: Problem) -> bool:
    days = [each.days for name, each in problem.fields.items() if name in problem.model.parameters]
    days += [np.array([change.start, change.until]) for change in problem.changes]
    breaks = np.unique(np.concatenate([[0], *days]))
    return bool(np.sum((breaks > 0) & (breaks < problem.days)) > 1.5 * problem.days / 7 + 2)


class _Weeks:
    """The seven daily counts around each day of a run, summed over the places that have all."""

    def __init__(self, series: Series, last_day: float) -> None:
        days, is_whole = series.days, series.completeness[:, None] == 1
        is_daily = (days[:, None] - series.begins == 1) & is_whole
        within = (days >= 0) & (days <= max(last_day, 28)) & (days % 1 == 0)
        daily = np.full((max(7, int(days[within].max(initial=0)) + 1), len(series.people)), np.nan)
        daily[days[within].astype(int)] = np.where(is_daily, series.values, np.nan)[within]
        weeks = sliding_window_view(daily * series.people, 7, axis=0)
        self.counts = np.where(np.isnan(weeks).any(axis=2, keepdims=True), 0, weeks).sum(axis=1)
        self.weekdays = (np.arange(len(weeks))[:, None] + np.arange(7) + series.first_weekday) % 7
        self.middle = self.weekdays[:, 3]

    @property
    def have_every_weekday(self) -> bool:
        return bool(np.bincount(self.middle, self.counts.sum(axis=1), 7).all())

    def factors(self) -> np.ndarray:
        """Each weekday against the week around it."""
        factors, own = np.ones(7), np.bincount(self.middle, self.counts[:, 3], 7)
        for _ in range(20):  # in a growing epidemic, the mean of a week depends on the factors too
            reported = (around := factors[self.weekdays]) > 0
            usual = (self.counts / np.where(reported, around, np.inf)).sum(1) / reported.sum(1)
            factors = own / np.bincount(self.middle, usual, 7)
            factors /= factors.mean() or 1
        return factors

    def differ_by_weekday(self) -> bool:
        """By an F-test on each day's share of its week."""
        from scipy.special import fdtrc

        means = self.counts.mean(axis=1)
        if (freedom := np.count_nonzero(means > 0) - 7) < 7:
            return False
        shares, weights = self.counts[:, 3] / means.clip(1e-300), means / (means + _MANY)
        usual = np.bincount(self.middle, weights * shares) / np.bincount(self.middle, weights)
        between = weights @ (usual[self.middle] - np.average(shares, weights=weights)) ** 2
        within = weights @ (shares - usual[self.middle]) ** 2
        # Dividing by the week's mean takes a seventh off the scatter, and nothing off a rhythm.
        return bool(fdtrc(6, freedom, between / 7 * freedom / (within + 1e-12)) < _CHANCE)
