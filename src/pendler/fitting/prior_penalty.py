"""What the priors that a scenario gives add to the loss of a fit."""

import numpy as np

from pendler.fitting.priors import family_of
from pendler.fitting.unknowns import Unknowns


class PriorPenalty:
    """Minus the log density of each value, in its own units, so that a fit finds the mode.

    Its `weights` bring it to the scale of the misfit: 1 beside a likelihood, and beside squares
    their variance. They are 0 until `adapt` has set them.
    """

    def __init__(self, unknowns: Unknowns) -> None:
        self._unknowns = unknowns
        self._given = [(each.at.ravel(), family_of(each.prior)) for each in unknowns if each.prior]
        self.weights, self.curvature = np.zeros((2, len(unknowns)))

    def __bool__(self) -> bool:
        return bool(self._given)

    def terms(self, points: np.ndarray) -> np.ndarray:
        """By point and position; 0 at the prior's median, which keeps their sum small."""
        values, terms = self._unknowns.values(points), np.zeros(points.shape)
        for at, family in self._given:
            middle = family.log_density(family.ends(0)[0])
            terms[:, at] = middle - family.log_density(values[:, at])
        return self.weights * terms

    def gradient(self, point: np.ndarray) -> np.ndarray:
        return self.weights * self._derivatives(point)[0]

    def adapt(self, point: np.ndarray, weights: np.ndarray) -> bool:
        """Take the curvature at this point, and say whether the weights have changed much."""
        change = abs(weights - self.weights) > 0.02 * weights
        self.weights, self.curvature = weights, self._derivatives(point)[1]
        return any(change[at].any() for at, _ in self._given)

    def _derivatives(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = self._unknowns.values(point), self._unknowns.slopes(point)
        found = np.zeros((2, len(point)))
        for at, family in self._given:
            found[:, at] = family.derivatives(values[at])
        return found[0] * slopes, found[1] * slopes**2
