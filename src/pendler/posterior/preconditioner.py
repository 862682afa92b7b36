"""Coordinates in which the posterior is nearly a standard normal, whatever the spreads.

Near the fit, the log-likelihood of the scores z is about bᵀz − zᵀDz / 2, where D is the fit's
curvature. Under a prior of precision Q, the posterior is then normal with precision H = D + Q and
mean H⁻¹b. The sampler moves x, where

    z = H⁻¹b + W·x,   W·Wᵀ = H⁻¹.

As Q follows the spreads, so does W. That centres what the data decide and leaves uncentred what the
prior decides, so there is no funnel (Kleppe 2019, "Dynamically rescaled Hamiltonian Monte Carlo for
Bayesian hierarchical models"). A poor approximation costs time, and does not change the posterior.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from pendler.fitting.curvature import Curvature, Whitening
from pendler.posterior.hierarchy import Hierarchy

_DRAWS_PER_DIMENSION = 10  # that it takes to learn correlations
_RIDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The log-likelihood's approximation: D, and b."""

    curvature: Curvature
    pull: np.ndarray

    @classmethod
    def through(cls, curvature: Curvature, vector: np.ndarray, gradient: np.ndarray) -> "Quadratic":
        """With this gradient at this vector."""
        return cls(curvature, gradient + curvature.times(vector[:, None])[:, 0])


class Frame:
    """The prior and the coordinates for one set of spreads."""

    def __init__(self, quadratic: Quadratic, hierarchy: Hierarchy, spreads: np.ndarray) -> None:
        self.spreads, self.prior = spreads, hierarchy.given(spreads)
        self._precision = self.prior.added_to(quadratic.curvature)
        self._root = Whitening(self._precision)
        self.centre = self._root.gradient(quadratic.pull)
        # The spreads' own prior, and the Jacobian.
        self.log_weight = self._root.log_determinant - spreads @ spreads / 2

    def vector(self, position: np.ndarray) -> np.ndarray:
        return self._root.move(self.centre + position)

    def position(self, vector: np.ndarray) -> np.ndarray:
        return self._root.gradient(self._precision.times(vector[:, None])[:, 0]) - self.centre

    def pull_back(self, by_vector: np.ndarray) -> np.ndarray:
        return self._root.gradient(by_vector)


def likeliest_spreads(quadratic: Quadratic, hierarchy: Hierarchy) -> np.ndarray:
    """As normal scores, by the approximation, with the vector integrated out."""

    def loss(spreads: np.ndarray) -> float:
        frame = Frame(quadratic, hierarchy, spreads)
        constant = frame.prior(np.zeros(hierarchy.size))[0]
        return -(frame.log_weight + constant + frame.centre @ frame.centre / 2)

    start = np.full(len(hierarchy.spreads), -1.0)
    if not len(start):
        return start
    options = {"xtol": 0.02, "maxiter": 2}
    return minimize(loss, start, method="Powell", bounds=[(-4, 3)] * len(start), options=options).x


def learnt_metric(positions: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """The precision that the warm-up's draws show: a matrix, or in many dimensions a diagonal.

    It is the geometric mean of the gradients' covariance and the inverse of the positions', which
    is exact for a normal distribution from very few draws. The idea is nutpie's.
    """
    count, size = positions.shape
    if count < _DRAWS_PER_DIMENSION * size or size == 1:
        return np.sqrt((gradients.var(axis=0) + _RIDGE) / (positions.var(axis=0) + _RIDGE))
    spread, pull = (np.cov(each.T) + _RIDGE * np.eye(size) for each in (positions, gradients))
    root, inverse_root = _power(spread, 0.5), _power(spread, -0.5)
    metric = inverse_root @ _power(root @ pull @ root, 0.5) @ inverse_root
    return (metric + metric.T) / 2


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    sizes, directions = np.linalg.eigh(matrix)
    return directions * sizes.clip(1e-12) ** exponent @ directions.T
