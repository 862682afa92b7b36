"""How sure the estimates are: a normal approximation.

The covariance is H⁻¹·B·H⁻¹, for the loss's curvature H and the variance B of its gradient. That
holds for any loss, also where the counts scatter more than it assumes.
"""

from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from pendler.fitting import noise
from pendler.fitting.curvature import Whitening
from pendler.fitting.objective import Objective
from pendler.fitting.sensitivities import Sensitivities, fit_in_memory

_UNSEEN = 1e-10  # a curvature, as a share of the diagonal, that rounding could have made
_COLOURS = 8
_SHARP, _FAINT = 0.2, 3  # standard errors of a logarithm


class Uncertainty:
    """What the data leave open gets the whole width of its bounds."""

    def __init__(self, objective: Objective, point: np.ndarray) -> None:
        predictor, observations = objective.predictor, objective.observations
        self._unknowns, self._point = objective.unknowns, point
        predicted = predictor.many(point[None])[0]
        slopes = Sensitivities(predictor, point, None if fit_in_memory(predictor) else _COLOURS)
        stiffness = objective.goal.stiffness(predicted)
        data = slopes.curvature(stiffness)
        freedom = objective.freedom(objective.pooling.trust(data))
        variances = noise.variances(observations, predicted, freedom)
        variances = np.maximum(variances, objective.goal.least_variances(predicted))
        variances *= noise.persistence(observations, predicted, variances)

        curvature = objective.pooling.added_to(data)
        diagonal = curvature.diagonal()
        self.is_idle = data.diagonal() <= 0  # no observation depends on it
        ridge = np.where(diagonal > 0, _UNSEEN * diagonal, 1)
        self._spread = objective.pooling.added_to(
            slopes.curvature(stiffness**2 * variances), squared=True
        ).plus_diagonal((ridge * (self._unknowns.high - self._unknowns.low)) ** 2)
        curvature = curvature.plus_diagonal(ridge)
        self._blocks, self._across = Whitening(curvature).inverse()
        own_errors = np.sqrt(self._spread.diagonal()) / curvature.diagonal()
        self._is_faint = (own_errors > _FAINT) & ~self.is_idle  # even with all others held still
        self._reach = stdtrit(max(1, len(observations) - freedom), 0.975)

    @cached_property
    def errors(self) -> np.ndarray:
        """Standard errors, with H⁻¹ = D + U·Uᵀ for the regions' blocks D."""
        spread, blocks, across = self._spread, self._blocks, self._across
        pushed = spread.times(across)
        variances = ((across @ (across.T @ pushed)) * across).sum(axis=1)
        own = ((blocks @ spread.blocks) * blocks).sum(axis=2)
        mixed = ((blocks @ pushed[spread.local]) * across[spread.local]).sum(axis=2)
        variances[spread.local] += own + 2 * mixed
        return np.sqrt(variances.clip(0))

    def interval(self) -> tuple[np.ndarray, np.ndarray]:
        """95%, within the bounds."""
        reach = self._reach * self.errors
        return self._moved(-reach), self._moved(reach)

    def draws(self, count: int, seed: int) -> np.ndarray:
        """Values, draw × unknown, that spread as the intervals do. More draws extend fewer."""
        normal = np.random.default_rng(seed).standard_normal((count, len(self._point)))
        root = Whitening(self._spread)
        pushed = self._spread.times(np.array([root.move(each) for each in normal]).T)
        moves = self._across @ (self._across.T @ pushed)
        moves[self._spread.local] += self._blocks @ pushed[self._spread.local]
        return self._moved(moves.T * self._reach / 1.959964)

    def _moved(self, moves: np.ndarray) -> np.ndarray:
        """On the log scale, with two exceptions that move on their own.

        A value that cannot be told from zero has no logarithm to speak of. And rates that are well
        known make up for each other by their sum, as growth is linear in them.
        """
        unknowns, point = self._unknowns, self._point
        straight = unknowns.values(point) + unknowns.slopes(point) * moves
        straight = straight.clip(unknowns.least, unknowns.most)
        is_straight = self._is_faint | (~unknowns.is_amount & (self.errors < _SHARP))
        return np.where(is_straight, straight, unknowns.values(point + moves))

    def likeness(self, first: np.ndarray, second: np.ndarray) -> float:
        """The correlation, by the loss's curvature, between the mean levels of two sets."""
        sums = np.zeros((len(self._point), 2))
        sums[first, 0] = sums[second, 1] = 1
        local = sums[self._spread.local]
        shared = self._across.T @ sums
        covariance = shared.T @ shared + (local.swapaxes(1, 2) @ self._blocks @ local).sum(axis=0)
        return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))
