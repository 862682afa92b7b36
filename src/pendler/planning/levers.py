"""The entries of [optimise.free] as levers: their limits, and the values that a plan gives."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pendler.planning.limits import Limits
from pendler.problem.initial import by_group
from pendler.problem.measures import counts_people
from pendler.problem.problem import Problem
from pendler.results.base import readable
from pendler.results.mobility import person_days
from pendler.scenarios.optimise import Planned
from pendler.scenarios.quantities import Axes
from pendler.scenarios.section import day_number
from pendler.values.errors import InputError, located, unknown
from pendler.values.field import Field

_MOST_VALUES = 2e7


def lever_of(problem: Problem, name: str, entry: Planned) -> "Lever":
    factors = [name for name, key in problem.settings.items() if key in ("scale", "travel")]
    known = [*problem.model.parameters, *factors]
    if name not in known:
        hint = _how_to_vaccinate(problem.model.name) * (name == "doses")
        raise InputError(f"{unknown('parameter', name, known)}{hint}")
    with located(name):
        return (Supply if entry.budget is None else Cut)(problem, name, entry)


def _how_to_vaccinate(model: str) -> str:
    if model in ("sir", "seir"):
        return f"; take the model {model}-vaccination, with doses = 0 outside the plan"
    return '; add a line such as "S -> R: doses people a day" to the model, and doses = 0'


class Lever(ABC):
    """A plan is period × group × region, with length 1 for what is not planned apart.

    `edges` bound the periods. Outside them the scenario's own values hold.
    """

    limits: Limits
    unfair_limits: Limits | None  # without the floor, if there is one
    pace: np.ndarray  # what the usual rules may have spent by the end of each period
    _reach: np.ndarray  # period × group × region in full: the setting where the plan is 1

    def __init__(self, problem: Problem, name: str, entry: Planned) -> None:
        self.problem, self.name, self.entry = problem, name, entry
        if "group" in entry.by and not problem.groups:
            raise InputError('by = "group" needs a [groups] table')
        axes = {1: "group", 2: "region"}
        self._shared = tuple(axis for axis, key in axes.items() if key not in entry.by)
        self._given = {key: self._quantity(key) for key in ("supply", "most", "least")}
        self.edges = self._edges()
        self.starts, self.lengths = self.edges[:-1], np.diff(self.edges)
        self._own = self._own_field()
        self._set_limits()

    @abstractmethod
    def _set_limits(self) -> None: ...

    @abstractmethod
    def _line(self, own: np.ndarray) -> tuple[Any, Any]:
        """The parameter as an intercept and a slope in the setting."""

    def settings(self, plan: np.ndarray) -> np.ndarray:
        """Doses a day, or the share that is cut, for every period, group and region."""
        return plan * self._reach

    def pooled(self, values: np.ndarray) -> np.ndarray:
        """Summed over whatever is not planned apart."""
        return values.sum(axis=self._shared, keepdims=True)

    def field(self, plan: np.ndarray, drawn: Mapping[str, Field]) -> Field:
        """The parameter under this plan, where `drawn` replaces the scenario's values."""
        days, inside, periods, own = self._timeline(drawn)
        intercept, slope = self._line(own[inside])
        settings = self.settings(plan)[periods, None]
        values = np.empty((len(days), own.shape[1], *settings.shape[2:]))
        values[~inside], values[inside] = own[~inside], intercept + slope * settings
        return Field(values, days)

    def pull_back(self, gradient: np.ndarray, drawn: Mapping[str, Field]) -> np.ndarray:
        """From the gradient by the values of `field` to that by the plan."""
        _, inside, periods, own = self._timeline(drawn)
        by_setting = (gradient[inside] * self._line(own[inside])[1])[:, 0]
        firsts = np.searchsorted(periods, np.arange(len(self.starts)))
        return self.pooled(np.add.reduceat(by_setting, firsts) * self._reach)

    def table(self, plan: np.ndarray) -> pd.DataFrame:
        """A row for each period and region, and for each group if they are planned apart."""
        keys: dict[str, Any] = {"from_day": self.starts}
        keys |= {"group": self.problem.groups} if "group" in self.entry.by else {}
        index = pd.MultiIndex.from_product([*keys.values(), self.problem.ids])
        columns = {key: values.ravel() for key, values in self._columns(plan).items()}
        table = pd.DataFrame(columns, index.set_names([*keys, "region"])).reset_index()
        ends = self.edges[1 + np.searchsorted(self.starts, table["from_day"])]
        return table.assign(parameter=self.name, until_day=ends)

    @abstractmethod
    def _columns(self, plan: np.ndarray) -> dict[str, np.ndarray]: ...

    def _over_groups(self, values: np.ndarray) -> np.ndarray:
        return values if "group" in self.entry.by else values.sum(axis=1, keepdims=True)

    def _timeline(self, drawn: Mapping[str, Field]) -> tuple[np.ndarray, ...]:
        own = drawn.get(self.name, self._own)
        days = np.union1d(own.days, self.edges)
        inside = (days >= self.edges[0]) & (days < self.edges[-1])
        periods = np.searchsorted(self.edges, days[inside], side="right") - 1
        return days, inside, periods, self._per_place(own.values[own.periods(days)])

    def _per_place(self, own: np.ndarray) -> np.ndarray:
        return own

    def _quantity(self, key: str) -> Field | None:
        if (given := getattr(self.entry, key)) is None:
            return None
        with located(key):
            missing = {"most": 1.0, "least": 0.0, "supply": 0.0}[key]
            field = Axes.of(self.problem).field(key, given, missing=missing)
            if (field.values < 0).any():
                raise InputError(f"must not be negative, but is {field.values.min():g}")
            if key == "supply" and field.values[0].size > 1:
                raise InputError("is that of all regions together: a number, or a table by date")
            if key != "supply" and (field.values > 1).any():
                raise InputError(f"is a share of 1 for each resident, not {field.values.max():g}")
            if key == "least" and field.values.shape[2] > 1:
                raise InputError("is for a region as a whole, not by group")
        return field

    def _on_periods(self, key: str, otherwise: float) -> np.ndarray:
        field = self._given[key] or Field.constant(otherwise)
        return field.values[field.periods(self.starts), 0]

    def _edges(self) -> np.ndarray:
        """A new period begins `every` few days, and wherever a limit changes."""
        entry, problem = self.entry, self.problem
        first = day_number(entry.start or 0, problem.start)
        until = problem.days if entry.until is None else day_number(entry.until, problem.start)
        last = min(until, problem.days)
        if not 0 <= first < last:
            raise InputError(
                f"there are no days to plan from day {first:g} until day {until:g}: the run has "
                f"days 0 to {problem.days:g}; set `days` to go on for longer"
            )
        every = entry.every or last - first
        if (last - first) / every * problem.strata.population.size > _MOST_VALUES:
            raise InputError(f"every {every:g} days makes too many periods to plan")
        inner = [first + every * np.arange(1, np.ceil((last - first) / every - 1e-9))]
        for field in filter(None, self._given.values()):
            inner.append(field.days[1:][np.diff(field.values, axis=0).any(axis=(1, 2, 3))])
        days = np.unique(np.concatenate(inner).round(9))
        return np.array([first, *days[(days > first + 1e-9) & (days < last - 1e-9)], last])

    def _own_field(self) -> Field:
        problem, name = self.problem, self.name
        if name in problem.fields:
            return problem.fields[name]
        default = problem.model.parameters[name].default
        if default is None or isinstance(default, float):
            return Field.constant(default or 0.0)
        if others := sorted(default.names & problem.model.parameters.keys()):
            raise InputError(
                f"it follows from {' and '.join(others)}; plan that instead, or give {name} a "
                "value under [parameters]"
            )
        return Field.constant(default({"population": problem.strata.population}))

    def _refuse_changes(self, *kinds: str) -> None:
        for number, change in enumerate(self.problem.changes, 1):
            overlaps = change.start < self.edges[-1] and change.until > self.edges[0]
            if overlaps and any(self.name in getattr(change, kind) for kind in kinds):
                raise InputError(
                    f"[[changes]] {number} would overrule the plan from day "
                    f"{max(change.start, self.edges[0]):g}; take {self.name} out of it, or plan "
                    "other days with `from` and `until`"
                )

    def _spread(self, reach: np.ndarray, caps: np.ndarray) -> np.ndarray:
        """Places that share a value take it up in proportion to their caps. Gives its bound."""
        caps = np.broadcast_to(caps, (len(self.starts), *self.problem.strata.population.shape))
        largest = caps.max(axis=self._shared, keepdims=True)
        self._reach = reach * ratio(caps, largest)
        return largest


