"""The core's differential equations, at any state and on any day of a problem.

This is how R0, equilibria, sources, the observed start and collocation see the model, so that none
of them has equations of its own. Arrays are row × member × cell: rows are those of the compiled
model, and a cell is one group in one region or, under `cohorts`, one of its home–work pairs. If the
values have one member, that axis holds any number of states.
"""

import copy
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pendler.engine import _core
from pendler.engine.job import TRANSMISSION
from pendler.engine.request import Request
from pendler.engine.simulator import Simulator
from pendler.problem.initial import initial_state
from pendler.problem.problem import Mobility, Problem
from pendler.values.errors import unheard
from pendler.values.field import Field


def isolated(problem: Problem) -> Problem:
    """Nobody leaves their region."""
    return replace(problem, mobility=Mobility("none", problem.mobility.commuters))


@dataclass
class _Shared:
    """The core has one regime in force at a time, for the equations of every day."""

    core: _core.Equations
    entered: tuple[int, bytes] = (0, b"")
    whereabouts: dict[bool, sparse.coo_array] = field(default_factory=dict)
    local: "Equations | None" = None


class Equations:
    """Those of day 0. `values` override the problem's own, as for a Simulator."""

    def __init__(self, problem: Problem, values: Mapping[str, Field] | None = None) -> None:
        self.problem, self._simulator = problem, Simulator(problem, Request(np.zeros(0)))
        self.rows, self.routes = problem.compiled.compartments, problem.compiled.flows
        self._prepare(values)
        self.home, self.share = self._shared.core.cells()  # by cell: its place, and its part of it

    def _prepare(self, values: Mapping[str, Field] | None, members: int | None = None) -> None:
        with unheard():  # its warnings are about a run
            self.job = self._simulator.prepare(values, members)
        self.timeline = self.job.plan.timeline
        self._shared = _Shared(_core.Equations(self.job.for_core("rk4", 1)))
        self.day, self._in_force = 0.0, (0, b"")

    def with_values(self, values: Mapping[str, Field], members: int | None = None) -> "Equations":
        other = copy.copy(self)
        other._prepare(values, members)
        return other

    def at(self, day: float, triggered: np.ndarray | None = None) -> "Equations":
        """From this day on. `triggered` has a bit for each trigger in force, by region."""
        other = copy.copy(self)
        bits = b"" if triggered is None or not triggered.any() else triggered.astype("u1").tobytes()
        other.day, other._in_force = float(day), (int(self.timeline.regime(day)), bits)
        return other

    def rows_of(self, names: Iterable[str]) -> list[int]:
        return list(self.problem.compiled.rows(names))

    @cached_property
    def travels(self) -> bool:
        """Whether anyone may leave their region."""
        travel = self.timeline.travel
        layers = filter(None, (travel.commuters, travel.visits, travel.moves))
        return any(matrix.nnz for layer in layers for matrix in layer.matrices)

    @property
    def is_net_flow(self) -> bool:
        return self.problem.mobility.coupling == "net-flow" and self.travels

    @property
    def ages_out(self) -> bool:
        """Whether ageing empties the first group, because nobody is born."""
        model = self.problem.model
        is_born = any(not (t.source or t.target in model.not_people) for t in model.transitions)
        return any(self.problem.strata.ageing) and not is_born

    def local(self) -> "Equations":
        """Net-flow counts the same people for recovery as for infection, so travel cancels out of
        every generation. These equations have the same generations, and nobody travels."""
        if self._shared.local is None:
            residents = self.problem.strata.population
            crowding = residents / np.where(residents > 0, residents + self.job.drift, 1)
            factor = Field(crowding, self.timeline.starts[: len(crowding)])
            values = self.job.fields | {TRANSMISSION: factor}
            self._shared.local = Equations(isolated(self.problem), values)
        return self._shared.local.at(self.day, np.frombuffer(self._in_force[1], "u1"))

    def initial(self, fields: Mapping[str, Field] | None = None) -> np.ndarray:
        """The state of day 0, by default under these equations' own values."""
        problem = self.problem
        people = initial_state(problem.model, fields or self.job.fields, problem.strata)
        members = max(self.job.members, *map(len, people.values()))
        state = np.zeros((len(self.rows), members, *problem.strata.population.shape))
        for name, each in people.items():
            state[problem.compiled.entry(name)] = each
        return state.clip(0).reshape(len(state), members, -1)[:, :, self.home] * self.share

    def uninfected(self, fields: Mapping[str, Field] | None = None) -> np.ndarray:
        """Day 0, with the infected made susceptible."""
        return self._made_susceptible(self.initial(fields), self.problem.model.infected)

    def unexposed(self) -> np.ndarray:
        """The state that R0 is about: day 0, with the immune made susceptible too."""
        model = self.problem.model
        immune = {*model.compartments} - {*model.susceptible, *model.not_people}
        return self._made_susceptible(self.initial(), {*immune, *model.infected})

    def _made_susceptible(self, state: np.ndarray, names: Collection[str]) -> np.ndarray:
        """Vectors go back to where they were infected, and what was shed is dropped."""
        model, compiled = self.problem.model, self.problem.compiled
        steps = {each.target: each.source for each in reversed(model.transitions)}
        for name in (name for name in model.compartments if name in names):
            origin: str | None = model.susceptible[0]
            if name in model.not_people:
                origin, passed = name, set[str]()
                while origin and origin in names and origin not in passed:
                    passed.add(origin)
                    origin = steps.get(origin)
            people = state[compiled.entry(name)].copy()
            state[compiled.entry(name)] = 0
            if origin:
                state[compiled.entry(origin)] += people
        return state

    def by_place(self, by_cell: np.ndarray) -> np.ndarray:
        """From … × cell to … × group × region."""
        places = self.problem.strata.population
        if len(self.home) > places.size:
            firsts = np.flatnonzero(np.diff(self.home, prepend=-1))
            by_cell = np.add.reduceat(by_cell, firsts, axis=-1)
        return by_cell.reshape(*by_cell.shape[:-1], *places.shape)

    def derivative(self, state: np.ndarray, times: np.ndarray | None = None) -> np.ndarray:
        """People a day. Formulas read `times`, by member, or else the day."""
        return self._core.derivative(*self._arguments(state, times)).swapaxes(0, 1)

    def flows(self, state: np.ndarray, times: np.ndarray | None = None) -> np.ndarray:
        """People a day along each of the `routes`, in place of rows."""
        return self._core.flows(*self._arguments(state, times)).swapaxes(0, 1)

    def pull_back(
        self,
        state: np.ndarray,
        times: np.ndarray | None = None,
        *,
        change_bar: np.ndarray | None = None,
        flow_bar: np.ndarray | None = None,
        through_rates: bool = True,
        through_crowds: bool = True,
    ) -> np.ndarray:
        """The gradient by the state of change_bar · derivative + flow_bar · flows.

        It may take formulas, and the number of people in each place, as given.
        """
        bars = (None if bar is None else bar.swapaxes(0, 1) for bar in (change_bar, flow_bar))
        arguments: Any = (*self._arguments(state, times), *bars, through_rates, through_crowds)
        return self._core.pull_back(*arguments).swapaxes(0, 1)

    def coefficients(self, state: np.ndarray) -> dict[str, Any]:
        """What the flows of one state are made of: `rates` by route and `away`, both by cell;
        `contacts` by contact and `per_person` by night and day, both by place."""
        found = self._core.coefficients(*self._arguments(state, None))
        return found | {"rates": found["rates"][0]}

    def whereabouts(self, *, by_day: bool) -> sparse.coo_array:
        """Cell × place: where those who travel are. The same object while the regime lasts."""
        core, known = self._core, self._shared.whereabouts
        if by_day not in known:
            shape = len(self.home), self.problem.strata.population.size
            known[by_day] = sparse.coo_array(core.whereabouts(by_day), shape=shape)
        return known[by_day]

    def transport(self, state: np.ndarray, rows: Sequence[int]) -> "Transport | None":
        """How the people of these rows change cells, if any do, at the rates of one state."""
        model, strata, cells = self.problem.model, self.problem.strata, len(self.home)
        names = np.array(self.rows)[rows]
        is_person, parts = ~np.isin(names, model.not_people), []
        if self.timeline.travel.moves:
            moves = self._core.moves(*self._arguments(state[:, :1], None))
            moving = is_person & ~np.isin(names, model.stay_home)
            parts.append((moving, sparse.csr_array(moves, shape=(cells, cells))))
        if any(strata.ageing):
            rates = np.repeat(strata.ageing, length := cells // len(strata.population))
            parts.append((is_person, sparse.diags_array(rates, offsets=-length, format="csr")))
        return Transport(parts) if parts else None

    @property
    def _core(self) -> _core.Equations:
        shared, (regime, bits) = self._shared, self._in_force
        if shared.entered != self._in_force:
            shared.core.enter(regime, np.frombuffer(bits, "u1") if bits else None)
            shared.entered, shared.whereabouts = self._in_force, {}
        return shared.core

    def _arguments(self, state: np.ndarray, times: np.ndarray | None) -> tuple[np.ndarray, ...]:
        return np.full(state.shape[1], self.day) if times is None else times, state.swapaxes(0, 1)


@dataclass(frozen=True, eq=False)
class Transport:
    """Moves and ageing: for each, a mask of rows, and rates per person as to × from cell."""

    parts: Sequence[tuple[np.ndarray, sparse.csr_array]]

    @cached_property
    def leaving(self) -> np.ndarray:
        """The rate per person."""
        return np.sum([rows[:, None, None] * rates.sum(axis=0) for rows, rates in self.parts], 0)

    def arriving(self, people: np.ndarray) -> np.ndarray:
        return self._applied(people, transposed=False)

    def followed(self, worth: np.ndarray) -> np.ndarray:
        """The transpose: what a person's moves are worth a day, given their worth in each cell."""
        return self._applied(worth, transposed=True)

    def _applied(self, values: np.ndarray, *, transposed: bool) -> np.ndarray:
        found = np.zeros(values.shape)
        for rows, rates in self.parts:
            flat = values[rows].reshape(-1, values.shape[-1])
            found[rows] += (flat @ (rates if transposed else rates.T)).reshape(found[rows].shape)
        return found
