"""Pooling: regions borrow from their shared level, and each period from its neighbours.

Each tie is a normal prior on logarithms, whose spread is learnt from the estimates. It is weighed
against the data by the scatter of the residuals, so that it vanishes where the data are exact.
"""

from dataclasses import dataclass

import numpy as np

from pendler.fitting.curvature import Curvature, Whitening
from pendler.fitting.unknowns import Unknown, Unknowns

# Spreads of logarithms, before the estimates say more.
_BETWEEN_REGIONS, _BETWEEN_INITIAL_VALUES, _BETWEEN_WEEKS = 0.3, 2.0, 0.3
_CONFIDENCE = 4  # in those, as a number of estimates


@dataclass(eq=False)
class Tie:
    """For each row of positions `at`, its `contrasts` over time should be near the `level`."""

    at: np.ndarray  # (group and region) × period
    groups: int
    contrasts: np.ndarray  # contrast × period
    usual: float
    spread: float
    level: np.ndarray

    def of(self, points: np.ndarray) -> np.ndarray:
        return points[..., self.at] @ self.contrasts.T

    def centre(self, point: np.ndarray, trust: np.ndarray) -> None:
        """On the mean of each group's regions, by how far the data decide each."""
        regions = len(self.at) // self.groups
        found, trust = (each.reshape(self.groups, regions, -1) for each in (self.of(point), trust))
        level = self.level.reshape(found.shape)[:, 0]
        # Estimates lean towards the old level, so its mean alone would get there slowly.
        mean = level + (found.mean(axis=1) - level) / trust.mean(axis=1).clip(0.3, 1)
        is_change = self.contrasts[0].sum() < 0.5  # which one region alone expects to be none
        self.level = np.repeat(mean * (1 - is_change / regions), regions, axis=0)


class Pooling:
    def __init__(self, unknowns: Unknowns, strength: float) -> None:
        self._strength = strength
        self.ties = [tie for each in unknowns for tie in _ties(each)] if strength else []
        self._scatter = np.zeros(len(unknowns))
        self._is_centred = False

    def suspend(self) -> None:
        """Until `adapt` has weighed it against a new misfit."""
        self._scatter = np.zeros(len(self._scatter))

    def _weights(self, tie: Tie) -> np.ndarray:
        return self._scatter[tie.at[:, :1]] * self._strength / tie.spread**2

    def terms(self, points: np.ndarray) -> np.ndarray:
        """The penalty, by the first position of each row of each tie."""
        terms = np.zeros(points.shape)
        for tie in self.ties:
            squares = self._weights(tie) * (tie.of(points) - tie.level) ** 2
            terms[..., tie.at[:, 0]] += squares.sum(axis=-1) / 2
        return terms

    def gradient(self, point: np.ndarray) -> np.ndarray:
        gradient = np.zeros(len(point))
        for tie in self.ties:
            gradient[tie.at] += self._weights(tie) * (tie.of(point) - tie.level) @ tie.contrasts
        return gradient

    def added_to(self, curvature: Curvature, *, squared: bool = False) -> Curvature:
        """With the penalty's curvature or, `squared`, the variance of its gradient."""
        for tie in self.ties:
            weights = self._weights(tie) * (self._scatter[tie.at[:, :1]] if squared else 1)
            blocks = weights[:, :, None] * (tie.contrasts.T @ tie.contrasts)
            curvature = curvature.plus_blocks(tie.at, blocks)
        return curvature

    def trust(self, data: Curvature) -> list[np.ndarray]:
        """For each tie, row and contrast: the share of it that the data decide."""
        whitening = Whitening(self.added_to(data)) if self.ties else None
        return [
            1 - self._weights(tie) * (tie.contrasts @ whitening.inverse_blocks(tie.at) * tie.contrasts).sum(2)
            for tie in self.ties
            if whitening
        ]

    def adapt(
        self, point: np.ndarray, scatter: np.ndarray, trust: list[np.ndarray], learn: bool
    ) -> bool:
        """Follow the estimates, and say whether that made a difference."""
        before = [(self._weights(tie), tie.level) for tie in self.ties]
        self._scatter, changed = scatter, False
        for tie, shares, (weights, level) in zip(self.ties, trust, before, strict=True):
            tie.centre(point, shares if self._is_centred else np.ones(shares.shape))
            if learn:
                squares = ((tie.of(point) - tie.level) ** 2).sum() + _CONFIDENCE * tie.usual**2
                tie.spread = np.sqrt(squares / (shares.clip(0).sum() + _CONFIDENCE))
            # How far the estimates will move, as a share of their standard errors.
            growth = abs(self._weights(tie) - weights) / (self._weights(tie) + weights + 1e-300)
            pull = (2 * growth + abs(tie.level - level) / tie.spread) * np.sqrt((1 - shares).clip(0))
            changed |= not weights.any() or pull.mean() > 0.03 or growth.mean() > 0.9
        self._is_centred = True
        return changed


def _ties(unknown: Unknown) -> list[Tie]:
    periods, groups, _ = unknown.at.shape
    at, ties = unknown.at.reshape(periods, -1).T, []
    if unknown.by_region:
        usual = _BETWEEN_INITIAL_VALUES if unknown.is_initial else _BETWEEN_REGIONS
        ties.append((np.full((1, periods), 1 / periods), usual))
    if periods > 1:
        ties.append((np.diff(np.eye(periods), axis=0), _BETWEEN_WEEKS * np.sqrt(unknown.days[1] / 7)))
    return [
        Tie(at, groups, contrasts, usual, usual, np.zeros((len(at), len(contrasts))))
        for contrasts, usual in ties
    ]
