"""What a file was found to hold: how it was read, its totals, and its largest entries."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pendler.readers.cumulative import looks_cumulative
from pendler.readers.flows import read_links
from pendler.readers.ids import same_ids
from pendler.readers.inputs import Inputs
from pendler.readers.log import Log, counted, watching_logs
from pendler.readers.regions import read_regions
from pendler.readers.series import usual_step, when
from pendler.readers.shapes import read_shapes
from pendler.readers.tables import read_table
from pendler.values.errors import InputError, collect_warnings, listing

_SHOWN = 5


@dataclass
class Inspection:
    """`problems` is the message of the error that reading ends in, if it does."""

    name: str
    facts: dict[str, str] = field(default_factory=dict)
    table: pd.DataFrame | None = None
    series: pd.DataFrame | None = None
    warnings: list[str] = field(default_factory=list)
    problems: str = ""


def inspect_inputs(inputs: Inputs) -> list[Inspection]:
    """Each kind of file on its own and then, if all can be read, how they fit together."""
    found = [_inspect(kind, _DESCRIBE[kind], inputs) for kind in inputs.sources]
    joined = len(found) > 1 and inputs.sources.keys() & {"flows", "regions"}
    if joined and not any(each.problems for each in found):
        series = next((each.series for each in found if each.series is not None), None)
        whole = _inspect("together", partial(_together, series=series), inputs)
        said = {message for each in found for message in each.warnings}
        whole.warnings = [message for message in whole.warnings if message not in said]
        found.append(whole)
    return found


def describe_series(series: pd.DataFrame) -> pd.DataFrame:
    """A row for each series, as a spreadsheet gives them: sample moments, gaps skipped."""
    statistics = {
        "count": series.count(),
        "missing": series.isna().sum(),
        "mean": series.mean(),
        "standard_error": series.sem(),
        "median": series.median(),
        "standard_deviation": series.std(),
        "variance": series.var(),
        "skewness": series.skew(),
        "excess_kurtosis": series.kurt(),
        "minimum": series.min(),
        "maximum": series.max(),
        "range": series.max() - series.min(),
        "sum": series.sum(min_count=1),
    }
    return pd.DataFrame(statistics).rename_axis("series")


def _inspect(
    kind: str, describe: Callable[[Inputs, Inspection], None], inputs: Inputs
) -> Inspection:
    found = Inspection(kind)
    with collect_warnings() as found.warnings, watching_logs() as logs:
        try:
            describe(inputs, found)
        except InputError as error:
            found.problems = str(error)
    if kind in inputs.sources:
        files = inputs.sources[kind]["file"]
        found.name = listing(files if isinstance(files, list) else [files], 3)
        found.facts = {
            "holds": kind,
            **next((log.facts for log in logs if "form" in log.facts), {}),
            **found.facts,
        }
    return found


def _flows(inputs: Inputs, found: Inspection) -> None:
    links, _ = read_links(inputs.source("flows"), {})
    moving = links.take((links.origin != links.destination) & (links.commuters > 0))
    homes, works = (len(np.unique(end)) for end in (links.origin, links.destination))
    found.facts["regions"] = f"{len(links.ids):,} ({homes:,} homes, {works:,} workplaces)"
    found.facts["links between regions"] = f"{len(moving):,}"
    if links.shares:
        found.facts["unit"] = "shares of each home's residents; people need a region table"
    else:
        found.facts["commuters between regions"] = _people(moving.commuters.sum())
    if (links.origin == links.destination).any() and not links.shares:
        staying = links.commuters.sum() - moving.commuters.sum()
        found.facts["work where they live"] = _people(staying)
        found.facts["in all"] = _people(links.commuters.sum())
    if not links.labelled:
        found.facts["ids"] = "none; numbered from 0, or in the order of a region table"
    found.table = moving.frame().nlargest(_SHOWN, "commuters")


def _regions(inputs: Inputs, found: Inspection) -> None:
    regions = read_regions(inputs.source("regions"))
    found.facts["regions"] = f"{len(regions):,}"
    found.facts["people"] = _people(regions["population"].sum())
    if len(empty := regions.index[regions["population"] == 0]):
        found.facts["with no people"] = listing(empty)
    found.facts["columns"] = listing(regions.columns, 12)
    found.table = regions.filter(["name", "population"]).nlargest(_SHOWN, "population")


def _shapes(inputs: Inputs, found: Inspection) -> None:
    shapes, _ = read_shapes(inputs.sources["shapes"])
    found.facts["regions"] = f"{len(shapes):,}: {listing(shapes.index, 3)}"
    west, south, east, north = shapes.total_bounds
    found.facts["extent"] = (
        f"longitude {west:.2f} to {east:.2f}, latitude {south:.2f} to {north:.2f}"
    )


def _cases(inputs: Inputs, found: Inspection) -> None:
    series = found.series = inputs.cases()[0]
    found.facts["series"] = f"{series.shape[1]:,}: {listing(series.columns)}"
    span = f"{len(series):,}, from {when(series.index[0])} to {when(series.index[-1])}"
    step = usual_step(series.index)
    found.facts["times"] = span + (f", {counted(step, 'day')} apart" if step else "")
    found.facts["gaps"] = f"{series.isna().sum().sum():,}"
    if len(empty := series.columns[series.isna().all()]):
        found.facts["empty series"] = listing(empty)
    if looks_cumulative(series):
        found.facts["seems to be"] = "running totals; `cumulative` turns them into new counts"


def _table(inputs: Inputs, found: Inspection) -> None:
    source: Mapping[str, Any] = inputs.sources["table"]
    for file in source["file"] if isinstance(source["file"], list) else [source["file"]]:
        table = read_table({**source, "file": file})
        raise Log(str(file)).error(
            f"found neither flows, regions, shapes nor cases in its {counted(len(table), 'row')} "
            f"under {listing(table.columns, 12)}; give it as --flows, --regions or --cases to hear "
            f"what is lacking"
        )


def _together(inputs: Inputs, found: Inspection, series: pd.DataFrame | None) -> None:
    network = inputs.network()
    found.facts["regions"] = f"{len(network):,}"
    found.facts["people"] = _people(network.population.sum())
    found.facts["links"] = f"{network.matrix.nnz:,}"
    found.facts["commuters"] = _people(network.matrix.sum())
    lacking = {"nobody commutes out of": network.ids[network.matrix.sum(axis=1) == 0]}
    if series is not None and len(network) > 1:
        matched = same_ids(series.columns, network.ids)
        lacking["regions without cases"] = network.ids[~network.ids.isin(matched.values())]
        lacking["cases without a region"] = series.columns[~series.columns.isin(matched)]
    found.facts |= {what: listing(ids) for what, ids in lacking.items() if len(ids)}


def _people(number: float) -> str:
    return f"{number:,.0f}" if number >= 1000 else f"{number:.4g}"


_DESCRIBE = {
    "flows": _flows,
    "regions": _regions,
    "shapes": _shapes,
    "cases": _cases,
    "table": _table,
}
