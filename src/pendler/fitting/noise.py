"""How much the observations scatter, learnt from the residuals whatever the loss."""

import numpy as np

from pendler.fitting.observations import Observations, Part

_SAMPLE = 6000


def variances(observations: Observations, predicted: np.ndarray, fitted: float) -> np.ndarray:
    """By row, in the files' units, after `fitted` degrees of freedom were spent.

    Each series gets a + b·mean + c·mean², which spans constant errors, counts and factors.
    """
    left = 1 - fitted / len(observations)
    found = []
    for part in observations.parts:
        means, counts = predicted[part.rows].clip(0) * part.people, part.observed * part.people
        scatter = _variance_function(means, (counts - means) ** 2, observations.one) / max(left, 0.1)
        if left < 0.5 and (counts % 1 == 0).all():
            scatter = np.maximum(scatter, means)  # residuals say little, but counts are counts
        found.append(scatter / part.people**2)
    return np.concatenate(found)


def _variance_function(means: np.ndarray, squares: np.ndarray, one: float) -> np.ndarray:
    from scipy.optimize import nnls

    shifted = means + 1e-3 * one
    least = (1e-12 * shifted) ** 2
    powers = shifted[:, None] ** np.arange(3)
    sample = slice(None, None, (len(means) // _SAMPLE) | 1)
    if sample.step % 7 == 0:  # every seventh would be one weekday
        sample = slice(None, None, sample.step + 2)
    terms, squares = powers[sample], squares[sample]
    expected = terms[:, 1] * (squares.sum() / terms[:, 1].sum()) + least[sample]
    for _ in range(8):
        scaled = terms / expected[:, None]
        norms = np.linalg.norm(scaled, axis=0)
        weights = nnls(scaled / norms, squares / expected)[0] / norms
        expected = (expected + terms @ weights + least[sample]) / 2
    scatter = powers @ weights + least
    return scatter * max(np.mean(squares / scatter[sample]), 1e-6)


def persistence(observations: Observations, standardised: np.ndarray) -> np.ndarray:
    """By row: how much more an average of residuals varies because neighbours in time are alike."""
    return np.concatenate(
        [np.full(len(p.days), _inflation(p, standardised[p.rows])) for p in observations.parts]
    )


def _inflation(part: Part, residuals: np.ndarray) -> float:
    neighbours = np.diff(part.place) == 0
    alike = (residuals[1:] * residuals[:-1])[neighbours].sum() / (residuals @ residuals or 1)
    if alike < 1 / np.sqrt(len(residuals)):
        return 1.0
    return min((1 + alike) / (1 - alike + 1e-9), len(residuals) / 4)