class Supply(Lever):
    """People a day, out of a stock. The plan is in doses per resident a day."""

    def _set_limits(self) -> None:
        self._check_unit()
        self._refuse_changes("scale", "set")
        people, most = self.problem.strata.population, self._on_periods("most", 1)
        if self.entry.by == ("group",) and most.shape[1] == 1:
            # Each region gets its share by population, and all split theirs in the same way.
            people = np.outer(people.sum(axis=1), people.sum(axis=0)) / people.sum()
        largest = self._spread(people, most)
        cost = self.pooled(self._reach) * self.lengths[:, None, None]
        upper = largest if most.shape[1] > 1 else np.ones(cost.shape)  # else groups share it
        upper = np.where(cost > 0, upper, 0)
        arriving = self._on_periods("supply", 0)[:, 0, 0] * self.lengths
        arriving[0] += self.entry.stock or 0
        if not arriving.any():
            raise InputError("the supply is 0 on every day that is planned")
        self.pace = arriving.cumsum()
        capacity = (cost * largest).sum(axis=1)
        self.limits = Limits(cost, upper, 0 * capacity, capacity, arriving)
        self.unfair_limits = None
        if (least := self._least()).any():
            self.unfair_limits = self.limits
            self.limits = Limits(cost, upper, least, capacity, arriving)

    def _least(self) -> np.ndarray:
        """The doses that each region is due in each period."""
        limits, ids = self.limits, self.problem.ids
        asked = self._on_periods("least", 0)[:, 0] * self.problem.residents * self.lengths[:, None]
        able = self._reach.sum(axis=1)
        if "region" not in self.entry.by:  # enough for the region that needs the most
            asked = (ratio(asked, able).max(axis=1) * able.sum(axis=1))[:, None]
        if len(wrong := np.argwhere(asked > limits.most * (1 + 1e-12))):
            where = f" in region {ids[wrong[0, 1]]}" * ("region" in self.entry.by)
            raise InputError(
                f"`least` is more than `most` allows{where} on day {self.starts[wrong[0, 0]]:g}"
            )
        even, used = np.zeros(limits.cost.shape), 0.0
        for period in range(len(even)) if self.entry.floor else ():
            even[period] = limits.shared_out(period, self.pace[period] - used, 1 + even[period])
            used += (limits.cost[period] * even[period]).sum()
        least = np.maximum(asked, (self.entry.floor or 0) * (limits.cost * even).sum(axis=1))
        due = least.sum(axis=1).cumsum()
        if len(short := np.flatnonzero(due > self.pace * (1 + 1e-12))):
            raise InputError(
                f"to give every region its least takes {readable(due[short[0]])} by day "
                f"{self.edges[short[0] + 1]:g}, but the supply until then is "
                f"{readable(self.pace[short[0]])}"
            )
        return least

    def _check_unit(self) -> None:
        if not counts_people(self.problem.model, self.name):
            raise InputError(
                "it is not a number of people a day, so it has no supply; to cut it, give a "
                f'`budget`, and for doses write "S -> V: {self.name} people a day" in the model'
            )

    def _line(self, own: np.ndarray) -> tuple[Any, Any]:
        return 0.0, 1.0

    def _per_place(self, own: np.ndarray) -> np.ndarray:
        is_fixed = any(
            each.kind == "fixed" and self.name in each.rate.names
            for each in self.problem.model.transitions
        )
        return by_group(own, self.problem.strata) if is_fixed else own

    def _columns(self, plan: np.ndarray) -> dict[str, np.ndarray]:
        daily = self._over_groups(self.settings(plan))
        return {"value": daily, "total": daily * self.lengths[:, None, None]}


