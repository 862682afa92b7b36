"""A scenario as the engine reads it: positions for names, day numbers for dates, and arrays."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from pendler.scenarios.events import Change, Effect, Import
from pendler.scenarios.groups import stratify
from pendler.scenarios.initial import by_group, check_initial
from pendler.scenarios.measures import find_measure
from pendler.scenarios.mobility import Matrix
from pendler.scenarios.observed_initial import Outset
from pendler.scenarios.quantities import Axes
from pendler.scenarios.section import day_number, day_numbers
from pendler.values.errors import InputError, located, unknown, warn
from pendler.values.field import Field
from pendler.values.network import Network

if TYPE_CHECKING:
    from pendler.scenarios.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Scope:
    """Where an effect applies. A mask of length 1 means all."""

    effect: Effect
    groups: np.ndarray
    regions: np.ndarray
    start: float = 0
    until: float = np.inf

    @property
    def mask(self) -> np.ndarray:
        return self.groups[:, None] & self.regions


class Resolved:
    """Building this checks every name and number of a scenario against the others."""

    def __init__(self, scenario: "Scenario") -> None:
        self.model = model = scenario.model
        self.days = scenario.days
        with located("[groups]"):
            groups = scenario.groups.names if scenario.groups else ()
            self.axes = Axes(scenario.network.ids, groups, scenario.start)
            self.strata = stratify(scenario.groups, scenario.network, self.axes)

        # By parameter, "away", "mobility" (the scale) and compartment (its initial value).
        self.fields: dict[str, Field] = {}
        with located("[parameters]"):
            self._add_parameters(scenario)
        with located("[mobility]"):
            self.series = self._add_mobility(scenario)
            matrices = [self._matrix(each, scenario.network) for each in scenario.mobility.matrices]
            self.matrices = sorted(matrices, key=lambda dated: dated[0])

        self.changes: list[Scope] = []
        self.triggers: list[Scope] = []
        self.imports: list[tuple[float, str, np.ndarray]] = []  # day, compartment, group × region
        for number, change in enumerate(scenario.changes, 1):
            with located(f"[[changes]] {number}"):
                self.changes.append(self._scope(change, *self._span(change)))
        for number, trigger in enumerate(scenario.triggers, 1):
            with located(f"[[triggers]] {number}"):
                if number > 4 or len(find_measure(model, trigger.measure).compartments) > 1:
                    raise InputError("a run takes up to 4 triggers, each on a flow or compartment")
                self.triggers.append(self._scope(trigger))
        for number, entry in enumerate(scenario.imports, 1):
            with located(f"[[imports]] {number}"):
                self.imports += self._imports(entry)
        with located("[output]"):
            self.times = self._times(scenario)
            self.measures = tuple(
                dict.fromkeys(
                    find_measure(model, name).name
                    for name in scenario.output.measures or (*model.compartments, "infections")
                )
            )
            kept = scenario.output.regions
            self.kept_regions = np.unique(self.axes.regions(kept, "[output]")) if kept else None
        with located("[initial]"):
            self._add_initial(scenario)

    def _add_parameters(self, scenario: "Scenario") -> None:
        for name, quantity in scenario.parameters.items():
            if name not in self.model.parameters:
                raise unknown("parameter", name, self.model.parameters)
            with located(name):
                self.fields[name] = self.axes.field(name, quantity)
        for name, parameter in self.model.parameters.items():
            if name not in self.fields and parameter.default is None:
                raise InputError(f"{name} is missing, and the model has no default for it")
        days = np.unique(np.concatenate([[0], *(field.days for field in self.fields.values())]))
        values = {name: field.on(days) for name, field in self.fields.items()}
        self.model.check(self.model.with_defaults(values | {"population": self.strata.population}))

    def _add_mobility(self, scenario: "Scenario") -> Field | None:
        mobility = scenario.mobility
        self.fields["mobility"] = Field.constant(mobility.scale)
        with located("away"):
            self.fields["away"] = self.axes.field("away", mobility.away)
        check_away(self.fields["away"].values)
        if mobility.series is None:
            return None
        with located("series"):
            series = self.axes.field("mobility", mobility.series, missing=np.nan)
            if (series.values < 0).any() or series.values.shape[2] > 1:
                raise InputError("factors must not be negative, nor differ by group")
        return series

    def _matrix(self, matrix: Matrix, network: Network) -> tuple[float, sparse.csr_array]:
        with located(f"matrices: from {matrix.start}"):
            ends = {}
            for end in ("origin", "destination"):
                codes, names = matrix.flows[end].factorize()
                ends[end] = network.ids[self.axes.regions(names, "[mobility] matrices")][codes]
            replaced = Network(network.regions, matrix.flows.assign(**ends))
            return day_number(matrix.start, self.axes.start), replaced.matrix

    def _span(self, change: Change) -> tuple[float, float]:
        start = day_number(change.start, self.axes.start)
        until = np.inf if change.until is None else day_number(change.until, self.axes.start)
        if until <= start:
            raise InputError(f"until (day {until:g}) must come after from (day {start:g})")
        return start, until

    def _scope(self, effect: Effect, start: float = 0, until: float = np.inf) -> Scope:
        changeable = [*self.model.parameters, "away", "mobility"]
        names = [*effect.scale, *effect.set]
        for name in names:
            if name not in changeable:
                raise unknown("parameter", name, changeable)
        self.model.check(effect.set)
        groups = regions = np.ones(1, dtype=bool)
        if effect.groups:
            if "mobility" in names and (effect.regions or not isinstance(effect, Change)):
                raise InputError("mobility can change for some groups, or some regions, not both")
            chosen = [self.axes.group(name) for name in effect.groups]
            groups = np.isin(np.arange(len(self.axes.groups)), chosen)
        if effect.regions:
            regions = np.zeros(len(self.axes.ids), dtype=bool)
            regions[self.axes.regions(effect.regions, "regions")] = True
        return Scope(effect, groups, regions, start, until)

    def _imports(self, entry: Import) -> Iterator[tuple[float, str, np.ndarray]]:
        compartment = entry.compartment or next(iter(self.model.infectious))
        choices = [name for name in self.model.compartments if name != self.model.susceptible[0]]
        if compartment not in choices:
            raise unknown("compartment for imported cases", compartment, choices)
        if entry.file is not None:
            days = day_numbers(entry.file.index, self.axes.start)
            cases = np.zeros((len(days), 1, len(self.axes.ids)))
            single = cases.shape[2] == entry.file.shape[1] == 1
            regions = [0] if single else self.axes.regions(entry.file.columns, "[[imports]]")
            cases[:, 0, regions] = entry.file.fillna(0)
        else:
            days = np.array([day_number(entry.day or 0, self.axes.start)])
            cases = self.axes.field("cases", entry.cases, missing=0).values[:, 0]
        if (cases < 0).any() or len(cases) != len(days):
            raise InputError("cases must not be negative, and cases by date go under `file`")
        for day, people in zip(days, by_group(cases, self.strata), strict=True):
            if day < 0 and people.any():
                raise InputError(f"cases are imported {-day:g} days before the start")
            for _, region in np.argwhere(people > self.strata.population)[:1]:
                raise InputError(f"more cases than residents in {self.axes.ids[region]}")
            if day > self.days and people.any():
                warn(f"[[imports]] after day {self.days:g}, when the run ends, have no effect")
            elif people.any():
                yield day, compartment, np.broadcast_to(people, self.strata.population.shape)

    def _times(self, scenario: "Scenario") -> np.ndarray:
        output = scenario.output
        if output.times is None:
            every = output.every or 1
            if self.days / every > 1e7:
                raise InputError(f"every {every:g} days makes more than 10 million times")
            times = (np.arange(int(self.days / every) + 1) * every).round(9)
            return np.append(times[times < self.days], self.days)
        times = np.unique([day_number(time, self.axes.start) for time in output.times])
        for time in times[(times < 0) | (times > self.days)][:1]:
            raise InputError(f"times: day {time:g} is outside the run, days 0 to {self.days:g}")
        return times

    def _add_initial(self, scenario: "Scenario") -> None:
        given = {} if isinstance(scenario.initial, str) else scenario.initial
        for name, quantity in given.items():
            if name not in self.model.compartments:
                raise unknown("compartment", name, self.model.compartments)
            if not isinstance(quantity, str):
                with located(name):
                    missing = np.nan if name == self.model.susceptible[0] else 0
                    self.fields[name] = self.axes.field(name, quantity, missing=missing)
        observed = [name for name, quantity in given.items() if isinstance(quantity, str)]
        if observed or isinstance(scenario.initial, str):
            if not scenario.observed:
                raise InputError('"observed" needs an [observed] table')
            self.fields |= Outset(scenario, self.strata).fields(self.fields)
        check_initial(self.model, self.fields, self.strata, self.axes.ids)


def check_away(away: np.ndarray) -> None:
    for value in away[~((away >= 0) & (away <= 1))][:1]:
        raise InputError(f"away is a share of contacts, between 0 and 1, not {value:g}")
