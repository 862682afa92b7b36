"""A View as the plain data that the page's scripts draw."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pendler.results.base import readable, without_blanks
from pendler.scenarios.scenario import Scenario
from pendler.values.network import Network
from pendler.views.arcs import arcs_of, backbone
from pendler.views.colours import MINUS_NEVER, NEVER, ColourScale, colour_scale
from pendler.views.geometry.atlas import MOST_NAMES, atlas_of
from pendler.views.layers import usual_day
from pendler.views.map_legend import POOLED
from pendler.views.marks import change_spans, line_colours
from pendler.views.report.packing import most_days, pack, pack_course
from pendler.views.view import Chart, Course, Layer, Links, View

Packer = Callable[[Course], dict[str, Any]]
_MOST_ROWS = 10_000
_GRID = 4  # outlines are whole numbers, in quarters of the atlas's unit


def contents(view: View, scenario: Scenario) -> dict[str, Any]:
    network = scenario.network
    most = most_days(_courses(view))
    packed = partial(pack_course, ids=network.ids, most=most)
    mapped = len(network) > 1 or not view.charts
    return {
        **setting(scenario),
        "thinned": any(len(course) > most for course in _courses(view)),
        "changes": [asdict(span) for span in change_spans(scenario)],
        "atlas": atlas_contents(network) if mapped and view.layers else None,
        "layers": [_layer(layer, scenario, packed) for layer in view.layers if mapped],
        "opensPlayable": view.opens_playable,
        "charts": [chart_contents(chart, packed) for chart in view.charts],
        "regional": [chart_contents(chart, packed) for chart in view.regional if mapped],
        "tables": [_table(*each, network) for each in view.tables.items() if len(each[1])],
    }


def setting(scenario: Scenario) -> dict[str, Any]:
    network = scenario.network
    return {
        "start": scenario.start and scenario.start.isoformat(),
        "regions": {
            "ids": network.ids.tolist(),
            "names": network._regions["name"].tolist(),
            "population": network.population.round().tolist(),
        },
    }


def _courses(view: View) -> Iterator[Course]:
    yield from (layer.values for layer in view.layers if layer.values.ndim == 2)
    for line in (line for chart in (*view.charts, *view.regional) for line in chart.lines):
        yield line.values
        yield from (end for band in line.bands for end in (band.lower, band.upper))


def chart_contents(chart: Chart, packed: Packer) -> dict[str, Any]:
    lines = [
        {
            "label": line.label,
            "style": line.style,
            "colour": colour,
            "values": packed(line.values),
            "bands": [[band.label, packed(band.lower), packed(band.upper)] for band in line.bands],
        }
        for line, colour in zip(chart.lines, line_colours(chart.lines), strict=True)
    ]
    marks = [[float(day), label] for day, label in chart.marks.items()]
    plain = {key: getattr(chart, key) for key in ("title", "unit", "level", "log", "ceiling")}
    return plain | {"lines": lines, "marks": marks}


def _layer(layer: Layer, scenario: Scenario, packed: Packer) -> dict[str, Any]:
    timed = layer.values.ndim == 2
    course = layer.values.reindex(scenario.network.ids, axis=int(timed))
    values = course.to_numpy(float, na_value=np.nan)
    pooled = None
    if layer.pooled is not None:
        marks = layer.pooled.astype(float).reindex(scenario.network.ids, axis=int(timed))
        centres = np.nan_to_num(atlas_of(scenario.network).centres)
        pooled = {
            "label": POOLED,
            "values": packed(marks) if timed else pack(marks.to_numpy()),
            "centres": _on_page(centres).tolist(),
        }
    return legend_contents(layer, colour_scale(layer, values, scenario.start), scenario.network) | {
        "pooled": pooled,
        "values": packed(course) if timed else pack(values),
        "day": float(usual_day(layer)) if timed else None,
    }


def legend_contents(layer: Layer, scale: ColourScale, network: Network) -> dict[str, Any]:
    """All of a layer but its values."""
    seeds = atlas_of(network).centres[network.ids.get_indexer(layer.seeds)]
    return {
        "title": layer.title,
        "unit": layer.unit,
        "time": layer.scale == "time",
        "ends": [scale.low, scale.high],
        "log": scale.log,
        "ramp": ["#" + bytes(rgb).hex() for rgb in (255 * scale.ramp[:, :3]).round().astype("u1")],
        "ticks": [[float(scale.position(np.array(at))), text] for at, text in scale.ticks.items()],
        "keys": list(scale.keys.items()),
        "never": [layer.never, NEVER],
        "minusNever": [layer.minus_never, MINUS_NEVER],
        "seeds": _on_page(seeds[np.isfinite(seeds[:, 0])]).tolist(),
        "clipped": scale.clipped,
        "links": layer.links and _links(layer.links, network),
    }


def atlas_contents(network: Network, coarseness: float = 0) -> dict[str, Any]:
    """Detail below `coarseness`, in the atlas's units, goes unless the region is tiny."""
    atlas = atlas_of(network)
    shapes = atlas.shapes
    if coarseness and not atlas.discs.any():
        shapes = shapely.simplify(shapes, np.minimum(coarseness, shapely.area(shapes) ** 0.5 / 15))
        shapes = np.array([shapely.MultiPolygon(shapely.get_parts(each)) for each in shapes])
    _, points, (rings, polygons, regions) = shapely.to_ragged_array(shapes)
    steps = _on_page(points)
    starts = steps[rings[:-1]]
    steps[1:] = np.diff(steps, axis=0)
    words = list(map(str, steps.ravel().tolist()))
    outlines = [
        f"M{x} {y}l{' '.join(words[2 * first + 2 : 2 * last - 2])}z".replace(" -", "-")
        for (x, y), (first, last) in zip(starts.tolist(), pairwise(rings.tolist()), strict=True)
    ]
    named = atlas.label_places if len(network) <= MOST_NAMES else {}
    margin = np.array([-90, -70, 90, 4] if named and atlas.discs.any() else [-4, -4, 4, 4])
    return {
        "names": [[at, *_on_page(xy).tolist(), bool(atlas.discs[at])] for at, xy in named.items()],
        "paths": ["".join(outlines[first:last]) for first, last in pairwise(polygons[regions])],
        "order": atlas.order.tolist(),
        "box": _box(atlas.bounds + margin),
        "insets": [[_box(inset.bounds), inset.label] for inset in atlas.insets],
        "backbone": _links(backbone(network), network) if atlas.shows_links else None,
        "note": atlas.note,
    }


