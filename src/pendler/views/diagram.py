"""A model's flow diagram, as text and as a picture."""

import os
import textwrap
from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np

from pendler.values.model import Model
from pendler.values.model_file import load_model
from pendler.values.model_parts import Transition, written_rate
from pendler.views.diagram_layout import lay_out
from pendler.views.style import INK, MUTED, PALETTE, styled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LETTER, _LINE, _BOX_HEIGHT, _STUB = 0.072, 0.2, 0.44, 0.26  # inches
_LONGEST_LABEL = 36
_ROLES = {"susceptible": PALETTE[0], "infectious": PALETTE[1], "infected": PALETTE[4]}


def text_diagram(model: Model) -> str:
    """Each compartment with the arrows that leave it."""
    of_people = all(each.target not in model.not_people for each in model.transitions)
    inflow = "birth" if of_people else "inflow"
    width = max(len(each.source or inflow) for each in model.transitions)
    longest = max((n for t in model.transitions if (n := len(_rate(model, t))) < 60), default=0)
    lines = []
    for source in (None, *model.compartments):
        leaving = [each for each in model.transitions if each.source == source]
        outflow = "loss" if source in model.not_people else "death"
        for at, each in enumerate(leaving):
            last = at + 1 == len(leaving)
            fork = (
                f"{source or inflow:>{width}} ─{'┬─'[last]}"
                if at == 0
                else f"{'':{width}}  {'├└'[last]}"
            )
            rate = f" {_rate(model, each)} "
            lines.append(f"{fork}─{rate:─<{longest + 3}}▶ {each.target or outflow}")
    return "\n".join(lines)


def plot_model(model: Model | str | os.PathLike[str]) -> "Figure":
    """The flow diagram of a Model, a built-in one or a file."""
    from pendler.views.standalone import StandaloneFigure

    model = load_model(model)
    labels, notes = _labels(model)
    widths: dict[Any, float] = {name: 0.42 + 0.11 * len(name) for name in model.compartments}
    widths |= {each: 0.62 + _LETTER * len(label) for each, label in labels.items()}
    at, routes = lay_out(model, widths)
    stubs = {each: label for each, label in labels.items() if each not in routes}
    title = ": ".join(filter(None, (model.name, model.description)))
    key = _key(model)
    xs, ys = np.transpose(list(at.values()))
    margin = max([1, *(widths[each] / 2 - 0.1 for each in stubs)])
    left, top = xs.min() - margin, ys.max() + 1.2
    bottom = ys.min() - 1.2 - _LINE * len(notes)
    longest = max(1.25 * len(title), 0.85 * len(key), *map(len, notes))
    right = max(xs.max() + margin, left + 0.4 + _LETTER * longest)
    with styled():
        figure = StandaloneFigure((right - left, top - bottom))
        figure.set_layout_engine("none")
        axes = figure.add_axes((0, 0, 1, 1), xlim=(left, right), ylim=(bottom, top))
        axes.set_axis_off()
        for name in model.compartments:
            _box(axes, model, name, at[name], widths[name])
        for each, points in routes.items():
            _arrow(axes, points, PALETTE[1] if each.force else MUTED, "-" if each.source else ":")
            blank = {"fc": "white", "lw": 0, "pad": 1.5}
            axes.text(*at[each], labels[each], ha="center", va="center", bbox=blank)
        _births_and_deaths(axes, stubs, at)
        axes.text(left + 0.2, top - 0.2, title, va="top", size=11, weight="bold")
        axes.text(left + 0.2, bottom + 0.4, "\n".join(notes), va="bottom", linespacing=1.5)
        axes.text(left + 0.2, bottom + 0.15, key, color=MUTED, size=8)
    return figure


def _labels(model: Model) -> tuple[dict[Transition, str], list[str]]:
    """The label of each arrow, and the lines below: the forces, and rates too long for a label."""
    labels = {}
    long: list[str] = []
    for each in model.transitions:
        label = _typeset(_rate(model, each))
        if len(label) > _LONGEST_LABEL:
            long.append(f"[{len(long) + 1}] {label}")
            label = f"[{len(long)}]"
        labels[each] = label
    forces = [line for line in model.equations.splitlines() if line.split()[0] in model.forces]
    notes = [*map(_typeset, forces), *long]
    return labels, [line for note in notes for line in textwrap.wrap(note, 110)]


def _rate(model: Model, transition: Transition) -> str:
    rate = written_rate(transition)
    of_people = (transition.source or transition.target) not in model.not_people
    return rate if of_people else rate.replace(" people a day", " a day")


def _typeset(arithmetic: str) -> str:
    return arithmetic.replace(" * ", "·").replace(" - ", " − ")


def _key(model: Model) -> str:
    return (
        "Blue: susceptible. Amber: infected, not infectious. Red: infectious."
        + " Dashed: stays home." * bool(model.stay_home)
        + " Round: not people." * bool(model.not_people)
    )


def _box(axes: "Axes", model: Model, name: str, centre: tuple[float, float], width: float) -> None:
    from matplotlib.patches import FancyBboxPatch

    colour = next((c for role, c in _ROLES.items() if name in getattr(model, role)), MUTED)
    corner = centre[0] - width / 2, centre[1] - _BOX_HEIGHT / 2
    style: dict[str, Any] = {
        "fc": (colour, 0.14),
        "ec": colour,
        "lw": 1.4,
        "ls": "--" if name in model.stay_home else "-",
    }
    shape = f"round,pad=0,rounding_size={0.22 if name in model.not_people else 0.08}"
    axes.add_patch(FancyBboxPatch(corner, width, _BOX_HEIGHT, shape, **style))
    axes.text(*centre, name, ha="center", va="center", size=12, weight="bold", color=INK)
    if (count := model.stages.get(name, 1)) > 1:
        below = centre[0], corner[1] + 0.03
        axes.text(*below, f"{count} stages", ha="center", va="bottom", size=6.5, color=INK)


def _arrow(axes: "Axes", points: list[tuple[float, float]], colour: str, line: str) -> None:
    from scipy.interpolate import PchipInterpolator

    xs, ys = np.transpose(sorted(points))
    across = np.linspace(points[0][0], points[-2][0], 200)
    axes.plot(across, PchipInterpolator(xs, ys)(across), color=colour, lw=1.2, ls=line, snap=False)
    _head(axes, points[-2], points[-1], colour)


def _head(axes: "Axes", start: tuple[float, float], end: tuple[float, float], colour: str) -> None:
    style = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "lw": 1.2}
    axes.annotate("", end, start, arrowprops={**style, "snap": False})


def _births_and_deaths(
    axes: "Axes", flows: dict[Transition, str], at: dict[Any, tuple[float, float]]
) -> None:
    """Births come from above, and deaths leave below."""
    stubs = defaultdict(list)
    for each, label in flows.items():
        stubs[each.source or each.target, -1 if each.source else 1].append(label)
    for (name, up), labels in stubs.items():
        x, y = at[name]
        near, far = (x, y + up * _BOX_HEIGHT / 2), (x, y + up * (_BOX_HEIGHT / 2 + _STUB))
        start, end = (far, near)[::up]
        _head(axes, start, end, MUTED)
        axes.text(
            x, far[1] + 0.03 * up, " + ".join(labels), ha="center", va="bottom" if up > 0 else "top"
        )
