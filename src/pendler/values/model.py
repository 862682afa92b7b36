"""A compartmental model as data."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import FrozenInstanceError
from graphlib import CycleError, TopologicalSorter
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pendler.values.errors import InputError, unknown
from pendler.values.expression import NAME, Expression, rounding_error
from pendler.values.formats import FORMAT
from pendler.values.model_lines import ModelText
from pendler.values.model_parts import (
    Parameter,
    Transition,
    parameter_table,
    parse_parameter,
    parse_rate,
    parse_transition,
    text_of,
)

# These are keys of a scenario or columns of a result, beside the model's own names.
_RESERVED = frozenset(
    {"population", "away", "mobility", "reporting", "infection", "infections", "infectious"}
    | {"day", "date", "region", "group", "member", "default", "peak", "peak_day"}
)


class Model:
    """Compartments and the flows between them. Rates are per day.

    Parameters
    ----------
    compartments
        Their names, as a list or as one text: "S E I R".
    transitions
        One line each: "S -> E: infection", "E -> I: sigma" (per person), "I -> : mu" (death),
        "-> S: nu" (births per resident), "S -> R: doses people a day" (a fixed number).
    infectious
        The contact rate of each infectious compartment: {"I": "beta"}.
    parameters
        For each name its default (a number, arithmetic or None), or a mapping with any of
        `default`, `unit`, `range`, `typical` and `description`.
    stay_home
        The compartments that do not commute.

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

    name: str
    description: str
    compartments: tuple[str, ...]
    stay_home: tuple[str, ...]
    parameters: Mapping[str, Parameter]
    infectious: Mapping[str, Expression]
    transitions: tuple[Transition, ...]
    susceptible: tuple[str, ...]
    infected: tuple[str, ...]
    sources: Mapping[str, str]
    builtin: bool
    _text: ModelText
    _lines: tuple[str, ...]
    _default_order: tuple[str, ...]

    def __init__(
        self,
        *,
        compartments: str | Sequence[str],
        transitions: Sequence[str | Transition],
        infectious: Mapping[str, str | float | Expression],
        parameters: Mapping[str, Any] | None = None,
        stay_home: str | Sequence[str] = (),
        name: str = "custom",
        description: str = "",
    ) -> None:
        table = {
            "compartments": compartments,
            "transitions": transitions,
            "infectious": infectious,
            "parameters": {} if parameters is None else parameters,
            "stay_home": stay_home,
            "name": name,
            "description": description,
        }
        self._build(table, ModelText(f"model {name!r}"), {}, builtin=False)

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
        """Refuse parameters out of range, and rates that they make negative or infinite."""
        for name, parameter in self.parameters.items():
            if name in values:
                with self._showing("parameters", name, parameter_table(parameter)):
                    _check_range(name, np.asarray(values[name]), *parameter.range)
        for name, rate in self.infectious.items():
            with self._showing("infectious", name, rate.text):
                _check_rate(rate, values)
        for line, transition in zip(self._lines, self.transitions, strict=True):
            with self._text.showing("transitions", line):
                _check_rate(transition.rate, values)

    def to_toml(self) -> str:
        """The text of a model file that reads back as this model."""
        head = ("name", "description", "compartments", "stay_home")
        lines = [f"format = {FORMAT}"]
        lines += [f"{key} = {_toml(getattr(self, key))}" for key in head if getattr(self, key)]
        lines += ["transitions = [", *(f"    {_toml(str(t))}," for t in self.transitions), "]"]
        lines += ["", "[infectious]"]
        lines += [_entry(name, rate.text) for name, rate in self.infectious.items()]
        lines += ["", "[parameters]"]
        lines += [_entry(name, parameter_table(p)) for name, p in self.parameters.items()]
        return "\n".join(lines) + "\n"

    def __repr__(self) -> str:
        return f"<Model {self.name}: {'; '.join(map(str, self.transitions))}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.to_toml() == other.to_toml()

    def __hash__(self) -> int:
        return hash((self.compartments, self.transitions))

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"a Model is frozen; build a new one to change {name!r}")

    def __getstate__(self) -> dict[str, Any]:
        return {k: dict(v) if isinstance(v, Mapping) else v for k, v in vars(self).items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)

    def _set(self, **values: Any) -> None:
        for key, value in values.items():
            vars(self)[key] = MappingProxyType(value) if isinstance(value, dict) else value

    def _showing(self, section: str, key: str, value: object) -> AbstractContextManager[None]:
        return self._text.showing(section, key, f"{key} = {value!r}")

    def _build(
        self, table: Mapping[str, Any], text: ModelText, sources: dict[str, str], *, builtin: bool
    ) -> None:
        self._set(_text=text, sources=sources, builtin=builtin)
        for key in ("name", "description"):
            with self._showing(key, key, table.get(key)):
                self._set(**{key: text_of(table.get(key, ""), key)})
        for key in ("parameters", "infectious"):
            with self._showing(key, key, table.get(key)):
                if not isinstance(table.get(key, {}), Mapping):
                    raise InputError(f"{key} must be a table, with one entry for each name")
        self._read_compartments(table["compartments"], table.get("stay_home", ()))
        self._read_parameters(table.get("parameters", {}))
        self._read_infectious(table["infectious"])
        self._read_transitions(table["transitions"])
        self._find_roles()
        self.check(self.with_defaults({}))

    def _read_compartments(self, compartments: object, stay_home: object) -> None:
        for key, given in (("compartments", compartments), ("stay_home", stay_home)):
            with self._showing(key, key, given):
                names = given.replace(",", " ").split() if isinstance(given, str) else given
                if not isinstance(names, Sequence):
                    raise InputError(f"{key} must be a list of names")
            for at, name in enumerate(names):
                with self._text.showing(key, name, f"{key} = {given!r}"):
                    _check_name(name, names[:at])
                    if key == "stay_home":
                        self._check_compartment(name)
            self._set(**{key: tuple(names)})

    def _read_parameters(self, given: Mapping[str, Any]) -> None:
        parameters, needs = {}, {}
        for name, entry in given.items():
            with self._showing("parameters", name, entry):
                _check_name(name, self.compartments)
                parameters[name] = parse_parameter(entry)
                default = parameters[name].default
                if isinstance(default, Expression):
                    self._check_names(default, given)
                needs[name] = sorted(default.names) if isinstance(default, Expression) else []
        try:
            order = [name for name in TopologicalSorter(needs).static_order() if name in needs]
        except CycleError as error:
            circle = error.args[1]
            with self._showing("parameters", circle[0], given[circle[0]]):
                raise InputError(f"defaults go in a circle: {' -> '.join(circle)}") from None
        self._set(parameters=parameters, _default_order=tuple(order))

    def _read_infectious(self, given: Mapping[str, Any]) -> None:
        infectious = {}
        for name, entry in given.items():
            with self._showing("infectious", name, entry):
                self._check_compartment(name)
                infectious[name] = parse_rate(entry)
                self._check_names(infectious[name], self.parameters)
        if not infectious:
            with self._showing("infectious", "infectious", given):
                raise InputError('no compartment is infectious; name one, as in I = "beta"')
        self._set(infectious=infectious)

    def _read_transitions(self, lines: object) -> None:
        if isinstance(lines, str) or not isinstance(lines, Sequence):
            with self._showing("transitions", "transitions", lines):
                raise InputError('transitions must be a list of lines such as "I -> R: gamma"')
        transitions: dict[tuple[str, str], Transition] = {}
        for line in lines:
            with self._text.showing("transitions", line):
                new = parse_transition(line)
                for name in filter(None, (new.source, new.target)):
                    self._check_compartment(name)
                self._check_names(new.rate, self.parameters)
                if transitions.setdefault((new.name, new.kind), new) is not new:
                    raise InputError(f"{new.name} is given twice; add its rates in one line")
        if not any(kind == "infection" for _, kind in transitions):
            with self._showing("transitions", "transitions", lines):
                raise InputError('nobody gets infected; add a line such as "S -> I: infection"')
        self._set(transitions=tuple(transitions.values()), _lines=tuple(map(str, lines)))

    def _find_roles(self) -> None:
        infections = [t for t in self.transitions if t.kind == "infection"]
        susceptible = {t.source for t in infections}
        steps = [(t.source, t.target) for t in self.transitions if t.kind != "infection"]
        steps = [step for step in steps if None not in step and susceptible.isdisjoint(step)]
        after = _reached((t.target for t in infections), steps)
        before = _reached(self.infectious, [step[::-1] for step in steps])
        infected = (after & before) | self.infectious.keys()
        self._set(
            susceptible=tuple(name for name in self.compartments if name in susceptible),
            infected=tuple(name for name in self.compartments if name in infected),
        )

    def _check_compartment(self, name: str) -> None:
        if name not in self.compartments:
            raise unknown("compartment", name, self.compartments)

    def _check_names(self, rate: Expression, parameters: Iterable[str]) -> None:
        for name in sorted(rate.names - {*parameters, "population"}):
            if name in self.compartments:
                raise InputError(
                    f"a rate is per person and cannot use the compartment {name!r}: write "
                    '"I -> R: gamma", and "S -> I: infection" for an infection'
                )
            raise unknown("parameter", name, [*parameters, "population"])


