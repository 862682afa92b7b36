"""What a result shows, said once. The pictures and the report are both drawn from this."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal, TypeAlias

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A Series by day, or a DataFrame of day by region id. Days are numbers, never dates.
Course: TypeAlias = pd.Series | pd.DataFrame
Scale = Literal["linear", "log", "time", "diverging"]


@dataclass(frozen=True, eq=False)
class Band:
    """A range around a line, on the same days."""

    label: str
    lower: Course
    upper: Course


@dataclass(frozen=True, eq=False)
class Line:
    """One curve. NaN leaves a gap, and points are observations.

    Lines take the colours of the palette in turn, and points are black, unless `colour` gives a
    position in the palette. Lines with one label share their colour and their entry in the legend.
    """

    label: str
    values: Course
    bands: Sequence[Band] = ()  # the widest first
    style: Literal["solid", "dashed", "points", "steps"] = "solid"  # a step holds until the next
    colour: int | None = None


@dataclass(frozen=True, eq=False)
class Chart:
    """Lines over time on one pair of axes. The scenario's [[changes]] are marked unasked."""

    title: str
    unit: str
    lines: Sequence[Line]
    marks: Mapping[float, str] = field(default_factory=dict)  # days with a vertical rule
    level: float | None = None  # a horizontal rule, such as R = 1
    log: bool = False
    ceiling: float | None = None  # lines above it leave the chart

    def in_region(self, region: str) -> "Chart":
        """One region's part of a chart of DataFrames. Series stay as they are."""

        def own(course: Course) -> pd.Series:
            if course.ndim == 1:
                return course
            return course[region] if region in course else pd.Series(float("nan"), course.index)

        def line_of(line: Line) -> Line:
            bands = [Band(band.label, own(band.lower), own(band.upper)) for band in line.bands]
            return replace(line, values=own(line.values), bands=bands)

        return replace(self, lines=[line_of(line) for line in self.lines])


@dataclass(frozen=True, eq=False)
class Links:
    """Arcs over a map: `origin`, `destination`, and a third column that gives their width."""

    label: str
    table: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Layer:
    """One map: a Series by region id, or a DataFrame of day by region id. Rates, not counts.

    NaN, or a region that is left out, is "no data". Infinity is what `never` says, and minus
    infinity what `minus_never` says. A unit that starts with "%" takes values in per cent.
    """

    name: str  # what plot_map and `pendler map` call it
    title: str
    unit: str
    values: pd.Series | pd.DataFrame
    scale: Scale = "linear"
    centre: float = 0.0  # of a diverging scale; about 1 the values are ratios, on a log scale
    day: float | None = None  # for a still picture; by default the day with the highest mean
    never: str = "never reached"
    minus_never: str = ""
    links: Links | None = None
    seeds: tuple[str, ...] = ()  # regions to mark as having the first cases
    classes: Sequence[str] = ()  # if the values are positions among these names
    pooled: pd.Series | pd.DataFrame | None = None  # like `values`: mostly the estimate of others


@dataclass(frozen=True, eq=False)
class Picture:
    """Any other figure. `draw` fills an empty Figure, with the house style in force."""

    caption: str
    draw: Callable[["Figure"], object]
    size: tuple[float, float] = (8.0, 4.5)  # inches


@dataclass(frozen=True, eq=False)
class View:
    """The report adds the finding, the warnings, the scenario and its inputs to all this."""

    title: str
    figures: Mapping[str, str] = field(default_factory=dict)  # a few headline numbers, by label
    charts: Sequence[Chart] = ()  # of Series: all regions together, in curves.png
    regional: Sequence[Chart] = ()  # of DataFrames: on a click, and the first in regions.png
    layers: Sequence[Layer] = ()  # the first is map.png
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # by heading
    pictures: Mapping[str, Picture] = field(default_factory=dict)  # by file name
    opens_playable: bool = True  # whether the report opens on the first map over time, or the first
