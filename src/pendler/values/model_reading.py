"""From what a user wrote to the checked parts of a model, each mistake shown with its line."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from numbers import Integral
from typing import Any

from pendler.values.errors import InputError, unknown
from pendler.values.expression import NAME, Expression, subtrees
from pendler.values.model_parts import (
    Parameter,
    Transition,
    parse_parameter,
    parse_rate,
    parse_transition,
    text_of,
)

RUN_NAMES = ("t", "day_of_year", "N")
"""What a rate may read of a run besides its compartments, unless the model has such a name."""

# These are keys of a scenario or columns of a result, beside the model's own names.
_RESERVED = frozenset(
    {"population", "away", "mobility", "reporting", "infection", "infections", "infectious"}
    | {"day", "date", "region", "group", "member", "default", "peak", "peak_day"}
)
_MOST_STAGES = 100
_MASS_ACTION = 'for beta * S * I / N, add a line "S -> I: {}", and I = "beta" under [{}]'


@dataclass(frozen=True)
class ModelText:
    """The file that a model was read from. A model built in Python has a name and no text."""

    name: str
    text: str = ""
    sources: Mapping[str, str] = field(default_factory=dict)
    builtin: bool = False

    @contextmanager
    def showing(self, section: str, *keys: object, written: str) -> Iterator[None]:
        """Add the line of `keys` in `section` to an InputError raised inside.

        `written` stands in for the line where there is no file.
        """
        try:
            yield
        except InputError as error:
            found = self._find(section, [str(key) for key in keys])
            place = f"{self.name}, line {found[0]}" if found else self.name
            line = found[1] if found else written
            shown = line if len(line) <= 200 else f"{line[:200]} ..."
            raise InputError(f"{place}: {error}\n    {shown}") from None

    def entry(self, *keys: str, value: object) -> AbstractContextManager[None]:
        """As `showing`, for a key with its value."""
        return self.showing(*keys, written=f"{keys[-1]} = {value!r}")

    def _find(self, section: str, keys: Sequence[str]) -> tuple[int, str] | None:
        """From where `section` opens, the first line with each key in turn, as far as found."""
        lines = [
            (number, line.strip())
            for number, line in enumerate(self.text.split("\n"), 1)
            if not line.lstrip().startswith("#")
        ]
        opening = re.compile(rf"""\[?\s*["']?{re.escape(section)}["']?\s*[\].=]""")
        at = next((at for at, (_, line) in enumerate(lines) if opening.match(line)), None)
        if at is None:
            return None
        for key in keys:
            word = re.escape(key[:200])
            if section in ("compartments", "stay_home", "not_people", "transitions"):
                pattern = f"[\"']{word}" + ("" if len(key) > 200 else "[\"']")
            else:
                pattern = rf"""(?:^|[{{,.]\s*)["']?{word}["']?\s*[=\].]"""
            at = next((k for k in range(at, len(lines)) if re.search(pattern, lines[k][1])), at)
        return lines[at]


def force_keys(force: str) -> tuple[str, ...]:
    """Where a force stands in a model file."""
    return ("infectious",) if force == "infection" else ("forces", force)


class ModelReader:
    """Reads the arguments of a Model, which are also the keys of its file, into its attributes."""

    def __init__(self, table: Mapping[str, Any], text: ModelText) -> None:
        self._text = text
        for key, given in table.items():
            with text.entry(key, value=given):
                if key in ("name", "description"):
                    text_of(given, key)
                if key in ("parameters", "infectious", "forces", "stages", "initial"):
                    _check_table(key, given)
        self.compartments = self._names("compartments", table["compartments"])
        self.stay_home = self._names("stay_home", table["stay_home"])
        self.not_people = self._names("not_people", table["not_people"])
        self._own = frozenset([*self.compartments, *table["parameters"], *table["forces"]])
        self._constants = [*table["parameters"], "population"]
        self.run_names = frozenset(self.compartments) | (frozenset(RUN_NAMES) - self._own)
        self.parameters = self._parameters(table["parameters"])
        self.default_order = self._default_order(table["parameters"])
        self.forces = self._forces(table["infectious"], table["forces"])
        self.transitions = self._transitions(table["transitions"])
        self.stages = self._stages(table["stages"])
        self.initial = self._initial(table["initial"])

    def _names(self, key: str, given: object) -> tuple[str, ...]:
        with self._text.entry(key, value=given):
            names = given.replace(",", " ").split() if isinstance(given, str) else given
            if not isinstance(names, Sequence):
                raise InputError(f"{key} must be a list of names")
        for at, name in enumerate(names):
            with self._text.showing(key, name, written=f"{key} = {given!r}"):
                _check_name(name, names[:at])
                if key != "compartments":
                    self._check_compartment(name)
        return tuple(names)

    def _parameters(self, given: Mapping[str, Any]) -> dict[str, Parameter]:
        parameters = {}
        for name, entry in given.items():
            with self._text.entry("parameters", name, value=entry):
                _check_name(name, self.compartments)
                parameters[name] = parse_parameter(entry, self._own)
                if isinstance(default := parameters[name].default, Expression):
                    self._check_constant(default, "a default")
        return parameters

    def _default_order(self, given: Mapping[str, Any]) -> tuple[str, ...]:
        """The parameters, each after those that its default reads."""
        needs = {
            name: sorted(each.default.names) if isinstance(each.default, Expression) else []
            for name, each in self.parameters.items()
        }
        try:
            return tuple(name for name in TopologicalSorter(needs).static_order() if name in needs)
        except CycleError as error:
            circle = error.args[1]
            with self._text.entry("parameters", circle[0], value=given[circle[0]]):
                raise InputError(f"defaults go in a circle: {' -> '.join(circle)}") from None

    def _forces(
        self, infectious: Mapping[str, Any], named: Mapping[str, Any]
    ) -> dict[str, dict[str, Expression]]:
        for force, rates in named.items():
            with self._text.entry("forces", force, value=rates):
                if force == "infection" and infectious:
                    raise InputError("[infectious] is the force named infection; give it once")
                if force != "infection":
                    _check_name(force, [*self.compartments, *self.parameters])
                _check_table(force, rates)
                if not rates:
                    raise InputError(f'no compartment exerts {force}; name one, as in I = "beta"')
        forces: dict[str, dict[str, Expression]] = {}
        for force, rates in {"infection": infectious, **named}.items():
            for name, entry in rates.items():
                with self._text.entry(*force_keys(force), name, value=entry):
                    self._check_compartment(name)
                    rate = forces.setdefault(force, {})[name] = parse_rate(entry, self._own)
                    self._check_rate(rate)
        if not forces:
            with self._text.entry("infectious", value=infectious):
                advice = _MASS_ACTION.format("infection", "infectious")
                raise InputError(f"no compartment is infectious; {advice}")
        return forces

    def _transitions(self, lines: object) -> tuple[Transition, ...]:
        if isinstance(lines, str) or not isinstance(lines, Sequence):
            with self._text.entry("transitions", value=lines):
                raise InputError('transitions must be a list of lines such as "I -> R: gamma"')
        transitions: dict[Transition, Transition] = {}
        for line in lines:
            with self._text.showing("transitions", line, written=str(line)):
                new = parse_transition(line, self.forces, self._own)
                self._check_ends(new)
                self._check_rate(new.rate)
                if transitions.setdefault(replace(new, rate=Expression("1")), new) is not new:
                    raise InputError(f"{new.name} is given twice; add its rates in one line")
        used = {each.force for each in transitions if each.force}
        if not used:
            with self._text.entry("transitions", value=lines):
                force = next(iter(self.forces))
                advice = _MASS_ACTION.format(force, ".".join(force_keys(force)))
                raise InputError(f"nobody gets infected by a force of infection; {advice}")
        if idle := [force for force in self.forces if force not in used]:
            with self._text.entry(*force_keys(idle[0]), value=list(self.forces[idle[0]])):
                raise InputError(f'{idle[0]} infects nobody; add a line "S -> I: {idle[0]}"')
        return tuple(transitions.values())

    def _stages(self, given: Mapping[str, Any]) -> dict[str, int]:
        for name, count in given.items():
            with self._text.entry("stages", name, value=count):
                self._check_compartment(name)
                whole = isinstance(count, Integral) and not isinstance(count, bool)
                if not (whole and 1 <= count <= _MOST_STAGES):
                    raise InputError(f"stages are a whole number from 1 to {_MOST_STAGES}")
                if not any(t.source == name and t.kind == "rate" for t in self.transitions):
                    raise InputError(f"no rate per person leads out of {name}, so it has no stages")
        return {name: int(count) for name, count in given.items()}

    def _initial(self, given: Mapping[str, Any]) -> dict[str, Expression]:
        initial = {}
        for name, entry in given.items():
            with self._text.entry("initial", name, value=entry):
                self._check_compartment(name)
                if name not in self.not_people:
                    raise InputError(f"{name} holds people, whose start belongs in the scenario")
                initial[name] = parse_rate(entry, self._own)
                self._check_constant(initial[name], "an initial value")
        return initial

    def _check_compartment(self, name: str) -> None:
        if name not in self.compartments:
            raise unknown("compartment", name, self.compartments)

    def _check_ends(self, transition: Transition) -> None:
        source, target = transition.source, transition.target
        for name in filter(None, (source, target)):
            self._check_compartment(name)
        if source and target and (source in self.not_people) != (target in self.not_people):
            raise InputError(
                f"only one of {source} and {target} holds people; for what {source} sheds or "
                f'breeds, write "-> {target}: rate * {source} people a day"'
            )

    def _check_rate(self, rate: Expression) -> None:
        for name in sorted(rate.names - {*self._constants, *self.run_names}):
            if name == "infection":
                raise InputError("no force is named infection: that is the table [infectious]")
            named = sorted(self._own - {*self._constants, *self.compartments})
            if name in named:
                raise InputError(f"the force {name} can only multiply the rate of a transition")
            raise unknown("parameter", name, [*self._constants, *named, *sorted(self.run_names)])
        summable = {*self.compartments, *({"N"} & self.run_names)}
        for tree in subtrees(rate.tree):
            if isinstance(tree, tuple) and tree[0] == "total" and tree[1] not in summable:
                raise InputError(f"total adds up a compartment or N over groups, not {tree[1]}")

    def _check_constant(self, expression: Expression, what: str) -> None:
        if read := sorted(expression.names & self.run_names):
            raise InputError(f"{what} cannot read {read[0]}, which changes in a run; a rate can")
        self._check_rate(expression)


def _check_table(key: str, given: object) -> None:
    if not isinstance(given, Mapping):
        raise InputError(f"{key} must be a table, with one entry for each name")


def _check_name(name: object, taken: Collection[str]) -> None:
    if not isinstance(name, str) or not re.fullmatch(NAME, name):
        raise InputError(f"{name!r} is not a name: use letters, digits and _, a letter first")
    if name in _RESERVED:
        raise InputError(f"{name!r} has a meaning of its own in Pendler; choose another name")
    if name in taken:
        raise InputError(f"the name {name!r} is used twice")