def _links(links: Links, network: Network) -> dict[str, Any]:
    arcs = arcs_of(links, network)
    paths = ["M{} {}Q{} {} {} {}".format(*arc.ravel()) for arc in _on_page(arcs.points)]
    widths = arcs.widths(arcs.weights).round(2).tolist()
    return {
        "label": links.label,
        "paths": paths,
        "widths": widths,
        "to": arcs.destinations.tolist(),
    }


def _on_page(points: np.ndarray) -> np.ndarray:
    return (points * [_GRID, -_GRID]).round().astype(int)


def _box(bounds: np.ndarray) -> list[int]:
    (left, bottom), (right, top) = _on_page(bounds.reshape(2, 2)).tolist()
    return [left, top, right - left, bottom - top]


def _table(title: str, table: pd.DataFrame, network: Network) -> dict[str, Any]:
    shown = table.head(_MOST_ROWS)
    shown = shown.reset_index(allow_duplicates=True) if any(shown.index.names) else shown
    shown = without_blanks(shown)
    if "region" in shown and "name" not in shown:
        names = shown["region"].astype(str).map(network._regions["name"])
        shown = shown.copy()
        shown.insert(list(shown).index("region") + 1, "name", names)
    if "region" in shown and (shown["name"].fillna("") == shown["region"].astype(str)).all():
        shown = shown.drop(columns="name")
    columns = [{"name": str(name), **_column(column)} for name, column in shown.items()]
    return {"title": title, "columns": columns, "total": len(table)}


def _column(column: pd.Series) -> dict[str, Any]:
    if column.dtype.kind in "iuf":
        numbers = column.to_numpy(float, na_value=np.nan)
        texts = ["–" if np.isnan(each) else readable(each + 0.0) for each in numbers.tolist()]
        return {"texts": [text.replace("-", "−") for text in texts], "numbers": pack(numbers)}
    if column.dtype.kind == "M":
        column = column.dt.date
    elif column.dtype.kind == "b":
        column = column.map({True: "yes", False: "no"})
    return {"texts": ["" if pd.isna(each) else str(each) for each in column]}
