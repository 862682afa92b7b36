"""How much the observations scatter, learnt from the residuals whatever the loss."""

import numpy as np
from scipy.optimize import nnls

from pendler.fitting.observations import Observations, Part

MOST_FITTED = 0.5  # degrees of freedom for each row, beyond which the residuals say little
_SAMPLE, _MEMBERS = 6000, 32
_PLAINLY = 3  # standard errors
_FAR, _KEPT = 2.25, 0.7785  # variances, and the mean of a normal square that is cut off there


def variances(observations: Observations, predicted: np.ndarray, fitted: float) -> np.ndarray:
    """By row, in the files' units, after `fitted` degrees of freedom were spent.

    These are typical variances, not swayed by a few days far off.
    """
    left = 1 - fitted / len(observations)
    found = []
    for part in observations.parts:
        means, errors = _in_people(part, predicted, observations.one)
        terms = powers(means, observations.one)
        scatter = terms @ fitted_powers(terms, errors**2, observations.one, typical=True)
        scatter /= max(left, 0.1)
        if part.are_counts:  # which are counts also where they are few, or residuals say little
            share = 1 if left < 1 - MOST_FITTED else min(1, scatter.sum() / (means.sum() or 1))
            scatter = np.maximum(scatter, share * terms[:, 1])
        found.append(scatter / part.people**2)
    return np.concatenate(found)


def common_errors(
    observations: Observations, predicted: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """Member × row, whose mean square is the variance of errors that all regions make on one day.

    A holiday or a late upload moves every count at once, which no number of regions averages out.
    Days that lie `_MEMBERS` apart share a member, with random signs.
    """
    found, random = np.zeros((_MEMBERS, len(observations))), np.random.default_rng(0)
    for part in observations.parts:
        means, errors = _in_people(part, predicted, observations.one)
        common = _common_variance(part, means, errors, variances[part.rows] * part.people**2)
        times, time = np.unique(part.days, return_inverse=True)
        signs = random.choice([-1, 1], len(times))
        sizes = predicted[part.rows] * np.sqrt(_MEMBERS * common * part.overlaps)
        found[time % _MEMBERS, part.rows.start + np.arange(len(time))] = signs[time] * sizes
    return found if found.any() else found[:0]


def _common_variance(
    part: Part, means: np.ndarray, errors: np.ndarray, variances: np.ndarray
) -> float:
    """Of relative errors, from how their steps in time agree between regions; 0 if not plainly."""
    rows = np.flatnonzero(part.is_apart & (means > 0))
    follows = np.diff(part.place[rows]) == 0
    before, now = rows[:-1][follows], rows[1:][follows]
    if part.series.is_total or not len(now):
        return 0.0
    spreads = (variances + 1e-12 * means**2) / (means**2).clip(1e-200)
    weights = 1 / (spreads[now] + spreads[before] + 1e-12)
    steps = errors[now] / means[now] - errors[before] / means[before]
    time = np.unique(part.days[now], return_inverse=True)[1]
    weights = weights / np.sqrt(np.bincount(time, weights))[time]

    def products(terms: np.ndarray) -> float:
        """Summed over all pairs of regions at each time."""
        return float((np.bincount(time, terms) ** 2).sum() - (terms**2).sum())

    agreement = products(weights * steps)
    # Each pair counts twice, and half as much again as neighbouring steps share a row.
    by_chance = np.sqrt(3 * max(products((weights * steps) ** 2), 0))
    is_plain = agreement > _PLAINLY * by_chance and (pairs := products(weights)) > 1e-9
    return agreement / pairs / 2 if is_plain else 0.0


def in_people(observations: Observations, predicted: np.ndarray) -> np.ndarray:
    """Means and residuals, the latter without any weekly rhythm, which evens out by itself."""
    return np.hstack([_in_people(part, predicted, observations.one) for part in observations.parts])


def _in_people(part: Part, predicted: np.ndarray, one: float) -> tuple[np.ndarray, np.ndarray]:
    means, counts = predicted[part.rows].clip(0) * part.people, part.observed * part.people
    errors = counts - means
    if not part.series.counts_events or np.mean(part.days - part.begins == 1) < 0.5:
        return means, errors
    weights, weekday = 1 / (means + 10 * one), part.days.astype(int) % 7
    for alike in (weekday, 7 * part.place + weekday):
        # Each day is judged by the others, so that this gains nothing where there is no rhythm.
        off, size = (np.bincount(alike, x)[alike] - x for x in (weights * errors, weights * means))
        rest = errors - means * off / (size + 1)
        if np.sum(weights * (rest**2 - 0.9 * errors**2)) < 0:  # `@` would wake BLAS's threads
            errors = rest
    return means, errors


def powers(means: np.ndarray, one: float) -> np.ndarray:
    """The terms of a + b·mean + c·mean², which spans constant errors, counts and factors."""
    return np.asarray((means + 1e-3 * one)[:, None] ** np.arange(3))


def fitted_powers(
    terms: np.ndarray,
    squares: np.ndarray,
    one: float,
    *,
    known: np.ndarray | float = 0.0,
    typical: bool = False,
) -> np.ndarray:
    """The a, b and c of the variances that squared residuals show beyond those `known`."""
    sample = slice(None, None, (len(terms) // _SAMPLE) | 1)
    if sample.step % 7 == 0:  # every seventh would be one weekday
        sample = slice(None, None, sample.step + 2)
    least = np.array([0, 0, 1e-24])
    known = np.broadcast_to(known, len(terms))[sample]
    terms, squares = terms[sample], squares[sample]
    expected = terms[:, 1] * (squares.sum() / terms[:, 1].sum()) + terms @ least + known
    for _ in range(8):
        usual = np.minimum(squares, _FAR * expected + one**2) / _KEPT if typical else squares
        scaled = terms / expected[:, None]
        norms = np.linalg.norm(scaled, axis=0)
        weights = nnls(scaled / norms, (usual - known) / expected)[0] / norms + least
        expected = (expected + terms @ weights + known) / 2
    return np.asarray(weights * max(np.mean(usual / (terms @ weights + known)), 1e-6))
