"""Finding the states that do not change.

With every rate per person held fixed, the force of infection among them, the equations are linear
and their equilibrium is known exactly. A true equilibrium is a fixed point of: work out the rates,
then solve for that. This finds unstable ones too, which running the equations would not.
"""

from collections.abc import Callable, Collection

import numpy as np

from pendler.analysis import LeftOut
from pendler.engine.equations import Equations
from pendler.engine.linearisation import Linearisation
from pendler.engine.residence import LEAK, Residence, per_person, ratio, summed, traced
from pendler.values.errors import listing

_PLAIN_ROUNDS = 60
_NOBODY = 1e-20  # of a cell's people
# People who move or age link the cells. Each round is then an implicit step of this many days.
_LONG_STEP = 1e7


class Settling:
    """`start` has nobody infected. It decides whatever the rates leave open."""

    def __init__(self, equations: Equations, start: np.ndarray) -> None:
        self.equations, self.start = equations, start
        self._model = model = equations.problem.model
        self._rows = list(range(len(start)))
        self._is_person = ~np.isin(equations.rows, model.not_people)[:, None, None]
        self._residents = (start * self._is_person).sum(axis=0)
        if model._reads_time:
            raise LeftOut("the model's rates change with time, so no state stays as it is")
        if equations.ages_out:
            raise LeftOut("people age but nobody is born, so the young groups empty")
        self._transport = equations.transport(start, self._rows)
        if self._transport is not None:
            leaving = self._transport.leaving * start
            gain = self._total(self._transport.arriving(start) - leaving)
            if (abs(gain) > 1e-9 * self._total(leaving)).any():
                raise LeftOut("more people move one way than back, so populations keep changing")

        # Where births follow the population, it has no size of its own to settle at.
        born = {"birth": np.zeros_like(start), "fixed": np.zeros_like(start)}
        for route, flow in zip(equations.routes, equations.flows(start), strict=True):
            if route.source is None:
                born[model.transitions[route.transition].kind][route.target] += flow
        self._in_shares = (self._total(born["birth"]) > 0) & (self._total(born["fixed"]) == 0)

    def dilution(self, state: np.ndarray) -> np.ndarray:
        """By cell: the growth of the population a day, which is taken off to follow shares."""
        change = self.equations.derivative(state)
        return self._in_shares * ratio(self._total(change), self._total(state))

    def jacobian(self, state: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Of dx/dt − dilution · x, among the entries that the mask `chosen` picks."""
        row, _, cell = np.nonzero(chosen)
        units = np.zeros((len(state), len(row), state.shape[2]))
        units[row, np.arange(len(row)), cell] = 1
        # The dilution depends on the state too, through the change and the size of its population.
        own = self._in_shares * ratio(self._total(units * state), self._total(state))
        bars = units - own * self._is_person
        slopes = self.equations.pull_back(np.broadcast_to(state, bars.shape), change_bar=bars)
        return (slopes - self.dilution(state) * self._is_person * bars)[row, :, cell].T

    def settled(self, present: Collection[str] = ()) -> np.ndarray:
        """The equilibrium with the most people in these infected compartments. It may have none."""
        state = self.start
        if present:
            rows, state = self.equations.rows_of(present), state / 2
            state[rows] = self._residents / 2 / len(rows)
        forces = [name for name, rates in self._model.forces.items() if rates.keys() & {*present}]
        state = self._fixed_point(self._solved(state, forces, self.start), forces)
        if self._model.not_people and abs(self.dilution(state)).max() > 1e-12:
            raise LeftOut("births and deaths differ, so people and not_people drift apart")
        return np.where(state < _NOBODY * self._residents, 0, state)

    def is_endemic(self, state: np.ndarray) -> bool:
        """On the threshold, the search stops short of nobody being infected."""
        share = self.infected_share(state)
        if 1e-10 < share < 1e-6:
            return Linearisation(self.equations, self.start).r() > 1 + 1e-9
        return share > 1e-10

    def infected_share(self, state: np.ndarray, among: Collection[str] = ()) -> float:
        """In the cell where it is highest."""
        rows = self.equations.rows_of(among or self._model.infected)
        return float(ratio(state[rows].sum(axis=0), self._residents).max())

    def _total(self, by_row: np.ndarray) -> np.ndarray:
        """Over the people of each cell, or of its whole region where they change cells."""
        total = (by_row * self._is_person).sum(axis=0)
        return self._pooled(total, np.sum)

    def _pooled(self, by_cell: np.ndarray, reduce: Callable[..., np.ndarray]) -> np.ndarray:
        if self._transport is None:
            return by_cell
        by_group = by_cell.reshape(len(by_cell), *self.equations.problem.strata.population.shape)
        return np.tile(reduce(by_group, axis=1), by_group.shape[1])

    def _solved(self, state: np.ndarray, forces: Collection[str], before: np.ndarray) -> np.ndarray:
        """The equilibrium under the rates per person of `state`."""
        equations, inflow = self.equations, np.zeros_like(state)
        flows, names = equations.flows(some := traced(state)), list(self._model.forces)
        for route, flow in zip(equations.routes, flows, strict=True):
            flow *= route.kind != "infection" or names[route.force] in forces
            if route.source is None:
                inflow[route.target] += flow
        residence = Residence.among(self._rows, equations, per_person(equations, some, flows))

        # In shares, births dilute everyone and deaths concentrate them; neither may go negative.
        diluted, people = self._in_shares * self._is_person, self._total(state)
        least = self._pooled(np.where(self._is_person, residence.exits, np.inf).min(axis=0), np.min)
        growth = diluted * (ratio(self._total(inflow), people) - least)
        inflow += diluted * state * ratio(self._total((residence.exits - least) * state), people)
        if (transport := equations.transport(state, self._rows)) is None:
            found = residence.held(inflow + LEAK * self.start, growth)
        else:
            growth = growth + transport.leaving + 1 / _LONG_STEP
            found = summed(
                residence.held(inflow + before / _LONG_STEP, growth),
                lambda x: residence.held(transport.arriving(x), growth),
                guess=before,
            )
        if (endless := (found > LEAK**-0.75).any(axis=(1, 2))).any():
            growing = dict.fromkeys(np.array(equations.rows)[endless])
            raise LeftOut(f"{listing(growing)} would grow without bound")
        return found * np.where(diluted, ratio(self._total(self.start), self._total(found)), 1)

    def _fixed_point(self, state: np.ndarray, forces: Collection[str]) -> np.ndarray:
        from scipy.optimize import NoConvergence, newton_krylov

        tolerance = 1e-12 if self._transport is None else 1e-8
        for done in range(_PLAIN_ROUNDS):
            state, before = self._solved(state, forces, state), state
            largest = ratio(state, self._residents).max(axis=2, keepdims=True)
            scale = np.where(self._residents > 0, self._residents, 1) * largest.clip(1e-9)
            if (abs(state - before) <= tolerance / 100 * scale).all():
                return state
            if forces and self.infected_share(state) < _NOBODY:
                return state
            if done > _PLAIN_ROUNDS / 2:  # strong feedback, as from behaviour, overshoots
                state = (state + before) / 2

        def gap(scaled: np.ndarray) -> np.ndarray:
            people = scaled.clip(0) * scale
            return self._solved(people, forces, people) / scale - scaled

        try:  # near a threshold the rounds above converge too slowly
            with np.errstate(all="ignore"):
                found = newton_krylov(gap, state / scale, f_tol=tolerance, maxiter=60)
        except (NoConvergence, ValueError):
            raise LeftOut("the search for it did not converge") from None
        return (found + gap(found)) * scale
