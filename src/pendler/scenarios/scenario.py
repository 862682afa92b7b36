"""The Scenario."""

import html
import math
from collections.abc import Callable, Container, Mapping
from dataclasses import FrozenInstanceError
from functools import cache
from itertools import chain
from numbers import Real
from typing import Any

import pandas as pd

import pendler
from pendler.problem.problem import Problem
from pendler.readers.gazetteer import Gazetteer, knowing
from pendler.scenarios.fit import contact_rate
from pendler.scenarios.given_r0 import rate_for_r0
from pendler.scenarios.loading import LOADERS, Tables, sources_of
from pendler.scenarios.quantities import Layout, Loaded
from pendler.scenarios.resolving import resolve, resolve_observed
from pendler.scenarios.section import Section
from pendler.values.errors import InputError, by_weight, collect_warnings, located, unheard, unknown
from pendler.values.frozen import FrozenDict
from pendler.values.model import Model

_DEFAULT_DAYS = 365
_LEAVE_SERIES_ALONE = {"parameters", "initial", "mobility", "solver", "output", "ensemble", "fit"}
_OF_QUANTITIES = ("parameters", "initial", "mobility")
_OF_ENSEMBLE = ("stochastic", "members", "seed")
_YOUNGER_NAMES = ("travel", "transfers", "optimise", "remote_contacts", *_OF_ENSEMBLE)


class _Merged(dict[str, Any]):
    """A table that `replace` changed in part, so that the notes from reading it still hold."""


