"""A compartmental model as data."""

from collections.abc import Mapping, Sequence
from dataclasses import FrozenInstanceError
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pendler.values.expression import Expression
from pendler.values.model_limits import check_range, check_rate
from pendler.values.model_lines import ModelText
from pendler.values.model_parts import Parameter, Transition, parameter_table
from pendler.values.model_reading import ModelReader
from pendler.values.model_writing import model_equations, model_toml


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
                with self._text.entry("parameters", name, parameter_table(parameter)):
                    check_range(name, np.asarray(values[name]), *parameter.range)
        for name, rate in self.infectious.items():
            with self._text.entry("infectious", name, rate.text):
                check_rate(rate, values)
        for line, transition in zip(self._lines, self.transitions, strict=True):
            with self._text.showing("transitions", line):
                check_rate(transition.rate, values)

    def to_toml(self) -> str:
        """The text of a model file that reads back as this model."""
        return model_toml(self)

    @property
    def equations(self) -> str:
        """The differential equations of one region, a line for each compartment."""
        return model_equations(self)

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

    def _build(
        self, table: Mapping[str, Any], text: ModelText, sources: dict[str, str], *, builtin: bool
    ) -> None:
        self._set(_text=text, sources=sources, builtin=builtin, **ModelReader(table, text).found)
        self.check(self.with_defaults({}))


def model_from_table(
    table: Mapping[str, Any], text: ModelText, sources: dict[str, str], *, builtin: bool
) -> Model:
    """The model in a parsed file, which can then point at that file's lines."""
    model = Model.__new__(Model)
    model._build(table, text, sources, builtin=builtin)
    return model
