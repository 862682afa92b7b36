"""From parameters to the tables that the core multiplies by, and how fast those rates are."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from pendler.engine.timeline import Values
from pendler.problem.compiled import FIRST_GROUP, Rate
from pendler.problem.problem import Problem
from pendler.values.expression import Tree, evaluate

_ONE, _FORMULA = np.ones((1,) * 5), np.full((1,) * 5, np.nan)


@dataclass(frozen=True, eq=False)
class Rates:
    """For the flows, contacts and terms of the compiled model, each shaped as its Values.

    A rate that reads the time or the state has no table, and is NaN here.
    """

    transitions: list[np.ndarray]
    contacts: list[np.ndarray]
    terms: list[np.ndarray]
    away: np.ndarray
    remote: np.ndarray

    def all(self) -> list[np.ndarray]:
        return [*self.transitions, *self.contacts, *self.terms, self.away, self.remote]


def rates_of(problem: Problem, values: Values) -> Rates:
    """Analytic in `values`, so that a complex step differentiates it."""
    compiled = problem.compiled
    known = values | {FIRST_GROUP: np.eye(len(problem.strata.shares), 1)}

    def table(tree: Tree) -> np.ndarray:
        return np.array(evaluate(tree, known), ndmin=5, copy=None)

    def of(rate: Rate) -> np.ndarray:
        return _FORMULA if rate.table is None else table(rate.table)

    return Rates(
        transitions=[of(flow.rate) for flow in compiled.flows],
        contacts=[of(contact.rate) for contact in compiled.contacts],
        terms=[table(term) for term in compiled.terms],
        # Net-flow has no night: its force is all that of the people present.
        away=_ONE if problem.mobility.coupling == "net-flow" else values["away"],
        remote=values[problem.setting("remote_contacts")],
    )


@dataclass(frozen=True, eq=False)
class Pace:
    """Rates per day, by member, that bound how long a step can be."""

    leaving: np.ndarray  # a compartment, other than by infection
    infecting: np.ndarray

    @property
    def total(self) -> np.ndarray:
        return self.leaving + self.infecting


def pace_of(
    problem: Problem,
    rates: Rates,
    fastest: np.ndarray | None = None,
    density: dict[str, np.ndarray] | None = None,
) -> Pace:
    """Only a run can tell the rest, by member: the `fastest` that each formula gets, as the core
    reports it, and the most that each compartment of `not_people` holds per resident."""
    compiled, model = problem.compiled, problem.model
    tables = [*rates.transitions, *rates.contacts]
    for at, rate in enumerate(compiled.rates):
        if rate.formula is not None:
            tables[at] = _by_member(0.0 if fastest is None else fastest[:, at])

    def most(arrays: list[np.ndarray]) -> np.ndarray:
        by_member = (a.ravel() if a.size == 1 else a.max(axis=(0, 1, 3, 4)) for a in arrays)
        return reduce(np.maximum, by_member, np.zeros(1))

    def exits(kind: str) -> list[np.ndarray]:
        sums: dict[int | None, np.ndarray] = {}
        for flow, rate in zip(compiled.flows, tables, strict=False):
            if flow.kind == kind:
                sums[flow.source] = rate + sums.get(flow.source, 0)
        return list(sums.values())

    contacts = tables[len(compiled.flows) :]
    for at, contact in enumerate(compiled.contacts if density else ()):
        force, name = contact.line
        bitten = {each.source for each in model.transitions if each.force == force}
        counted = [v for k, v in (density or {}).items() if k == name or k in bitten]
        contacts[at] = contacts[at] * _by_member(sum(counted) if counted else 1.0)
    mixing = problem.strata.contacts.sum(axis=1).max()
    ageing = max(problem.strata.ageing, default=0.0)
    return Pace(
        most(exits("rate") + exits("birth")) + ageing,
        mixing * most(contacts) * most(exits("infection")),
    )


def _by_member(values: np.ndarray | float) -> np.ndarray:
    return np.reshape(values, (1, 1, -1, 1, 1))
