"""The members' weights, and the spread around their mean, from how they did at earlier origins.

Members are averaged in log(1 + count). The weights are a posterior mean: their likelihood is the
product, over the earlier origins, of one over the error. Their prior doubts the model as far as its
errors have exceeded chance: one that merely fitted a spell of growth would run through the peak.

An error has a part that all places share, and a part of each place's own. Each has a prior size
that grows with the weeks ahead and with the chance in small counts, and is scaled to the recent
errors. The distribution is Student's t in the fourth root of the count.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import stats

from pendler.questions.forecasting.history import History

MEMBERS = ("trend", "seasons", "model")

_MEMORY = 0.85  # the weight of an origin against the next
_DOUBT = 12.0  # the log of the prior odds against the model alone, once
_MISFIT = 4.0  # its squared errors are this many times those of chance
_EXACT = 0.01  # errors below this tell members apart no further
_BALANCE = 0.1  # the prior's standard deviation of the trend's share of the statistical weight
_SHARED, _OWN = 0.12, 0.12  # the prior's scales of the error in the first week
_PRIOR_ORIGINS = 3  # what that prior counts for
_DEGREES = 6
_MEAN_ERROR = 0.8  # in units of the scale


def weights_of(members: np.ndarray, actual: np.ndarray, chance: float) -> np.ndarray:
    """From member × origin × week × place, and origin × week × place, which has NaN if unknown."""
    share, model = (each.ravel() for each in np.meshgrid(*[np.linspace(0, 1, 21)] * 2))
    grid = np.column_stack([share * (1 - model), (1 - share) * (1 - model), model])
    known, ahead = ~np.isnan(actual), np.arange(1, actual.shape[1] + 1)[:, None]
    cells = known.sum(axis=(1, 2)).clip(1)
    say = known.mean(axis=(1, 2)) * _recency(actual)[:, 0] * actual.shape[1]

    # The model's squared errors over those that chance alone would cause, were the model right.
    expected = members[-1]
    noise = 2 / (expected + 1) + 2 * ahead**2 / (expected.sum(axis=2, keepdims=True) + 1)
    noise = chance * noise * expected / (expected + 1) + (2 * _EXACT * ahead) ** 2
    misfits = np.nansum((np.log1p(expected) - np.log1p(actual)) ** 2 / noise, axis=(1, 2)) / cells
    misfit = (np.log(misfits + 0.1) @ say / np.log(_MISFIT) + 0.5) / (say.sum() + 0.5)
    # Counts without noise can only come from a model, so for them the odds are turned round.
    doubt = 1 + _DOUBT * np.clip(misfit, 0, 1) if chance > _EXACT else -_DOUBT
    belief = -doubt * np.sqrt(model) - ((share - 0.5) / _BALANCE) ** 2 / 2

    sums = np.where(known, members, 0).sum(axis=3), np.nansum(actual, axis=2)
    shared = np.log((sums[0] + 1e-3) / (sums[1] + 1e-3))[..., None]
    own = np.nan_to_num(np.log1p(members / np.exp(shared)) - np.log1p(actual))
    for errors, worth in ((shared * known / ahead, 1), (own / ahead, min(actual.shape[2] - 1, 2))):
        products = np.einsum("mowp,nowp->omn", errors, errors)
        squares = np.einsum("gm,omn,gn->go", grid, products, grid) / cells
        belief -= worth / 2 * np.log(squares + _EXACT**2 * (chance + 0.01)) @ say
    chances = np.exp(belief - belief.max())
    return np.asarray(chances @ grid / chances.sum())


@dataclass(frozen=True, eq=False)
class Distribution:
    """Of the counts to come, as week × place. `shared` and `own` are the scales of the error."""

    medians: np.ndarray
    shared: np.ndarray
    own: np.ndarray

    @classmethod
    def learnt(cls, medians: np.ndarray, actual: np.ndarray, history: History) -> Self:
        """For the last of the origins in `medians`, from the errors at the others."""
        ahead, known = np.arange(1, medians.shape[1] + 1), ~np.isnan(actual)
        say, chance = _recency(actual), history.chance
        slope = (medians + 0.5) / (medians + 1)  # roughly, that of log(1 + count) by log(count)

        size = known * medians / (medians + 10) + 1e-9
        missed = (size * _error(medians, actual)).sum(axis=2) / (size * slope).sum(axis=2)
        shared = np.sqrt((_SHARED * ahead**0.8) ** 2 + chance / (medians.sum(axis=2) + 1))
        shared = shared[-1] * _scale(missed / shared, say * known.any(axis=2), chance)

        # The places of one origin are worth about a tenth as many independent errors.
        missed = _error(_moved(medians, missed[..., None] * slope), actual)
        own = np.sqrt(
            (_OWN * slope) ** 2 * ahead[:, None] ** 1.3
            + chance * (medians + 0.3) / (medians + 1) ** 2
        )
        own = own[-1] * _scale(missed / own, say[..., None] * known / 10, chance)
        own *= np.count_nonzero(history.residents) > 1

        # The errors above are those of settled counts. A nowcast's is also one of the growth.
        revision = history.revision
        shared = np.sqrt(shared**2 + revision.shared * ahead)[:, None] * slope[-1]
        unseen = ~history.seen[-2:].any(axis=0)  # places differ by a factor of e or so
        own = np.sqrt(own**2 + revision.variances + unseen)
        return cls(*(each * (history.residents > 0) for each in (medians[-1], shared, own)))

    def later(self, weeks: int, by: float) -> Self:
        """For the first `weeks`, each moved `by` a number of weeks that need not be whole."""
        first, rest = int(by), by % 1

        def moved(values: np.ndarray) -> np.ndarray:
            before, after = (np.log1p(values[k : k + weeks]) for k in (first, first + (rest > 0)))
            return np.expm1(before + rest * (after - before))

        return type(self)(*map(moved, (self.medians, self.shared, self.own)))

    def times(self, factor: np.ndarray) -> Self:
        """With each median multiplied."""
        return replace(self, medians=self.medians * factor)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """Level × week × place."""
        errors = stats.t.ppf(levels, _DEGREES)[:, None, None] * np.hypot(self.shared, self.own)
        return _moved(self.medians, errors)

    def paths(self, count: int, random: np.random.Generator, order: np.ndarray) -> np.ndarray:
        """Path × week × place, whose errors add up from week to week. They come in mirrored pairs.

        The places draw their numbers in this `order`.
        """
        (weeks, places), pairs = self.medians.shape, (count + 1) // 2
        walks = random.standard_normal((pairs, weeks, 1 + places)).cumsum(axis=1)
        walks /= np.sqrt(np.arange(1, weeks + 1))[:, None]
        walks /= np.sqrt(random.chisquare(_DEGREES, (pairs, 1, 1)) / _DEGREES)
        errors = walks[..., :1] * self.shared + walks[..., 1 + order] * self.own
        return _moved(self.medians, np.concatenate([errors, -errors])[:count])


def _recency(actual: np.ndarray) -> np.ndarray:
    """Origin × week: what each earlier forecast counts for. The latest known ones add up to 1."""
    origins, weeks = actual.shape[:2]
    age = np.arange(origins)[::-1, None] - np.arange(1, weeks + 1)
    return np.asarray(_MEMORY ** age.clip(0) / weeks)


def _scale(errors: np.ndarray, say: np.ndarray, chance: float) -> float:
    """The factor on a prior scale, in units of which the errors are given."""
    prior = _PRIOR_ORIGINS * (0.1 + 0.9 * chance)  # exact counts need few errors to go by
    sizes = abs(errors).clip(max=4) / _MEAN_ERROR
    return float(((sizes * say).sum() + prior) / (say.sum() + prior))


def _moved(counts: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """By errors that are in log(1 + count) while small, and even in the fourth root."""
    return ((counts + 1) * np.square(np.square((1 + errors / 4).clip(0))) - 1).clip(0)


def _error(medians: np.ndarray, actual: np.ndarray) -> np.ndarray:
    """The inverse of `_moved`, and 0 where the actual count is unknown."""
    return np.nan_to_num(4 * (((actual + 1) / (medians + 1)) ** 0.25 - 1))
