"""`pendler models`."""

from pathlib import Path

import pandas as pd
from rich.console import Console

import pendler
from pendler.cli.delivery import as_table
from pendler.values.atomic import replacing_file
from pendler.values.errors import InputError
from pendler.values.model import Model
from pendler.views.diagram import plot_model, text_diagram

_PICTURES = (".png", ".svg", ".pdf")


def models(model: str | None = None, /, *, toml: bool = False, diagram: Path | None = None) -> None:
    """List the built-in models, or show one.

    Parameters
    ----------
    model
        A built-in model or a model file.
    toml
        Print its file alone, as a start for a model of your own.
    diagram
        Also draw its flow diagram into this file: .png, .svg or .pdf.
    """
    console = Console(markup=False, highlight=False, emoji=False)
    if model is None:
        if toml or diagram:
            raise InputError("name a model, as in: pendler models seir --toml")
        _list(console)
        return
    chosen = pendler.read_model(model)
    if diagram:
        _draw(chosen, diagram)
    if toml:
        print(chosen.to_toml(), end="")
        return
    _show(console, chosen)
    if diagram:
        console.print(f"Wrote {diagram}", soft_wrap=True)


def _list(console: Console) -> None:
    built_in = pendler.builtin_models().values()
    rows = [(each.name, " ".join(each.compartments), each.description) for each in built_in]
    console.print(as_table(pd.DataFrame(rows, columns=["name", "compartments", "description"])))
    console.print("Show one with: pendler models NAME")
    console.print("Start your own with: pendler models NAME --toml > mine.toml")


def _show(console: Console, model: Model) -> None:
    console.print(": ".join(filter(None, (model.name, model.description))), style="bold")
    roles = {
        "Infectious": model.infectious,
        "Stay home": model.stay_home,
        "Not people": model.not_people,
        "On day 0": [f"{name} = {amount}" for name, amount in model.initial.items()],
    }
    sections = {
        "Flows": text_diagram(model),
        "Equations, in one region": model.equations,
        **{role: ", ".join(names) for role, names in roles.items() if names},
    }
    for heading, text in sections.items():
        console.print(f"\n{heading}", style="bold")
        console.print("  " + text.replace("\n", "\n  "), soft_wrap=True)
    rows = [
        (name, each.default, each.unit, "{:g} to {:g}".format(*each.range), each.description)
        for name, each in model.parameters.items()
    ]
    columns = ["parameter", "default", "unit", "range", "description"]
    console.print(as_table(pd.DataFrame(rows, columns=columns)))


def _draw(model: Model, path: Path) -> None:
    if path.suffix.lower() not in _PICTURES:
        raise InputError(f"{path}: a diagram's name must end in {', '.join(_PICTURES)}")
    with replacing_file(path) as draft:
        plot_model(model).savefig(draft, dpi=160)
