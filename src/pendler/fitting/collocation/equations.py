"""A scenario's equations at all the nodes of a stretch of time at once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from pendler.analysis.dynamics import Dynamics
from pendler.analysis.mixing import Mixing
from pendler.problem.measures import Measure

_NUDGE = 1e-100


class Equations:
    """A state is node × (compartment and cell). Each node is a copy of the network of its own."""

    def __init__(self, dynamics: Dynamics, copies: int, measures: Sequence[Measure]) -> None:
        mixing, groups = dynamics.mixing, len(dynamics.contacts)
        cells, places = mixing.by_day.shape
        self._copies, self._cells, self._measures = copies, cells, measures
        # Places stay ordered by group, which is how contacts mix them.
        by_group = np.arange(copies * places).reshape(groups, copies, -1)
        new = by_group.swapaxes(0, 1).reshape(copies, places)
        old = np.argsort(new.ravel()) % places
        by_day = mixing.by_day
        starts = np.append(0, np.tile(np.diff(by_day.indptr), copies).cumsum())
        entries = np.tile(by_day.data, copies), new[:, by_day.indices].ravel(), starts
        self._dynamics = replace(
            dynamics,
            mixing=Mixing(
                new[:, mixing.home].ravel(),
                np.tile(mixing.share, copies),
                sparse.csr_array(entries, shape=(copies * cells, copies * places)),
            ),
            rates=[np.tile(rate, copies) for rate in dynamics.rates],
            contact_rates={name: rate[old] for name, rate in dynamics.contact_rates.items()},
            away=np.tile(dynamics.away, copies),
            drift=dynamics.drift[old],
        )

    def slopes(self, states: np.ndarray) -> np.ndarray:
        """node × (row and cell), with a row for each compartment and then each measure's events."""
        dynamics = self._dynamics
        by_row = states.reshape(self._copies, -1, self._cells).swapaxes(0, 1)
        state = by_row.reshape(len(by_row), -1)
        rows = [*dynamics.change(state), *(self._events(state, each) for each in self._measures)]
        by_node = np.reshape(rows, (len(rows), self._copies, -1)).swapaxes(0, 1)
        return by_node.reshape(self._copies, -1)

    def jacobians(self, states: np.ndarray) -> np.ndarray:
        """node × slope × state."""
        nudges = 1j * _NUDGE * np.eye(states.shape[1])
        return np.stack([self.slopes(states + each).imag for each in nudges], axis=2) / _NUDGE

    def _events(self, state: np.ndarray, measure: Measure) -> np.ndarray:
        """What the counted transitions alone would move, with the others at rest."""
        dynamics, events = self._dynamics, np.zeros(state.shape[1], state.dtype)
        for at in measure.transitions:
            rates = [rate * (k == at) for k, rate in enumerate(dynamics.rates)]
            change, each = (
                replace(dynamics, rates=rates).change(state),
                dynamics.model.transitions[at],
            )
            events += (
                -change[dynamics.row[each.source]]
                if each.source
                else change[dynamics.row[each.target]]
            )
        return events
