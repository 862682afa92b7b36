"""Maps in Matplotlib."""

import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.path import Path
from matplotlib.text import Text

from pendler.values.network import Network
from pendler.views.arcs import Arcs, arcs_of, backbone
from pendler.views.colours import colour_scale
from pendler.views.dates import Start, day_name
from pendler.views.fonts import region_name
from pendler.views.geometry.atlas import MOST_NAMES, SIZE, Atlas, atlas_of
from pendler.views.layers import still
from pendler.views.map_legend import DOT, HATCH, LEGEND_INCHES, SEED, draw_legend
from pendler.views.style import INK, MUTED, RULE, short
from pendler.views.view import Layer

_MOST_NAMES_IN_GRAPH = 60  # where nothing else tells the regions apart
_FEW_ARROWS = 150
_MOST_PERIODS, _PERIODS_INCHES = 15, 10.4
_NARROWEST, _FLATTEST = 0.8, 0.4  # the page is at least this wide and high, relative to its size


def map_axes(figure: Figure, network: Network, scale: float = 1) -> Axes:
    """Size an empty figure to suit the network, with room for a title and a legend."""
    width, height = _page(atlas_of(network))[1]
    inches = scale * (8.6 if len(network) > MOST_NAMES else 6.4) / max(width, 1.3 * height)
    width, height, side, top = width * inches, height * inches, 0.25, 0.65
    size = np.array([width + 2 * side, height + top + LEGEND_INCHES]).round(1)
    figure.set_layout_engine("none")
    figure.set_size_inches(*size)
    return figure.add_axes(tuple(np.array([side, LEGEND_INCHES, width, height]) / np.tile(size, 2)))


def draw_map(ax: Axes, layer: Layer, network: Network, start: Start) -> None:
    """A still picture, with a scale for its day alone."""
    layer = still(layer, None, start)
    values = layer.values.reindex(network.ids).to_numpy(float, na_value=np.nan)
    draw_blank_map(ax, layer, network, start, values)(values, layer.title)


def draw_blank_map(
    ax: Axes, layer: Layer, network: Network, start: Start, all_values: np.ndarray
) -> Callable[..., None]:
    """Outlines, and a legend for `all_values`. Gives the function that colours in a day."""
    atlas, scale = atlas_of(network), colour_scale(layer, all_values, start)
    arcs = arcs_of(layer.links, network) if layer.links else None
    order = atlas.order
    paths = _paths(atlas.shapes[order])
    corner, size = _page(atlas)
    ax.set(xlim=corner[0] + [0, size[0]], ylim=corner[1] + [0, size[1]], aspect="equal")
    ax.set_axis_off()
    if atlas.shows_links and arcs is None:
        _add(
            ax,
            _arc_paths(arcs_of(backbone(network), network)),
            facecolors="none",
            edgecolors=RULE,
            linewidths=0.5,
        )
    # What shows of this from under the regions is the coast, and the rim of each disc.
    _add(ax, paths, facecolors="none", edgecolors=MUTED, linewidths=0.7)
    border = float(np.clip(7 / np.sqrt(len(network)), 0.12, 0.6))
    regions = _add(ax, paths, edgecolors=(1, 1, 1, 0.75), linewidths=border)
    blanks = _add(ax, [], facecolors="none", edgecolors=RULE, linewidths=border, hatch=HATCH)
    _draw_insets(ax, atlas)
    if arcs is not None:
        _draw_arcs(ax, arcs)
    if layer.seeds:
        ax.plot(*atlas.centres[network.ids.get_indexer(layer.seeds)].T, **SEED)
    dots = ax.plot([], [], **DOT)[0] if layer.pooled is not None else None
    few = len(network) <= (MOST_NAMES if atlas.geographic else _MOST_NAMES_IN_GRAPH)
    names = _draw_names(ax, atlas, network) if few else {}
    draw_legend(ax, layer, scale, arcs, start, atlas.note)
    room = int(ax.bbox.width / ax.figure.dpi * 10.5)
    title = ax.set_title("", pad=6)

    def colour_in(values: np.ndarray, heading: str, day: float | None = None) -> None:
        if dots and layer.pooled is not None:
            pooled = layer.pooled if day is None else layer.pooled.loc[day]
            dots.set_data(*atlas.centres[network.ids.isin(pooled.index[pooled])].T)
        regions.set_facecolor(scale.colours(values[order]).tolist())
        blanks.set_paths([paths[k] for k in np.flatnonzero(np.isnan(values[order]))])
        for at, (text, name) in names.items():
            said = len(network) <= MOST_NAMES and not np.isinf(values[at])
            text.set_text(f"{name}\n{_in_words(values[at], layer, start)}" if said else name)
        title.set_text(textwrap.fill(heading, room))

    return colour_in


def periods_size(count: int, network: Network) -> tuple[float, float]:
    """In inches, for `draw_periods`."""
    rows, columns = _period_grid(count)
    width, height = _page(atlas_of(network))[1]
    panel = min(3.4, _PERIODS_INCHES / columns)
    return panel * columns, rows * (panel * height / width + 0.3) + 0.5 + LEGEND_INCHES


