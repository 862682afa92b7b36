"""A number that may differ by member of a batch, time, group and region."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Field:
    """`values` is period × member × group × region, where an axis of length 1 is shared.

    Period k begins on `days[k]`, and the first on day 0.
    """

    values: np.ndarray
    days: np.ndarray = field(default_factory=lambda: np.zeros(1))

    @classmethod
    def constant(cls, values: ArrayLike) -> "Field":
        """From a number, or an array whose last axes are member, group and region."""
        return cls(np.array(values, dtype=float, ndmin=4))

    def periods(self, days: ArrayLike) -> np.ndarray:
        """The period that each day falls in."""
        return np.searchsorted(self.days, days, side="right") - 1

    def on(self, days: np.ndarray) -> np.ndarray:
        """The values on these days; a single period stays a shared axis."""
        return self.values if len(self.days) == 1 else self.values[self.periods(days)]

    def members(self, chosen: slice | np.ndarray) -> "Field":
        """The same for some members of the batch."""
        return self if self.values.shape[1] == 1 else Field(self.values[:, chosen], self.days)
