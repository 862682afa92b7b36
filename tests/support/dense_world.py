"""Forces, visits, moves, groups and cohorts with dense matrices, written apart from the core.

A cell is a group's residents of one region or, under `cohorts`, those of them with one workplace.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import pendler
from support.networks import random_network

GROUPS, SHARES, COMMUTING = ("young", "old"), np.array([0.6, 0.4]), np.array([1, 0.25])
CONTACTS = np.array([[1.0, 0.2], [0.3, 0.7]])
AWAY, STAY = 0.4, 4


@dataclass(frozen=True)
class Equations:
    """A model by hand. `x` has a cell's people, `r` its residents, `p` parameters, `f` forces."""

    model: object
    rows: str  # E_1 E_2 are the stages of E
    contacts: Callable  # (r, p, t) -> {force: {compartment: rate}}
    change: Callable  # (x, r, p, f, t) -> {row: people a day}, with "infections" too
    parameters: dict
    initial: dict  # in the first region
    stay_home: str = ""
    not_people: str = ""
    per_resident: dict = field(default_factory=dict)  # on day 0, by the model's own account


@dataclass(frozen=True)
class World:
    regions: int = 4
    groups: bool = False
    cohorts: bool = False
    visits: bool = False
    moves: bool = False
    ageing: float = 0
    mobility: float = 1
    remote_contacts: float = 1
    travel: tuple = ((0, 1),)  # from which day, and the factor on all trips
    days: int = 60

    @property
    def network(self):
        return random_network(self.regions, seed=3, density=0.6)

    def trips(self, seed):
        """A day, by origin and destination: up to a hundredth of the smaller end."""
        people, rng = self.network.population, np.random.default_rng(seed)
        trips = 0.01 * np.minimum.outer(people, people) * rng.random((self.regions,) * 2)
        return np.floor(trips * (1 - np.eye(self.regions)))

    def table(self, seed):
        trips, ids = self.trips(seed), self.network.ids
        origin, destination = np.nonzero(trips)
        ends = {"origin": ids[origin], "destination": ids[destination]}
        return pd.DataFrame(ends | {"trips": trips[origin, destination]})

    def values(self, equations):
        """Each parameter differs a little by region."""
        rng = np.random.default_rng(1)
        return {k: v * rng.uniform(0.9, 1, self.regions) for k, v in equations.parameters.items()}

    def scenario(self, equations, **more):
        network = self.network
        mobility = {"away": AWAY, "scale": self.mobility, "remote_contacts": self.remote_contacts}
        keys = {
            "start": "2023-01-01",
            "days": self.days,
            "mobility": mobility | {"coupling": "cohorts" if self.cohorts else "commuting"},
            "parameters": {k: pd.Series(v, network.ids) for k, v in self.values(equations).items()},
            "initial": {name: {"r0": people} for name, people in equations.initial.items()},
            "changes": [{"from": day, "set": {"travel": k}} for day, k in self.travel[1:]],
            "travel": [{"flows": self.table(1), "stay": STAY}] * self.visits
            + [{"flows": self.table(2)}] * self.moves,
        }
        if self.groups:
            keys["groups"] = {
                "population": dict(zip(GROUPS, SHARES, strict=True)),
                "commuting": dict(zip(GROUPS, COMMUTING, strict=True)),
                "contacts": CONTACTS,
            } | ({"ageing": {"young": self.ageing}} if self.ageing else {})
        return pendler.Scenario(equations.model, network, **keys).replace(**more)

    def solve(self, equations, **values):
        """By compartment, and "infections": day × region."""
        system = _System(self, equations, self.values(equations) | values)
        state, kept = system.start(), []
        for (first, travel), (last, _) in pairwise([*self.travel, (self.days, 0)]):
            path = solve_ivp(
                system.slope,
                (first, last),
                state.ravel(),
                "DOP853",
                range(first, last + 1),
                args=(travel, list(system.whereabouts(travel))),
                rtol=1e-9,
                atol=1e-7,
            ).y.T.reshape(-1, *state.shape)
            kept, state = [*kept[:-1], *path], path[-1]
        found = {}
        for row, people in zip(system.rows, np.swapaxes(kept, 0, 1) @ system.at_home, strict=True):
            found[_compartment(row)] = found.get(_compartment(row), 0) + people
        found["infections"] = np.diff(found["infections"], axis=0, prepend=0)
        return found

    def error(self, run, expected):
        """The worst difference, as a share of the region's population."""
        worst = (abs(np.asarray(run[name]) - people) for name, people in expected.items())
        return np.max([each / self.network.population for each in worst])


def _compartment(row):
    return row.split("_")[0]


