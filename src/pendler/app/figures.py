"""The page's Bokeh figures. They are built once for a network; the page then fills in numbers."""

from typing import Any

import numpy as np
import shapely
from bokeh import models
from bokeh.core.types import ID
from bokeh.embed import json_item
from bokeh.palettes import Magma256
from bokeh.plotting import figure
from bokeh.transform import linear_cmap

import pendler
from pendler.app.colours import GRID, INK, MUTED, NEVER, RULE

_RAMP = Magma256[246:20:-2]  # light to dark
_MOST_NAMED = 8  # regions
_FONT = "system-ui, sans-serif"
_AXIS = {
    "major_tick_in": 0,
    "minor_tick_line_color": None,
    "major_label_text_color": MUTED,
    "major_label_text_font": _FONT,
    "axis_label_text_color": MUTED,
    "axis_label_text_font": _FONT,
    "axis_label_text_font_size": "11px",
    "axis_label_text_font_style": "normal",
    "axis_label_standoff": 0,
}


def stage(scenario: pendler.Scenario) -> dict[str, Any]:
    """The figures by the id of their element, and what else lasts as long as they do."""
    network, is_dated = scenario.network, scenario.start is not None
    plots = {"curves": _chart(is_dated), "observations": _chart(is_dated)}
    is_wide = False
    if len(network) > 1:
        shapes = pendler.map_shapes(network)
        west, south, east, north = shapes.total_bounds
        plots["map"], is_wide = _map(network, shapes), bool(east - west > 1.2 * (north - south))
    size = f"{len(network):,} regions" if len(network) > 1 else "One region"
    return {
        "figures": {name: json_item(plot, ID(name)) for name, plot in plots.items()},
        "start": scenario.start.isoformat() if scenario.start else None,
        "network": f"{size}, {network.population.sum():,.0f} residents",
        "regions": list(network.regions["name"].sort_values().items()) if len(network) > 1 else [],
        "ids": network.ids.tolist(),
        "ramp": _RAMP,
        "is_wide": is_wide,
    }


def _blank(**options: Any) -> Any:
    return figure(
        name="plot",
        sizing_mode="stretch_both",
        toolbar_location=None,
        outline_line_color=None,
        min_border=0,
        **options,
    )


def _chart(is_dated: bool) -> Any:
    plot = _blank(
        tools="",
        x_axis_type="datetime" if is_dated else "linear",
        x_axis_label=None if is_dated else "day",
        x_range=(0, 1),
        y_range=(0, 1),
    )
    plot.min_border_left, plot.min_border_right, plot.min_border_top = 52, 14, 8
    look = ("colour", "label", "dash", "width")
    lines = models.ColumnDataSource({key: [] for key in ("xs", "ys", *look)}, name="lines")
    points = models.ColumnDataSource({"x": [], "y": []}, name="points")
    dots = plot.scatter("x", "y", source=points, size=5, color=INK, alpha=0.55, line_color=None)
    curves = plot.multi_line(
        "xs", "ys", source=lines, line_color="colour", line_dash="dash", line_width="width"
    )
    day = models.ColumnDataSource({"x": []}, name="day")
    plot.vspan("x", source=day, line_color=MUTED, line_alpha=0.6)
    for renderer, label, x, y in (
        (curves, "@label", "$snap_x", "$snap_y"),
        (dots, "observed", "@x", "@y"),
    ):
        when = f"{x}{{%-d %b %Y}}" if is_dated else f"day {x}{{0[.]00}}"
        hover = models.HoverTool(renderers=[renderer], line_policy="nearest", limit=1)
        hover.tooltips = f"<b>{y}{{0,0[.]0}}</b> {label}<br>{when}"
        hover.formatters = {x: "datetime"} if is_dated else {}
        plot.add_tools(hover)
    plot.xgrid.visible, plot.ygrid.grid_line_color = False, GRID
    plot.xaxis[0].update(**_AXIS, axis_line_color=RULE, major_tick_line_color=RULE)
    plot.yaxis[0].update(**_AXIS, axis_line_color=None, major_tick_line_color=None)
    plot.yaxis.formatter = models.BasicTickFormatter(name="counts")
    plot.yaxis.ticker.desired_num_ticks = 5
    if is_dated:
        plot.xaxis.formatter = models.DatetimeTickFormatter(
            days="%-d %b", months="%b %Y", context=None, boundary_scaling=False
        )
    return plot


def _map(network: pendler.Network, shapes: Any) -> Any:
    order = np.argsort(-shapes.area.to_numpy())  # so that enclaves and small discs lie on top
    # Painting is what a slider waits for. Detail under a pixel goes, unless the region is tiny.
    coarse = shapely.simplify(
        shapes.to_numpy(), np.minimum(1.2, shapes.area.to_numpy() ** 0.5 / 25)
    )
    xs, ys = zip(*map(_outline, coarse[order]), strict=True)
    regions = {
        "xs": list(xs),
        "ys": list(ys),
        "position": order,
        "name": network.regions["name"].iloc[order].tolist(),
        "shade": np.full(len(order), np.nan),
        "text": [""] * len(order),
    }
    plot = _blank(
        tools="",
        match_aspect=True,
        x_axis_type=None,
        y_axis_type=None,
        x_range=models.DataRange1d(range_padding=0.03),
        y_range=models.DataRange1d(range_padding=0.03),
    )
    areas = plot.patches(
        "xs",
        "ys",
        source=models.ColumnDataSource(regions, name="regions"),
        fill_color=linear_cmap("shade", _RAMP, low=0, high=1, nan_color=NEVER),
        line_color="white",
        line_width=0.5 if len(order) < 1000 else 0.15,
    )
    areas.selection_glyph = areas.nonselection_glyph = None
    chosen = models.ColumnDataSource({"xs": [], "ys": []}, name="chosen")
    for colour, width in (("white", 4), (INK, 1.5)):  # visible on either end of the ramp
        plot.patches(
            "xs", "ys", source=chosen, fill_color=None, line_color=colour, line_width=width
        )
    if len(network) <= _MOST_NAMED:
        _name(plot, network, shapes)
    plot.add_tools(
        models.HoverTool(
            renderers=[areas], tooltips="<b>@name</b><br>@text", point_policy="follow_mouse"
        ),
        models.TapTool(renderers=[areas]),
        models.WheelZoomTool(modifiers="ctrl"),  # which is also what a touchpad's pinch sends
    )
    return plot


def _name(plot: Any, network: pendler.Network, shapes: Any) -> None:
    places = shapes.centroid[~shapes.is_empty]
    plot.text(
        places.x.to_numpy(),
        places.y.to_numpy(),
        network.regions["name"][places.index].tolist(),
        anchor="center",
        padding=3,
        border_radius=3,
        background_fill_color="#ffffffd9",
        text_color=INK,
        text_font={"value": _FONT},
        text_font_size="12px",
    )


def _outline(shape: Any) -> np.ndarray:
    """The x and the y of its outer rings, with a NaN between one and the next."""
    rings = shapely.get_exterior_ring(shapely.get_parts(shape))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    gaps = np.flatnonzero(np.diff(ring)) + 1
    return np.insert(points, gaps, np.nan, axis=0).T.astype(np.float32, order="C")