class Cut(Lever):
    """A share taken off the scenario's own value, paid for in commuter-days or resident-days."""

    def _set_limits(self) -> None:
        self._refuse_changes("set")
        problem, entry = self.problem, self.entry
        if self.name in problem.model.parameters:
            self.unit = "resident-days"
            self.days_at_stake = problem.strata.population * self.lengths[:, None, None]
            lowest = problem.model.parameters[self.name].range[0]
            possible = 1 - lowest / self._own.values.min() if lowest > 0 else 1
        else:
            self.unit = "commuter-days" if self.name == "mobility" else "traveller-days"
            self.days_at_stake = person_days(problem, self.edges, trips=self.name != "mobility")
            possible = 1
        if not self.days_at_stake.any():
            raise InputError(f"there are no {self.unit} to cut on the days that are planned")
        largest = self._spread(np.ones(1), self._on_periods("most", 1).clip(max=possible))
        cost = self.pooled(self._reach * self.days_at_stake)
        allowed = (entry.budget or 0) * self.days_at_stake.sum()
        self.pace = (entry.budget or 0) * self.days_at_stake.sum(axis=(1, 2)).cumsum()
        arriving = np.append(allowed, np.zeros(len(cost) - 1))

        def limits(deepest: float) -> Limits:
            upper = np.where(cost > 0, largest.clip(max=deepest), 0)
            most = (cost * upper).sum(axis=1)
            return Limits(cost, upper, 0 * most, most, arriving)

        self.limits = limits(1 - (entry.floor or 0))
        self.unfair_limits = limits(1) if entry.floor else None

    def _line(self, own: np.ndarray) -> tuple[Any, Any]:
        return own, -own

    def _columns(self, plan: np.ndarray) -> dict[str, np.ndarray]:
        def mean(values: np.ndarray) -> np.ndarray:
            weights = self.days_at_stake + 1e-300
            return self._over_groups(weights * values) / self._over_groups(weights)

        cuts = self.settings(plan)
        return {
            "value": mean(self.field(plan, {}).on(self.starts)[:, 0]),
            "total": self._over_groups(cuts * self.days_at_stake),
            "cut": mean(cuts),
        }


def ratio(above: Any, below: Any) -> Any:
    """0 where there is nothing below."""
    return above / np.where(below > 0, below, np.inf)