class Scenario(Tables):
    """Everything about a run, checked and frozen. Rates are per day.

    The arguments are the keys of a scenario file, with a dict for each table and a list of dicts
    for each array of tables. A DataFrame works wherever a path does, and a region's name wherever
    its id does. A parameter, `coupling` and `away` can be named directly, as in `beta=0.3`.

    Parameters
    ----------
    model
        The name of a built-in model, the path of a model file, or a Model.
    network
        A Network, a networkx graph, the name of a bundled network, the population of one region,
        or {"flows": ..., "regions": ..., "shapes": ...}.
    start
        The date of day 0. By default, that of the first observation.
    days
        The length of the run. By default up to the last observation, or else 365.
    parameters, initial
        By parameter or compartment: a number, a dict or Series by region id, or a table.
        `r0` sets the contact rate to the value that gives this R0 before any intervention.
    mobility, groups, solver, output, ensemble, observed, fit, optimise
        The other tables of a scenario file.
    travel, changes, imports, transfers, triggers
        Its arrays of tables.

    Attributes
    ----------
    sources
        The SHA-256 of every file that was read, by name.
    warnings
        What was assumed or left out in reading it.
    """

    warnings: tuple[str, ...]
    _problem: Problem
    _layouts: list[Layout]
    _notes: dict[str, list[str]]  # from loading each key, which `replace` does not repeat
    _file: dict[str, str]
    _left_open: tuple[str, ...]  # of start and days, those that follow from the observations

    def __init__(self, model: Any = None, network: Any = None, **tables: Any) -> None:
        if "population" in tables and network is None:
            network = {"population": tables.pop("population")}
        if model and network is None:
            raise InputError(
                "the scenario has no network; give population=1000 for one region, or a network "
                'such as "us-states"'
            )

        @cache
        def loaded() -> Model:
            with located("model"), unheard():  # it is loaded again
                return LOADERS["model"][1](model)

        for name, value in list(tables.items()):
            if not (key := table_of(name, value, lambda: loaded().parameters if model else ())):
                continue
            table = {} if tables.get(key) is None else tables[key]
            if not isinstance(table, Mapping) or name in table:
                raise InputError(f"give {name} either on its own or among {key}, not both")
            if model and name not in (known := _direct_names(loaded())):
                raise unknown("key or parameter", name, known)
            tables[key] = {**table, name: tables.pop(name)}
        self._build({"model": model, "network": network, **tables}, {})

    def _build(
        self, given: Mapping[str, Any], file: dict[str, str], original: "Scenario | None" = None
    ) -> None:
        """The keys that are not `given` are taken over from the `original`, as it loaded them."""
        for key in given:
            if key not in LOADERS:
                raise unknown("key", key, LOADERS)
        for key, example in (("model", '"seir"'), ("network", '{ name = "us-states" }')):
            if given.get(key, getattr(original, key, None)) is None:
                raise InputError(f"the scenario has no {key}; add, say, {key} = {example}")
        self._set(_notes=dict(original._notes) if original else {}, _file=file)
        for key, (place, load, absent) in LOADERS.items():
            if original and key not in given:
                self._set(**{key: getattr(original, key)})
                continue
            value = absent if given.get(key) is None else given[key]
            kept = self._notes.get(key, ()) if isinstance(value, _Merged) else ()
            known = Gazetteer.of(self.network) if hasattr(self, "network") else None
            with located(place), knowing(known), collect_warnings(kept) as self._notes[key]:
                self._set(**{key: None if value is None else load(value)})

        observed = None
        if original and given.keys() <= _LEAVE_SERIES_ALONE:
            observed = original._problem.observed
        else:
            self._notes.pop("series", None)
        still_open = [key for key in original._left_open if key not in given] if original else []
        newly_open = [key for key in ("start", "days") if getattr(self, key) is None]
        self._set(_left_open=(*still_open, *newly_open))
        earlier = [*self.network.warnings, *(n for each in self._notes.values() for n in each)]
        told = getattr(original, "warnings", ())  # so that its notes are not shown again
        with collect_warnings(told), collect_warnings(earlier) as warnings:
            with located("[observed]"):
                self._fit_to_observations()
            if self.ensemble.stochastic and self.mobility.coupling == "net-flow":
                raise InputError(
                    "a stochastic run moves whole people who are never negative, which net-flow "
                    'does not; use coupling = "commuting" or "cohorts"'
                )
            if "r0" in self.parameters and "r0" not in self.model.parameters:
                with located("[parameters]"):
                    self._set_contact_rate()
            if observed is None:
                with collect_warnings() as self._notes["series"]:
                    observed = resolve_observed(self)
            problem, layouts = resolve(self, observed, getattr(original, "_layouts", ()))
            self._set(_problem=problem, _layouts=layouts)
        self._set(warnings=tuple(chain(*by_weight(warnings))))

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _fit_to_observations(self) -> None:
        if self.start is None:
            dates = filter(None, (series._first_date() for series in self.observed))
            self._set(start=min(dates, default=None))
        if self.days is None:
            lasts = (math.ceil(series._last_day(self.start)) for series in self.observed)
            self._set(days=max(1, max(lasts, default=_DEFAULT_DAYS)))

    def _set_contact_rate(self) -> None:
        """Turn `r0` into the contact rate that gives it, before any intervention."""
        name, values = contact_rate(self.model), dict(self.parameters)
        r0 = values.pop("r0")
        if name in values:
            raise InputError(f"give r0 or {name}, not both")
        left_out = dict.fromkeys(("initial", "changes", "triggers", "ensemble", "observed", "fit"))

        def r0_at(rate: float) -> float:
            with unheard():
                trial = build_scenario(left_out | {"parameters": values | {name: rate}}, {}, self)
                return pendler.analyse(trial).r0

        self._set(parameters=FrozenDict(values | {name: rate_for_r0(name, r0, r0_at)}))

    @property
    def sources(self) -> Mapping[str, str]:
        return FrozenDict(self._file | sources_of({key: getattr(self, key) for key in LOADERS}))

    def replace(self, **changes: Any) -> "Scenario":
        """A changed copy.

        A dict for a table changes only the keys that it has, and None removes a key or a table.
        A parameter, `coupling`, `away`, `remote_contacts`, the factor `travel`, `stochastic`,
        `members` and `seed` can be named directly: `replace(beta=0.4)`.
        """
        given: dict[str, Any] = {}
        values = changes.get("parameters")
        has_r0 = "r0" in changes or (isinstance(values, Mapping) and "r0" in values)
        if has_r0 and "r0" not in self.model.parameters and "model" not in changes:
            given["parameters"] = _Merged({**self.parameters, contact_rate(self.model): None})
        for key, value in changes.items():
            if table := table_of(key, value, lambda: self.model.parameters):
                if "model" not in changes and key not in (known := _direct_names(self.model)):
                    raise unknown("key or parameter", key, known)
                key, value = table, {key: value}
            old = given.get(key, getattr(self, key))
            if key == "observed" and isinstance(old, tuple) and len(old) == 1:
                (old,) = old
            old = old._given() if isinstance(old, Section) else old
            if key != "network" and isinstance(old, Mapping) and isinstance(value, Mapping):
                is_own = key in _OF_QUANTITIES and key not in given
                value = _Merged({**(_as_loaded(old) if is_own else old), **value})
            given[key] = value
        return build_scenario(given, self._file, self)

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"a Scenario is frozen; use scenario.replace({name}=...)")

    def __repr__(self) -> str:
        regions = len(self.network)
        where = f"{regions:,} regions, {self.mobility.coupling}" if regions > 1 else "one region"
        since = f" from {self.start}" if self.start else ""
        return f"<Scenario: {self.model.name}, {where}, {self.days:g} days{since}>"

    def _repr_html_(self) -> str:
        defaults = {name: each.default for name, each in self.model.parameters.items()}
        values = ", ".join(
            f"{name} = {value:g}" if isinstance(value, float) else f"{name} varies"
            for name, value in (defaults | dict(self.parameters)).items()
        )
        tables = (
            "travel",
            "groups",
            "changes",
            "imports",
            "transfers",
            "triggers",
            "observed",
            "fit",
            "optimise",
        )
        extras = ", ".join(table for table in tables if getattr(self, table))
        lines = [html.escape(values), *[f"with {extras}"] * bool(extras)]
        return f"<p><b>{html.escape(repr(self)[1:-1])}</b><br>{'<br>'.join(lines)}</p>"


