"""What a file was found to hold: how it was read, its totals, and its largest entries."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pendler.readers.contacts import contact_rows, groups_in, read_contacts
from pendler.readers.cumulative import looks_cumulative
from pendler.readers.flows import read_links
from pendler.readers.gazetteer import Gazetteer, knowing
from pendler.readers.inputs import Inputs
from pendler.readers.log import Log, counted, watching_logs
from pendler.readers.regions import read_regions
from pendler.readers.series import usual_step, when
from pendler.readers.shapes import read_shapes
from pendler.readers.tables import read_table
from pendler.values.errors import InputError, collect_warnings, listing, unheard
from pendler.values.network import Network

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


def inspect_files(inputs: Inputs) -> list[Inspection]:
    """Each kind of file on its own, but with the region table as evidence."""
    known = None
    if "regions" in inputs.sources and len(inputs.sources) > 1:
        with suppress(InputError), unheard():
            known = Gazetteer(read_regions(inputs.source("regions")))
    found = []
    for kind in inputs.sources:
        with knowing(None if kind == "regions" else known):
            found.append(_inspect(kind, inputs))
    return found


@contextmanager
def inspecting(name: str) -> Iterator[Inspection]:
    """Warnings and an InputError inside become part of what is found."""
    found = Inspection(name)
    with collect_warnings() as found.warnings:
        try:
            yield found
        except InputError as error:
            found.problems = str(error)


def facts_of_whole(network: Network, series: pd.DataFrame | None) -> dict[str, str]:
    """The totals of a network, and the ids that it and its cases do not share."""
    facts = {
        "regions": f"{len(network):,}",
        "people": _people(network.population.sum()),
        "links": f"{network.matrix.nnz:,}",
        "commuters": _people(network.matrix.sum()),
    }
    lacking = {"nobody commutes out of": network.ids[network.matrix.sum(axis=1) == 0]}
    if series is not None and len(network) > 1:
        matched = Gazetteer.of(network).match(series.columns)
        lacking["regions without cases"] = network.ids[~network.ids.isin(matched.values())]
        lacking["cases without a region"] = series.columns[~series.columns.isin(matched)]
    return facts | {what: listing(ids) for what, ids in lacking.items() if len(ids)}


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


def _inspect(kind: str, inputs: Inputs) -> Inspection:
    files = inputs.sources[kind]["file"]
    name = listing(files if isinstance(files, list) else [files], 3)
    with watching_logs() as logs, inspecting(name) as found:
        _DESCRIBE[kind](inputs, found)
    facts = next((log.facts for log in logs if "form" in log.facts), {})
    found.facts = {"holds": kind, **facts, **found.facts}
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
    series = found.series = inputs.cases()
    found.facts["series"] = f"{series.shape[1]:,}: {listing(series.columns)}"
    span = f"{len(series):,}, from {when(series.index[0])} to {when(series.index[-1])}"
    step = usual_step(series.index)
    found.facts["times"] = span + (f", {counted(step, 'day')} apart" if step else "")
    found.facts["gaps"] = f"{series.isna().sum().sum():,}"
    if len(empty := series.columns[series.isna().all()]):
        found.facts["empty series"] = listing(empty)
    if looks_cumulative(series):
        found.facts["seems to be"] = "running totals; `cumulative` turns them into new counts"


def _contacts(inputs: Inputs, found: Inspection) -> None:
    table = read_contacts(inputs.sources["contacts"])
    groups = groups_in(table)
    sums = contact_rows(table, groups).sum(axis=1)
    found.facts["groups"] = f"{len(groups)}: {listing(groups)}"
    found.facts["contacts of one person"] = f"{sums.min():.3g} to {sums.max():.3g}"


def _table(inputs: Inputs, found: Inspection) -> None:
    source: Mapping[str, Any] = inputs.sources["table"]
    for file in source["file"] if isinstance(source["file"], list) else [source["file"]]:
        table = read_table({**source, "file": file})
        raise Log(str(file)).error(
            f"found neither flows, regions, shapes nor cases in its {counted(len(table), 'row')} "
            f"under {listing(table.columns, 12)}; give it as --flows, --regions or --cases to hear "
            f"what is lacking"
        )


def _people(number: float) -> str:
    return f"{number:,.0f}" if number >= 1000 else f"{number:.4g}"


_DESCRIBE = {
    "flows": _flows,
    "regions": _regions,
    "shapes": _shapes,
    "cases": _cases,
    "contacts": _contacts,
    "table": _table,
}
