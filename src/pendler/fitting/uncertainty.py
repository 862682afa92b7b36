"""How sure the estimates are.

Near the minimum, errors e in the observations move the estimates by H⁻¹·Jᵀ·W·e, for the loss's
curvature H, the slopes J and the loss's weights W: the sandwich of Huber (1967), which holds for
any loss. The errors have three sources: the scatter of the reports, the epidemic's own randomness,
and the pull of the pooling. Each is normal given its size, and `error_sizes.py` says which sizes
the residuals allow. Intervals and draws are those of the mixture over these.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from pendler.fitting import chance, noise
from pendler.fitting.curvature import Curvature, Whitening
from pendler.fitting.error_sizes import SAMPLE, ErrorSizes, Scatter, Sums, error_sizes
from pendler.fitting.objective import Objective
from pendler.fitting.sensitivities import COLOURS, fit_in_memory

_UNSEEN = 1e-10  # a curvature, as a share of the diagonal, that rounding could have made
_SHARP, _FAINT = 0.2, 3  # standard errors of a logarithm
_TOGETHER = 32  # draws, which share the solver's step
_MENDING_RUNS, _MENDED = 6, 0.5  # at most; and the last step's length, as a share of the draw's
_FEW_CASES = 0.01


@dataclass(frozen=True)
class _Sources:
    """Of error. `factors` is a sample of the sizes of reports, chance, pooling and priors."""

    factors: np.ndarray
    # Variances of the loss's gradient.
    reports: Curvature
    pooling: Curvature
    priors: Curvature
    # Roots of the estimates' covariance.
    chance: np.ndarray
    common: np.ndarray  # of the start, and of days that are off in all regions


class Uncertainty:
    """What the data leave open gets the whole width of its bounds."""

    def __init__(self, objective: Objective, point: np.ndarray) -> None:
        predictor = objective.predictor
        self._objective, self._unknowns, self._point = objective, objective.unknowns, point
        self._slopes = objective.sensitivities(point, None if fit_in_memory(predictor) else COLOURS)
        self._stiffness = objective.goal.stiffness(self._slopes.predicted)
        self._data = self._slopes.curvature(self._stiffness)
        self.is_idle = self._data.diagonal() <= 0  # no observation depends on it
        curvature = objective.pooling.added_to(self._data)
        self._ridge = np.where(curvature.diagonal() > 0, _UNSEEN * curvature.diagonal(), 1)
        self._curvature = curvature.plus_diagonal(self._ridge)
        self._whitening = Whitening(self._curvature)

    @cached_property
    def errors(self) -> np.ndarray:
        """Standard errors."""
        return np.asarray(np.sqrt(self._sources.factors.mean(axis=0) @ self._variances))

    def interval(self) -> tuple[np.ndarray, np.ndarray]:
        """95%, within the bounds."""
        reach = self.reach()
        return self._moved(-reach), self._moved(reach)

    def reach(self, *, with_chance: bool = True) -> np.ndarray:
        """Of the interval to either side, on the scale of the search."""
        factors, counts = np.unique(self._sources.factors, axis=0, return_counts=True)
        errors = np.sqrt(factors * [1, with_chance, 1, 1] @ self._variances) + 1e-300
        low, high = np.log(1.959964 * errors.min(axis=0)), np.log(1.959964 * errors.max(axis=0))
        for _ in range(12):
            middle = (low + high) / 2
            is_short = counts @ ndtr(np.exp(middle) / errors) < 0.975 * SAMPLE
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return np.asarray(np.exp(high))

    def draws(self, count: int, seed: int) -> np.ndarray:
        """Values, draw × unknown, that spread as the intervals do. More draws extend fewer."""
        return self._moved(self._moves(count, seed).T)

    def draws_to_run(self, count: int, seed: int) -> np.ndarray:
        """The same, mended so that their runs keep to the observations as the slopes promise.

        Errors in a rate compound, so the run of a plain draw overshoots, and by far where a region
        has few cases. Newton steps take that out. A late start is an import, which draws do not
        carry, so the rates cannot count on it to offset them.
        """
        is_late = self._objective.predictor.is_late_start
        others = Whitening(self._curvature, ~is_late) if is_late.any() else self._whitening
        moves = self._moves(count + -count % _TOGETHER, seed)
        late = moves * is_late[:, None]
        moves += others.solve(self._curvature.times(late)) - late
        batches = np.hsplit(moves, moves.shape[1] // _TOGETHER)
        return self._moved(np.hstack([self._mended(each, others) for each in batches]).T)[:count]

    def _mended(self, moves: np.ndarray, whitening: Whitening) -> np.ndarray:
        """Unknown × draw. A step that makes matters worse is halved."""
        promised = self._data.times(moves * self._held_back[:, None])
        size = (moves * self._curvature.times(moves)).sum(axis=0) + 1e-300
        moves, steps, least = moves.copy(), np.zeros(moves.shape), np.full(len(size), np.inf)
        for _ in range(_MENDING_RUNS):
            if not len(at := np.flatnonzero(least > _MENDED)):
                break
            missing = promised[:, at] - self._pulls_of(moves[:, at] + steps[:, at])
            newton = whitening.solve(missing)
            distance = np.sqrt(abs((newton * missing).sum(axis=0)) / size[at])
            is_nearer = distance < least[at]
            moves[:, at] += steps[:, at] * is_nearer
            steps[:, at] = np.where(is_nearer, newton.clip(-1, 1), steps[:, at] / 2)
            least[at] = np.fmin(distance, least[at])
        return np.asarray(moves + steps * (least <= _MENDED))

    def _pulls_of(self, moves: np.ndarray) -> np.ndarray:
        """Jᵀ·W times what these moves do to the predictions, which is about H·moves if small."""
        predictor, observations = self._objective.predictor, self._objective.observations
        floor = _FEW_CASES * observations.one / observations.people
        usual = self._slopes.predicted.clip(0) + floor
        predicted = predictor.many(self._unknowns.point(self._moved(moves.T)), rough=True)
        ratios = (predicted.clip(0) + floor) / usual
        near = ratios.clip(1 / 2, 2)  # beyond which predictions follow on the log scale
        changes = usual * (near - 1 + near * np.log(ratios / near))
        return self._slopes.pull_back(self._stiffness * changes)

    def _moves(self, count: int, seed: int) -> np.ndarray:
        """Unknown × draw, on the scale of the search."""
        sources = self._sources
        streams = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(7))
        factors = sources.factors[next(streams).integers(SAMPLE, size=count)]
        reports, luck, pooling, priors = np.sqrt(factors.T)
        pulls = np.zeros((len(self._point), count))
        for spread, size in (
            (sources.reports, reports),
            (sources.pooling, pooling),
            (sources.priors, priors),
        ):
            normal = next(streams).standard_normal((count, len(pulls)))
            pulls += size * spread.times(Whitening(spread).draws(normal))
        moves = self._whitening.solve(pulls)
        normal = next(streams).standard_normal((count, sources.common.shape[1]))
        moves += reports * (sources.common @ normal.T) + luck * self._by_chance(count, streams)
        return moves

    @cached_property
    def is_pooled(self) -> np.ndarray:
        """Whether a region's counts leave over half of a value's prior variance, or pin it down
        less than it usually changes from one period to the next."""
        pooling, found = self._objective.pooling, np.zeros(len(self._point), dtype=bool)
        ties = [tie for tie in pooling.ties if tie.centring]
        if not ties:
            return found
        before, after = (
            Whitening(pooling.added_to(data, centred=False)).inverse_diagonal()
            for data in (self._data.scaled(np.zeros(len(found))), self._data)
        )
        for tie in ties:
            is_over_time = tie.centring < 1
            limit = 1 / (tie.weights + 1e-300) if is_over_time else before[tie.at] / 2
            found[tie.at] |= after[tie.at] > limit
        return found

    def likeness(self, first: np.ndarray, second: np.ndarray) -> float:
        """The correlation, by the loss's curvature, between the mean levels of two sets."""
        sums = np.zeros((len(self._point), 2))
        sums[first, 0] = sums[second, 1] = 1
        covariance = sums.T @ self._whitening.solve(sums)
        return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))

    @property
    def sizes(self) -> ErrorSizes:
        """Of the sources of error."""
        return self._sizes_and_chance[0]

    @cached_property
    def _sizes_and_chance(self) -> tuple[ErrorSizes, np.ndarray]:
        """The latter as its pulls on the loss's gradient, unknown × member."""
        objective, point, slopes = self._objective, self._point, self._slopes
        observations, pooling = objective.observations, objective.pooling
        sums, pulls, sampled = Sums(observations), [], []
        for errors in chance.deviations(objective.predictor, point):
            pulls.append(slopes.pull_back(self._stiffness * errors))
            sampled.append(errors[:, sums.rows])
        positions, dense = slopes.dense(sums.rows, sums.regions)
        scatter = Scatter(
            observations,
            slopes.predicted,
            self._unknowns.fields(self._unknowns.values(point)),
            objective.freedom(pooling.trust(self._data)),
            sums,
        )
        sizes = error_sizes(scatter, dense, pooling.spread(point, positions), np.vstack(sampled))
        return sizes, np.hstack(pulls)

    @cached_property
    def _sources(self) -> _Sources:
        point, slopes, pooling = self._point, self._slopes, self._objective.pooling
        sizes, pulls = self._sizes_and_chance
        predictor = self._objective.predictor
        errors = (
            chance.misread_start(predictor, point, sizes.variances),
            noise.common_errors(predictor.observations, slopes.predicted, sizes.variances),
        )
        common = [_root(slopes.pull_back(self._stiffness * each)) for each in errors]
        among, priors = pooling.variances(self._data.scaled(np.zeros(len(point))))
        unseen = (self._ridge * (self._unknowns.high - self._unknowns.low)) ** 2
        return _Sources(
            factors=np.column_stack([sizes.reports, sizes.chance, sizes.pooling, np.ones(SAMPLE)]),
            reports=slopes.curvature(self._stiffness**2 * sizes.variances),
            pooling=among,
            priors=priors.plus_diagonal(unseen),
            chance=self._whitening.solve(_root(pulls)),
            common=self._whitening.solve(np.hstack([*common, pooling.common_pulls(len(point))])),
        )

    @cached_property
    def _variances(self) -> np.ndarray:
        """Source × unknown."""
        sources = self._sources
        luck, common = ((root**2).sum(axis=1) for root in (sources.chance, sources.common))
        reports, pooling, priors = map(
            self._sandwich, (sources.reports, sources.pooling, sources.priors)
        )
        return np.array([reports + common, luck, pooling, priors])

    @cached_property
    def _is_faint(self) -> np.ndarray:
        """Whether a value cannot be told from zero, even with all others held still."""
        sources = self._sources
        own = sum(each.diagonal() for each in (sources.reports, sources.pooling, sources.priors))
        return np.asarray((own > (_FAINT * self._curvature.diagonal()) ** 2) & ~self.is_idle)

    def _sandwich(self, spread: Curvature) -> np.ndarray:
        """The diagonal of H⁻¹·spread·H⁻¹, with H⁻¹ = D + U·Uᵀ for the regions' blocks D."""
        blocks, across = self._whitening.inverse
        pushed = spread.times(across)
        variances = ((across @ (across.T @ pushed)) * across).sum(axis=1)
        own = ((blocks @ spread.blocks) * blocks).sum(axis=2)
        mixed = ((blocks @ pushed[spread.local]) * across[spread.local]).sum(axis=2)
        variances[spread.local] += own + 2 * mixed
        return np.asarray(variances.clip(0))

    def _by_chance(self, count: int, streams: Iterator[np.random.Generator]) -> np.ndarray:
        """Moves that are as large as those due to chance, and keep a run on the observations.

        A run of a draw has no luck to offset its values. So the start makes up for constant rates,
        and one period for another, as they do for errors in the reports.
        """
        unknowns, root = self._unknowns, self._sources.chance
        sizes = [each.at.size for each in unknowns]
        is_start = np.repeat([each.is_initial for each in unknowns], sizes)
        is_timed = np.repeat([len(each.days) > 1 for each in unknowns], sizes)
        if is_start.all():
            is_start = np.arange(len(unknowns)) >= unknowns.shown
        others = Whitening(self._curvature, is_start | is_timed)
        offset = root - others.solve(self._curvature.times(root))
        moves = offset @ next(streams).standard_normal((count, root.shape[1])).T
        if is_timed.any():
            missing = ((root**2).sum(axis=1) - (offset**2).sum(axis=1)).clip(0)
            more = others.draws(next(streams).standard_normal((count, len(root))))
            more *= np.sqrt(missing / (others.inverse_diagonal() + 1e-300))[:, None]
            moves += more - Whitening(self._curvature, is_start).solve(self._curvature.times(more))
        return np.asarray(moves)

    @cached_property
    def _held_back(self) -> np.ndarray:
        """A factor below 1 where the loss presses a value against its bound, as it rises faster."""
        objective, point, slopes = self._objective, self._point, self._slopes
        at_bound = self._unknowns.at_bounds(point)
        if not at_bound.any():
            return np.ones(len(point))
        gradient = slopes.pull_back(objective.goal.slopes(slopes.predicted)[None])
        gradient += objective.pooling.gradient(point)[:, None]
        beyond = (
            at_bound * abs(gradient[:, 0]) / self._curvature.diagonal() / (2 * self.errors + 1e-300)
        )
        return np.asarray(1 / (np.hypot(1, beyond) + beyond))

    def _moved(self, moves: np.ndarray) -> np.ndarray:
        """On the log scale, with two exceptions that move on their own.

        A value that cannot be told from zero has no logarithm to speak of. And rates that are well
        known make up for each other by their sum, as growth is linear in them.
        """
        unknowns, point, moves = self._unknowns, self._point, moves * self._held_back
        straight = unknowns.values(point) + unknowns.slopes(point) * moves
        straight = straight.clip(unknowns.least, unknowns.most)
        is_straight = self._is_faint | (~unknowns.is_amount & (self.errors < _SHARP))
        return np.where(is_straight, straight, unknowns.values(point + moves))


def _root(members: np.ndarray) -> np.ndarray:
    """Of the covariance of these columns."""
    return np.asarray(members / np.sqrt(members.shape[1] or 1))
