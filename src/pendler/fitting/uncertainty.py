"""How sure the estimates are.

Near the minimum, errors e in the observations move the estimates by H⁻¹·Jᵀ·W·e, for the loss's
curvature H, the slopes J and the loss's weights W: the sandwich of Huber (1967), which holds for any
loss. The errors have three sources: the scatter of the reports, the epidemic's own randomness, and
the pull of the pooling. Each is normal given its size, and `error_sizes.py` says which sizes the
residuals allow. Intervals and draws are those of the mixture over these.
"""

from functools import cached_property

import numpy as np
from scipy.special import ndtr

from pendler.fitting import chance
from pendler.fitting.curvature import Curvature, Whitening
from pendler.fitting.error_sizes import SAMPLE, Sums, error_sizes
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
        curvature = objective.pooling.added_to(data)
        diagonal = curvature.diagonal()
        ridge = np.where(diagonal > 0, _UNSEEN * diagonal, 1)
        curvature = curvature.plus_diagonal(ridge)
        self._blocks, self._across = Whitening(curvature).inverse()
        self._local = curvature.local
        self.is_idle = data.diagonal() <= 0  # no observation depends on it

        sums, pulls, sampled = Sums(observations), [], []
        for errors in chance.deviations(predictor, point):
            pulls.append(slopes.pull_back(stiffness * errors))
            sampled.append(errors[:, sums.rows])
        positions, dense = slopes.dense(sums.rows, sums.regions)
        freedom = objective.freedom(objective.pooling.trust(data))
        spread = objective.pooling.spread(point, positions)
        self.sizes = error_sizes(
            observations, predicted, freedom, sums, dense, spread, np.vstack(sampled)
        )

        # The variances of the loss's gradient, by source, and the roots of those that are sampled.
        self._by_chance = self._solved(_root(np.hstack(pulls)))
        misread = chance.misread_start(predictor, point, self.sizes.variances)
        self._by_start = self._solved(_root(slopes.pull_back(stiffness * misread)))
        self._by_reports = slopes.curvature(stiffness**2 * self.sizes.variances)
        nothing = data.scaled(np.zeros(len(point)))
        self._by_pooling = objective.pooling.added_to(nothing, squared=True, learnt=True)
        self._by_priors = objective.pooling.added_to(nothing, squared=True, learnt=False)
        self._by_priors = self._by_priors.plus_diagonal(
            (ridge * (self._unknowns.high - self._unknowns.low)) ** 2
        )
        own = sum(each.diagonal() for each in (self._by_reports, self._by_pooling, self._by_priors))
        own_errors = np.sqrt(np.clip(own, 0, None)) / curvature.diagonal()
        self._is_faint = (own_errors > _FAINT) & ~self.is_idle  # even with all others held still

    @cached_property
    def errors(self) -> np.ndarray:
        """Standard errors."""
        return np.asarray(np.sqrt(self._factors.mean(axis=0) @ self._variances))

    def interval(self) -> tuple[np.ndarray, np.ndarray]:
        """95%, within the bounds."""
        factors, counts = np.unique(self._factors, axis=0, return_counts=True)
        errors = np.sqrt(factors @ self._variances) + 1e-300
        low, high = np.log(1.959964 * errors.min(axis=0)), np.log(1.959964 * errors.max(axis=0))
        for _ in range(16):
            middle = (low + high) / 2
            is_short = counts @ ndtr(np.exp(middle) / errors) < 0.975 * SAMPLE
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return self._moved(-np.exp(high)), self._moved(np.exp(high))

    def draws(self, count: int, seed: int) -> np.ndarray:
        """Values, draw × unknown, that spread as the intervals do. More draws extend fewer."""
        streams = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(6))
        reports, luck, pooling, priors = np.sqrt(self._factors[next(streams).integers(SAMPLE, size=count)].T)
        pulls = np.zeros((len(self._point), count))
        for spread, size in zip(self._spreads, (reports, pooling, priors), strict=True):
            normal, root = next(streams).standard_normal((count, len(pulls))), Whitening(spread)
            pulls += size * spread.times(np.array([root.move(each) for each in normal]).T)
        moves = self._solved(pulls)
        for root, size in ((self._by_chance, luck), (self._by_start, reports)):
            moves += size * (root @ next(streams).standard_normal((count, root.shape[1])).T)
        return self._moved(moves.T)

    def likeness(self, first: np.ndarray, second: np.ndarray) -> float:
        """The correlation, by the loss's curvature, between the mean levels of two sets."""
        sums = np.zeros((len(self._point), 2))
        sums[first, 0] = sums[second, 1] = 1
        covariance = sums.T @ self._solved(sums)
        return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))

    @property
    def _spreads(self) -> tuple[Curvature, Curvature, Curvature]:
        return self._by_reports, self._by_pooling, self._by_priors

    @property
    def _factors(self) -> np.ndarray:
        """Sample × source."""
        sizes = self.sizes
        return np.column_stack([sizes.reports, sizes.chance, sizes.pooling, np.ones(SAMPLE)])

    @cached_property
    def _variances(self) -> np.ndarray:
        """Source × unknown."""
        reports, pooling, priors = map(self._sandwich, self._spreads)
        luck, start = ((root**2).sum(axis=1) for root in (self._by_chance, self._by_start))
        return np.array([reports + start, luck, pooling, priors])

    def _sandwich(self, spread: Curvature) -> np.ndarray:
        """The diagonal of H⁻¹·spread·H⁻¹, with H⁻¹ = D + U·Uᵀ for the regions' blocks D."""
        blocks, across = self._blocks, self._across
        pushed = spread.times(across)
        variances = ((across @ (across.T @ pushed)) * across).sum(axis=1)
        own = ((blocks @ spread.blocks) * blocks).sum(axis=2)
        mixed = ((blocks @ pushed[spread.local]) * across[spread.local]).sum(axis=2)
        variances[spread.local] += own + 2 * mixed
        return np.asarray(variances.clip(0))

    def _solved(self, columns: np.ndarray) -> np.ndarray:
        """H⁻¹·columns."""
        found = self._across @ (self._across.T @ columns)
        found[self._local] += self._blocks @ columns[self._local]
        return np.asarray(found)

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


def _root(members: np.ndarray) -> np.ndarray:
    """Of the covariance of these columns."""
    return np.asarray(members / np.sqrt(members.shape[1] or 1))
