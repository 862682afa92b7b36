"""A model's flow diagram, as text and as a picture."""

import os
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

_LETTER, _BOX_HEIGHT, _STUB = 0.072, 0.44, 0.26  # inches
_ROLES = {"susceptible": PALETTE[0], "infectious": PALETTE[1], "infected": PALETTE[4]}


def text_diagram(model: Model) -> str:
    """Each compartment with the arrows that leave it."""
    width = max(len(each.source or "birth") for each in model.transitions)
    longest = max(len(written_rate(each)) for each in model.transitions)
    lines = []
    for source in (None, *model.compartments):
        leaving = [each for each in model.transitions if each.source == source]
        for at, each in enumerate(leaving):
            last = at + 1 == len(leaving)
            fork = (
                f"{source or 'birth':>{width}} ─{'┬─'[last]}"
                if at == 0
                else f"{'':{width}}  {'├└'[last]}"
            )
            rate = f" {written_rate(each)} "
            lines.append(f"{fork}─{rate:─<{longest + 3}}▶ {each.target or 'death'}")
    return "\n".join(lines)


def plot_model(model: Model | str | os.PathLike[str]) -> "Figure":
    """The flow diagram of a Model, a built-in one or a file."""
    from matplotlib.figure import Figure

    model = load_model(model)
    widths: dict[Any, float] = {name: 0.42 + 0.11 * len(name) for name in model.compartments}
    widths |= {each: 0.62 + _LETTER * len(_label(each)) for each in model.transitions}
    at, routes = lay_out(model, widths)
    xs, ys = np.transpose(list(at.values()))
    left, right, bottom, top = xs.min() - 1, xs.max() + 1, ys.min() - 1.1, ys.max() + 1.2
    right = max(right, left + 6.5)
    with styled():
        figure = Figure((right - left, top - bottom))
        figure.set_layout_engine("none")
        axes = figure.add_axes((0, 0, 1, 1), xlim=(left, right), ylim=(bottom, top))
        axes.set_axis_off()
        for name in model.compartments:
            _box(axes, model, name, at[name], widths[name])
        for each, points in routes.items():
            _arrow(axes, points, PALETTE[1] if each.kind == "infection" else MUTED)
            axes.text(
                *at[each],
                _label(each),
                ha="center",
                va="center",
                bbox={"fc": "white", "lw": 0, "pad": 1.5},
            )
        _births_and_deaths(axes, model, at)
        title = ": ".join(filter(None, (model.name, model.description)))
        axes.text(left + 0.2, top - 0.2, title, va="top", size=11, weight="bold")
        key = (
            "Blue: susceptible. Amber: infected, not infectious. Red: infectious."
            + " Dashed: stays home." * bool(model.stay_home)
        )
        axes.text(left + 0.2, bottom + 0.15, key, color=MUTED, size=8)
    return figure


def _label(transition: Transition) -> str:
    return written_rate(transition).replace(" * ", "·").replace(" - ", " − ")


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
    axes.add_patch(
        FancyBboxPatch(corner, width, _BOX_HEIGHT, "round,pad=0,rounding_size=0.08", **style)
    )
    axes.text(*centre, name, ha="center", va="center", size=12, weight="bold", color=INK)


def _arrow(axes: "Axes", points: list[tuple[float, float]], colour: str) -> None:
    from scipy.interpolate import PchipInterpolator

    xs, ys = np.transpose(sorted(points))
    across = np.linspace(points[0][0], points[-2][0], 200)
    axes.plot(across, PchipInterpolator(xs, ys)(across), color=colour, lw=1.2, snap=False)
    _head(axes, points[-2], points[-1], colour)


def _head(axes: "Axes", start: tuple[float, float], end: tuple[float, float], colour: str) -> None:
    style = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "lw": 1.2}
    axes.annotate("", end, start, arrowprops={**style, "snap": False})


def _births_and_deaths(axes: "Axes", model: Model, at: dict[Any, tuple[float, float]]) -> None:
    """Births come from above, and deaths leave below."""
    stubs = defaultdict(list)
    for each in model.transitions:
        if not (each.source and each.target):
            stubs[each.source or each.target, -1 if each.source else 1].append(_label(each))
    for (name, up), labels in stubs.items():
        x, y = at[name]
        near, far = (x, y + up * _BOX_HEIGHT / 2), (x, y + up * (_BOX_HEIGHT / 2 + _STUB))
        start, end = (far, near)[::up]
        _head(axes, start, end, MUTED)
        axes.text(
            x, far[1] + 0.03 * up, " + ".join(labels), ha="center", va="bottom" if up > 0 else "top"
        )
