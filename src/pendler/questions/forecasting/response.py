"""How a model answers to infections that grow at a steady rate."""

import numpy as np
from scipy.sparse import csgraph

from pendler.engine.rates import rates_of
from pendler.engine.timeline import Timeline
from pendler.problem.measures import Measure
from pendler.problem.problem import Problem
from pendler.values.errors import InputError


class Response:
    """For one infection a day, at the rates of a scenario's day 0 averaged over its residents.

    Attributes
    ----------
    compartments
        The infected ones, and those on the way from them to what is measured.
    slowest
        The growth rate, per day, below which they cannot empty.
    weekly
        A week's count without growth: its events, or the people on its last day.
    """

    def __init__(self, problem: Problem, measure: Measure) -> None:
        model, strata = problem.model, problem.strata
        rates = rates_of(problem, Timeline(problem).values())

        def mean(rate: np.ndarray) -> float:
            return (rate[0, 0, 0] * strata.population).sum() / strata.population.sum()

        names = [name for name in model.compartments if name not in model.susceptible]
        moves, (entry, seen, contacts) = np.zeros((len(names),) * 2), np.zeros((3, len(names)))
        self._seen_at_once = 0.0
        for at, each in enumerate(model.transitions):
            rate, counted = mean(rates.transitions[at]), at in measure.transitions
            if each.kind == "infection" and each.source == model.susceptible[0]:
                entry += rate * np.equal(names, each.target or "")
                self._seen_at_once += rate * counted
            elif each.kind == "rate" and each.source in names:
                source = names.index(each.source)
                moves[:, source] += rate * np.equal(names, each.target or "")
                moves[source, source] -= rate
                seen[source] += rate * counted
        seen += np.isin(names, measure.compartments)
        for name, contact in zip(model.infectious, rates.contacts, strict=True):
            contacts += mean(contact) * np.equal(names, name)

        leads_to = np.isfinite(csgraph.shortest_path(moves > 0)).T
        kept = np.isin(names, model.infected) | leads_to[:, seen > 0].any(axis=1)
        self.compartments = [name for name, keep in zip(names, kept, strict=True) if keep]
        self._moves, self._seen = moves[np.ix_(kept, kept)], seen[kept]
        susceptibility = entry.sum() or 1.0
        self._entry, self._seen_at_once = (
            entry[kept] / susceptibility,
            self._seen_at_once / susceptibility,
        )
        self._contacts = (
            contacts[kept] * susceptibility * np.linalg.eigvals(strata.contacts).real.max()
        )
        self.slowest = 0.95 * np.linalg.eigvals(self._moves).real.max() + 1e-4
        self.weekly = self.measured(0.0) * (7 if measure.transitions else 1)
        if not self.offspring(0.0) > 0:
            raise InputError(
                "nobody can be infected at the scenario's rates; give it a contact rate"
            )
        if not self.weekly > 0:
            raise InputError(
                f"{measure.name} does not follow from infections at the scenario's rates, "
                "so it cannot be forecast"
            )

    def people(self, growth: np.ndarray | float) -> np.ndarray:
        """In each of the `compartments`, which are the last axis."""
        rate = np.maximum(growth, self.slowest)[..., None, None]
        return np.linalg.inv(rate * np.eye(len(self._moves)) - self._moves) @ self._entry

    def measured(self, growth: np.ndarray | float) -> np.ndarray:
        """Events a day, or people."""
        return self._seen_at_once + self.people(growth) @ self._seen

    def offspring(self, growth: np.ndarray | float) -> np.ndarray:
        """The infections a day that these people cause if everyone is susceptible."""
        return self.people(growth) @ self._contacts

    @property
    def lag(self) -> float:
        """The mean days from an infection to its being measured."""
        return float(np.log(self.measured(0.0) / self.measured(1e-3)) / 1e-3)