def model_from_table(
    table: Mapping[str, Any], text: ModelText, sources: dict[str, str], *, builtin: bool
) -> Model:
    """The model in a parsed file, which can then point at that file's lines."""
    model = Model.__new__(Model)
    model._build(table, text, sources, builtin=builtin)
    return model


def _reached(start: Iterable[str | None], steps: Sequence[tuple[Any, Any]]) -> set[str | None]:
    found = set(start)
    while new := {to for origin, to in steps if origin in found} - found:
        found |= new
    return found


def _check_name(name: object, taken: Sequence[str]) -> None:
    if not isinstance(name, str) or not re.fullmatch(NAME, name):
        raise InputError(f"{name!r} is not a name: use letters, digits and _, a letter first")
    if name in _RESERVED:
        raise InputError(f"{name!r} has a meaning of its own in Pendler; choose another name")
    if name in taken:
        raise InputError(f"the name {name!r} is used twice")


def _check_range(name: str, values: np.ndarray, low: float, high: float) -> None:
    wrong = ~(np.isfinite(values) & (values >= low) & (values <= high))
    if wrong.any():
        limits = (
            f"between {low:g} and {high:g}" if high < np.inf else f"finite and at least {low:g}"
        )
        raise InputError(f"{name} must be {limits}, not {values[wrong].flat[0]:.10g}")


