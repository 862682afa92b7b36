"""Pooling: regions borrow from their shared level, and each period from its neighbours.

Each tie is a normal prior on logarithms, whose spread is learnt from the estimates. It is weighed
against the data by the scatter of the residuals, so that it vanishes where the data are exact.
"""

from dataclasses import dataclass, replace

import numpy as np

from pendler.fitting.curvature import Curvature, Whitening
from pendler.fitting.prior_penalty import PriorPenalty
from pendler.fitting.unknowns import BALANCE, LEVEL, LUCK, Unknown, Unknowns

# Spreads of logarithms, before the estimates say more.
_BETWEEN_REGIONS, _BETWEEN_INITIAL_VALUES, _BETWEEN_WEEKS = 0.3, 2.0, 0.3
_CONFIDENCE = 4  # in those, as a number of estimates
# The spread and the confidence for each factor on an observed start. Its level comes from the same
# counts as the fit, so their agreement says nothing of its error: that spread is not learnt.
_AROUND_THE_START = {LEVEL: (1.0, 1e12), BALANCE: (0.25, _CONFIDENCE), LUCK: (1.0, 1e12)}
# The error of a start from many cases, as growth was not quite steady; and what a search allows.
_UNSTEADY, _HELD = 0.3, 0.005
_EVERYWHERE = 2 / 3  # of that error's variance, as growth tends to change in all regions at once
_LUCK_OF_ONE = 4  # the variance of the luck of a single first case, at an R of about 1.7
_PULL = (0.05, 0.3)  # standard errors that matter: of free values, and of factors on the start
_LOOSER = 0.65  # over time: local outbreaks bring more large changes than a normal prior expects


@dataclass(eq=False)
class Tie:
    """For each row of positions `at`, its `contrasts` over time should be near those of the rest.

    The level that a group's regions share is their mean, times `centring`: one region alone expects
    no change from week to week, and many expect the change of all.
    """

    at: np.ndarray  # (group and region) × period
    groups: int
    contrasts: np.ndarray  # contrast × period
    centring: float
    usual: float
    spread: float
    scatter: np.ndarray  # by row, as a column
    strength: float | np.ndarray  # or by row
    confidence: float = _CONFIDENCE
    anchor: float = 0.0  # above 0 for a factor on the start, which is tied to that instead
    is_certain: bool = False  # that the anchor is true, so that its pull is no source of error
    grip: float | np.ndarray = 1.0  # how much tighter a search holds it than its spread says
    common_error: float = 0.0  # of the anchor, the part that all regions have alike

    @property
    def weights(self) -> np.ndarray:
        return self.scatter * self.strength * self.grip / self.spread**2

    def of(self, points: np.ndarray) -> np.ndarray:
        return points[..., self.at] @ self.contrasts.T - self.anchor

    def level(self, points: np.ndarray) -> np.ndarray:
        """For each row and contrast."""
        found, shares = self.of(points), self._shares()
        by_group = found.reshape(*found.shape[:-2], *shares.shape[:2], -1)
        means = (shares * by_group).sum(axis=-2)
        return self.centring * means.repeat(shares.shape[1], axis=-2)

    def added_to(self, curvature: Curvature, weights: np.ndarray, *, centred: bool) -> Curvature:
        blocks = weights[:, :, None] * (self.contrasts.T @ self.contrasts)
        curvature = curvature.plus_blocks(self.at, blocks)
        if centred and self.centring and not curvature.local.size:
            lost = self._through_level(weights, len(curvature.border))
            curvature = replace(curvature, border=curvature.border - lost)
        return curvature

    def _through_level(self, weights: np.ndarray, size: int) -> np.ndarray:
        """The part of the penalty's curvature that is lost as the level follows the estimates."""
        found, square = np.zeros((size, size)), self.contrasts.T @ self.contrasts
        by_group = self.at.reshape(self.groups, -1), weights.reshape(self.groups, -1)
        for at, own in zip(*by_group, strict=True):
            among = self.centring * np.outer(own, own / (own.sum() or 1))
            found[np.ix_(at, at)] = np.kron(among, square)
        return found

    def _shares(self) -> np.ndarray:
        scatter = self.scatter.reshape(self.groups, -1, 1) + 1e-300
        return scatter / scatter.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Spread:
    """The ties as a prior on some positions: roots of its covariance, position × direction."""

    learnt: np.ndarray  # from the ties among free values
    fixed: np.ndarray  # from those on the start
    flat: np.ndarray  # the directions that no tie holds
    offset: np.ndarray  # of the estimates from the prior's mean
    over_usual: float  # how the learnt spreads compare with the usual ones


