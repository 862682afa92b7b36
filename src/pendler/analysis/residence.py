"""Where people settle when they move between compartments at fixed rates."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pendler.values.model_parts import Transition

# Added to every exit, so that a compartment which nobody leaves still has an answer.
LEAK = 1e-40


@dataclass(frozen=True, eq=False)
class Moves:
    """Rates per person among some compartments, for many cells at once."""

    between: np.ndarray  # to × from × cell
    exits: np.ndarray  # from × cell: to anywhere else

    @classmethod
    def among(
        cls, names: Sequence[str], rates: Iterable[tuple[Transition, np.ndarray]], cells: int
    ) -> "Moves":
        between, exits = np.zeros((len(names), len(names), cells)), np.zeros((len(names), cells))
        for each, rate in rates:
            if each.source in names and each.target in names:
                between[names.index(each.target), names.index(each.source)] += rate
            elif each.source in names:
                exits[names.index(each.source)] += rate
        return cls(between, exits)

    def held(self, inflow: np.ndarray, growth: np.ndarray | float = 0) -> np.ndarray:
        """The people in each compartment, under an inflow that grows at this rate a day.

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
        """In each compartment (first axis), by someone who starts in each (second axis)."""
        return self.held(np.eye(len(self.exits))[:, :, None], growth)

    def slowest_decay(self) -> np.ndarray:
        """By cell: the rate at which the last people leave."""
        change = self.between.transpose(2, 0, 1).copy()
        leaving = self.exits + self.between.sum(axis=0)
        if not np.triu(change).any():
            return leaving.min(axis=0)
        change -= leaving.T[:, :, None] * np.eye(len(leaving))
        return -np.linalg.eigvals(change).real.max(axis=1)
