"""The equations of a few infected people, while everything else stays as it is.

With x the people in the infected compartments, dx/dt = (F − V) x, where F makes new infections and
V moves people on or out. The reproduction number is the spectral radius of the next-generation
matrix F V⁻¹ (Diekmann, Heesterbeek and Metz, 1990; van den Driessche and Watmough, 2002). The
growth rate is the g at which F (V + g)⁻¹ has radius 1, which is the Euler–Lotka equation.

A generation runs from person to person. So the infection of a vector, and shedding into water,
belong to V, which gives the R0 of Ross and Macdonald and not its square root. Only where animals
infect each other is that a generation too.

No matrix is formed. Fᵀ is the core's vector-Jacobian product with the rates and the numbers of
people in each place held fixed, and V is read off the core's flows.
"""

from collections.abc import Collection
from functools import cache

import numpy as np

from pendler.engine.equations import Equations
from pendler.engine.residence import LEAK, Residence, per_person, ratio, summed, traced
from pendler.engine.spectrum import perron, rightmost


class Linearisation:
    """About `state`, which like every array here is row × member × cell.

    `followed` are the compartments of x: by default the infected ones, or else those of one strain.
    To follow shares of a growing population, `dilution` is its growth a day.
    """

    def __init__(
        self,
        equations: Equations,
        state: np.ndarray,
        followed: Collection[str] | None = None,
        dilution: np.ndarray | float = 0,
    ) -> None:
        self._whole, self.state = equations, state
        self.equations = equations = equations.local() if equations.is_net_flow else equations
        model, routes = equations.problem.model, equations.routes
        followed = followed or model.infected
        self.rows = equations.rows_of(followed)

        # Flows that x causes, and not by being their source. To infect someone who is infected
        # already only moves them on.
        self.new: list[int] = []
        self.passed_on: list[int] = []
        for at, route in enumerate(routes):
            if route.source in self.rows or route.target not in self.rows:
                continue
            each = model.transitions[route.transition]
            causes = {*(model.forces[each.force] if each.force else each.rate.names)} & {*followed}
            among_animals = each.force and not causes.isdisjoint(model.not_people)
            is_host = each.target not in model.not_people or among_animals
            if causes:
                is_new = is_host and each.target in model.infected
                (self.new if is_new else self.passed_on).append(at)
        # Net-flow's formulas read residents, so there travel does not cancel out of a generation.
        by_formula = any(routes[at].kind != "infection" for at in (*self.new, *self.passed_on))
        self.has_generations = not (by_formula and self._whole.is_net_flow)
        self._entries = sorted({self._entered(at) for at in self.new})

        self.flows = equations.flows(some := traced(state))
        self.rates = per_person(equations, some, self.flows)
        self.residence = Residence.among(self.rows, equations, self.rates)
        self.residence.exits[...] += dilution
        self._transport = equations.transport(state, self.rows)
        if self._transport is not None:
            self.residence.exits[...] += self._transport.leaving
        self._radius = cache(self._find_radius)
        self._guess = np.ones(len(self._entries) * state[0].size)

    def r(self) -> float:
        """The reproduction number of the whole network, for one member."""
        return float(_endless(self._radius(0))) if self.has_generations else np.nan

    def r_by_region(self) -> np.ndarray:
        """As member × region, where nobody leaves their region."""
        return _endless(self._radii(0))

    def growth_rate(self) -> float:
        """Per day, for one member."""
        from scipy.optimize import brentq

        peopled = self.state.sum(axis=0) > 0
        if self._whole.is_net_flow:
            return self._rightmost_rate(peopled)
        matrices = self.residence.matrix()[peopled if peopled.any() else slice(None)]
        is_chain = not np.triu(matrices, 1).any()  # then the eigenvalues are on the diagonal
        decay = matrices.diagonal(0, -2, -1) if is_chain else np.linalg.eigvals(matrices).real
        least = float(decay.max())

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

    def cases(self) -> tuple[np.ndarray, np.ndarray]:
        """By member, group and region: the new cases a day, and how many each will go on to cause.

        That is V⁻ᵀ Fᵀ 1. Where there are none, it is of a case that might come.
        """
        equations, cases = self.equations, np.zeros_like(self.residence.exits)
        flows = self._whole.flows(traced(self.state)) if self._whole.is_net_flow else self.flows
        for at in self.new:
            cases[self._entered(at)] += flows[at]
        offspring = self._lifetime(self._caused(self.new), self.residence.days_spent())
        new, caused = (equations.by_place(each.sum(axis=0)) for each in (cases, cases * offspring))
        is_real = new > 1e-80 * equations.by_place(self.state.sum(axis=0))
        return new * is_real, _endless(ratio(caused, new))

    def _entered(self, route: int) -> int:
        """The position in x of the row that a route leads to."""
        return self.rows.index(self.equations.routes[route].target or 0)

    def _caused(self, chosen: list[int], weights: np.ndarray | float = 1) -> np.ndarray:
        """How much one more individual in each row of x adds to these flows, a day.

        `weights` are by the row of x that a flow leads to. A flow that a rate spells out, such as
        shedding, enters by its derivative.
        """
        equations, routes = self.equations, self.equations.routes
        weights = np.broadcast_to(weights, self.residence.exits.shape)
        found = np.zeros(weights.shape)
        for by_force in (True, False):
            if some := [at for at in chosen if (routes[at].kind == "infection") == by_force]:
                bar = np.zeros_like(self.flows)
                for at in some:
                    bar[at] = weights[self._entered(at)]
                found += equations.pull_back(
                    self.state, flow_bar=bar, through_rates=not by_force, through_crowds=False
                )[self.rows]
        return found

    def _rightmost_rate(self, peopled: np.ndarray) -> float:
        """Net-flow's recoveries reach across regions, so it needs the Jacobian itself."""
        chosen = np.ix_(self.rows, [0], peopled[0])

        def transposed(weights: np.ndarray) -> np.ndarray:
            bar = np.zeros_like(self.state)
            bar[chosen] = weights.reshape(bar[chosen].shape)
            return self._whole.pull_back(self.state, change_bar=bar)[chosen].ravel()

        return rightmost(transposed, np.ones(self.state[chosen].size))[0]

    def _lifetime(self, daily: np.ndarray, days_spent: np.ndarray) -> np.ndarray:
        """V⁻ᵀ: from what an individual yields a day in each row, to all that it will yield."""

        def within_cell(yields: np.ndarray) -> np.ndarray:
            return np.einsum("ke...,k...->e...", days_spent, yields)

        def elsewhere(lifetime: np.ndarray) -> np.ndarray:
            yields = self._caused(self.passed_on, lifetime)
            if self._transport is not None:
                yields += self._transport.followed(lifetime)
            return within_cell(yields)

        if not self.passed_on and self._transport is None:
            return within_cell(daily)
        return summed(within_cell(daily), elsewhere)

    def _next_generation(self, weights: np.ndarray, days_spent: np.ndarray) -> np.ndarray:
        """The transposed next-generation matrix, on the rows that new infections enter."""
        every = np.zeros_like(self.residence.exits)
        every[self._entries] = weights.reshape(-1, *every.shape[1:])
        return self._lifetime(self._caused(self.new, every), days_spent)[self._entries]

    def _find_radius(self, growth: float) -> float:
        if not (self.equations.travels and self.new):
            return float(self._radii(growth).max())
        days_spent = self.residence.days_spent(growth)
        radius, vector = perron(lambda x: self._next_generation(x, days_spent).ravel(), self._guess)
        self._guess = vector / vector.max() + 1e-6  # the leading region may change with `growth`
        return radius

    def _radii(self, growth: float) -> np.ndarray:
        """Each region has a small matrix of its own, and one product gives a column of all."""
        groups, regions = self.equations.problem.strata.population.shape
        members, size = self.state.shape[1], len(self._entries) * groups
        days_spent, home = self.residence.days_spent(growth), self.equations.home
        firsts = np.flatnonzero(np.diff(home, prepend=-1))  # of each place's cells
        matrices = np.zeros((members, regions, size, size))
        for at, unit in enumerate(np.eye(size)):
            weights = unit.reshape(-1, 1, groups)[:, :, home // regions].repeat(members, axis=1)
            column = self._next_generation(weights, days_spent)[:, :, firsts]
            column = column.reshape(-1, members, groups, regions)
            matrices[..., at] = column.transpose(1, 3, 0, 2).reshape(members, regions, size)
        if size <= 1:
            return matrices.sum(axis=(2, 3))
        return abs(np.linalg.eigvals(matrices)).max(axis=2)


def _endless(r: np.ndarray | float) -> np.ndarray:
    """Someone who stays infectious for good infects without limit."""
    return np.where(r > LEAK**-0.5, np.inf, r)
