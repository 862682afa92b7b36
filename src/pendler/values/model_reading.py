"""From what a user wrote to the checked parts of a model."""

import re
from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

from pendler.values.errors import InputError, unknown
from pendler.values.expression import NAME, Expression
from pendler.values.model_lines import ModelText
from pendler.values.model_parts import (
    Transition,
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


class ModelReader:
    """`found` has the attributes of the Model. A mistake is shown with its line in `text`."""

    def __init__(self, table: Mapping[str, Any], text: ModelText) -> None:
        self._text = text
        self.found: dict[str, Any] = {}
        for key in ("name", "description"):
            with text.entry(key, key, table.get(key)):
                self.found[key] = text_of(table.get(key, ""), key)
        for key in ("parameters", "infectious"):
            with text.entry(key, key, table.get(key)):
                if not isinstance(table.get(key, {}), Mapping):
                    raise InputError(f"{key} must be a table, with one entry for each name")
        self._read_compartments(table["compartments"], table.get("stay_home", ()))
        self._read_parameters(table.get("parameters", {}))
        self._read_infectious(table["infectious"])
        self._read_transitions(table["transitions"])
        self._find_roles()

    def _read_compartments(self, compartments: object, stay_home: object) -> None:
        for key, given in (("compartments", compartments), ("stay_home", stay_home)):
            with self._text.entry(key, key, given):
                names = given.replace(",", " ").split() if isinstance(given, str) else given
                if not isinstance(names, Sequence):
                    raise InputError(f"{key} must be a list of names")
            for at, name in enumerate(names):
                with self._text.showing(key, name, f"{key} = {given!r}"):
                    _check_name(name, names[:at])
                    if key == "stay_home":
                        self._check_compartment(name)
            self.found[key] = tuple(names)

    def _read_parameters(self, given: Mapping[str, Any]) -> None:
        parameters, needs = {}, {}
        for name, entry in given.items():
            with self._text.entry("parameters", name, entry):
                _check_name(name, self.found["compartments"])
                parameters[name] = parse_parameter(entry)
                default = parameters[name].default
                if isinstance(default, Expression):
                    self._check_names(default, given)
                needs[name] = sorted(default.names) if isinstance(default, Expression) else []
        try:
            order = [name for name in TopologicalSorter(needs).static_order() if name in needs]
        except CycleError as error:
            circle = error.args[1]
            with self._text.entry("parameters", circle[0], given[circle[0]]):
                raise InputError(f"defaults go in a circle: {' -> '.join(circle)}") from None
        self.found.update(parameters=parameters, _default_order=tuple(order))

    def _read_infectious(self, given: Mapping[str, Any]) -> None:
        infectious = {}
        for name, entry in given.items():
            with self._text.entry("infectious", name, entry):
                self._check_compartment(name)
                infectious[name] = parse_rate(entry)
                self._check_names(infectious[name], self.found["parameters"])
        if not infectious:
            with self._text.entry("infectious", "infectious", given):
                raise InputError('no compartment is infectious; name one, as in I = "beta"')
        self.found.update(infectious=infectious)

    def _read_transitions(self, lines: object) -> None:
        if isinstance(lines, str) or not isinstance(lines, Sequence):
            with self._text.entry("transitions", "transitions", lines):
                raise InputError('transitions must be a list of lines such as "I -> R: gamma"')
        transitions: dict[tuple[str, str], Transition] = {}
        for line in lines:
            with self._text.showing("transitions", line):
                new = parse_transition(line)
                for name in filter(None, (new.source, new.target)):
                    self._check_compartment(name)
                self._check_names(new.rate, self.found["parameters"])
                if transitions.setdefault((new.name, new.kind), new) is not new:
                    raise InputError(f"{new.name} is given twice; add its rates in one line")
        if not any(kind == "infection" for _, kind in transitions):
            with self._text.entry("transitions", "transitions", lines):
                raise InputError('nobody gets infected; add a line such as "S -> I: infection"')
        self.found.update(transitions=tuple(transitions.values()), _lines=tuple(map(str, lines)))

    def _find_roles(self) -> None:
        transitions, infectious = self.found["transitions"], self.found["infectious"]
        infections = [t for t in transitions if t.kind == "infection"]
        susceptible = {t.source for t in infections}
        # A latent stage may be open to reinfection, and is infected all the same.
        healthy = susceptible - {t.target for t in infections}
        steps = [(t.source, t.target) for t in transitions if t.kind != "infection"]
        steps = [step for step in steps if None not in step and healthy.isdisjoint(step)]
        after = _reached((t.target for t in infections), steps)
        before = _reached(infectious, [step[::-1] for step in steps])
        infected = (after & before) | infectious.keys()
        names = self.found["compartments"]
        healthy_first = sorted(names, key=infected.__contains__)
        self.found.update(
            susceptible=tuple(name for name in healthy_first if name in susceptible),
            infected=tuple(name for name in names if name in infected),
        )

    def _check_compartment(self, name: str) -> None:
        if name not in self.found["compartments"]:
            raise unknown("compartment", name, self.found["compartments"])

    def _check_names(self, rate: Expression, parameters: Iterable[str]) -> None:
        for name in sorted(rate.names - {*parameters, "population"}):
            if name in self.found["compartments"]:
                raise InputError(
                    f"a rate is per person and cannot use the compartment {name!r}: write "
                    '"I -> R: gamma", and "S -> I: infection" for an infection'
                )
            raise unknown("parameter", name, [*parameters, "population"])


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
