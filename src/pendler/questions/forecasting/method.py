"""From a scenario and an origin to the distribution of the counts to come."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pendler.problem.problem import Dated, Problem
from pendler.questions.forecasting.counts import Counts
from pendler.questions.forecasting.ensemble import MEMBERS, Distribution, weights_of
from pendler.questions.forecasting.filtering import Filter
from pendler.questions.forecasting.history import History
from pendler.questions.forecasting.knowledge import Revision, with_fitted_values
from pendler.questions.forecasting.places import departures
from pendler.questions.forecasting.wave import Wave
from pendler.results.base import day_in_words
from pendler.scenarios.fit import contact_rate
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import InputError, listing, warn
from pendler.values.field import Field

_EARLIER = 16  # origins that weights and bands are learnt from, for the last week ahead
_STALE = 14  # days without an observation
_ABSORBED = 35  # days, after which the counts show a change in full


@dataclass(frozen=True, eq=False)
class Prediction:
    places: pd.Index
    distribution: Distribution
    is_whole: bool  # as the counts are, so that quantiles are rounded
    past: pd.DataFrame  # by the last day of a week and place, with gaps filled and the nowcast
    unseen: pd.Index  # the places whose last week was mostly filled in
    nowcast: float  # the people by whom that raised the last week
    edition: Any
    weights: dict[str, float]
    unit: str
    growth: float  # of the log of the wave, per week

    def quantiles(self, levels: list[float]) -> np.ndarray:
        """Level × week × place."""
        return self._rounded(self.distribution.quantiles(np.array(levels)))

    def paths(self, count: int, seed: int) -> np.ndarray:
        """Path × week × place. A place's numbers do not depend on the order of the regions."""
        order = self.places.argsort().argsort()
        return self._rounded(self.distribution.paths(count, np.random.default_rng(seed), order))

    def totals(self, levels: list[float], seed: int) -> np.ndarray:
        """Level × week, for all places together."""
        if len(self.places) == 1:
            return self.quantiles(levels)[..., 0]
        count = int(np.clip(5e6 / self.distribution.medians.size, 500, 10_000))
        return self._rounded(np.quantile(self.paths(count, seed).sum(axis=2), levels, axis=0))

    def _rounded(self, counts: np.ndarray) -> np.ndarray:
        return counts.round() if self.is_whole else counts


def predict(known: Scenario, revision: Revision, origin: float, weeks: int) -> Prediction:
    """Forecast from a scenario that holds no observation after `origin`."""
    _check_recent(known, Counts.of(known), origin)
    known = with_fitted_values(known)
    counts, history = Counts.of(known), History.of(known, revision)
    if (unseen := ~history.seen[-2:].any(axis=0) & (counts.residents > 0)).any():
        warn(
            f"{listing(counts.places[unseen])} had no observation in the two weeks before an "
            "origin; such a forecast follows the other regions, with wide bands"
        )
    gap = (origin - history.ends[-1]) / 7
    ahead = weeks + math.ceil(gap)
    origins = np.arange(1, len(history.ends))[-(_EARLIER + ahead) :]
    wave = Wave.of(history)
    problem = _with_steady_contacts(_as_known(problem_of(known), origin))
    members = _members(problem, counts, history, wave, origins, ahead)

    actual = history.after(origins, ahead)
    weights = weights_of(members, actual, history.chance)
    medians = np.expm1(np.tensordot(weights, np.log1p(members), 1))
    distribution = Distribution.learnt(medians, actual, history).later(weeks, gap)

    def as_reported(ends: np.ndarray) -> np.ndarray:
        return counts.reporting(ends - 7, ends) / history.reporting

    past = history.weekly * as_reported(history.ends)
    return Prediction(
        places=counts.places,
        distribution=distribution.times(as_reported(origin + 7 * np.arange(1, weeks + 1))),
        is_whole=revision.was_whole and not counts.series.per,
        past=pd.DataFrame(past.round(9), history.ends, counts.places),
        unseen=counts.places[~history.seen[-1] & (counts.residents > 0)],
        nowcast=float((past[-1] * history.revision.added).sum()),
        edition=revision.edition,
        weights=dict(zip(MEMBERS, weights.tolist(), strict=True)),
        unit=f"{counts.measure.name} a week" if counts.are_events else "people",
        growth=float(wave.growth[-1]),
    )


