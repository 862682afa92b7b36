"""From parameters to the rates that the core multiplies by, and how fast those are."""

from dataclasses import dataclass

import numpy as np

from pendler.engine.timeline import Values
from pendler.problem.initial import by_group
from pendler.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Rates:
    """Each is shaped as the Values that it came from."""

    transitions: list[np.ndarray]
    contacts: list[np.ndarray]
    away: np.ndarray

    def all(self) -> list[np.ndarray]:
        return [*self.transitions, *self.contacts, self.away]


def rates_of(problem: Problem, values: Values) -> Rates:
    """Analytic in `values`, so that a complex step differentiates it."""
    transitions = []
    for transition in problem.model.transitions:
        rate = np.array(transition.rate(values), ndmin=5) * 1.0
        fixed = transition.kind == "fixed"
        transitions.append(by_group(rate, problem.strata) if fixed else rate)
    contacts = [np.array(rate(values), ndmin=5) * 1.0 for rate in problem.model.infectious.values()]
    # Net-flow has no night: its force is all that of the people present.
    away = np.ones((1,) * 5) if problem.mobility.coupling == "net-flow" else values["away"]
    return Rates(transitions, contacts, away)


@dataclass(frozen=True, eq=False)
class Pace:
    """Rates per day, by member, that bound how long a step can be."""

    leaving: np.ndarray  # a compartment, other than by infection
    infecting: np.ndarray

    @property
    def total(self) -> np.ndarray:
        return self.leaving + self.infecting


def pace_of(problem: Problem, rates: Rates) -> Pace:
    def most(arrays: list[np.ndarray]) -> np.ndarray:
        by_member = np.broadcast_arrays(0.0, *(a.max(axis=(0, 1, 3, 4)) for a in arrays))
        return np.atleast_1d(np.max(by_member, axis=0))

    def exits(kind: str) -> list[np.ndarray]:
        sums: dict[str | None, np.ndarray] = {}
        for transition, rate in zip(problem.model.transitions, rates.transitions, strict=True):
            if transition.kind == kind:
                sums[transition.source] = rate + sums.get(transition.source, 0)
        return list(sums.values())

    contacts = problem.strata.contacts.sum(axis=1).max()
    infecting = contacts * most(rates.contacts) * most(exits("infection"))
    return Pace(most(exits("rate") + exits("birth")), infecting)