def _as_loaded(values: Mapping[str, Any]) -> dict[str, Any]:
    return {k: Loaded(v) if isinstance(v, pd.DataFrame) else v for k, v in values.items()}


def _direct_names(model: Model) -> list[str]:
    return [*model.parameters, "r0", "coupling", "away", "remote_contacts", *_OF_ENSEMBLE, *LOADERS]


def table_of(name: str, value: object, parameters: Callable[[], Container[str]]) -> str | None:
    """The table that a name on its own belongs to, or None if it is a scenario's own key.

    A model's `parameters` win over the names that came after release 1.0.
    """
    if name in _YOUNGER_NAMES and not isinstance(value, list | tuple | Section):
        if name in parameters():
            return "parameters"
        if name in _OF_ENSEMBLE:
            return "ensemble"
        if name == "remote_contacts" or (name == "travel" and isinstance(value, Real)):
            return "mobility"
    return None if name in LOADERS else "mobility" if name in ("coupling", "away") else "parameters"


def build_scenario(
    given: Mapping[str, Any], file: dict[str, str], original: Scenario | None = None
) -> Scenario:
    """A scenario that remembers the checksum of its `file`."""
    scenario = Scenario.__new__(Scenario)
    scenario._build(given, file, original)
    return scenario


def as_scenario(scenario: object) -> Scenario:
    """Let a verb refuse anything else with a clear message."""
    if isinstance(scenario, Scenario):
        return scenario
    advice = 'make one, as in pendler.Scenario("sir", 1000), or use pendler.read_scenario(path)'
    if hasattr(scenario, "scenario"):
        advice = "give its `scenario`" + ", or `fitted` for the estimates" * hasattr(
            scenario, "fitted"
        )
    raise InputError(f"expected a Scenario, not {type(scenario).__name__}; {advice}")


def problem_of(scenario: Scenario) -> Problem:
    """What the scenario was resolved to when it was made."""
    return as_scenario(scenario)._problem
