"""A scenario's equations, with the rates and commuters of one moment held fixed.

A state is compartment × cell, in people. Everything here is analytic in the state, so that a
complex step differentiates it.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pendler.analysis.mixing import Mixing
from pendler.values.model import Model
from pendler.values.model_parts import Transition


@dataclass(frozen=True, eq=False)
class Dynamics:
    model: Model
    mixing: Mixing
    rates: list[np.ndarray]  # by transition and cell
    contact_rates: dict[str, np.ndarray]  # by infectious compartment and place
    contacts: np.ndarray  # between groups
    away: np.ndarray  # by cell
    net_flow: bool
    drift: np.ndarray  # by place

    @cached_property
    def row(self) -> dict[str | None, int]:
        return {name: at for at, name in enumerate(self.model.compartments)}

    def rows(self, names: Iterable[str]) -> list[int]:
        return [self.row[name] for name in names]

    def commutes(self, name: str | None) -> bool:
        return name not in self.model.stay_home

    def catches_at_work(self, name: str | None) -> bool:
        return self.commutes(name) and not self.net_flow

    def of_kind(self, *kinds: str) -> list[tuple[Transition, np.ndarray]]:
        """Transitions, each with its rate."""
        pairs = zip(self.model.transitions, self.rates, strict=True)
        return [pair for pair in pairs if pair[0].kind in kinds]

    def per_person(self, state: np.ndarray) -> np.ndarray:
        """One over the people in each place, by night and by day; 0 where there is nobody."""
        by_night = self.mixing.present(state.sum(axis=0), False)
        if self.net_flow:
            return ratio(1, np.array([by_night, by_night + self.drift]))
        staying = state[self.rows(self.model.stay_home)].sum(axis=0)
        moving = state[self.rows(filter(self.commutes, self.model.compartments))].sum(axis=0)
        by_day = self.mixing.present(moving, True) + self.mixing.present(staying, False)
        return ratio(1, np.array([by_night, by_day]))

    def mixed(self, by_place: np.ndarray, *, transposed: bool = False) -> np.ndarray:
        """From what each group exerts to what each group feels, along the last axis."""
        contacts = self.contacts.T if transposed else self.contacts
        by_group = by_place.reshape(*by_place.shape[:-1], len(contacts), -1)
        return (contacts @ by_group).reshape(by_place.shape)

    def pressure(self, state: np.ndarray, per_person: np.ndarray) -> np.ndarray:
        """The force of infection in each place, by night and by day."""
        exerted = 0
        for name, rate in self.contact_rates.items():
            there = [False, self.commutes(name)]
            exerted += rate * [self.mixing.present(state[self.row[name]], at) for at in there]
        return self.mixed(exerted * per_person)

    def force(self, pressure: np.ndarray) -> dict[str | None, np.ndarray]:
        """The force of infection on each susceptible compartment, by cell."""
        by_night = (1 - self.away) * self.mixing.felt(pressure[0], False)
        return {
            name: by_night + self.away * self.mixing.felt(pressure[1], self.catches_at_work(name))
            for name in self.model.susceptible
        }

    def leaving(self, state: np.ndarray) -> list[tuple[Transition, np.ndarray]]:
        """The transitions that have a source, but for infections, each as a rate per person."""
        found = self.of_kind("rate")
        for each, rate in self.of_kind("fixed"):
            if each.source:  # a fixed number takes at most the whole source in a day
                people = state[self.row[each.source]]
                found.append((each, np.where(people.real > rate, ratio(rate, people), rate > 0)))
        return found

    def infecting(self, state: np.ndarray) -> list[tuple[Transition, np.ndarray]]:
        """The infections, each as a rate per person."""
        force = self.force(self.pressure(state, self.per_person(state)))
        return [(each, rate * force[each.source]) for each, rate in self.of_kind("infection")]

    def entering(self, state: np.ndarray) -> np.ndarray:
        """Births, in people a day."""
        found = np.zeros_like(state)
        for each, rate in self.of_kind("birth", "fixed"):
            if not each.source:
                everyone = state.sum(axis=0) if each.kind == "birth" else 1
                found[self.row[each.target]] += rate * everyone
        return found

    def change(self, state: np.ndarray) -> np.ndarray:
        """The right-hand side, in people a day."""
        people = state.copy()
        for name in filter(self.commutes, self.model.infectious if self.net_flow else ()):
            people[self.row[name]] = self.mixing.present(state[self.row[name]], True)
        change = self.entering(state)
        for each, rate in (*self.leaving(people), *self.infecting(state)):
            moving = rate * people[self.row[each.source]]
            change[self.row[each.source]] -= moving
            if each.target:
                change[self.row[each.target]] += moving
        return change


def ratio(above: np.ndarray | float, below: np.ndarray) -> np.ndarray:
    """0 where there is nothing to divide by."""
    some = below.real > 0
    return above * some / np.where(some, below, 1)
