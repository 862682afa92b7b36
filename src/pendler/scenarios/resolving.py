"""From what the user said to the Problem, with every name and number checked against the others."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pendler.problem.initial import by_group, check_initial
from pendler.problem.measures import counts_people, find_measure
from pendler.problem.problem import (
    SETTINGS,
    Change,
    Import,
    Mobility,
    ObservedStart,
    Problem,
    Solver,
    Trigger,
    check_away,
    check_remote_contacts,
    setting_name,
)
from pendler.problem.series import Series
from pendler.readers.checks import check_inputs
from pendler.readers.gazetteer import Gazetteer
from pendler.scenarios import events
from pendler.scenarios.groups import stratify
from pendler.scenarios.loading import Tables
from pendler.scenarios.mobility import Matrix
from pendler.scenarios.observed_initial import with_observed_start
from pendler.scenarios.observed_series import lay_out_series
from pendler.scenarios.observed_weekday import with_plain_rhythms
from pendler.scenarios.quantities import Axes, Layout
from pendler.scenarios.section import day_number, day_numbers
from pendler.scenarios.travel import visits_and_moves
from pendler.values.errors import InputError, located, unknown, warn
from pendler.values.field import Field
from pendler.values.network import Network

_NEEDS_COMMUTING = (
    '{} changes who lives where or with whom, which coupling = "{}" holds fixed; '
    'use coupling = "commuting"'
)


def resolve_observed(tables: Tables) -> tuple[Series, ...]:
    """Apart from the rest, since it is slow, and most changes to a scenario leave it as it is."""
    resolver = _Resolver(tables)
    with located("[observed]"):
        observed = lay_out_series(tables, resolver.axes, resolver.strata)
    pairs = zip(tables.observed, observed, strict=True)
    check_inputs(tables.network, pairs, tables.start, tables.days, tables.model)
    return observed


def resolve(
    tables: Tables, observed: tuple[Series, ...], earlier: Sequence[Layout]
) -> tuple[Problem, list[Layout]]:
    """With the layouts of its tables, which a changed scenario hands back as `earlier`."""
    resolver = _Resolver(tables, earlier)
    problem = with_plain_rhythms(resolver.problem(observed))
    with located("[initial]"):
        if problem.observed_start:
            problem = with_observed_start(problem)
        check_initial(problem)
    return problem, resolver.axes.layouts


class _Resolver:
    def __init__(self, tables: Tables, earlier: Sequence[Layout] = ()) -> None:
        self.tables, self.model = tables, tables.model
        with located("[groups]"):
            groups = tables.groups.names if tables.groups else ()
            known = Gazetteer.of(tables.network)
            self.axes = Axes(tables.network.ids, groups, tables.start, known, earlier)
            self.strata = stratify(tables.groups, tables.network, self.axes)
            if self.strata.ageing and tables.mobility.coupling in ("cohorts", "net-flow"):
                raise InputError(_NEEDS_COMMUTING.format("ageing", tables.mobility.coupling))
        self.settings = {setting_name(self.model, name): key for name, key in SETTINGS.items()}
        if not tables.travel:
            del self.settings[setting_name(self.model, "travel")]

    def problem(self, observed: tuple[Series, ...]) -> Problem:
        tables, solver = self.tables, self.tables.solver
        with located("[parameters]"):
            fields = self._parameters()
        with located("[mobility]"):
            fields |= self._mobility_fields()
            mobility = self._mobility()
        mobility = self._with_travel(mobility)
        changes = self._each("[[changes]]", tables.changes, self._change)
        if len(tables.triggers) > 4:
            raise InputError("[[triggers]]: a run takes up to 4 triggers")
        triggers = self._each("[[triggers]]", tables.triggers, self._trigger)
        imports = self._each("[[imports]]", tables.imports, lambda each: [*self._imports(each)])
        transfers = self._each("[[transfers]]", tables.transfers, lambda e: [*self._transfer(e)])
        with located("[output]"):
            output = self._output()
        with located("[initial]"):
            fields |= self._initial()
            observed_start = self._observed_start()
        return Problem(
            model=self.model,
            days=tables.days,
            start=tables.start,
            ids=self.axes.ids,
            groups=self.axes.groups,
            residents=tables.network.population,
            strata=self.strata,
            fields=fields,
            mobility=mobility,
            changes=changes,
            triggers=triggers,
            imports=tuple(each for entry in (*imports, *transfers) for each in entry),
            solver=Solver(solver.method, solver.step, solver.tolerance, tables.ensemble.seed),
            observed=observed,
            observed_start=observed_start,
            **output,
        )

    @staticmethod
    def _each(table: str, entries: tuple[Any, ...], resolved: Any) -> tuple[Any, ...]:
        found = []
        for number, entry in enumerate(entries, 1):
            with located(f"{table} {number}"):
                found.append(resolved(entry))
        return tuple(found)

    def _parameters(self) -> dict[str, Field]:
        fields = {}
        for name, quantity in self.tables.parameters.items():
            if name not in self.model.parameters:
                raise unknown("parameter", name, self.model.parameters)
            with located(name):
                fields[name] = self._field(name, quantity, counts_people(self.model, name))
        for name, parameter in self.model.parameters.items():
            if name not in fields and parameter.default is None:
                raise InputError(f"{name} is missing, and the model has no default for it")
        days = np.unique(np.concatenate([[0], *(field.days for field in fields.values())]))
        values = {name: field.on(days) for name, field in fields.items()}
        known = self.model.with_defaults(values | {"population": self.strata.population})
        self.model.check(known)
        self.model._warn_of_pitfalls(known)
        if self.model._reads_calendar and not self.tables.start:
            warn("the model reads day_of_year and there is no `start`, so day 0 is 1 January")
        return fields

    def _field(
        self, name: str, quantity: Any, is_people: bool, missing: float | None = None
    ) -> Field:
        """People may also be given as the `total` of all regions, to be shared by population."""
        is_total = isinstance(quantity, Mapping) and "total" in quantity
        if not is_total or "total" in (*self.axes.groups, *self.axes.ids):
            return self.axes.field(name, quantity, missing=missing)
        if not is_people:
            raise InputError("it is not a number of people, so it has no total to share out")
        total = self.axes.field(name, quantity["total"], missing=0)
        if len(quantity) > 1 or total.values.shape[3] > 1:
            raise InputError("a total is of all regions, so it names none, and has no default")
        people = self.strata.population
        everyone = people.sum(axis=1, keepdims=True) if total.values.shape[2] > 1 else people.sum()
        return Field(total.values * people / np.where(everyone > 0, everyone, 1), total.days)

    def _mobility_fields(self) -> dict[str, Field]:
        fields, table = {}, self.tables.mobility
        for name, key in self.settings.items():
            with located(key):
                fields[name] = field = self.axes.field(key, getattr(table, key))
                if key in ("scale", "travel") and (least := field.values.min()) < 0:
                    raise InputError(f"should be greater than or equal to 0, not {least:g}")
        check_away(fields["away"].values)
        check_remote_contacts(fields[setting_name(self.model, "remote_contacts")].values)
        if not self.tables.travel and not (isinstance(table.travel, float) and table.travel == 1):
            raise InputError("travel is a factor on the trips of [[travel]], and there are none")
        return fields

    def _with_travel(self, mobility: Mobility) -> Mobility:
        if self.tables.travel and mobility.coupling in ("cohorts", "net-flow"):
            raise InputError(_NEEDS_COMMUTING.format("[[travel]]", mobility.coupling))
        visits, moves = visits_and_moves(self.tables.travel, self.axes, self.tables.days)
        return replace(mobility, visits=visits, moves=moves)

    def _mobility(self) -> Mobility:
        table, series = self.tables.mobility, None
        if table.series is not None:
            with located("series"):
                series = self.axes.field("mobility", table.series, missing=np.nan)
                if (series.values < 0).any() or series.values.shape[2] > 1:
                    raise InputError("factors must not be negative, nor differ by group")
        matrices = sorted(map(self._matrix, table.matrices), key=lambda dated: dated[0])
        commuters = self.tables.network.matrix
        return Mobility(table.coupling, commuters, (*matrices,), table.weekly, series, table.drift)

    def _matrix(self, matrix: Matrix) -> tuple[float, sparse.csr_array]:
        network = self.tables.network
        with located(f"matrices: from {matrix.start}"):
            ends = {}
            for end in ("origin", "destination"):
                codes, names = matrix.flows[end].factorize()
                ends[end] = network.ids[self.axes.regions(names, "[mobility] matrices")][codes]
            replaced = Network(network.regions, matrix.flows.assign(**ends))
            return day_number(matrix.start, self.axes.start), replaced.matrix

    def _change(self, change: events.Change) -> Change:
        start = day_number(change.start, self.axes.start)
        until = np.inf if change.until is None else day_number(change.until, self.axes.start)
        if until <= start:
            raise InputError(f"until (day {until:g}) must come after from (day {start:g})")
        return Change(**self._effect(change), start=start, until=until)

    def _trigger(self, trigger: events.Trigger) -> Trigger:
        find_measure(self.model, trigger.measure)
        if setting_name(self.model, "travel") in trigger.set:
            raise InputError("a trigger can scale travel, but not set it")
        residents = self.tables.network.population
        unit = residents / trigger.per if trigger.per else np.ones(len(residents))
        return Trigger(
            **self._effect(trigger),
            measure=trigger.measure,
            window=trigger.window,
            above=trigger.above * unit,
            below=None if trigger.below is None else trigger.below * unit,
            days=trigger.days or 1,
            lag=trigger.lag,
        )

    def _effect(self, effect: events.Effect) -> dict[str, Any]:
        changeable = [*self.model.parameters, *self.settings]
        names = [*effect.scale, *effect.set]
        for name in names:
            if name == "travel" and name not in changeable:
                raise InputError(
                    "travel is a factor on the trips of [[travel]], and there are none"
                )
            if self.settings.get(name) == "travel" and effect.set.get(name, 0) < 0:
                raise InputError(f"travel must not be negative, but is set to {effect.set[name]}")
            if name not in changeable:
                raise unknown("parameter", name, changeable)
        self.model.check(effect.set)
        groups = regions = np.ones(1, dtype=bool)
        if effect.groups:
            factors = [name for name in names if self.settings.get(name) in ("scale", "travel")]
            if factors and (effect.regions or isinstance(effect, events.Trigger)):
                raise InputError(
                    f"{factors[0]} can change for some groups, or some regions, not both"
                )
            chosen = [self.axes.group(name) for name in effect.groups]
            groups = np.isin(np.arange(len(self.axes.groups)), chosen)
        if effect.regions:
            regions = np.zeros(len(self.axes.ids), dtype=bool)
            regions[self.axes.regions(effect.regions, "regions")] = True
        return {"scale": effect.scale, "set": effect.set, "groups": groups, "regions": regions}

    def _imports(self, entry: events.Import) -> Iterator[Import]:
        model = self.model
        compartment = entry.compartment or next(
            name for name in (*model.infectious, *model.infected) if name not in model.not_people
        )
        choices = [
            k for k in model.compartments if k not in (model.susceptible[0], *model.not_people)
        ]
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
        last, residents = self.tables.days, self.strata.population
        for day, people in zip(days, by_group(cases, self.strata), strict=True):
            if day < 0 and people.any():
                raise InputError(f"cases are imported {-day:g} days before the start")
            if (excess := (people > residents).any(axis=0)).any():
                raise InputError(f"more cases than residents in {self.axes.ids[excess.argmax()]}")
            if day > last and people.any():
                warn(f"[[imports]] after day {last:g}, when the run ends, have no effect")
            elif people.any():
                yield Import(day, compartment, np.broadcast_to(people, residents.shape))

    def _transfer(self, entry: events.Transfer) -> Iterator[Import]:
        model, ends = self.model, (entry.source, entry.to)
        for name in ends:
            if name not in model.compartments:
                raise unknown("compartment", name, model.compartments)
        if entry.source == entry.to or len({name in model.not_people for name in ends}) > 1:
            raise InputError("`from` and `to` must differ, and both be people or neither")
        if model.stages.get(entry.source, 1) > 1:
            raise InputError(f"{entry.source} has stages, so it is open which of them would leave")
        day = day_number(entry.day, self.axes.start)
        people = self.axes.field("people", entry.people, missing=0).values[:, 0]
        if (people < 0).any() or len(people) > 1 or day < 0:
            raise InputError("give people who are not negative, on one day from day 0 on")
        if day > self.tables.days:
            warn(f"[[transfers]] after day {self.tables.days:g}, when the run ends, have no effect")
            return
        by_place = np.broadcast_to(by_group(people[0], self.strata), self.strata.population.shape)
        yield Import(day, entry.to, by_place, entry.source)

    def _output(self) -> dict[str, Any]:
        output = self.tables.output
        names = output.measures or (*self.model.compartments, "infections")
        kept = np.unique(self.axes.regions(output.regions, "[output]")) if output.regions else None
        return {
            "times": self._times(),
            "measures": tuple(dict.fromkeys(find_measure(self.model, k).name for k in names)),
            "kept_regions": kept,
        }

    def _times(self) -> np.ndarray:
        output, days = self.tables.output, self.tables.days
        if output.times is None:
            every = output.every or 1
            if days / every > 1e7:
                raise InputError(f"every {every:g} days makes more than 10 million times")
            times = (np.arange(int(days / every) + 1) * every).round(9)
            return np.append(times[times < days], days)
        times = np.unique([day_number(time, self.axes.start) for time in output.times])
        if len(outside := times[(times < 0) | (times > days)]):
            raise InputError(f"times: day {outside[0]:g} is outside the run, days 0 to {days:g}")
        return times

    def _initial(self) -> dict[str, Field]:
        fields = {}
        for name, quantity in self._given_initial().items():
            if name not in self.model.compartments:
                raise unknown("compartment", name, self.model.compartments)
            if not isinstance(quantity, str):
                with located(name):
                    missing = np.nan if name == self.model.susceptible[0] else 0
                    fields[name] = self._field(name, quantity, True, missing)
        return fields

    def _observed_start(self) -> ObservedStart | None:
        given = self._given_initial()
        asked = frozenset(name for name, quantity in given.items() if isinstance(quantity, str))
        if not asked and not isinstance(self.tables.initial, str):
            return None
        if not self.tables.observed:
            raise InputError('"observed" needs an [observed] table')
        return ObservedStart(asked, frozenset(given) - asked)

    def _given_initial(self) -> dict[str, Any]:
        return {} if isinstance(self.tables.initial, str) else dict(self.tables.initial)
