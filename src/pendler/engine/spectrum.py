"""Eigenvalues of matrices that are known only by what they do to a vector."""

from collections.abc import Callable

import numpy as np

from pendler.values.errors import InputError

Linear = Callable[[np.ndarray], np.ndarray]

_LARGEST_DENSE = 40


def rightmost(apply: Linear, guess: np.ndarray) -> tuple[float, np.ndarray]:
    """The largest real part of an eigenvalue, and the sizes of its vector's entries."""
    if len(guess) <= _LARGEST_DENSE:
        values, vectors = np.linalg.eig(np.transpose([apply(each) for each in np.eye(len(guess))]))
    else:
        from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

        operator = LinearOperator((len(guess),) * 2, apply, dtype=float)
        try:
            values, vectors = eigs(operator, 1, which="LR", v0=guess, tol=1e-9, maxiter=3000)
        except ArpackNoConvergence:
            raise InputError("the leading eigenvalue of this network did not converge") from None
    best = values.real.argmax()
    return float(values[best].real), abs(vectors[:, best])


def perron(apply: Linear, guess: np.ndarray) -> tuple[float, np.ndarray]:
    """The spectral radius of a matrix with no negative entry, and its vector.

    For a positive `guess`, it lies between the least and the greatest factor by which the matrix
    multiplies an entry. They agree where all regions are alike, which is just when many eigenvalues
    crowd together and an iteration would be slow.
    """
    once = apply(guess)
    if not once.any():
        return 0.0, guess
    once /= once.max()
    twice = apply(once)
    factors = twice[once > 0] / once[once > 0]
    if factors.max() - factors.min() <= 1e-12 * factors.max():
        return float(np.median(factors)), once
    scale = twice.max()
    value, vector = rightmost(lambda x: apply(x) / scale, once)
    return value * scale, vector
