"""Synthetic SEIR epidemics on a commuter network, written apart from Pendler's core.

Only NumPy is used. Residents meet at home, and for a share of their contacts where they spend the
day. A stochastic epidemic draws every move of every person, in short steps.
"""

from dataclasses import dataclass

import numpy as np

_STEPS_A_DAY = 40


@dataclass(frozen=True)
class Epidemics:
    residents: np.ndarray
    commuters: np.ndarray  # home × work
    sigma: float = 0.25
    gamma: float = 0.2
    away: float = 1 / 3

    def force(self, beta, infectious):
        """On each region's residents, as replicate × region."""
        shares = self.commuters / self.residents[:, None]
        shares = shares + np.diag(1 - shares.sum(axis=1))
        by_day = beta * (infectious @ shares) / (self.residents @ shares)
        return (1 - self.away) * beta * infectious / self.residents + self.away * by_day @ shares.T

    def infections(self, betas, exposed, infectious, random=None):
        """By replicate, day and region, for betas by replicate, week and region.

        With a source of `random` numbers the epidemics are stochastic. The chance of each move is
        that of the midpoint rule, so that the step leaves no bias to speak of.
        """
        step = 1 / _STEPS_A_DAY
        state = np.array([self.residents - exposed - infectious, exposed, infectious], dtype=float)
        found = np.zeros((len(betas), 7 * betas.shape[1], len(self.residents)))
        for tick in range(found.shape[1] * _STEPS_A_DAY):
            day = tick // _STEPS_A_DAY
            beta = betas[:, day // 7]
            halfway = state + step / 2 * _changes(self._flows(beta, state))
            moves = step * self._flows(beta, halfway)
            if random is not None:
                moves = random.binomial(state.astype(int), (moves / state.clip(1)).clip(0, 1))
            state += _changes(moves)
            found[:, day] += moves[0]
        return found

    def _flows(self, beta, state):
        s, e, i = state
        return np.array([s * self.force(beta, i), self.sigma * e, self.gamma * i])


def _changes(flows):
    infected, fell_ill, recovered = flows
    return np.array([-infected, infected - fell_ill, fell_ill - recovered])