class Pooling:
    """The ties, and beside them the `priors` that the scenario gives."""

    def __init__(self, unknowns: Unknowns, strength: float) -> None:
        self.ties = [tie for each in unknowns for tie in _ties(each, strength)] if strength else []
        self.ties += [on_the_start(each, unknowns) for each in unknowns if each.is_hidden]
        self.priors = PriorPenalty(unknowns)

    @property
    def among_values(self) -> list[Tie]:
        """The ties among free values, without those on the start."""
        return [tie for tie in self.ties if not tie.anchor]

    def suspend(self) -> None:
        """Until `adapt` has weighed it against a new misfit."""
        self.priors.weights = 0 * self.priors.weights
        for tie in self.ties:
            tie.scatter = np.zeros(tie.scatter.shape)

    def penalty(self, points: np.ndarray) -> np.ndarray:
        total = self.priors.terms(points).sum(axis=1) if self.priors else np.zeros(len(points))
        for tie in self.ties:
            level = tie.level(points)
            squares = (tie.of(points) - level) ** 2
            if 0 < tie.centring < 1:  # the level's own pull towards no change
                squares += level**2 * (1 / tie.centring - 1)
            total += (tie.weights * squares).sum(axis=(1, 2)) / 2
        return total

    def own_penalties(self, points: np.ndarray, around: np.ndarray) -> np.ndarray:
        """By the first position of each row, with the levels held at those of `around`."""
        terms = self.priors.terms(points)
        for tie in self.ties:
            squares = tie.weights * (tie.of(points) - tie.level(around)) ** 2
            terms[:, tie.at[:, 0]] += squares.sum(axis=2) / 2
        return terms

    def gradient(self, point: np.ndarray) -> np.ndarray:
        gradient = self.priors.gradient(point) if self.priors else np.zeros(len(point))
        for tie in self.ties:
            gradient[tie.at] += tie.weights * (tie.of(point) - tie.level(point)) @ tie.contrasts
        return gradient

    def added_to(self, curvature: Curvature, *, centred: bool = True) -> Curvature:
        """With the penalty's curvature.

        Only a full matrix can hold that the levels are `centred` on the estimates. Otherwise they
        count as known, which among many regions they nearly are.
        """
        if self.priors:
            curvature = curvature.plus_diagonal(self.priors.weights * self.priors.curvature)
        for tie in self.ties:
            curvature = tie.added_to(curvature, tie.weights, centred=centred)
        return curvature

    def spread(self, point: np.ndarray, positions: np.ndarray) -> Spread:
        """Over these positions, which hold all or none of a region's."""
        roots, flat, offset = [], [], np.zeros(len(positions))
        for is_start in (False, True):
            precision, mean = np.zeros((len(positions),) * 2), np.zeros(len(point))
            for tie in (tie for tie in self.ties if bool(tie.anchor) == is_start):
                rows = tie.at[is_among := np.isin(tie.at[:, 0], positions)]
                regions, at = len(rows) // tie.groups, np.searchsorted(positions, rows.ravel())
                among = np.kron(np.eye(tie.groups), np.eye(regions) - tie.centring / (regions or 1))
                square = np.kron(among, tie.contrasts.T @ tie.contrasts)
                strength = np.broadcast_to(tie.strength, tie.at.shape)[is_among].ravel()
                tightness = 1e12 if tie.is_certain else strength / tie.spread**2
                precision[np.ix_(at, at)] += square * tightness
                mean[tie.at] = tie.anchor
            is_tied = precision.diagonal() > 0
            sizes, inner = np.linalg.eigh(precision[np.ix_(is_tied, is_tied)])
            directions, held = np.eye(len(positions))[:, is_tied] @ inner, sizes > 1e-7
            roots.append(directions[:, held] / np.sqrt(sizes[held]))
            offset += directions[:, held] @ ((point - mean)[positions] @ directions[:, held])
            flat.append((directions[:, ~held], is_tied))
        untied = np.eye(len(positions))[:, ~(flat[0][1] | flat[1][1])]
        free = np.hstack([flat[0][0], flat[1][0], untied])
        ratios = [np.log(tie.spread / tie.usual) for tie in self.among_values] or [0]
        return Spread(roots[0], roots[1], free, offset, float(np.exp(np.mean(ratios))))

    def variances(self, nothing: Curvature) -> tuple[Curvature, Curvature]:
        """Of the penalty's gradient: from the ties among free values, and from all other priors.

        The `common_pulls` come on top.
        """
        among = nothing
        for tie in self.among_values:
            among = tie.added_to(among, tie.weights * tie.scatter, centred=True)
        diagonal = self.priors.weights**2 * self.priors.curvature
        for tie in (tie for tie in self.ties if tie.anchor and not tie.is_certain):
            whole = tie.weights * tie.scatter * tie.grip
            diagonal[tie.at] = whole - (tie.weights * tie.common_error) ** 2
        return among, nothing.plus_diagonal(diagonal)

    def common_pulls(self, size: int) -> np.ndarray:
        """On the penalty's gradient, unknown × tie, of an anchor that is off in all regions."""
        ties = [tie for tie in self.ties if tie.common_error]
        pulls = np.zeros((size, len(ties)))
        for column, tie in zip(pulls.T, ties, strict=True):
            column[tie.at] = tie.weights * tie.common_error
        return pulls

    def trust(self, data: Curvature) -> list[np.ndarray]:
        """For each tie, row and contrast: the share of it that the data decide."""
        if not self.ties:
            return []
        whitening, found = Whitening(self.added_to(data, centred=False)), []
        for tie in self.ties:
            variances = (tie.contrasts @ whitening.inverse_blocks(tie.at) * tie.contrasts).sum(2)
            found.append((1 - tie.weights * variances).clip(0, 1))
        return found

    def decided(self, trust: list[np.ndarray]) -> float:
        """How many unknowns the ties decide, in place of the data."""
        return sum(
            float((1 - shares).sum()) * (1 - tie.centring * tie.groups / len(tie.at))
            for tie, shares in zip(self.ties, trust, strict=True)
        )

    def adapt(
        self, point: np.ndarray, scatter: np.ndarray, trust: list[np.ndarray], learn: bool
    ) -> bool:
        """Follow the estimates, and say whether that made a difference."""
        changed = False
        for tie, shares in zip(self.ties, trust, strict=True):
            before, kept = tie.weights, (tie.scatter, tie.spread)
            tie.scatter = scatter[tie.at[:, :1]]
            if learn:
                squares = ((tie.of(point) - tie.level(point)) ** 2).sum()
                count = shares.sum() * (1 - tie.centring * tie.groups / len(tie.at))
                squares += tie.confidence * tie.usual**2
                tie.spread = np.sqrt(squares / (count + tie.confidence))
            # How far the estimates will move, as a share of their standard errors.
            growth = abs(tie.weights - before) / (tie.weights + before + 1e-300)
            pull = 2 * growth * np.sqrt(1 - shares)
            if not before.any() or pull.mean() > _PULL[bool(tie.anchor)] or growth.mean() > 0.9:
                changed = True
            elif growth.mean() < (
                0.5 if tie.anchor else 0.2
            ):  # which would only unsettle a search that is nearly done
                tie.scatter, tie.spread = kept
        return changed


