"""Finding the states that do not change.

With the force of infection held fixed, each cell is a small linear system whose resting state is
known exactly. An equilibrium is a fixed point of: work out the force, then let every cell rest.
That finds unstable equilibria too, which running the equations would not.
"""

from dataclasses import dataclass

import numpy as np

from pendler.analysis.dynamics import Dynamics, ratio
from pendler.analysis.left_out import LeftOut
from pendler.analysis.residence import LEAK, Moves
from pendler.values.errors import listing

_PLAIN_ROUNDS = 60
_TOLERANCE = 1e-12
_NOBODY = 1e-20  # of a cell's people


@dataclass(frozen=True, eq=False)
class Settling:
    """`start` has nobody infected. It decides whatever the rates leave open."""

    dynamics: Dynamics
    start: np.ndarray

    @property
    def in_shares(self) -> np.ndarray:
        """By cell: births follow the population, which has no size of its own to settle at."""
        fixed = [rate for each, rate in self.dynamics.of_kind("fixed") if not each.source]
        births = [rate for _, rate in self.dynamics.of_kind("birth")]
        nobody = np.zeros(self.start.shape[1])
        return (sum(births, nobody) > 0) & (sum(fixed, nobody) == 0)

    def dilution(self, state: np.ndarray) -> np.ndarray:
        """By cell: the growth of the population a day, which is taken off to follow shares."""
        return self.in_shares * ratio(self.dynamics.change(state).sum(axis=0), state.sum(axis=0))

    def change(self, state: np.ndarray) -> np.ndarray:
        change = self.dynamics.change(state)
        return change - state * self.dilution(state) if self.in_shares.any() else change

    def disease_free(self) -> np.ndarray:
        state = self._fixed_point(self.start, infecting=False)
        if self.infected_share(state) > _NOBODY:
            raise LeftOut("people become infected without any contact, so the disease never goes")
        return self._without_dust(state)

    def endemic(self) -> np.ndarray:
        """The equilibrium with the most infection, which may be none."""
        model, state = self.dynamics.model, self.start / 2
        state[self.dynamics.rows(model.infectious)] = state.sum(axis=0) / len(model.infectious)
        return self._without_dust(self._fixed_point(state, infecting=True))

    def infected_share(self, state: np.ndarray) -> float:
        """In the cell where it is highest."""
        infected = state[self.dynamics.rows(self.dynamics.model.infected)].sum(axis=0)
        return float(ratio(infected, self.start.sum(axis=0)).max())

    def _without_dust(self, state: np.ndarray) -> np.ndarray:
        return np.where(state < _NOBODY * self.start.sum(axis=0), 0, state)

    def _rest(self, state: np.ndarray, infecting: bool) -> np.ndarray:
        dynamics, names = self.dynamics, self.dynamics.model.compartments
        rates = dynamics.leaving(state) + (dynamics.infecting(state) if infecting else [])
        moves, inflow = Moves.among(names, rates, state.shape[1]), dynamics.entering(state)
        # In shares, births dilute everyone and deaths concentrate them; neither may go negative.
        in_shares, everyone, least = self.in_shares, state.sum(axis=0), moves.exits.min(axis=0)
        growth = in_shares * (ratio(inflow.sum(axis=0), everyone) - least)
        inflow += in_shares * state * ratio(((moves.exits - least) * state).sum(axis=0), everyone)
        rested = moves.held(inflow + LEAK * self.start, growth)
        if (endless := (rested > LEAK**-0.75).any(axis=1)).any():
            raise LeftOut(f"{listing(np.array(names)[endless])} would grow without bound")
        return rested * np.where(in_shares, ratio(self.start.sum(axis=0), rested.sum(axis=0)), 1)

    def _fixed_point(self, state: np.ndarray, *, infecting: bool) -> np.ndarray:
        from scipy.optimize import NoConvergence, newton_krylov

        residents = self.start.sum(axis=0)
        for _ in range(_PLAIN_ROUNDS):
            state, before = self._rest(state, infecting), state
            largest = ratio(state, residents).max(axis=1, keepdims=True)
            scale = np.where(residents > 0, residents, 1) * largest.clip(1e-9)
            if (abs(state - before) <= _TOLERANCE / 100 * scale).all():
                return state
            if infecting and self.infected_share(state) < _NOBODY:
                return state

        def gap(scaled: np.ndarray) -> np.ndarray:
            return self._rest(scaled.clip(0) * scale, infecting) / scale - scaled

        try:  # near a threshold the rounds above converge too slowly
            with np.errstate(all="ignore"):
                found = newton_krylov(gap, state / scale, f_tol=_TOLERANCE, maxiter=60)
        except (NoConvergence, ValueError):
            raise LeftOut("the search for it did not converge") from None
        return self._rest(found.clip(0) * scale, infecting)