def _check_rate(rate: Expression, values: Mapping[str, ArrayLike]) -> None:
    if not rate.names <= values.keys():
        return
    result = np.asarray(rate(values))
    wrong = ~(np.isfinite(result) & (result >= -rounding_error(rate, values)))
    if not wrong.any():
        return
    at = np.argmax(wrong)
    used = {name: np.broadcast_to(values[name], wrong.shape).flat[at] for name in rate.names}
    given = ", ".join(f"{name} = {used[name]:.10g}" for name in sorted(used))
    fault = "negative" if np.isfinite(result.flat[at]) else "not finite"
    hint = "; shares must not add up to more than 1" if re.search(r"\b1 ?[-−]", rate.text) else ""
    raise InputError(
        f"the rate is {fault} ({result.flat[at]:.6g}){given and f' with {given}'}"
        f"{hint if fault == 'negative' else ''}"
    )


def _entry(key: str, value: object) -> str:
    return f"{key if key.isascii() else _toml(key)} = {_toml(value)}"


def _toml(value: object) -> str:
    """Inline TOML, which keeps each parameter on one line as no TOML writer does."""
    if isinstance(value, dict):
        return f"{{ {', '.join(_entry(key, each) for key, each in value.items())} }}"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    return repr(value).removesuffix(".0")
