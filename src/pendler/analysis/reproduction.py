"""Reproduction numbers and the growth rate, from the next-generation matrix.

The matrix is never formed. It is applied to the force of infection in each place, by night and by
day, which has the same leading eigenvalue and is small even with a state for every link.
"""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from pendler.analysis.dynamics import Dynamics, ratio
from pendler.analysis.moments import Moments
from pendler.analysis.residence import LEAK, Moves
from pendler.analysis.spectrum import linearised, perron, rightmost
from pendler.scenarios.scenario import Scenario
from pendler.values.field import Field


def network_r0(scenario: Scenario, values: Mapping[str, Field] | None = None) -> float:
    """With the rates and commuters of day 0, and nobody infected or immune."""
    moments = Moments(scenario, values)
    dynamics = moments.at(0)
    return Generations(dynamics, moments.unexposed(dynamics)).r()


def r_alone(
    scenario: Scenario,
    values: Mapping[str, Field] | None = None,
    days: Sequence[float] | np.ndarray = (0,),
    people: Mapping[str, np.ndarray] | None = None,
) -> np.ndarray:
    """Each region's R if nobody commuted, with the rates of these days: day × region.

    Nobody is immune, unless `people` gives the susceptible compartments as day × group × region;
    the other residents then are.
    """
    moments, model, found = Moments(scenario, values), scenario.model, []
    for at, day in enumerate(days):
        dynamics = moments.at(day, alone=True)
        state = moments.unexposed(dynamics)
        if people is not None:
            residents = state.sum(axis=0)
            susceptible = np.array([people[name][at].ravel() for name in model.susceptible])
            state[dynamics.rows(model.susceptible)] = susceptible.clip(0)
            state[dynamics.row[model.infected[0]]] += (residents - state.sum(axis=0)).clip(0)
        found.append(Generations(dynamics, state).r_by_region())
    return np.array(found)


