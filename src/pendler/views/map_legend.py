"""The legend under a map. It is measured in inches, so that it suits axes of any size."""

from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D, ScaledTranslation, blended_transform_factory

from pendler.views.arcs import Arcs
from pendler.views.colours import NO_DATA, ColourScale
from pendler.views.dates import Start
from pendler.views.style import INK, MUTED, RULE, short
from pendler.views.view import Layer

HATCH = "//////"
SEED: dict[str, Any] = {
    "linestyle": "", "marker": "*", "markersize": 11,
    "markerfacecolor": "white", "markeredgecolor": INK, "markeredgewidth": 0.7,
}  # fmt: skip
POOLED = "mostly the pooled value"
DOT: dict[str, Any] = SEED | {"marker": "o", "markersize": 3.5}
LEGEND_INCHES = 1.05
_BAR = 0.52  # of the map's width


def draw_legend(
    ax: Axes, layer: Layer, scale: ColourScale, arcs: Arcs | None, start: Start, note: str
) -> None:
    figure = ax.get_figure(root=True)
    assert figure is not None
    inches = figure.dpi_scale_trans + ScaledTranslation(0, 0, cast(Affine2D, ax.transAxes))
    below = blended_transform_factory(ax.transAxes, inches)
    if scale.ticks:
        bar = ax.inset_axes((0.02, -0.45, 0.96 if layer.classes else _BAR, 0.11), transform=below)
        norm = (LogNorm if scale.log else Normalize)(scale.low, scale.high)
        ends = ("neither", "min", "max", "both")[scale.clipped[0] + 2 * scale.clipped[1]]
        colours = ScalarMappable(norm, ListedColormap(scale.ramp))
        figure.colorbar(
            colours, bar, orientation="horizontal", extend=ends, extendfrac=0.03
        ).outline.set_visible(False)
        bar.set_xticks(list(scale.ticks), scale.ticks.values(), size=8)
        bar.minorticks_off()
        bar.tick_params(length=2.5, pad=2)
        unit = "date" if layer.scale == "time" and start else layer.unit
        ax.text(0.02, -0.29, unit, transform=below, size=8.5, color=MUTED)
    keys: dict[str, Patch | Line2D] = {
        label: Patch(
            facecolor=colour, edgecolor=RULE, linewidth=0.5, hatch=HATCH * (colour == NO_DATA)
        )
        for label, colour in scale.keys.items()
    }
    if layer.seeds:
        keys["first cases"] = Line2D([], [], **SEED)
    if layer.pooled is not None:
        keys[POOLED] = Line2D([], [], **DOT)
    if layer.links and arcs is not None and len(arcs.weights):
        if np.ptp(arcs.weights):
            top = float(f"{arcs.weights.max():.1g}")
            weights = np.array([top, top / 10])
            for weight, width in zip(weights, arcs.widths(weights), strict=True):
                keys[f"{arcs.unit}: {short(weight)}"] = Line2D([], [], color=MUTED, linewidth=width)
        if layer.links.label != arcs.unit:
            note = f"Arcs: {layer.links.label}. {note}"
    if keys:
        place = (_BAR + 0.07 if scale.ticks else 0.02, -0.3 if len(keys) < 3 else -0.15)
        place = (0.02, -0.12) if layer.classes else place  # above a bar that takes the whole width
        ax.legend(
            keys.values(),
            keys,
            loc="upper left",
            bbox_to_anchor=place,
            bbox_transform=below,
            borderpad=0,
            borderaxespad=0,
            handlelength=1.4,
            handleheight=1,
            labelcolor=MUTED,
        )
    ax.text(0.02, -1.02 if layer.classes else -0.95, note, transform=below, size=7.5, color=MUTED)
