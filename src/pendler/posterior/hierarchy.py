"""The joint prior of all normal scores, in which regions and periods resemble each other.

Every score is standard normal, so every value has exactly the prior that the scenario gives it.
Pooling is their correlation: a Gaussian copula. For period t and region r,

    z[t, r] = √(1 − σ²) · shared[t] + σ · own[t, r],

where `shared` and each region's `own` are standard autoregressions: x' = √(1 − s²)·x + s·ε.
The spreads σ, s of `shared` and s of `own` have the prior beta(1, pooling), and are sampled.

The sampler's vector holds the scores, and after them the levels √(1 − σ²) · shared.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from pendler.fitting.curvature import Curvature
from pendler.fitting.unknowns import Unknown

_NARROWEST = 1e-4  # a spread, below which precisions outgrow a float's digits


@dataclass(frozen=True, eq=False)
class Spread:
    """What differs `between` regions, periods, or the periods of one region."""

    unknown: Unknown
    between: str

    @property
    def name(self) -> str:
        return f"{self.unknown.name}_sd_between_{self.between.replace(' ', '_')}"


@dataclass(frozen=True, eq=False)
class _Courses:
    """Rows of positions over the periods, each an autoregression around its row of `levels`."""

    at: np.ndarray  # group × region × period
    levels: np.ndarray | None  # group × 1 × period
    regional: int | None  # the number of the spread σ
    steps: int | None  # and that of s

    def residuals(self, vector: np.ndarray) -> np.ndarray:
        return vector[self.at] - (0 if self.levels is None else vector[self.levels])

    def precision(self, spreads: np.ndarray) -> tuple[np.ndarray, float]:
        """Of one row, with the logarithm of its determinant."""
        periods, share = (
            self.at.shape[2],
            0 if self.regional is None else spreads[self.regional] ** 2,
        )
        step = 1 if self.steps is None else spreads[self.steps]
        root = (np.eye(periods) - np.sqrt(1 - step**2) * np.eye(periods, k=-1)) / step
        root[0, 0] = 1
        root /= np.sqrt(1 - share if self.levels is None else share)
        return root.T @ root, 2 * np.log(root.diagonal()).sum()


class Hierarchy:
    """For `scores` positions, of which the `pooled` unknowns are tied together."""

    def __init__(self, scores: int, pooled: Iterable[Unknown], pooling: float) -> None:
        self.size, self._pooling = scores, pooling
        self.spreads: list[Spread] = []
        self._courses: list[_Courses] = []
        for unknown in pooled if pooling else ():
            self._add(unknown)
        self._is_alone = np.ones(self.size, dtype=bool)
        for courses in self._courses:
            self._is_alone[courses.at] = False

    def _add(self, unknown: Unknown) -> None:
        at = unknown.at.transpose(1, 2, 0)
        groups, regions, periods = at.shape

        def spread(between: str, exists: bool) -> int | None:
            self.spreads += [Spread(unknown, between)] * exists
            return len(self.spreads) - 1 if exists else None

        regional, steps = spread("regions", regions > 1), spread("periods", periods > 1)
        if regions > 1:
            levels = self.size + np.arange(groups * periods).reshape(groups, 1, periods)
            self.size += levels.size
            own_steps = spread("regional periods", periods > 1)
            self._courses += [
                _Courses(at, levels, regional, own_steps),
                _Courses(levels, None, regional, steps),
            ]
        elif periods > 1:
            self._courses.append(_Courses(at, None, None, steps))

    def with_levels(self, scores: np.ndarray) -> np.ndarray:
        """A whole vector, whose levels are the means of their regions."""
        vector = np.append(scores, np.zeros(self.size - len(scores)))
        for courses in self._courses:
            if courses.levels is not None:
                vector[courses.levels] = vector[courses.at].mean(axis=1, keepdims=True)
        return vector

    def given(self, spread_scores: np.ndarray) -> "Normal":
        """The prior for these normal scores of the spreads."""
        spreads = self._spreads(spread_scores)
        return Normal(self._is_alone, [(each, *each.precision(spreads)) for each in self._courses])

    def _spreads(self, scores: np.ndarray) -> np.ndarray:
        spreads = -np.expm1(log_ndtr(-scores) / (self._pooling or 1))
        return spreads.clip(_NARROWEST, 1 - _NARROWEST)

    def deviations(self, spread_scores: np.ndarray) -> np.ndarray:
        """What each spread comes to as a standard deviation of scores, or of their changes."""
        spreads = self._spreads(spread_scores)
        found = spreads.copy()
        for each in self._courses:
            if each.steps is not None:
                share = 0 if each.regional is None else spreads[..., each.regional] ** 2
                variance = 1 - share if each.levels is None else share
                likeness = np.sqrt(1 - spreads[..., each.steps] ** 2)
                found[..., each.steps] = np.sqrt(2 * variance * (1 - likeness))
        return found


@dataclass(frozen=True, eq=False)
class Normal:
    """The prior of the vector, once the spreads are known. Its mean is zero."""

    is_alone: np.ndarray
    precisions: list[tuple[_Courses, np.ndarray, float]]

    def __call__(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density up to a constant that no spread changes, and its gradient."""
        gradient, constant = -vector * self.is_alone, 0.0
        for courses, precision, log_determinant in self.precisions:
            pull = courses.residuals(vector) @ precision
            gradient[courses.at] -= pull
            if courses.levels is not None:
                gradient[courses.levels] += pull.sum(axis=1, keepdims=True)
            constant += courses.at[..., 0].size * log_determinant
        return (constant + gradient @ vector) / 2, gradient

    def added_to(self, curvature: Curvature) -> Curvature:
        """With this precision. The curvature must have the levels in its border."""
        curvature = curvature.plus_diagonal(self.is_alone * 1.0)
        for courses, precision, _ in self.precisions:
            rows = courses.at.reshape(-1, len(precision))
            curvature = curvature.plus_blocks(rows, precision)
            if courses.levels is not None:
                regions = courses.at.shape[1]
                curvature = curvature.plus_blocks(courses.levels[:, 0], regions * precision)
                curvature = _plus_across(curvature, courses.at, courses.levels, -precision)
        return curvature


def _plus_across(
    curvature: Curvature, at: np.ndarray, levels: np.ndarray, block: np.ndarray
) -> Curvature:
    """Add a block between each row of positions `at` and its levels, and its mirror image."""
    regions, slots = curvature.local.shape
    index = curvature.joined(np.arange(slots), np.arange(len(curvature.common))).astype(int)
    rows, columns = index[at][..., None], index[levels][:, :, None]
    if at.flat[0] in curvature.common:
        border = curvature.border.copy()
        border[rows, columns] += block
        border[columns, rows] += block
        return replace(curvature, border=border)
    cross = curvature.cross.copy()
    cross[np.arange(regions)[:, None, None], rows, columns] += block
    return replace(curvature, cross=cross)