class _System:
    def __init__(self, world, equations, values):
        self.world, self.equations, self.values = world, equations, values
        self.rows = [*equations.rows.split(), "infections"]
        names = [_compartment(row) for row in self.rows]
        self.is_people = ~np.isin(names, [*equations.not_people.split(), "infections"])
        self.travels = self.is_people & ~np.isin(names, equations.stay_home.split())
        network, own = world.network, np.eye(world.regions)
        self.population = population = network.population
        shares, likely = (SHARES, COMMUTING / (COMMUTING @ SHARES)) if world.groups else ([1], [1])
        self.contacts = CONTACTS if world.groups else np.ones((1, 1))
        cells = []
        for group, home in np.ndindex(len(shares), world.regions):
            commuting = likely[group] * network.matrix.toarray()[home] / population[home]
            people = shares[group] * population[home]
            if world.cohorts:
                cells += [(group, home, people * (1 - commuting.sum()), 0 * commuting)]
                cells += [(group, home, people * c, own[k]) for k, c in enumerate(commuting) if c]
            else:
                cells.append((group, home, people, commuting))
        self.group, self.home, self.people, self.commuting = map(np.array, zip(*cells, strict=True))
        self.at_home, self.in_group = own[self.home], np.eye(len(shares))[self.group]
        self.visiting = world.visits * STAY * (world.trips(1) / population[:, None])[self.home]
        self.moving = world.moves * world.trips(2)

    def start(self):
        state = np.zeros((len(self.rows), len(self.people)))
        first = {_compartment(row): at for at, row in reversed(list(enumerate(self.rows)))}
        for name, people in self.equations.initial.items():
            state[first[name]] = people * (self.home == 0) * self.people / self.population[0]
        for name, parameter in self.equations.per_resident.items():
            state[first[name]] = self.values[parameter][self.home] * self.people
        state[0] = self.people - state[self.is_people].sum(axis=0)
        return state

    def residents(self, state, at=(slice(None), slice(None))):
        """By group and region, or for the cells `at` those."""
        found = {"N": 0}
        by_place = (state[:, None] * self.in_group.T) @ self.at_home
        for row, people, counts in zip(self.rows, by_place, self.is_people, strict=True):
            found[_compartment(row)] = found.get(_compartment(row), 0) + people
            found["N"] = found["N"] + counts * people
        total = SimpleNamespace(**{k: v.sum(axis=0)[at[1]] for k, v in found.items()})
        return SimpleNamespace(**{k: v[at] for k, v in found.items()}, total=total)

    def whereabouts(self, travel):
        """The night's and the day's weight, each with row × cell × place."""
        world, visiting = self.world, travel * self.visiting
        kept_home = max(1 - world.mobility, 0) * self.commuting.sum(axis=1)
        for weight, out, absent in (
            (1 - AWAY, visiting, 0),
            (AWAY, visiting + world.mobility * self.commuting, 1 - world.remote_contacts),
        ):
            shares = out + self.at_home * (1 - out.sum(axis=1) - absent * kept_home)[:, None]
            yield weight, np.where(self.travels[:, None, None], shares, self.at_home)

    def forces(self, state, t, whereabouts):
        """By name: a mapping from each row to the force on it, by cell."""
        p = SimpleNamespace(**self.values)
        found = {}
        for force, rates in self.equations.contacts(self.residents(state), p, t).items():
            felt = 0
            for weight, where in whereabouts:
                there = (state[:, None] * self.in_group.T) @ where
                pairs = zip(self.rows, there, strict=True)
                exerted = sum(rates.get(_compartment(row), 0) * people for row, people in pairs)
                local = self.contacts @ (exerted / there[self.is_people].sum(axis=0))
                felt = felt + weight * (where * local[self.group]).sum(axis=2)
            found[force] = dict(zip(self.rows, felt, strict=True))
        return SimpleNamespace(**found)

    def slope(self, t, flat, travel, whereabouts):
        state = flat.reshape(len(self.rows), -1)
        x = SimpleNamespace(**dict(zip(self.rows, state, strict=True)), population=self.people)
        p = SimpleNamespace(**{name: value[self.home] for name, value in self.values.items()})
        residents = self.residents(state, (self.group, self.home))
        found = self.equations.change(x, residents, p, self.forces(state, t, whereabouts), t)
        change = np.array([found[row] + 0 * self.people for row in self.rows])
        if self.world.moves:
            movers = state[self.travels].reshape(self.travels.sum(), -1, self.world.regions)
            rate = travel * self.moving / movers.sum(axis=(0, 1))[:, None]
            net = movers @ rate - movers * rate.sum(axis=1)
            change[self.travels] += net.reshape(len(net), -1)
        if self.world.ageing:
            older = self.world.ageing * state[self.is_people][:, self.group == 0]
            change[self.is_people] += np.hstack([-older, older])
        return change.ravel()
