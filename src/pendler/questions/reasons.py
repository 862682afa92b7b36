"""What a variant assumes about mobility, and why its effect is small where it is.

Every reason is read off the two scenarios and their runs.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pendler.engine.request import Request
from pendler.engine.simulator import Simulator
from pendler.problem.problem import Change, Problem
from pendler.results.base import in_a_row, signed
from pendler.results.mobility import (
    TRAVEL_ASSUMPTION,
    mobility_assumption,
    person_days,
    remote_contacts,
)
from pendler.results.run import Run
from pendler.scenarios.scenario import problem_of
from pendler.values.errors import InputError, unheard
from pendler.values.field import Field

SMALL = 0.05  # of the baseline's infections
_NO_COMMUTING = "Without commuting, everyone makes all their contacts where they live."


@dataclass(frozen=True, eq=False)
class Contrast:
    """A variant against the baseline. `averted` is the infections averted so far, by day."""

    base: Run
    variant: Run
    averted: pd.Series

    @cached_property
    def _problems(self) -> tuple[Problem, Problem]:
        return problem_of(self.base.scenario), problem_of(self.variant.scenario)

    @cached_property
    def _kept_home(self) -> np.ndarray:
        return self._fewer(trips=False)

    def _fewer(self, trips: bool) -> np.ndarray:
        """How many fewer commute, or travel, on each day."""
        days = min(each.days for each in self._problems)
        edges = np.append(np.arange(np.ceil(days)), days)
        before, after = (
            person_days(each, edges, trips=trips).sum(axis=(1, 2)) for each in self._problems
        )
        return np.where(np.isclose(before, after, rtol=1e-9), 0, before - after)

    @cached_property
    def _changes(self) -> list[Change]:
        """Those that only one of the two has."""
        base, variant = self.base.scenario.changes, self.variant.scenario.changes
        own, other = (each.changes for each in self._problems)
        dropped = (found for found, said in zip(own, base, strict=True) if said not in variant)
        added = (found for found, said in zip(other, variant, strict=True) if said not in base)
        return [*dropped, *added]

    @cached_property
    def begins(self) -> float:
        """The first day on which the two differ, as far as their values and changes tell."""
        own, other = self._problems
        if own.model != other.model or own.mobility.coupling != other.mobility.coupling:
            return 0.0
        days = [each.start for each in self._changes] + [*np.flatnonzero(self._kept_home)[:1]]
        for name in (own.fields.keys() | other.fields.keys()) - {own.setting("remote_contacts")}:
            days += _differing_days(*(_field(each, name) for each in (own, other)))[:1]
        return max(0.0, float(min(days, default=0)))

    @property
    def assumptions(self) -> Iterator[str]:
        if self._of_commuters:
            yield self._of_commuters
        if self.base.scenario.travel and self._fewer(trips=True).any():
            yield TRAVEL_ASSUMPTION

    @cached_property
    def _of_commuters(self) -> str | None:
        if not self._kept_home.any():
            return None
        if "none" in (each.mobility.coupling for each in self._problems):
            return _NO_COMMUTING
        return mobility_assumption(self._problems[int(self._kept_home.sum() > 0)])

    def why_small(self) -> str | None:
        infections = self.base.summary["infections"]
        if not abs(self.variant.summary["infections"] - infections) < SMALL * infections:
            return None
        if not (reasons := [*self._of_timing(infections), *self._of_mobility()]):
            return None
        return f"Infections change little because {in_a_row(reasons, ', and ')}.{self._bound}"

    def _of_mobility(self) -> Iterator[str]:
        if not self._kept_home.any() or self._changes_more():
            return
        problem, kept_home = self._problems[1], self._kept_home[self._kept_home != 0]
        away = problem.fields["away"].values.mean()
        share = abs(kept_home.mean()) * away / problem.residents.sum()
        if self._removes_contacts and kept_home.sum() < 0:
            yield f"it touches only {_percent(share)} of all contacts"
        elif self._removes_contacts:
            lost = share * (1 - remote_contacts(problem).min())
            yield f"those who stay home give up only {_percent(lost)} of all contacts"
        else:
            yield f"it moves {_percent(share)} of all contacts but removes none"
        regions = self.base.regions
        reached = regions["arrival_day"] <= self.begins
        if regions["population"][reached].sum() >= 0.8 * regions["population"].sum():
            yield f"the epidemic is already in {reached.sum():,} of {len(reached):,} regions"

    def _of_timing(self, infections: float) -> Iterator[str]:
        new = self.base.totals["infections"]
        if (early := new[new.index <= self.begins].sum() / infections) >= 0.5:
            yield f"{early:.0%} of all infections come before it begins"
        most, left = self.averted.max(), self.averted.iloc[-1]
        if most >= SMALL * infections and most >= 3 * abs(left):
            yield "they are only delayed"
        if self._changes and all(len(each.regions) > 1 for each in self._changes):
            residents = self._problems[0].residents
            covered = residents[np.any([each.regions for each in self._changes], axis=0)].sum()
            if covered < 0.2 * residents.sum():
                yield f"its regions hold only {_percent(covered / residents.sum())} of the people"

    def _changes_more(self) -> bool:
        """Whether it also changes a rate, so that mobility is not the whole story."""
        own, other = self._problems
        names = own.model.parameters
        return (
            own.model != other.model
            or any(names.keys() & {*each.scale, *each.set} for each in self._changes)
            or any(_differing_days(_field(own, name), _field(other, name)) for name in names)
        )

    @property
    def _removes_contacts(self) -> bool:
        return self._of_commuters != _NO_COMMUTING and remote_contacts(self._problems[1]).min() < 1

    @cached_property
    def _bound(self) -> str:
        """The same question under the opposite assumption, from more runs of each."""
        if self._of_commuters in (None, _NO_COMMUTING) or self._removes_contacts:
            return ""
        try:
            ratio = self._ratio(remote=False)
            if "members" in self.base.summary:  # these runs are of the estimates, not the draws
                means = [each.summary["infections"] for each in (self.base, self.variant)]
                ratio *= means[1] / means[0] / self._ratio(remote=True)
        except (InputError, ZeroDivisionError):  # a coupling that has no working from home
            return ""
        if ratio == 1:
            return ""
        return (
            " If those who stay home met nobody by day (remote_contacts = 0), the change would "
            f"be about {signed(ratio - 1)}."
        )

    def _ratio(self, remote: bool) -> float:
        """The variant's infections over the baseline's, with or without contacts at home."""
        found = []
        for problem in self._problems:
            none = {} if remote else {problem.setting("remote_contacts"): Field.constant(0)}
            with unheard():
                own = replace(problem, fields=problem.fields | none)
                batch = Simulator(own, Request(np.zeros(1))).run()
            found.append(float(batch.regions["infections"].sum()))
        return found[1] / found[0]


def _field(problem: Problem, name: str) -> Field:
    parameter = problem.model.parameters.get(name)
    default = parameter.default if parameter and isinstance(parameter.default, float) else 0
    return problem.fields.get(name) or Field.constant(default)


def _differing_days(one: Field, other: Field) -> list[float]:
    days = np.union1d(one.days, other.days)
    first, second = (each.values[each.periods(days)] for each in (one, other))
    if first.shape[2] != second.shape[2] and min(first.shape[2], second.shape[2]) > 1:
        return [0.0]
    same = np.isclose(first, second, rtol=1e-12, atol=0, equal_nan=True)
    return days[~same.all(axis=(1, 2, 3))].tolist()


def _percent(share: float) -> str:
    return signed(share).lstrip("+")