def _members(
    problem: Problem, counts: Counts, history: History, wave: Wave, origins: np.ndarray, weeks: int
) -> np.ndarray:
    """Member × origin × week × place.

    The statistical members cannot know what the scenario declares. So they are multiplied by the
    model's forecast over that of the same model without it, which is 1 once the counts show it.
    """
    own = Filter(problem, counts.measure, history, weeks)
    model = own.forecasts(origins)
    if own.exhausted.any():
        warn(
            f"the counts so far leave next to nobody susceptible in "
            f"{listing(counts.places[own.exhausted])}, so the model and its [[changes]] say little "
            "there; check `reporting`, `per`, `window` and `cumulative` under [observed], the "
            "model's rates and the scenario's start"
        )
    now, shifts = departures(history, wave.level, origins, weeks)
    gains = np.exp(wave.forecasts(origins, weeks))[..., None]
    statistical = np.expm1(np.log1p(now[:, None] * gains) + shifts).clip(0)
    if (plain := _undeclared(problem, history.ends[-1] - _ABSORBED)) is not None:
        if np.isnan(model[-1]).any():
            raise InputError(
                "the model cannot say what the declared changes do, since the scenario starts "
                "after all the counts; let it start some weeks before the origin"
            )
        without = Filter(plain, counts.measure, history, weeks).forecasts(origins)
        floor = 1e-3 * now[:, None] + 1e-9
        statistical *= np.nan_to_num((model + floor) / (without + floor), nan=1)
    model = np.where(np.isnan(model), statistical.mean(axis=0), model)
    return np.array([*statistical, model]) * (history.residents > 0)


def _as_known(problem: Problem, day: float) -> Problem:
    """Tables by date are data, so they stay as they were just before this day. Plans go on."""

    def field(values: Field) -> Field:
        kept = max((values.days < day).sum(), 1)
        return Field(values.values[:kept], values.days[:kept])

    def dated(matrices: Dated) -> Dated:
        return tuple(each for each in matrices if each[0] < day or each[0] <= 0)

    mobility = problem.mobility
    return replace(
        problem,
        fields={name: field(values) for name, values in problem.fields.items()},
        mobility=replace(
            mobility,
            series=mobility.series and field(mobility.series),
            matrices=dated(mobility.matrices),
            visits=dated(mobility.visits),
            moves=dated(mobility.moves),
            drift=False,
        ),
        imports=tuple(each for each in problem.imports if each.day <= day or each.source),
    )


def _with_steady_contacts(problem: Problem) -> Problem:
    """With each place's median in place of a contact rate by date, which the filter learns anew.

    Such a table is usually a fit to these very counts. With it the model's earlier forecasts would
    have hindsight and win all the weight, and the noise in its last period would grow unchecked.
    """
    name = contact_rate(problem.model)
    if name not in problem.fields or not np.ptp(problem.fields[name].values, axis=0).any():
        return problem
    warn(
        f"a forecast learns from the counts how {name} has changed, so it does not follow the "
        "scenario's values by date; declare a known measure under [[changes]]"
    )
    steady = Field(np.median(problem.fields[name].values, axis=0, keepdims=True))
    return replace(problem, fields=problem.fields | {name: steady})


def _undeclared(problem: Problem, since: float) -> Problem | None:
    """Without changes, triggers and transfers, nor what tables say since a day. None if alike."""
    imports = tuple(each for each in problem.imports if not each.source)
    plain = replace(_as_known(problem, since), changes=(), triggers=(), imports=imports)

    def declarations(each: Problem) -> int:
        travel = each.mobility
        tables = [*each.fields.values(), *filter(None, [travel.series])]
        listed = (
            each.changes,
            each.triggers,
            each.imports,
            travel.matrices,
            travel.visits,
            travel.moves,
        )
        return sum(len(table.days) for table in tables) + sum(map(len, listed))

    return None if declarations(plain) == declarations(problem) else plain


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
