"""A compartmental model as data, and as text: its file and its equations."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pendler.values.errors import warn
from pendler.values.expression import Expression, has_factor
from pendler.values.formats import FORMAT
from pendler.values.frozen import FrozenDict
from pendler.values.model_parts import (
    Parameter,
    Transition,
    all_within,
    check_range,
    check_rate,
    parameter_table,
)
from pendler.values.model_reading import ModelReader, ModelText, force_keys
from pendler.values.model_roles import Roles, find_roles

_Rates = Mapping[str, str | float | Expression]


@dataclass(frozen=True, eq=False, repr=False)
class _Attributes:
    name: str
    description: str
    compartments: tuple[str, ...]
    stay_home: tuple[str, ...]
    not_people: tuple[str, ...]
    stages: Mapping[str, int]
    parameters: Mapping[str, Parameter]
    forces: Mapping[str, Mapping[str, Expression]]
    infectious: Mapping[str, Expression]
    transitions: tuple[Transition, ...]
    initial: Mapping[str, Expression]
    susceptible: tuple[str, ...]
    infected: tuple[str, ...]
    sources: Mapping[str, str]
    builtin: bool
    _roles: Roles
    _run_names: frozenset[str]  # the compartments; and t, day_of_year and N unless they are its own
    _default_order: tuple[str, ...]
    _text: ModelText
    _lines: tuple[str, ...]


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Model(_Attributes):
    """Compartments and the flows between them. Rates are per day.

    A rate is arithmetic on parameters, `t`, `day_of_year`, compartments and `N`.

    Parameters
    ----------
    compartments
        Their names, as a list or as one text: "S E I R".
    transitions
        One line each: "S -> E: infection", "E -> I: sigma" (per person), "I -> : mu" (death),
        "-> S: nu" (births per resident), "S -> R: doses people a day" (a fixed number).
    infectious
        The contact rate of each compartment that exerts the force named infection: {"I": "beta"}.
        As an attribute it has the compartments of every force, people first.
    forces
        Forces of infection by name, for strains or vectors: {"variant": {"B": "1.5 * beta"}}.
        As an attribute it has the force named infection too.
    parameters
        For each name its default (a number, arithmetic or None), or a mapping with any of
        `default`, `unit`, `range`, `typical` and `description`.
    stay_home
        The compartments that do not commute.
    not_people
        Compartments such as vectors or wastewater, which never travel and count in no population.
    stages
        The compartments that are chains of stages with the same mean stay in all: {"E": 3}.
    initial
        What compartments of `not_people` hold on day 0 unless a scenario says otherwise, as
        arithmetic on parameters and `population`.

    Attributes
    ----------
    susceptible
        The compartments that infections draw on. The first holds whoever starts in no other.
    infected
        The infectious compartments, and those between an infection and one of them.
    sources
        The SHA-256 of the file that the model was read from, by file name.
    builtin
        Whether the model comes with Pendler.
    """

    def __init__(
        self,
        *,
        compartments: str | Sequence[str],
        transitions: Sequence[str | Transition],
        infectious: _Rates | None = None,
        forces: Mapping[str, _Rates] | None = None,
        parameters: Mapping[str, Any] | None = None,
        stay_home: str | Sequence[str] = (),
        not_people: str | Sequence[str] = (),
        stages: Mapping[str, int] | None = None,
        initial: _Rates | None = None,
        name: str = "custom",
        description: str = "",
        _text: ModelText | None = None,
    ) -> None:
        text = _text or ModelText(f"model {name!r}")
        tables = {"infectious": infectious, "forces": forces, "parameters": parameters}
        tables |= {"stages": stages, "initial": initial}
        read = ModelReader(
            {"name": name, "description": description, "transitions": transitions}
            | {"compartments": compartments, "stay_home": stay_home, "not_people": not_people}
            | {key: {} if table is None else table for key, table in tables.items()},
            text,
        )
        exerting: dict[str, Expression] = {}
        for rates in read.forces.values():
            exerting |= {key: rate for key, rate in rates.items() if key not in exerting}
        with text.entry("not_people", value=not_people):
            roles = find_roles(read.compartments, read.not_people, read.transitions, exerting)
        super().__init__(
            name=name,
            description=description,
            compartments=read.compartments,
            stay_home=read.stay_home,
            not_people=read.not_people,
            stages=FrozenDict(read.stages),
            parameters=FrozenDict(read.parameters),
            forces=FrozenDict({key: FrozenDict(rates) for key, rates in read.forces.items()}),
            infectious=FrozenDict(sorted(exerting.items(), key=lambda e: e[0] in read.not_people)),
            transitions=read.transitions,
            initial=FrozenDict(read.initial),
            susceptible=roles.susceptible,
            infected=roles.infected,
            sources=FrozenDict(text.sources),
            builtin=text.builtin,
            _roles=roles,
            _run_names=read.run_names,
            _default_order=read.default_order,
            _text=text,
            _lines=tuple(map(str, transitions)),
        )
        self.check(self.with_defaults({}))

    def with_defaults(self, values: Mapping[str, ArrayLike]) -> dict[str, Any]:
        """`values`, and the default of each other parameter that can be worked out from them."""
        known = dict(values)
        for name in self._default_order:
            default = self.parameters[name].default
            if isinstance(default, float):
                known.setdefault(name, default)
            elif default is not None and name not in known and default.names <= known.keys():
                known[name] = default(known)
        return known

    def check(self, values: Mapping[str, ArrayLike]) -> None:
        """Refuse parameters out of range, and rates that they make negative or infinite.

        Rates that read the time or the state are checked as they run.
        """
        for name, parameter in self.parameters.items():
            if name in values and not all_within(np.asarray(values[name]), *parameter.range):
                with self._text.entry("parameters", name, value=parameter_table(parameter)):
                    check_range(name, np.asarray(values[name]), *parameter.range)
        for name, amount in self.initial.items():
            with self._text.entry("initial", name, value=amount.text):
                check_rate(amount, values)
        for what, rate in self._rates().items():
            if self._reads_run(rate) or not rate.names <= values.keys():
                continue
            if not all_within(np.asarray(rate(values)), 0):
                with self._showing(what):
                    check_rate(rate, values)

    def to_toml(self) -> str:
        """The text of a model file that reads back as this model."""
        given = self._arguments()
        head = ("name", "description", "compartments", "stay_home", "not_people", "stages")
        lines = [f"format = {FORMAT}", *(_entry(key, given[key]) for key in head if given[key])]
        lines += ["transitions = [", *(f"    {_toml(line)}," for line in given["transitions"]), "]"]
        tables = {force_keys(force): rates for force, rates in given["forces"].items()}
        tables |= {("initial",): given["initial"]} if self.initial else {}
        for keys, table in (tables | {("parameters",): given["parameters"]}).items():
            lines += ["", f"[{'.'.join(map(_key, keys))}]"]
            lines += [_entry(key, value) for key, value in table.items()]
        return "\n".join(lines) + "\n"

    @property
    def equations(self) -> str:
        """The differential equations of one region, a line for each compartment."""
        width = max(map(len, self.compartments))
        lines = []
        for name in self.compartments:
            gains = [f"+ {_flow(each)}" for each in self.transitions if each.target == name]
            losses = [f"- {_flow(each)}" for each in self.transitions if each.source == name]
            terms = re.sub(r"^\+ |(?<=^-) ", "", " ".join(gains + losses))
            lines.append(f"{f'd{name}/dt':<{width + 4}} = {terms or 0}")
        for force, rates in self.forces.items():
            terms = " + ".join(f"{_factor(rate)}{name}" for name, rate in rates.items())
            lines.append(f"{force} = {f'({terms})' if len(rates) > 1 else terms} / N")
        lines.append(f"N = {' + '.join(c for c in self.compartments if c not in self.not_people)}")
        lines += [
            f"{name} has {count} stages, each left {count} times as fast; the last one feeds "
            "its exits per person"
            for name, count in self.stages.items()
            if count > 1
        ]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<Model {self.name}: {'; '.join(map(str, self.transitions))}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.to_toml() == other.to_toml()

    def __hash__(self) -> int:
        return hash((self.compartments, self.transitions))

    def _arguments(self) -> dict[str, Any]:
        """What builds this model again, as plain data: `Model(**arguments)`."""
        same = ("name", "description", "compartments", "stay_home", "not_people")
        return {key: getattr(self, key) for key in same} | {
            "stages": dict(self.stages),
            "transitions": [str(each) for each in self.transitions],
            "forces": {force: _texts(rates) for force, rates in self.forces.items()},
            "initial": _texts(self.initial),
            "parameters": {name: parameter_table(each) for name, each in self.parameters.items()},
        }

    def _rates(self) -> dict[int | tuple[str, str], Expression]:
        """Contact rates by (force, compartment), then the rates of transitions by position."""
        rates: dict[int | tuple[str, str], Expression] = {}
        for force, contacts in self.forces.items():
            rates.update({(force, name): rate for name, rate in contacts.items()})
        rates.update({at: each.rate for at, each in enumerate(self.transitions)})
        return rates

    @property
    def _reads_time(self) -> bool:
        rates = [t.rate for t in self.transitions]
        rates += [rate for force in self.forces.values() for rate in force.values()]
        return any(self._run_names & {"t", "day_of_year"} & rate.names for rate in rates)

    def _reads_run(self, expression: Expression) -> bool:
        """Whether it reads the time or the state."""
        return not self._run_names.isdisjoint(expression.names)

    @property
    def _reads_calendar(self) -> bool:
        is_calendar = "day_of_year" in self._run_names - {*self.compartments}
        return is_calendar and any("day_of_year" in rate.names for rate in self._rates().values())

    def _showing(self, what: int | tuple[str, str]) -> AbstractContextManager[None]:
        """Add to an InputError the line of a transition, or of a (force, compartment)."""
        if isinstance(what, tuple):
            force, name = what
            return self._text.entry(*force_keys(force), name, value=self.forces[force][name].text)
        return self._text.showing("transitions", self._lines[what], written=self._lines[what])

    def _warn_of_pitfalls(self, values: Mapping[str, ArrayLike]) -> None:
        """Point out lines that run as written but are seldom meant so, given these values."""
        for source, force in dict.fromkeys((t.source, t.force) for t in self.transitions):
            split = [
                t for t in self.transitions if force and (t.source, t.force) == (source, force)
            ]
            known = [t.rate for t in split if t.rate.names <= values.keys() - self._run_names]
            if len(split) > 1 and (most := np.max(sum(rate(values) for rate in known))) > 1 + 1e-9:
                warn(
                    f"the shares of {force} that lead out of {source} add up to {most:.3g}: each "
                    f"of {' and '.join(str(t.target) for t in split)} is fed by every infectious "
                    "compartment. Strains that spread apart need named forces, such as "
                    f'[forces.variant] with "{source} -> {split[-1].target}: variant"'
                )
        for at, each in enumerate(self.transitions):
            if each.source and each.kind != "fixed" and has_factor(each.rate.tree, each.source):
                warn(
                    f'"{self._lines[at]}" moves {_flow(each)} a day, since a rate is per person; '
                    f"leave {each.source} out of the rate unless you mean its square"
                )
            elif at in self._roles.mass_action:
                counted = at in self._roles.infections or each.source in self.infected
                warn(
                    f'"{self._lines[at]}" spreads among the residents of each region alone and '
                    f"does not travel{'' if counted else ', nor does it count as an infection'}; "
                    "an infection by contact needs a force, under [infectious] or [forces]"
                )


def _flow(transition: Transition) -> str:
    """In people a day."""
    rate, source = transition.rate, transition.source
    if transition.kind == "fixed":
        return f"min({rate}, {source})" if source else _factor(rate).removesuffix(" * ") or "1"
    return _factor(rate) + " * ".join(filter(None, (transition.force, source or "N")))


def _factor(rate: Expression) -> str:
    """The rate and a times sign, to stand in front of something."""
    return "" if rate.text == "1" else f"({rate}) * " if rate.is_sum else f"{rate} * "


def _texts(rates: Mapping[str, Expression]) -> dict[str, str]:
    return {name: rate.text for name, rate in rates.items()}


def _key(key: str) -> str:
    return key if key.isascii() else _toml(key)


def _entry(key: str, value: object) -> str:
    return f"{_key(key)} = {_toml(value)}"


def _toml(value: object) -> str:
    """Inline TOML, which keeps each parameter on one line as no TOML writer does."""
    if isinstance(value, dict):
        return f"{{ {', '.join(_entry(key, each) for key, each in value.items())} }}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    return repr(value).removesuffix(".0")
