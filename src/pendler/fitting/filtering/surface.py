"""The top of a log-likelihood that can only be estimated, and the width of that top.

A quadratic is fitted to estimates at points scattered around the best so far. The points move to
its maximum and take its shape, round after round, until that changes little. Its curvature H then
gives the covariance H⁻¹, to which the maximum's own Monte Carlo error is added (as in Ionides,
Bretó, Park, Smith and King 2017, "Monte Carlo profile confidence intervals for dynamic systems").
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import lsq_linear

_ROUNDS, _REPEATS = 8, 4  # the latter at the centre, which tell the noise
_FIRST_WIDTH, _WIDEST = 0.08, 0.7  # of the scatter, along a direction
_FLAT = 5.0  # the standard deviation along a direction that the data do not decide
_LONGEST_MOVE = 2.5  # widths
_CUBIC = 0.1  # of the fall from the top: how far a point may lie off the quadratic


class Surface:
    """`height` is the noisy log-likelihood at a point between `low` and `high`."""

    def __init__(
        self,
        height: Callable[[np.ndarray], float],
        start: np.ndarray,
        low: np.ndarray,
        high: np.ndarray,
        seed: int,
    ) -> None:
        self._height, self._low, self._high = height, low, np.maximum(high, low + 1e-12)
        self._random, size = np.random.default_rng(seed), len(start)
        self.centre, self._root = start, np.diag(np.minimum(_FIRST_WIDTH, (self._high - low) / 4))
        self._points, self._heights = np.zeros((0, size)), np.zeros(0)
        self._variances: list[float] = []
        self.noise = 0.0  # the standard deviation of a height
        self.covariance, self.has_converged = np.full((size, size), np.nan), False

    def climb(self) -> Iterator[np.ndarray]:
        """Yields the maximum after each round."""
        size = len(self.centre)
        terms = (size + 1) * (size + 2) // 2
        for _ in range(_ROUNDS):
            offsets = self._random.standard_normal((max(3 * terms // 2, 16), size)) @ self._root.T
            points = self.centre + np.vstack([np.zeros((_REPEATS, size)), offsets])
            points = points.clip(self._low, self._high)
            heights = np.array([self._height(point) for point in points])
            is_sound = np.isfinite(heights)
            self._points = np.vstack([self._points, points[is_sound]])
            self._heights = np.append(self._heights, heights[is_sound])
            if is_sound[:_REPEATS].all():
                self._variances.append(float(heights[:_REPEATS].var(ddof=1)))
            if len(self._heights) <= terms + _REPEATS or not self._variances:
                self._root /= 3
                continue
            self._move()
            yield self.centre
            if self.has_converged:
                return

    def _move(self) -> None:
        self.noise = noise = float(np.sqrt(np.mean(self._variances[-3:]))) + 1e-3
        slope, curvature, slope_errors = self._quadratic(noise)
        # In the units of the scatter, the curvature should be that which stands out of the noise.
        wanted, (bends, directions) = max(1.0, 2.5 * noise), np.linalg.eigh(curvature)
        axes = self._root @ directions
        lengths = np.linalg.norm(axes, axis=0)
        room = np.minimum(_WIDEST, abs(axes / lengths).T @ (self._high - self._low) / 3)
        stretch = np.minimum(np.sqrt(wanted / bends.clip(wanted / 9)), room / lengths)

        # The maximum within the bounds, held back along directions that are too flat to trust.
        held = np.maximum(bends, abs(directions.T @ slope) / _LONGEST_MOVE).clip(1e-6)
        rooted = np.sqrt(held)[:, None] * np.linalg.inv(axes)
        limits = self._low - self.centre, self._high - self.centre
        move = lsq_linear(rooted, directions.T @ slope / np.sqrt(held), limits, method="bvls").x

        inverse = axes / np.maximum(bends, (lengths / _FLAT) ** 2)
        by_slope = inverse @ directions.T
        self.covariance = inverse @ axes.T + by_slope @ slope_errors @ by_slope.T
        gain = move @ np.linalg.solve(self.covariance, move)  # in squared standard errors
        is_shaped = (abs(np.log(stretch)) < 0.5).all()
        self.has_converged = bool(is_shaped and gain < len(move) and len(self._variances) > 1)
        self.centre, self._root = self.centre + move, axes * stretch

    def _quadratic(self, noise: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """In the units of the scatter: the slope, minus the Hessian, and the slope's covariance."""
        z, size = np.linalg.solve(self._root, (self._points - self.centre).T).T, len(self.centre)
        rows, columns = np.triu_indices(size)
        design = np.column_stack([np.ones(len(z)), z, z[:, rows] * z[:, columns]])
        beyond = ((z**2).sum(axis=1) / (size + 3 * np.sqrt(2 * size))).clip(1)
        errors = np.hypot(noise, _CUBIC * (self._heights.max() - self._heights)) * beyond**3
        solver = np.linalg.pinv(design / errors[:, None])
        heights = (self._heights - self._heights.max()) / errors
        found = solver @ heights
        misfit = ((design / errors[:, None] @ found - heights) ** 2).sum() / max(
            1, (beyond == 1).sum() - len(found)
        )
        half = np.zeros((size, size))
        half[rows, columns] = found[1 + size :]
        by_height = solver[1 : 1 + size]
        return found[1 : 1 + size], -(half + half.T), max(misfit, 1) * by_height @ by_height.T
