"""How much the observations scatter, learnt from the residuals whatever the loss."""

import numpy as np
from scipy.optimize import nnls

from pendler.fitting.observations import Observations, Part

_SAMPLE = 6000
_FAR, _KEPT = 2.25, 0.7785  # variances, and the mean of a normal square that is cut off there


def variances(
    observations: Observations, predicted: np.ndarray, fitted: float, *, typical: bool = False
) -> np.ndarray:
    """By row, in the files' units, after `fitted` degrees of freedom were spent.

    Each series gets a + b·mean + c·mean², which spans constant errors, counts and factors. The
    `typical` variance is not swayed by a few days far off, such as a backlog reported at once.
    """
    left = 1 - fitted / len(observations)
    found = []
    for part in observations.parts:
        means, errors = _in_people(part, predicted, observations.one)
        scatter = _variance_function(means, errors**2, observations.one, typical) / max(left, 0.1)
        if left < 0.5 and (part.observed * part.people % 1 == 0).all():
            scatter = np.maximum(scatter, means)  # residuals say little, but counts are counts
        found.append(scatter / part.people**2)
    return np.concatenate(found)


def _in_people(part: Part, predicted: np.ndarray, one: float) -> tuple[np.ndarray, np.ndarray]:
    """Means and residuals, the latter without any weekly rhythm, which evens out by itself."""
    means, counts = predicted[part.rows].clip(0) * part.people, part.observed * part.people
    errors = counts - means
    if not part.series.counts_events or (part.days - part.begins != 1).any():
        return means, errors
    weights, weekday = 1 / (means + 10 * one), part.days.astype(int) % 7
    for alike in (weekday, 7 * part.place + weekday):
        # Each day is judged by the others, so that this gains nothing where there is no rhythm.
        off, size = (np.bincount(alike, x)[alike] - x for x in (weights * errors, weights * means))
        rest = errors - means * off / (size + 1)
        if weights @ rest**2 < 0.9 * weights @ errors**2:
            errors = rest
    return means, errors


def _variance_function(
    means: np.ndarray, squares: np.ndarray, one: float, typical: bool
) -> np.ndarray:
    shifted = means + 1e-3 * one
    least = (1e-12 * shifted) ** 2
    powers = shifted[:, None] ** np.arange(3)
    sample = slice(None, None, (len(means) // _SAMPLE) | 1)
    if sample.step % 7 == 0:  # every seventh would be one weekday
        sample = slice(None, None, sample.step + 2)
    terms, squares = powers[sample], squares[sample]
    expected = terms[:, 1] * (squares.sum() / terms[:, 1].sum()) + least[sample]
    for _ in range(8):
        usual = np.minimum(squares, _FAR * expected + one**2) / _KEPT if typical else squares
        scaled = terms / expected[:, None]
        norms = np.linalg.norm(scaled, axis=0)
        weights = nnls(scaled / norms, usual / expected)[0] / norms
        expected = (expected + terms @ weights + least[sample]) / 2
    scatter = powers @ weights + least
    return scatter * max(np.mean(usual / scatter[sample]), 1e-6)


def persistence(
    observations: Observations, predicted: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """By row: how much more an average of residuals varies because neighbours in time are alike."""
    found = []
    for part in observations.parts:
        errors = _in_people(part, predicted, observations.one)[1] / part.people
        found.append(np.full(len(errors), _inflation(part, errors / np.sqrt(variances[part.rows]))))
    return np.concatenate(found)


def _inflation(part: Part, residuals: np.ndarray) -> float:
    neighbours = np.diff(part.place) == 0
    alike = (residuals[1:] * residuals[:-1])[neighbours].sum() / (residuals @ residuals or 1)
    if alike < 1 / np.sqrt(len(residuals)):
        return 1.0
    return min((1 + alike) / (1 - alike + 1e-9), len(residuals) / 4)
