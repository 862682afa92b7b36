"""Finding the chart that a user asks for, and checking what they give to a map."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from pendler.problem.measures import find_measure
from pendler.readers.gazetteer import Gazetteer
from pendler.results.base import Result
from pendler.results.run import Run
from pendler.values.errors import InputError, unknown
from pendler.values.network import Network
from pendler.values.network_tables import as_ids
from pendler.views.curves import regions_in
from pendler.views.dates import Start, day_of
from pendler.views.results import describe
from pendler.views.results.run import measure_chart
from pendler.views.view import Chart, Layer, Scale


def choose_chart(result: Result, what: str | Sequence[str] | None, by_region: bool) -> Chart:
    view = describe(result)
    charts = view.regional if by_region else view.charts
    if not charts:
        raise InputError(f"this result has no curves{' by region' * by_region}")
    if what is None:
        return charts[0]
    names = [what] if isinstance(what, str) else list(what)
    if not names:
        raise InputError("there is nothing to draw: the list of lines is empty")
    for chart in charts:
        if [chart.title.casefold()] == [name.casefold() for name in names]:
            return chart
        if set(names) <= {line.label for line in chart.lines}:
            return replace(chart, lines=[line for line in chart.lines if line.label in names])
    known = [chart.title for chart in charts] + [line.label for c in charts for line in c.lines]
    if isinstance(result, Run) and all(_is_measure(result, name) for name in names):
        return measure_chart(result, names, by_region)
    for name in names:
        if name not in known:
            raise unknown("chart or line", name, known)
    raise InputError(f"{' and '.join(names)} belong to different charts; draw each on its own")


def choose_regions(chart: Chart, regions: str | Iterable[str], network: Network) -> list[str]:
    labels = [regions] if isinstance(regions, str) else as_ids(list(regions), "regions")
    ids, known = list(map(Gazetteer.of(network).find, labels)), regions_in(chart)
    if not ids:
        raise InputError("there is nothing to draw: the list of regions is empty")
    for region in ids:
        if region not in known:
            raise unknown("region", region, known)
    return ids


def own_layer(values: Any, network: Network, start: Start) -> Layer:
    """A user's values, which are drawn as they are."""
    values = pd.Series(values) if isinstance(values, Mapping) else values
    if not isinstance(values, pd.Series | pd.DataFrame) or values.empty:
        raise InputError("values to map must be a Series by region id, or a DataFrame of day by id")
    ids = as_ids(values.axes[-1], "the values").map(Gazetteer.of(network).find)
    for region in ids[ids.duplicated()][:1]:
        raise InputError(f"there are several values for region {region}")
    try:
        values = values.astype(float).set_axis(ids, axis=values.ndim - 1)
    except (TypeError, ValueError):
        raise InputError("values to map must be numbers") from None
    if values.ndim == 2:
        values = values.set_axis([day_of(time, start) for time in values.index]).sort_index()
        return Layer("values", "", "", values)
    name = "" if values.name is None else str(values.name)
    if name in ("arrival_day", "peak_day"):
        return Layer(
            name, name.replace("_", " ").capitalize(), "day", values.fillna(np.inf), "time"
        )
    return Layer(name or "values", name.replace("_", " ").capitalize(), "", values)


def restyled(layer: Layer, title: str | None, unit: str | None, scale: Scale | None) -> Layer:
    """With whichever of these is given."""
    if scale not in (None, *get_args(Scale)):
        raise unknown("scale", scale, get_args(Scale))
    given: dict[str, Any] = {"title": title, "unit": unit, "scale": scale}
    return replace(layer, **{key: value for key, value in given.items() if value is not None})


def _is_measure(run: Run, name: str) -> bool:
    try:
        find_measure(run.scenario.model, name)
    except InputError:
        return False
    return True