def on_the_start(factor: Unknown, unknowns: Unknowns) -> Tie:
    """The prior of a hidden factor."""
    (spread, confidence), at = _AROUND_THE_START[factor.name], factor.at.reshape(-1, 1)
    anchor = float(unknowns.start[at[0, 0]])
    tie = Tie(at, 1, np.ones((1, 1)), 0, spread, spread, np.zeros(at.shape), 1, confidence, anchor)
    infected = unknowns.infected_at_first()[:, None]
    infected = infected if factor.by_region else infected.sum(keepdims=True)
    chance = _LUCK_OF_ONE / infected.clip(_LUCK_OF_ONE)
    if factor.name == LUCK:
        return replace(tie, strength=1 / chance, is_certain=True)
    if not any(len(each.days) > 1 for each in unknowns):
        return tie
    # The first period's rates can make up for any start, which would then follow the pooling or the
    # weekly rhythm of reports. So the search holds it, unless the cases are few, and the intervals
    # carry its error.
    error = (chance + _UNSTEADY**2).clip(max=spread**2)
    searched = (chance**2).clip(_HELD**2, spread**2)
    tie = replace(tie, strength=spread**2 / error, grip=error / searched, confidence=1e12)
    return replace(tie, common_error=_EVERYWHERE**0.5 * min(spread, _UNSTEADY))


def _ties(unknown: Unknown, strength: float) -> list[Tie]:
    if unknown.is_hidden:
        return []
    periods, groups, regions = unknown.at.shape
    at, ties = unknown.at.reshape(periods, -1).T, []
    if unknown.by_region:
        usual = _BETWEEN_INITIAL_VALUES if unknown.is_initial else _BETWEEN_REGIONS
        ties.append((np.full((1, periods), 1 / periods), 1.0, usual, strength))
    if periods > 1:
        usual = _BETWEEN_WEEKS * np.sqrt(unknown.days[1] / 7)
        ties.append((np.diff(np.eye(periods), axis=0), 1 - 1 / regions, usual, strength * _LOOSER))
    return [
        Tie(at, groups, contrasts, centring, usual, usual, np.zeros((len(at), 1)), weight)
        for contrasts, centring, usual, weight in ties
    ]
