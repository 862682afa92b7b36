"""The plotting functions. Each leaves the user's Matplotlib settings as they were."""

import datetime
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pendler.results.base import Result
from pendler.scenarios.scenario import Scenario
from pendler.values.atomic import replacing_file
from pendler.values.errors import InputError
from pendler.values.network import Network
from pendler.views.animation import FRAMES, write_gif
from pendler.views.catalogue import catalogue_of
from pendler.views.choosing import choose_chart, choose_regions, own_layer, restyled
from pendler.views.curves import draw_chart, draw_panel, draw_panels
from pendler.views.fonts import add_fallback_fonts
from pendler.views.layers import FLOWS, flow_layer, still
from pendler.views.maps import draw_map, map_axes
from pendler.views.results import describe
from pendler.views.style import styled
from pendler.views.view import Layer, Scale


def plot_result(result: Result, what: str | Sequence[str] | None, **options: Any) -> Any:
    """A chart if one is meant, and otherwise a map."""
    for_map = options.keys() & {"day", "title", "unit", "scale"}
    if isinstance(what, str | None) and (for_map or _is_map(result, what, "regions" in options)):
        return plot_map(result, what, **options)
    return plot_curves(result, what, **options)


def _is_map(result: Result, what: str | None, by_region: bool) -> bool:
    if what is None or by_region:
        return not by_region and not describe(result).charts
    try:
        choose_chart(result, what, by_region)
    except InputError:
        names = {name.partition(" ")[0] for name in catalogue_of(result).titles}
        return what.partition(" ")[0] in names
    return False


def plot_curves(
    result: Result,
    what: str | Sequence[str] | None = None,
    *,
    regions: str | Iterable[str] | None = None,
    log: bool | None = None,
    ax: Any = None,
) -> Any:
    """Draw a result over time, with its observations, bands and changes. Returns the Axes.

    The x axis is in days from the start, also where it is labelled with dates.

    Parameters
    ----------
    what
        The title of one of the result's charts, or the names of some lines. For a run, any
        measures, such as ["E", "I"]. By default, the first chart.
    regions
        A region's id or name; or a list of them, for small multiples and an array of Axes. By
        default, all regions together.
    log
        Whether values are on a logarithmic axis.
    ax
        Where to draw: for small multiples, an Axes for each region. By default, a new figure.
    """
    chart = choose_chart(result, what, by_region=regions is not None)
    chart = chart if log is None else replace(chart, log=log)
    scenario = result.scenario
    ids = [] if regions is None else choose_regions(chart, regions, scenario.network)
    with _drawing(ax) as figure:
        if regions is None or isinstance(regions, str):
            ax = ax or figure.add_subplot()
            draw_chart(ax, chart, scenario, *ids)
            return _finished(ax)
        if ax is None:
            return np.array(list(map(_finished, draw_panels(figure, chart, scenario, ids))))
        if np.size(ax) < len(ids):
            raise InputError(f"{len(ids)} regions need as many axes, but `ax` has {np.size(ax)}")
        for own, region in zip(np.ravel(ax), ids, strict=False):
            keys = draw_panel(own, chart, scenario, region)
            if len(keys) > 1 and region == ids[0]:
                own.legend(keys.values(), keys)
            _finished(own)
        return ax


def plot_map(
    source: Result | Scenario | Network,
    what: str | pd.Series | pd.DataFrame | Mapping[str, float] | None = None,
    *,
    day: float | str | datetime.date | None = None,
    title: str | None = None,
    unit: str | None = None,
    scale: Scale | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a map of a result, or of your own values on a network. Returns the Axes.

    Parameters
    ----------
    what
        The name of one of the result's maps, such as "arrival_day"; for a run, also any measure.
        Or your own values: a Series by region id, or a DataFrame of day by id, in which NaN is
        "no data" and infinity "never reached". By default, the result's first map.
    day
        A day or a date, for a map that changes over time. By default, its peak.
    title, unit
        In place of the map's own. The unit labels the legend.
    scale
        "linear", "log", "time" for days, or "diverging" around zero.
    ax
        Where to draw. By default, a new figure.
    """
    network, start = _place(source)
    layer = restyled(_layer(source, what, timed=day is not None), title, unit, scale)
    return _draw(still(layer, day, start), network, start, ax)


def plot_flows(
    source: Result | Scenario | Network, *, links: int = FLOWS, ax: Axes | None = None
) -> Axes:
    """Draw the largest `links` over the share of residents who commute. Returns the Axes."""
    network, _ = _place(source)
    return _draw(flow_layer(network, links), network, None, ax)


def animate(
    source: Result | Scenario | Network,
    path: str | os.PathLike[str],
    what: str | pd.Series | pd.DataFrame | None = None,
    *,
    frames: int = FRAMES,
) -> Path:
    """Write a map over time as a GIF of at most `frames` days. `what` is as for `plot_map`."""
    path = Path(path)
    if path.suffix.lower() != ".gif":
        raise InputError(f"{path}: an animation is a GIF, so its name must end in .gif")
    layer = _layer(source, what, timed=True)
    with replacing_file(path) as draft:
        write_gif(draft, layer, *_place(source), frames)
    return path


def _place(source: object) -> tuple[Network, datetime.date | None]:
    source = source.scenario if isinstance(source, Result) else source
    if isinstance(source, Scenario):
        return source.network, source.start
    if not isinstance(source, Network):
        raise InputError(f"expected a result, a Scenario or a Network, not {type(source).__name__}")
    return source, None


def _layer(source: object, what: Any, timed: bool) -> Layer:
    if not (what is None or isinstance(what, str)):
        return own_layer(what, *_place(source))
    if isinstance(source, Result):
        return catalogue_of(source).layer(what, timed)
    raise InputError("a network alone has nothing to map; give values, as a Series by region id")


def _draw(layer: Layer, network: Network, start: datetime.date | None, ax: Axes | None) -> Axes:
    with _drawing(ax) as figure:
        ax = ax or map_axes(figure, network)
        draw_map(ax, layer, network, start)
        return _finished(ax)


@contextmanager
def _drawing(ax: Any) -> Iterator[Any]:
    """The house style, and a new figure unless there are axes to draw on."""
    figure = None
    if ax is None:
        from matplotlib import pyplot  # so that notebooks and pyplot.show() find it

        # The first figure sets up a notebook's backend, which leaving `styled` would undo.
        figure = pyplot.figure(figsize=(7.2, 3.9), facecolor="white")
    with styled():
        if figure is not None:
            figure.set_layout_engine("constrained")
        yield figure


def _finished(ax: Axes) -> Axes:
    add_fallback_fonts(ax)
    return ax