def draw_periods(figure: Figure, layer: Layer, network: Network, start: Start) -> None:
    """Small maps on one scale, for the days of a layer; of many, for some spread evenly."""
    atlas, (width, height) = atlas_of(network), figure.get_size_inches()
    chosen = np.linspace(0, len(layer.values) - 1, min(len(layer.values), _MOST_PERIODS))
    table = layer.values.iloc[chosen.round().astype(int)].reindex(columns=network.ids)
    scale = colour_scale(layer, table.to_numpy(float), start)
    paths, (corner, size) = _paths(atlas.shapes[atlas.order]), _page(atlas)
    figure.set_layout_engine("none")
    bottom = LEGEND_INCHES / height
    edges = {"left": 0.01, "right": 0.99, "top": 1 - 0.75 / height, "bottom": bottom}
    grid = figure.add_gridspec(*_period_grid(len(table)), **edges, wspace=0.03, hspace=0.16)
    for at, (day, values) in enumerate(table.iterrows()):
        ax = figure.add_subplot(grid[at])
        ax.set(xlim=corner[0] + [0, size[0]], ylim=corner[1] + [0, size[1]], aspect="equal")
        ax.set_axis_off()
        _add(ax, paths, facecolors="none", edgecolors=MUTED, linewidths=0.5)
        colours = scale.colours(values.to_numpy(float)[atlas.order])
        _add(ax, paths, facecolors=colours, edgecolors="face", linewidths=0.1)
        if at == 0 and atlas.discs.any() and len(network) <= MOST_NAMES:  # discs look all alike
            _draw_names(ax, atlas, network)
        ax.set_title(f"from {day_name(day, start)}", size=9, weight="normal", pad=2, loc="center")
    some = f" ({len(table)} of {len(layer.values)})" * (len(table) < len(layer.values))
    figure.suptitle(
        f"{layer.title}, by period{some}", x=0.12 / width, y=1 - 0.15 / height, ha="left"
    )
    legend = figure.add_axes((0.01, bottom, min(0.98, 7 / width), 1e-3), frameon=False)
    legend.set(xticks=[], yticks=[])
    draw_legend(legend, layer, scale, None, start, atlas.note)


def _period_grid(count: int) -> tuple[int, int]:
    rows = -(-min(count, _MOST_PERIODS) // 5)
    return rows, -(-min(count, _MOST_PERIODS) // rows)


def _page(atlas: Atlas) -> tuple[np.ndarray, np.ndarray]:
    """The corner and the size of what is shown."""
    low, high = atlas.bounds[:2], atlas.bounds[2:]
    margin = 0.15 / np.sqrt(len(atlas.discs)) + 0.01 if atlas.discs.all() else 0.008  # for names
    size = np.maximum(high - low, np.array([_NARROWEST, _FLATTEST]) * SIZE) + 2 * margin * SIZE
    return (low + high - size) / 2, size


def _paths(shapes: np.ndarray) -> list[Path]:
    _, points, (rings, polygons, regions) = shapely.to_ragged_array(shapes)
    codes = np.full(len(points), Path.LINETO)
    codes[rings[:-1]], codes[rings[1:] - 1] = Path.MOVETO, Path.CLOSEPOLY
    cuts = rings[polygons[regions[1:-1]]]
    return list(map(Path, np.split(points, cuts), np.split(codes, cuts)))


def _add(ax: Axes, paths: list[Path], **look: Any) -> PathCollection:
    collection = PathCollection(
        paths, transform=ax.transData, in_layout=False, joinstyle="round", **look
    )
    ax.add_collection(collection, autolim=False)
    return collection


def _arc_paths(arcs: Arcs) -> list[Path]:
    return [Path(points, [Path.MOVETO, Path.CURVE3, Path.CURVE3]) for points in arcs.points]


def _draw_arcs(ax: Axes, arcs: Arcs) -> None:
    widths = arcs.widths(arcs.weights)
    _add(
        ax,
        _arc_paths(arcs),
        facecolors="none",
        edgecolors=INK,
        alpha=0.65,
        linewidths=widths,
        capstyle="round",
    )
    if len(widths) <= _FEW_ARROWS:
        for (start, control, end), width in zip(arcs.points, widths, strict=True):
            angle = np.degrees(np.arctan2(*(end - start)[::-1])) - 90
            middle = (start + 2 * control + end) / 4
            ax.plot(
                *middle,
                marker=(3, 0, angle),
                markersize=3.5 + 1.6 * width,
                color=INK,
                markeredgewidth=0,
            )


def _draw_insets(ax: Axes, atlas: Atlas) -> None:
    for inset in atlas.insets:
        corner, size = inset.bounds[:2], inset.bounds[2:] - inset.bounds[:2]
        ax.add_patch(Rectangle(tuple(corner), *size, fill=False, edgecolor=RULE, linewidth=0.4))
        ax.annotate(
            inset.label,
            (corner[0], corner[1] + size[1]),
            (3, -3),
            textcoords="offset points",
            size=6.5,
            color=MUTED,
            va="top",
        )


def _draw_names(ax: Axes, atlas: Atlas, network: Network) -> dict[int, tuple[Text, str]]:
    """On a shape, or under a disc. Gives each label and its name, by the region's position."""
    look: dict[str, Any] = {"size": 8 if len(network) <= MOST_NAMES else 6.5, "ha": "center"}
    look["path_effects"] = [patheffects.withStroke(linewidth=2.2, foreground="white")]
    names = {}
    for at, (x, y) in atlas.label_places.items():
        name = textwrap.fill(
            region_name(network, network.ids[at]), 22, max_lines=2, placeholder="…"
        )
        names[at] = ax.text(x, y, name, va="top" if atlas.discs[at] else "center", **look), name
    return names


def _in_words(value: float, layer: Layer, start: Start) -> str:
    if np.isnan(value):
        return "no data"
    if layer.classes:
        return layer.classes[int(value)]
    if layer.scale == "time":
        return day_name(value, start)
    return short(float(f"{value:.3g}")) + "%" * layer.unit.startswith("%")
