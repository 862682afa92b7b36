"""Charts in Matplotlib."""

import textwrap
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullFormatter

from pendler.scenarios.scenario import Scenario
from pendler.views.dates import Start, date_ticks
from pendler.views.fonts import region_name
from pendler.views.marks import change_spans, line_colours
from pendler.views.style import MUTED, short
from pendler.views.view import Chart

_MOST_PANELS = 12
_MARK_ROWS = 4
_LOG_RANGE = 1e7


def draw_chart(ax: Axes, chart: Chart, scenario: Scenario, region: str | None = None) -> float:
    """A chart of Series, or one region's part of a chart. Gives the points under its title."""
    if region is not None:
        chart = replace(
            chart.in_region(region),
            title=f"{chart.title}: {region_name(scenario.network, region)}",
        )
    keys = _draw_lines(ax, chart, scenario, region)
    ax.set_ylabel(chart.unit)
    ax.set_xlabel("" if scenario.start else "day")
    rows = 0
    if len(keys) > 1:
        columns = max(1, int(_inches(ax) / (0.5 + 0.065 * max(map(len, keys)))))
        rows = -(-len(keys) // columns)
        ax.legend(
            keys.values(),
            keys,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=-(-len(keys) // rows),
            borderaxespad=0.3,
            borderpad=0,
            handlelength=1.6,
            columnspacing=1.3,
            handletextpad=0.5,
        )
    pad = 8 + 13 * rows
    ax.set_title(textwrap.fill(chart.title, int(_inches(ax) * 11.5)), pad=pad)
    return pad


def draw_charts(figure: Figure, charts: Sequence[Chart], scenario: Scenario) -> None:
    """Side by side, two in a row."""
    columns = min(len(charts), 2)
    rows = -(-len(charts) // columns)
    figure.set_size_inches((7.2, 10.4)[columns - 1], 3.9 if rows == 1 else 3.5 * rows)
    axes = _grid(figure, len(charts), columns, wspace=0.04, hspace=0.04)
    if len(charts) % columns:  # the last has a row to itself
        axes[-1].remove()
        axes[-1] = figure.add_subplot(axes[0].get_gridspec()[-1, :])  # type: ignore[index]
    pads = [draw_chart(ax, chart, scenario) for ax, chart in zip(axes, charts, strict=True)]
    for ax in axes:  # titles in line, whatever the legends under them
        ax.set_title(ax.get_title("left"), pad=max(pads))


def draw_panels(
    figure: Figure, chart: Chart, scenario: Scenario, regions: Sequence[str]
) -> list[Axes]:
    """Small multiples of a chart of DataFrames, each on its own scale."""
    columns = min(len(regions), 4 if len(regions) > 9 else 2 if len(regions) == 4 else 3)
    width, height = max(7.2, 2.7 * columns), 1.5 + 2.0 * -(-len(regions) // columns)
    # Margins in inches: a layout engine would take longer over twelve panels than all the drawing.
    figure.set_layout_engine("none")
    figure.set_size_inches(width, height)
    edges = {"left": 1 / width, "right": 1 - 0.3 / width, "top": 1 - 0.8 / height}
    axes = _grid(
        figure, len(regions), columns, **edges, bottom=0.95 / height, wspace=0.42, hspace=0.58
    )
    keys: dict[str, Any] = {}
    for number, (ax, region) in enumerate(zip(axes, regions, strict=True)):
        keys |= draw_panel(ax, chart, scenario, region)
        ax.set_ylabel("")
        if number < len(regions) - columns:
            ax.set_xlabel("")
    figure.suptitle(chart.title, x=0.12 / width, y=1 - 0.15 / height, ha="left")
    figure.supylabel(chart.unit, x=0.12 / width, color=MUTED)
    if len(keys) > 1:
        figure.legend(keys.values(), keys, loc="lower center", ncols=min(len(keys), columns + 1))
    return axes


def draw_panel(ax: Axes, chart: Chart, scenario: Scenario, region: str) -> dict[str, Any]:
    """One region's part of a chart. Gives the entries for a legend."""
    keys = _draw_lines(ax, chart.in_region(region), scenario, region)
    name = region_name(scenario.network, region)
    room = int(_inches(ax) * 13)
    ax.set_title(
        textwrap.fill(name, room, max_lines=2, placeholder="…"), size=9, weight="normal", y=1, pad=5
    )
    ax.set(ylabel=chart.unit, xlabel="" if scenario.start else "day")
    return keys


def regions_in(chart: Chart) -> pd.Index:
    return pd.Index(np.concatenate([line.values.columns for line in chart.lines])).unique()


def largest_regions(chart: Chart, scenario: Scenario) -> list[str]:
    residents = pd.Series(scenario.network.population, scenario.network.ids)
    return list(residents[regions_in(chart)].nlargest(_MOST_PANELS).index)


def time_axis(ax: Axes, start: Start, first: float, last: float) -> None:
    """x stays in days, also where its labels are dates, so that users can add to the axes."""
    pad = 0.01 * (last - first) or 1
    ax.set_xlim(first - pad, last + pad)
    most = int(np.clip(_inches(ax) * 1.6, 3, 10))
    if start and (ticks := date_ticks(first, last, start, most)):
        ax.set_xticks(list(ticks), ticks.values())
    else:
        ax.xaxis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=True))


def _draw_lines(ax: Axes, chart: Chart, scenario: Scenario, region: str | None) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    shades: dict[str, Any] = {}
    colours, narrow = line_colours(chart.lines), _inches(ax) < 3.2
    shaded = {colour for line, colour in zip(chart.lines, colours, strict=True) if line.bands}
    for line, colour in zip(chart.lines, colours, strict=True):
        days, values = line.values.index.to_numpy(float), line.values.to_numpy(float)
        step: Any = "post" if line.style == "steps" else None
        for depth, band in enumerate(line.bands, 1):
            ends = band.lower.to_numpy(float), band.upper.to_numpy(float)
            edge = 4 * (len(days) == 1)
            ax.fill_between(days, *ends, step=step, color=colour, alpha=0.18, linewidth=edge)
            shade = colour if len(shaded) == 1 else MUTED
            shades.setdefault(band.label, Patch(color=shade, alpha=1 - 0.82**depth, linewidth=0))
        look: dict[str, Any] = {"dashes": (3.5, 2)} if line.style == "dashed" else {}
        look["drawstyle"] = "steps-post" if step else "default"
        if line.style == "points" or len(days) == 1:
            size = np.clip(55 * _inches(ax) / max(len(days), 1), 1.8, 3.2 if narrow else 4.2)
            look = {"linestyle": "", "marker": "o", "markersize": size, "markeredgewidth": 0}
        elif narrow:
            look["linewidth"] = 1.4
        keys.setdefault(line.label, *ax.plot(days, values, color=colour, label=line.label, **look))
    days = np.concatenate([line.values.index.to_numpy(float) for line in chart.lines])
    first, last = (days.min(), days.max()) if len(days) else (0, scenario.days)
    if chart.level is not None:
        ax.axhline(chart.level, color=MUTED, linewidth=0.8, zorder=1)
    time_axis(ax, scenario.start, first, last)
    marks = dict(chart.marks)
    for span in change_spans(scenario):
        here = region is None or span.regions is None or region in span.regions
        if here and span.first < last and span.last > first:
            begin = max(span.first, first)
            ax.axvspan(begin, min(span.last, last), color=MUTED, alpha=0.07, linewidth=0, zorder=0)
            marks[begin] = "; ".join(filter(None, [marks.get(begin), span.label]))
    for day in marks:
        ax.axvline(day, color=MUTED, linewidth=0.7, dashes=(2, 2), zorder=1)
    # A label that only repeats the one before it is left out.
    labels = [next(same) for _, same in groupby(sorted(marks.items()), itemgetter(1)) if not narrow]
    if chart.ceiling is not None:
        ax.dataLim.y1 = min(ax.dataLim.y1, chart.ceiling)
    _value_axis(ax, chart.log, 5 if narrow else 6, 0.06 + 0.055 * min(len(labels), _MARK_ROWS))
    _label_marks(ax, labels)
    return keys | shades


def _label_marks(ax: Axes, labels: list[tuple[float, str]]) -> None:
    first, last = ax.get_xlim()
    for row, (day, label) in enumerate(labels):
        late = day > first + 0.65 * (last - first)
        ax.annotate(
            label,
            (day, 1),
            (-3 if late else 3, -2 - 10 * (row % _MARK_ROWS)),
            xycoords=ax.get_xaxis_transform(),
            textcoords="offset points",
            color=MUTED,
            size=7.5,
            ha="right" if late else "left",
            va="top",
            in_layout=False,
        )


def _value_axis(ax: Axes, log: bool, most: int, headroom: float) -> None:
    low, high = ax.dataLim.intervaly
    if log and high > 0:
        ax.set_yscale("log", nonpositive="clip")
        ax.set_ylim(max(ax.dataLim.minposy, high / _LOG_RANGE) / 1.5, high * 2)
        ax.yaxis.set_minor_formatter(NullFormatter())
    else:
        ax.yaxis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=3))
        if low >= 0:  # with a little room below, so that a line at zero shows
            top = high * (1 + headroom) if high > 0 else 1
            ax.set_ylim(-0.012 * top, top)
    largest = 0 if log else high * (1 + headroom)
    ax.yaxis.set_major_formatter(lambda value, _: short(value, largest))


def _grid(figure: Figure, count: int, columns: int, **spacing: float) -> list[Axes]:
    grid = figure.add_gridspec(-(-count // columns), columns, **spacing)
    return [figure.add_subplot(grid[place]) for place in range(count)]


def _inches(ax: Axes) -> float:
    return ax.bbox.width / ax.figure.dpi