class Generations:
    """What new cases go on to do while the susceptibles stay as they are in `state`.

    To follow shares of a growing population, `dilution` is its growth a day, by cell.
    """

    def __init__(
        self, dynamics: Dynamics, state: np.ndarray, dilution: np.ndarray | float = 0
    ) -> None:
        self._dynamics, self._state, self._model = dynamics, state, dynamics.model
        self._infected = dynamics.rows(self._model.infected)
        # To infect someone who is infected already moves them on, and makes no new case.
        infected, infections = self._model.infected, dynamics.of_kind("infection")
        self._infections = [pair for pair in infections if pair[0].source not in infected]
        again = dynamics.infecting(state) if len(self._infections) < len(infections) else []
        moves = Moves.among(infected, dynamics.leaving(state) + again, state.shape[1])
        self._moves = Moves(moves.between, moves.exits + dilution)
        self._per_person = dynamics.per_person(state)
        self._guess = np.ones(self._per_person.size)

    def r(self) -> float:
        """The spectral radius of the next-generation matrix."""
        return float(_endless(self._radius(0)))

    def r_by_region(self) -> np.ndarray:
        """Where nobody commutes, each region has a small matrix of its own, among its groups."""
        return _endless(self._radii(0))

    def caused(self) -> tuple[np.ndarray, np.ndarray]:
        """By place: today's new infections, and how many each of them will cause."""
        dynamics, mixing = self._dynamics, self._dynamics.mixing
        exposed = np.zeros_like(self._per_person)
        for each, rate in self._infections:
            people = (
                rate
                * self._state[dynamics.row[each.source]]
                * (each.target in self._model.infected)
            )
            exposed[0] += mixing.present((1 - dynamics.away) * people, False)
            exposed[1] += mixing.present(
                dynamics.away * people, dynamics.catches_at_work(each.source)
            )
        met = dynamics.mixed(exposed, transposed=True) * self._per_person
        daily = np.zeros_like(self._state)
        for name, rate in dynamics.contact_rates.items():
            # Net-flow counts the same people for recovery as for infection, which cancels travel.
            by_day = mixing.felt(rate * met[1], dynamics.catches_at_work(name))
            daily[dynamics.row[name]] = mixing.felt(rate * met[0], False) + by_day
        by_case = np.einsum("kec,kc->ec", self._moves.days_spent(), daily[self._infected])

        def by_place(pressure: np.ndarray) -> np.ndarray:
            cases = self._cases(pressure)
            return np.array(
                [mixing.present(x.sum(axis=0), False) for x in (cases, cases * by_case)]
            )

        cases, next_cases = by_place(dynamics.pressure(self._state, self._per_person))
        if not (cases > 0).all():  # where there are none, of a case that might come
            might = by_place(np.ones_like(self._per_person))
            return cases, _endless(
                np.where(cases > 0, ratio(next_cases, cases), ratio(might[1], might[0]))
            )
        return cases, _endless(next_cases / cases)

    def growth_rate(self) -> float:
        """Per day: the rate at which discounting the future makes the spectral radius 1."""
        from scipy.optimize import brentq

        if self._dynamics.net_flow and self._dynamics.mixing.moves:
            return self._rightmost_rate()
        peopled = self._state.sum(axis=0) > 0
        least = -float(self._moves.slowest_decay()[peopled if peopled.any() else slice(None)].min())

        @cache
        def excess(rate: float) -> float:
            return 1 / max(self._radius(rate), LEAK) - 1

        low = high = max(least, 0) + 0.1
        while excess(high) < 0:
            low, high = high, 4 * high
        while excess(low) > 0:
            if low - least < 1e-11:
                return least + 0.0
            low, high = least + (low - least) / 8, low
        return float(brentq(excess, low, high, xtol=1e-11, rtol=1e-10))

    def _cases(self, pressure: np.ndarray) -> np.ndarray:
        """New infections a day: infected compartment × cell."""
        dynamics, force = self._dynamics, self._dynamics.force(pressure)
        cases = np.zeros_like(self._state)
        for each, rate in self._infections:
            people = self._state[dynamics.row[each.source]]
            cases[dynamics.row[each.target]] += rate * people * force[each.source]
        return cases[self._infected]

    def _infected_after(self, pressure: np.ndarray, days_spent: np.ndarray) -> np.ndarray:
        state = np.zeros_like(self._state)
        state[self._infected] = np.einsum("kec,ec->kc", days_spent, self._cases(pressure))
        return state

    def _radius(self, growth: float) -> float:
        if self._dynamics.net_flow or not self._dynamics.mixing.moves:
            return float(self._radii(growth).max())
        days_spent = self._moves.days_spent(growth)

        def next_pressure(pressure: np.ndarray) -> np.ndarray:
            infected = self._infected_after(pressure.reshape(2, -1), days_spent)
            return self._dynamics.pressure(infected, self._per_person).ravel()

        radius, vector = perron(next_pressure, self._guess)
        self._guess = vector / vector.max() + 1e-6  # the leading region may change with `growth`
        return radius

    def _radii(self, growth: float) -> np.ndarray:
        dynamics = self._dynamics
        infected = self._infected_after(
            np.ones_like(self._per_person), self._moves.days_spent(growth)
        )
        exerted = self._per_person[1] * sum(
            rate * dynamics.mixing.present(infected[dynamics.row[name]], False)
            for name, rate in dynamics.contact_rates.items()
        )
        matrices = dynamics.contacts * exerted.reshape(len(dynamics.contacts), -1).T[:, None]
        if len(dynamics.contacts) == 1:
            return matrices[:, 0, 0]
        return abs(np.linalg.eigvals(matrices)).max(axis=1)

    def _rightmost_rate(self) -> float:
        """Net-flow's recoveries reach across regions, so it needs the Jacobian itself."""
        peopled = self._state.sum(axis=0) > 0
        chosen = np.ix_(self._infected, peopled)

        def change(infected: np.ndarray) -> np.ndarray:
            state = self._state.astype(complex)
            state[chosen] = infected
            return self._dynamics.change(state)[chosen]

        guess = np.tile(self._state.sum(axis=0)[peopled], len(self._infected))
        return rightmost(linearised(change, self._state[chosen]), guess)[0]


def _endless(r: np.ndarray | float) -> np.ndarray:
    """Someone who stays infectious for good infects without limit."""
    return np.where(r > LEAK**-0.5, np.inf, r)
