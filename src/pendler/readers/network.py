"""Join flows, regions and shapes into a Network."""

import os
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from pendler.readers.bundled import BUNDLED, bundled_network
from pendler.readers.crosswalk import likely_crosswalk, read_crosswalk
from pendler.readers.flows import merged, read_links
from pendler.readers.forms.opening import is_graph, is_path, open_source
from pendler.readers.ids import match_ids, same_ids
from pendler.readers.links import Links
from pendler.readers.log import Log, counted
from pendler.readers.options import FlowOptions, RegionOptions, unpack
from pendler.readers.regions import has_regions, merge_regions, read_regions
from pendler.readers.shapes import read_shapes
from pendler.values.errors import InputError, collect_warnings, listing, located
from pendler.values.network import Network

NO_FLOWS = pd.DataFrame(columns=["origin", "destination", "commuters"])


def read_network(
    flows: Any, regions: Any = None, shapes: Any = None, **options: Unpack[FlowOptions]
) -> Network:
    """Read a commuter network. Regions are matched by id, and whatever is left out is reported.

    Each input is a path, a DataFrame, or a mapping with `file` and that reader's options.

    Parameters
    ----------
    flows
        As for `read_flows`; or a bundled network's name, a Network, or a graph with populations.
    regions
        As for `read_regions`. Without it, a region's population is its row sum in the flows.
    shapes
        Any file that GeoPandas reads, in any projection. Options: `region`, `layer`, `crs`.
    crosswalk
        Regions to merge in all three inputs: a table or mapping of ids, or how many leading
        characters of ids to keep. Other options are those of `read_flows`.
    """
    given = {key: value for key, value in options.items() if value is not None}
    if isinstance(flows, str) and flows in BUNDLED and not os.path.isfile(flows):  # noqa: PTH113
        flows = bundled_network(flows)
    if regions is None and shapes is None and not given and isinstance(flows, Network):
        return flows
    if isinstance(flows, Network):
        regions = {"file": flows.regions, "keep_totals": True} if regions is None else regions
        if shapes is None and flows.shapes is not None:
            shapes = flows.shapes
        flows = {"file": flows.flows, "keep_totals": True}
    with collect_warnings() as notes:
        return _assemble(flows, regions, shapes, given, notes)


def _assemble(flows: Any, regions: Any, shapes: Any, given: Any, notes: list[str]) -> Network:
    crosswalk = read_crosswalk(given.pop("crosswalk")) if "crosswalk" in given else None
    flows, flow_options = unpack(flows, given, FlowOptions)
    if is_graph(flows) or (is_path(flows) and os.path.isfile(flows)):  # noqa: PTH113
        flows = open_source(flows, flow_options)
        if regions is None and flows.is_graph and has_regions(flows):
            regions = flows
    links, log = read_links(flows, flow_options)

    table = None
    if regions is not None:
        regions, region_options = unpack(regions, {}, RegionOptions)
        regions = open_source(regions, region_options)
        table = read_regions(regions, **region_options)
        log.sources |= table.attrs["sources"]
        if shapes is None and regions.shapes is not None:
            shapes = regions
        links = _in_people(_labelled(links, table, log), table, log)
    elif links.shares:
        raise log.error("these are shares, so a region table must give the populations")
    if crosswalk:
        links = merged(links, crosswalk, log)
        if table is not None:
            table = merge_regions(table, crosswalk.targets(table.index))
    if table is None:
        links, table = _with_row_sums(links, log)
    links = _inside(links, table, log)

    geometry = None
    if shapes is not None:
        geometry, shapes_log = read_shapes(shapes, table.index.tolist(), crosswalk)
        log.sources |= shapes_log.sources
    with located(log.name):
        network = Network(table, links.frame(), shapes=geometry)
    return network._with(sources=log.sources, warnings=notes)


def _labelled(links: Links, regions: pd.DataFrame, log: Log) -> Links:
    if links.labelled:
        return links
    if len(links.ids) != len(regions):
        raise log.error(
            f"the matrix has no labels and {len(links.ids):,} rows, but the region table has "
            f"{len(regions):,}; they must be the same regions in the same order"
        )
    log.warn("the matrix has no labels, so it was taken to be in the order of the region table")
    return replace(links, ids=regions.index.tolist(), labelled=True)


def _in_people(links: Links, regions: pd.DataFrame, log: Log) -> Links:
    if not links.shares:
        return links
    matched = same_ids(links.ids, regions.index)
    if absent := [links.ids[at] for at in np.unique(links.origin) if links.ids[at] not in matched]:
        log.warn(f"left out the shares of homes that have no population: {listing(absent)}")
    population = regions["population"].reindex([matched.get(region) for region in links.ids])
    people = links.commuters * population.fillna(0).to_numpy()[links.origin]
    return replace(links, commuters=people, shares=False)


def _with_row_sums(links: Links, log: Log) -> tuple[Links, pd.DataFrame]:
    if not links.ids:
        raise log.error("there are no flows and no region table, so there are no regions")
    homes = [links.ids[at] for at in np.unique(links.origin)]
    links = links.renamed(match_ids(links.ids, homes, source=log.name))
    population = links.row_sums()
    note = "no region table was given, so each region's population is its row sum"
    if not links.commuters[links.origin == links.destination].any():
        note += "; nobody in the file works where they live, so that counts only the commuters"
    if empty := int((population == 0).sum()):
        note += f"; that leaves {counted(empty, 'region')} with no residents"
    log.warn(note)
    return links, pd.DataFrame(
        {"population": population}, pd.Index(links.ids, dtype=str, name="id")
    )


def _inside(links: Links, regions: pd.DataFrame, log: Log) -> Links:
    """The links among the table's regions, under its ids."""
    matched = match_ids(links.ids, regions.index.tolist(), source=log.name)
    if len(matched) < len(links.ids) and "name" in regions:
        names = regions["name"].drop_duplicates(keep=False)
        by_name = same_ids(set(links.ids) - set(matched), names)
        if len(by_name) > len(matched):
            log.warn("matched the flows to the region table by its names")
            ids = dict(zip(names, names.index, strict=True))
            matched |= {region: ids[name] for region, name in by_name.items()}
    if links.ids and not matched:
        raise InputError(f"{log.name}: {_nothing_matches(links.ids, regions.index)}")
    known = np.array([region in matched for region in links.ids], dtype=bool)
    if not known.all():
        _report_outside(links, known, log)
        for stem, whole in list(likely_crosswalk(links.ids, regions.index).items())[:1]:
            log.warn(
                f"the region table seems to have {whole} in parts; "
                f'crosswalk = {{"{stem}" = "{whole}"}} joins them'
            )
    return links.within(known).renamed(matched)


def _nothing_matches(found: list[str], known: pd.Index) -> str:
    message = (
        f"none of its regions ({listing(found, 3)}) is in the region table ({listing(known, 3)})"
    )
    length = len(known[0])
    if any(region[:length] in known for region in found[:1000]):
        return f"{message}; crosswalk = {length} merges them by their first {length} characters"
    return message


def _report_outside(links: Links, known: np.ndarray, log: Log) -> None:
    lost = links.take(~(known[links.origin] & known[links.destination]) & (links.commuters > 0))
    if not len(lost):
        return
    people = lost.row_sums() + np.bincount(lost.destination, lost.commuters, len(links.ids))
    largest = [links.ids[at] for at in np.argsort(-people) if not known[at] and people[at]]
    log.warn(
        f"left out {counted(len(lost), 'flow')} of {counted(lost.commuters.sum(), 'commuter')} to "
        f"or from {counted(len(largest), 'place')} outside the region table: {listing(largest)}"
    )
