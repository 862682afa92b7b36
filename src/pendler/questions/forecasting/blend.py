"""Weighs the runs of the readings by how they would have fared in the weeks before.

All is in log(1 + count). `runs` are origin × reading × place, and `actual` is origin × place.
"""

from dataclasses import dataclass

import numpy as np

# Where the weights start, for each reading but the first three, and how firmly.
_PLACING = np.array([0.03, 0.2, 0.08, 0.38, -0.24, 0.24])
_FIRMNESS = 450.0  # for each unit of mean absolute error
_USUAL_ERROR = 0.2
# The tempered growth carries on for a week, and then fades by this factor a week.
_FADING = 0.7
_DOUBT = 0.2  # the standard deviation of the trust, before anything is learnt
_AGEING = 0.8  # what an error counts for, against that of the week after it


@dataclass(frozen=True, eq=False)
class Blend:
    lasting: float  # the share of the tempered growth that is left
    trust: float  # how far to go from there towards the run with the growth as seen
    placing: np.ndarray

    @classmethod
    def learnt(cls, runs: np.ndarray, actual: np.ndarray, week: int) -> "Blend":
        """For `week` weeks ahead. The better the past is explained, the less the defaults count."""
        default = cls(float(np.mean(_FADING ** np.arange(week))), 0.0, _PLACING)
        if not len(runs):
            return default
        errors, known = actual - default(runs), ~np.isnan(actual)
        common = np.nanmean(errors, axis=1)
        gaps = np.mean(runs[:, 0] - default._cautious(runs), axis=1, where=known)
        shifts = _shifts(runs) - np.mean(_shifts(runs), axis=1, where=known[..., None])[:, None]
        return cls(
            default.lasting,
            _trust(gaps, common),
            default.placing + _robust_ridge(shifts[known], (errors - common[:, None])[known]),
        )

    def __call__(self, runs: np.ndarray) -> np.ndarray:
        level = self.level(runs)
        placed = (level + _shifts(runs) @ self.placing).clip(0)
        # Shifts of logs change the sum. As trust outweighs doubt, the model's own sum stands.
        wanted, found = (np.expm1(each).sum(axis=1, keepdims=True) for each in (level, placed))
        scale = ((wanted + 1) / (found + 1)) ** max(2 * self.trust - 1, 0)
        return np.log1p(np.expm1(placed) * scale)

    def level(self, runs: np.ndarray) -> np.ndarray:
        """With every case left where it was last week, which keeps their sum right."""
        return (self.trust * runs[:, 0] + (1 - self.trust) * self._cautious(runs)).clip(0)

    def _cautious(self, runs: np.ndarray) -> np.ndarray:
        return self.lasting * runs[:, 1] + (1 - self.lasting) * runs[:, 2]


def _shifts(runs: np.ndarray) -> np.ndarray:
    """Origin × place × reading: what a reading moves between places, leaving their mean alone."""
    shifts = (runs[:, 3:] - runs[:, :1]).swapaxes(1, 2)
    lived_in = runs.max(axis=1)[..., None] > 0
    mean = shifts.sum(axis=1, keepdims=True) / lived_in.sum(axis=1, keepdims=True).clip(1)
    return (shifts - mean) * lived_in


def _trust(gaps: np.ndarray, errors: np.ndarray) -> float:
    """The share of each gap that would have undone its error; near 1 where the model is right."""
    if len(gaps) < 2 or not gaps.any():
        return 0.0
    ages = _AGEING ** np.arange(len(gaps))[::-1]
    gaps, errors = gaps * ages, errors * ages
    unexplained = errors - gaps * (gaps @ errors) / (gaps @ gaps)
    noise = unexplained @ unexplained / (len(gaps) - 1)
    return float(np.clip(gaps @ errors / (gaps @ gaps + noise / _DOUBT**2), -0.5, 1))


def _robust_ridge(design: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Least absolute errors by reweighting, pulled towards zero as far as the errors are large."""
    rows, weights = design.shape
    found = np.linalg.lstsq(design, target)[0] * (rows > 3 * weights)
    for _ in range(12):
        errors = abs(target - design @ found)
        usual = (errors.sum() + _USUAL_ERROR) / (max(rows - weights, 0) + 1)
        weighted = design.T / np.maximum(errors, 0.1 * usual)
        pull = _FIRMNESS * usual * np.eye(weights)
        found = np.linalg.solve(weighted @ design + pull, weighted @ target)
    return found
