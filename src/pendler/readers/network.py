"""Join flows, regions and shapes into a Network."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from pendler.readers.bundled import BUNDLED, bundled_network
from pendler.readers.crosswalk import likely_crosswalk, read_crosswalk
from pendler.readers.flows import merged, read_links
from pendler.readers.forms.opening import Opened, is_graph, is_path, open_source
from pendler.readers.gazetteer import Gazetteer, knowing
from pendler.readers.ids import match_ids
from pendler.readers.links import Links
from pendler.readers.log import Log, counted
from pendler.readers.matching import (
    Unmatched,
    crosswalk_advice,
    nothing_matches,
    per_cent,
    report_matches,
)
from pendler.readers.options import FlowOptions, RegionOptions, unpack
from pendler.readers.regions import has_regions, merge_regions, read_regions
from pendler.readers.shapes import read_shapes
from pendler.values.addresses import is_address
from pendler.values.errors import collect_warnings, listing, located, unheard
from pendler.values.network import Network

NO_FLOWS = pd.DataFrame(columns=["origin", "destination", "commuters"])


def read_network(
    flows: Any, regions: Any = None, shapes: Any = None, **options: Unpack[FlowOptions]
) -> Network:
    """Read a commuter network. Regions are matched by id or name, and what is left out is reported.

    Each input is a path, an https address, a DataFrame, or a mapping with `file` and options.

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
    parts = None
    if isinstance(flows, Network):
        parts = flows._parts if regions is None and not given else None
        regions = {"file": flows.regions, "keep_totals": True} if regions is None else regions
        if shapes is None and flows.shapes is not None:
            shapes = flows.shapes
        flows = {"file": flows.flows, "keep_totals": True}
    with collect_warnings() as notes:
        network = _assemble(flows, regions, shapes, given, notes)
    return network if parts is None else network._with(_parts=parts)


def _assemble(flows: Any, regions: Any, shapes: Any, given: Any, notes: list[str]) -> Network:
    crosswalk = read_crosswalk(given.pop("crosswalk")) if "crosswalk" in given else None
    flows, flow_options = unpack(flows, given, FlowOptions)
    if is_graph(flows) or is_address(flows) or (is_path(flows) and os.path.isfile(flows)):  # noqa: PTH113
        flows = open_source(flows, flow_options)
        if regions is None and flows.is_graph and has_regions(flows):
            regions = flows

    table = known = parts = None
    if regions is not None:
        regions, region_options = unpack(regions, {}, RegionOptions)
        regions = open_source(regions, region_options)
        regions.log.commuting = partial(_commuting, flows, flow_options)
        table = read_regions(regions, **region_options)
        known = Gazetteer(table)
        if shapes is None and regions.shapes is not None:
            shapes = regions
    if isinstance(flows, Opened):
        flows.log.known = known
    with knowing(known):
        links, log = read_links(flows, flow_options)
    if table is not None:
        log.sources |= table.attrs["sources"]
        links = _in_people(_labelled(links, table, log), table, log)
    elif links.shares:
        raise log.error("these are shares, so a region table must give the populations")
    if crosswalk:
        links = merged(links, crosswalk, log)
        if table is not None:
            targets = crosswalk.targets(table.index)
            parts = _parts(table, targets)
            table = merge_regions(table, targets)
    if table is None:
        links, table = _with_row_sums(links, log)
    known = Gazetteer(table, parts)
    links = _inside(links, known, log)

    geometry = None
    if shapes is not None:
        geometry, shapes_log = read_shapes(shapes, known, crosswalk)
        log.sources |= shapes_log.sources
    with located(log.name):
        network = Network(table, links.frame(), shapes=geometry)
    return network._with(sources=log.sources, warnings=notes, _parts=parts)


def _commuting(flows: Any, options: Mapping[str, Any]) -> list[str]:
    with unheard():
        return read_links(flows, options)[0].ids


def _parts(regions: pd.DataFrame, targets: Mapping[str, str]) -> pd.DataFrame:
    """The regions that a crosswalk merges or renames, by which cases are later joined too."""
    parts = regions.filter(["name", "population"]).assign(into=regions.index.map(targets))
    return parts[parts["into"].duplicated(keep=False) | (parts["into"] != parts.index)]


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
    matched = Gazetteer(regions).match(links.ids)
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


def _inside(links: Links, known: Gazetteer, log: Log) -> Links:
    """The links among the table's regions, under its ids."""
    matched = known.match(links.ids)
    if known.parts is not None:  # flows may name the parts that the crosswalk has by their ids
        named = Gazetteer(known.parts).match(links.ids)
        matched = {label: known.parts["into"][part] for label, part in named.items()} | matched
    if links.ids and not matched:
        raise log.error(nothing_matches(links.ids, known))
    report_matches(matched, log)
    inside = np.array([region in matched for region in links.ids], dtype=bool)
    if not inside.all():
        _report_outside(links, inside, Unmatched.of(known, matched), log)
        if joins := likely_crosswalk(links.ids, known.ids):
            log.warn(
                f"the region table seems to have {listing(joins.values())} in parts; "
                f"{crosswalk_advice(joins)} joins them"
            )
    return links.within(inside).renamed(matched)


def _report_outside(links: Links, inside: np.ndarray, unmatched: Unmatched, log: Log) -> None:
    lost = links.take(~(inside[links.origin] & inside[links.destination]) & (links.commuters > 0))
    if not len(lost):
        return
    people = lost.row_sums() + np.bincount(lost.destination, lost.commuters, len(links.ids))
    places = pd.Series(people, links.ids)[~inside & (people > 0)]
    share = lost.commuters.sum() / links.commuters.sum()
    unmatched.report(
        f"left out {counted(len(lost), 'flow')} of {counted(lost.commuters.sum(), 'commuter')} "
        f"({per_cent(share)} of all) to or from {counted(len(places), 'place')} outside the "
        f"region table",
        places,
        share,
        log,
    )
