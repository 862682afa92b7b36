"""From the columns of a sweep's table to the values that the engine takes.

A column is called [scale.]NAME[.GROUP][.REGION][@DAY].
"""

import dataclasses
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pendler.problem.initial import by_group
from pendler.readers.gazetteer import Gazetteer
from pendler.scenarios.quantities import Axes
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.scenarios.section import day_number, parse_day
from pendler.values.errors import InputError, located, unknown, warn
from pendler.values.field import Field

_TABLE = re.compile(
    r"^(parameters\.|initial\.|mobility\.(?=away|travel|remote))"
)  # as --set may spell it
_COLUMN = re.compile(r"([^.@]*)(?:\.(.+?))?(?:@([-\d.]+))?", re.DOTALL)


@dataclasses.dataclass(frozen=True)
class _Column:
    position: int = dataclasses.field(compare=False)
    name: str
    scales: bool
    group: int | None
    region: int | None
    day: float


class Variation:
    """A table of members, laid over a scenario's own values."""

    def __init__(self, scenario: Scenario, table: pd.DataFrame) -> None:
        self._scenario, self._values = scenario, table.to_numpy(dtype=float)
        by_name: dict[str, list[_Column]] = {}
        labels: dict[_Column, str] = {}
        for position, label in enumerate(table.columns):
            with located(f"cannot vary {label}"):
                column = _parse(position, label, scenario)
            if labels.setdefault(column, label) != label:
                raise InputError(f"{labels[column]} is varied twice: {label} is the same")
            by_name.setdefault(column.name, []).append(column)
        self._overlays = {name: _Overlay(scenario, name, each) for name, each in by_name.items()}
        self.names = tuple(by_name)

    def fields(self, members: slice) -> dict[str, Field]:
        return {name: each.field(self._values[members]) for name, each in self._overlays.items()}

    def changes(self, member: int) -> dict[str, Any]:
        """What `Scenario.replace` needs to give the values of one member."""
        tables: dict[str, Any] = {"parameters": {}, "initial": {}, "mobility": {}}
        fields, scenario = self.fields(slice(member, member + 1)), self._scenario
        own, rest = problem_of(scenario).fields, scenario.model.susceptible[0]
        # A start that was estimated from observations must not follow the new parameters.
        starts = {k: own[k] for k in scenario.model.compartments if k in own and k != rest}
        for name, field in (starts | fields).items():
            values = field.values
            value = (
                values.item() if values.size == 1 else Axes.of(problem_of(scenario)).table(field)
            )
            if key := problem_of(scenario).settings.get(name):
                tables["mobility"][key] = value
            else:
                tables["parameters" if name in scenario.model.parameters else "initial"][name] = (
                    value
                )
        tables["initial"][rest] = None
        return tables


def _parse(position: int, label: str, scenario: Scenario) -> _Column:
    model = scenario.model
    axes = replace(Axes.of(problem_of(scenario)), known=Gazetteer.of(scenario.network))
    known = [*model.parameters, *model.compartments, *problem_of(scenario).settings]
    label = "mobility" if label == "mobility.scale" else _TABLE.sub("", label.strip())
    scales = label.startswith("scale.") and re.split("[.@]", label)[1] in known
    parts = _COLUMN.fullmatch(label.removeprefix("scale.") if scales else label)
    if not parts or parts[1] not in known:
        raise unknown("parameter", parts[1] if parts else label, known)
    name, place, when = parts.groups()
    if name == model.susceptible[0]:
        raise InputError(f"{name} is whoever starts in no other compartment; vary those")
    if when and name in model.compartments:
        raise InputError("an initial value has no day; later cases are [[imports]]")
    if problem_of(scenario).settings.get(name) in ("scale", "travel") and (place or when):
        raise InputError(f"{name} varies as one number, for all regions and days")
    day = day_number(parse_day(when), axes.start) if when else 0.0
    return _Column(position, name, scales, *_place(place, axes), max(day, 0.0))


def _place(place: str | None, axes: Axes) -> tuple[int | None, int | None]:
    """The positions of a group and a region, in either order. None is all."""
    if place is None:
        return None, None
    if place in axes.ids:
        return None, axes.ids.get_loc(place)
    for at, group in enumerate(axes.groups):
        if place == group:
            return at, None
        for region in (place.removeprefix(f"{group}."), place.removesuffix(f".{group}")):
            if region != place:
                return at, int(axes.regions([region], "the sweep")[0])
    return None, int(axes.regions([place], "the sweep", axes.groups)[0])


class _Overlay:
    """For one name: which column sets, and which scales, each period, group and region."""

    def __init__(self, scenario: Scenario, name: str, columns: list[_Column]) -> None:
        problem, own = problem_of(scenario), _own_field(scenario, name)
        groups, regions = problem.strata.population.shape
        self._days = np.union1d(own.days, [column.day for column in columns])
        self._own = own.on(self._days)
        grouped = self._own.shape[2] > 1 or any(c.group is not None for c in columns)
        counts_people = grouped and name in scenario.model.compartments
        if counts_people:
            self._own = by_group(self._own, problem.strata)
        regional = self._own.shape[3] > 1 or any(c.region is not None for c in columns)
        shape = (len(self._days), groups if grouped else 1, regions if regional else 1)

        self._sets, self._scales = np.full(shape, -1), np.full(shape, -1)
        self._shares = np.ones(shape)  # people given for a whole region are split among its groups
        for c in sorted(columns, key=lambda c: (c.region is not None, c.group is not None, c.day)):
            place = (slice(None) if at is None else at for at in (c.group, c.region))
            where = (slice(np.searchsorted(self._days, c.day), None), *place)
            (self._scales if c.scales else self._sets)[where] = c.position
            if counts_people and not c.scales:
                whole = problem.strata.shares[None][where] if c.group is None else 1
                self._shares[where] = whole

        if np.isnan(self._own).any() and (self._sets < 0).any():
            raise InputError(f"to vary {name} in part, first give it a value under [parameters]")
        if np.ptp(own.values) > 0 and self._sets.min() == self._sets.max() >= 0:
            warn(
                f"{name} differs by place or time in the scenario, but the sweep sets it to one "
                f"number everywhere; scale.{name} multiplies it, and {name}.REGION sets one region"
            )

    def field(self, rows: np.ndarray) -> Field:
        def taken(columns: np.ndarray, otherwise: Any, factor: Any = 1) -> np.ndarray:
            found = (rows[:, columns] * factor).swapaxes(0, 1)
            return np.where(columns[:, None] >= 0, found, otherwise)

        values = taken(self._sets, self._own, self._shares) * taken(self._scales, 1)
        return Field(values, self._days)


def _own_field(scenario: Scenario, name: str) -> Field:
    if name in problem_of(scenario).fields:
        return problem_of(scenario).fields[name]
    default = scenario.model.parameters[name].default if name in scenario.model.parameters else 0.0
    return Field.constant(default if isinstance(default, float) else np.nan)
