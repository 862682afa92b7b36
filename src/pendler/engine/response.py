"""What follows from new infections at a given pace, whatever causes them.

The counts then drive the model, and the rest of it is linear: dx/dt = b·i(t) − V x, where i is the
incidence, b its shares by the way of infection, and V is that of the Linearisation. If the
incidence grows steadily at the rate g, x = (V + g)⁻¹ b·i.
"""

from collections.abc import Collection

import numpy as np

from pendler.engine.equations import Equations
from pendler.engine.linearisation import Linearisation
from pendler.engine.residence import Residence, ratio, summed

_FEW = 1e-9  # of the response: so few people that their flows are in proportion to them


class Response:
    """Of regions that nobody leaves, about a `state` with nobody infected.

    `infected` are the compartments of the strain that is counted. Everything is for one infection
    a day of each resident.
    """

    def __init__(self, equations: Equations, state: np.ndarray, infected: Collection[str]) -> None:
        model, self._equations, self._state = equations.problem.model, equations, state
        others = {*model.susceptible, *model.infected} - {*infected}
        followed = [name for name in model.compartments if name not in others]
        self._linear = linear = Linearisation(equations, state, followed)
        self._residents = equations.problem.strata.population.ravel()
        ways = [
            at
            for at, route in enumerate(equations.routes)
            if route.counted and route.transition in model._roles.infections
            if route.target in linear.rows and route.source not in linear.rows
        ]
        self._ways = [at for at in ways if at in linear.new] or ways
        # The force of infection may be nil, or differ by way only as the susceptibles do.
        flows = linear.flows[self._ways]
        flows = np.where(flows.sum(axis=0) > 0, flows, state[self._sources] + 1e-300)
        self._shares = ratio(flows, flows.sum(axis=0))

    @property
    def _sources(self) -> list[int]:
        return [self._equations.routes[at].source or 0 for at in self._ways]

    def steady(self, growth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The people in each row and the flow along each route, if infections grow at this rate
        by cell. They cannot go on falling faster than people leave a compartment."""
        linear, equations, state = self._linear, self._equations, self._state
        leaving = linear.residence.exits + linear.residence.between.sum(axis=0)
        growth = np.maximum(growth, 1e-3 - leaving / 2)
        infections = self._shares * self._residents

        def held(inflows: np.ndarray, routes: list[int]) -> np.ndarray:
            people, inflow = np.zeros_like(state), np.zeros_like(state)
            for at, each in zip(routes, inflows, strict=True):
                inflow[equations.routes[at].target] += each
            people[linear.rows] = linear.residence.held(inflow[linear.rows], growth)
            return people

        def caused(people: np.ndarray) -> np.ndarray:
            flows = equations.flows(state + _FEW * people) - equations.flows(state)
            return flows[linear.passed_on] / _FEW

        people = held(infections, self._ways)
        if linear.passed_on:
            people = summed(people, lambda x: held(caused(x), linear.passed_on))
        flows = np.zeros_like(linear.flows)
        for at, route in enumerate(equations.routes):
            if route.source in linear.rows and route.kind == "rate":
                flows[at] = linear.rates[at] * people[route.source]
        flows[self._ways] = infections
        if linear.passed_on:
            flows[linear.passed_on] = caused(people)
        return people, flows

    def one_day(self) -> np.ndarray:
        """From the rows and then the day's infections to the rows a day later, in a typical cell.

        Only the moves of people are followed: neither births, nor vectors, nor what is shed.
        """
        from scipy.linalg import expm

        routes, count = self._equations.routes, len(self._state)
        rates = (
            self._linear.rates * np.array([each.kind == "rate" for each in routes])[:, None, None]
        )
        weights = self._residents / self._residents.sum()
        change = np.zeros((count + 1, count + 1))
        moves = Residence.among(range(count), self._equations, rates @ weights[:, None])
        change[:count, :count] = moves.matrix()[0, 0]
        for at, share in zip(self._ways, self._shares[:, 0] @ weights, strict=True):
            change[routes[at].source, count] -= share
            change[routes[at].target, count] += share
        return np.asarray(expm(change)[:count])
