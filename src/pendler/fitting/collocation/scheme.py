"""Legendre nodes on [0, 1], and the integrals of the polynomials through them."""

import numpy as np
from numpy.polynomial import legendre
from scipy.special import roots_jacobi

from pendler.scenarios.fit import Nodes


class Scheme:
    """Lobatto nodes include both ends, Radau nodes the last, and Gauss nodes neither."""

    def __init__(self, kind: Nodes, points: int) -> None:
        first, last = kind == "lobatto", kind != "gauss"
        inner = roots_jacobi(points - first - last, int(last), int(first))[0]
        nodes = np.concatenate([[-1] * first, inner, [1] * last])
        self.nodes = (nodes + 1) / 2
        lagrange = np.linalg.inv(legendre.legvander(nodes, points - 1))
        self._integrals = legendre.legint(lagrange, lbnd=-1, scl=0.5)

    def integrals(self, up_to: np.ndarray) -> np.ndarray:
        """time × node: the weights on slopes that give the change from 0 to each time.

        At the nodes themselves this is the inverse of differentiation, so X = x₀ + A·F(X) says
        D·X = F(X) together with the initial value.
        """
        return legendre.legvander(2 * up_to - 1, len(self.nodes)) @ self._integrals
