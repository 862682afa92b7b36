"""A model as text: its file, and its equations."""

import json
import re
from typing import TYPE_CHECKING

from pendler.values.expression import Expression
from pendler.values.formats import FORMAT
from pendler.values.model_parts import Transition, parameter_table

if TYPE_CHECKING:
    from pendler.values.model import Model


def model_toml(model: "Model") -> str:
    head = ("name", "description", "compartments", "stay_home")
    lines = [f"format = {FORMAT}"]
    lines += [f"{key} = {_toml(getattr(model, key))}" for key in head if getattr(model, key)]
    lines += ["transitions = [", *(f"    {_toml(str(t))}," for t in model.transitions), "]"]
    lines += ["", "[infectious]"]
    lines += [_entry(name, rate.text) for name, rate in model.infectious.items()]
    lines += ["", "[parameters]"]
    lines += [_entry(name, parameter_table(p)) for name, p in model.parameters.items()]
    return "\n".join(lines) + "\n"


def model_equations(model: "Model") -> str:
    width = max(map(len, model.compartments))
    lines = []
    for name in model.compartments:
        gains = [f"+ {_flow(each)}" for each in model.transitions if each.target == name]
        losses = [f"- {_flow(each)}" for each in model.transitions if each.source == name]
        terms = re.sub(r"^\+ |(?<=^-) ", "", " ".join(gains + losses))
        lines.append(f"{f'd{name}/dt':<{width + 4}} = {terms or 0}")
    force = " + ".join(f"{_factor(rate)}{name}" for name, rate in model.infectious.items())
    lines.append(f"infection = {f'({force})' if len(model.infectious) > 1 else force} / N")
    return "\n".join([*lines, f"N = {' + '.join(model.compartments)}"])


def _flow(transition: Transition) -> str:
    """In people a day."""
    rate, source = transition.rate, transition.source
    if transition.kind == "fixed":
        return f"min({rate}, {source})" if source else _factor(rate).removesuffix(" * ") or "1"
    return f"{_factor(rate)}{'infection * ' * (transition.kind == 'infection')}{source or 'N'}"


def _factor(rate: Expression) -> str:
    """The rate and a times sign, to stand in front of something."""
    return "" if rate.text == "1" else f"({rate}) * " if rate.is_sum else f"{rate} * "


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
