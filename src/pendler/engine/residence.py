"""Where people settle when they move between compartments at fixed rates per person.

Under an inflow b that grows at the rate g, the people x in each compartment solve (V + g) x = b.
V has the rates of leaving on its diagonal, less those from one compartment to another. Within a
cell that is solved exactly, and what passes between cells is added by iteration.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pendler.engine.equations import Equations
from pendler.engine.spectrum import Linear

# Added to every exit, so that a compartment which nobody leaves still has an answer.
LEAK = 1e-40
_TRACE = 1e-100  # of the people: enough to show a rate per person, and too few to change one
_PLAIN_ROUNDS = 25


@dataclass(frozen=True, eq=False)
class Residence:
    """Rates per person among some rows of the state, within each cell."""

    between: np.ndarray  # to × from × member × cell
    exits: np.ndarray  # from × member × cell: to anywhere else

    @classmethod
    def among(cls, rows: Sequence[int], equations: Equations, rates: np.ndarray) -> "Residence":
        """`rates` are per person of each flow's source: flow × member × cell."""
        at = {row: k for k, row in enumerate(rows)}
        between = np.zeros((len(at), len(at), *rates.shape[1:]))
        exits = np.zeros(between.shape[1:])
        for flow, rate in zip(equations.routes, rates, strict=True):
            if flow.source in at and flow.target in at:
                between[at[flow.target], at[flow.source]] += rate
            elif flow.source in at:
                exits[at[flow.source]] += rate
        return cls(between, exits)

    def held(self, inflow: np.ndarray, growth: np.ndarray | float = 0) -> np.ndarray:
        """The people in each row.

        Gaussian elimination in the manner of Grassmann, Taksar and Heyman: a pivot is a sum of
        rates and never a difference, so it stays exact where the system is all but singular.
        """
        between, exits = self.between.copy(), self.exits + growth + LEAK
        held = list(inflow)
        pivots = []
        for k in range(len(exits)):
            later = slice(k + 1, None)
            pivots.append(exits[k] + between[later, k].sum(axis=0))
            through = between[k, later] / pivots[k]
            between[later, later] += between[later, k, None] * through
            exits[later] += exits[k] * through
            for j in range(k + 1, len(exits)):
                held[j] = held[j] + between[j, k] / pivots[k] * held[k]
        for k in reversed(range(len(exits))):
            arriving = sum(between[k, j] * held[j] for j in range(k + 1, len(exits)))
            held[k] = (held[k] + arriving) / pivots[k]
        return np.array(held)

    def days_spent(self, growth: float = 0) -> np.ndarray:
        """In each row (first axis), by someone who starts in each (second axis)."""
        return self.held(np.eye(len(self.exits))[:, :, None, None], growth)

    def matrix(self) -> np.ndarray:
        """−V, as member × cell × to × from."""
        leaving = np.moveaxis(self.exits + self.between.sum(axis=0), 0, -1)
        between = np.moveaxis(self.between, (0, 1), (-2, -1))
        return between - leaving[..., None] * np.eye(len(self.exits))


def ratio(above: np.ndarray | float, below: np.ndarray) -> np.ndarray:
    """0 where there is nothing to divide by."""
    some = below > 0
    return above * some / np.where(some, below, 1)


def traced(state: np.ndarray) -> np.ndarray:
    """With a trace of people in every row, which shows what they would do where there are none."""
    return state + _TRACE * (abs(state).sum(axis=0) + 1e-9)


def per_person(equations: Equations, state: np.ndarray, flows: np.ndarray) -> np.ndarray:
    """Each flow over the people in its source, or 0 if it has none. `state` has no zeros."""
    rates = np.zeros_like(flows)
    for at, flow in enumerate(equations.routes):
        if flow.source is not None:
            rates[at] = flows[at] / state[flow.source]
    return rates


def summed(first: np.ndarray, passed_on: Linear, guess: np.ndarray | None = None) -> np.ndarray:
    """x = first + passed_on(x), with nothing negative. It is 1 / LEAK where the sum diverges."""
    total = first if guess is None else guess
    for _ in range(_PLAIN_ROUNDS):  # exact after a few, if what is passed on never comes back
        total, before = first + passed_on(total), total
        if (abs(total - before) <= 1e-14 * abs(total) + 1e-16 * abs(total).mean()).all():
            return total

    from scipy.sparse.linalg import LinearOperator, gmres

    def remainder(x: np.ndarray) -> np.ndarray:
        return x - passed_on(x.reshape(first.shape)).ravel()

    operator = LinearOperator((first.size,) * 2, remainder, dtype=float)
    tolerance = 1e-14 * float(np.linalg.norm(total))
    found, failed = gmres(
        operator, first.ravel(), total.ravel(), rtol=1e-13, atol=tolerance, restart=60, maxiter=10
    )
    diverges = found < -1e-9 * abs(found).max()
    if failed:
        diverges |= abs(remainder(found) - first.ravel()) > 1e-8 * abs(first).max()
    return np.where(diverges, 1 / LEAK, found.clip(0)).reshape(first.shape)
