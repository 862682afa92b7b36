"""Commuter flows, from any layout that Pendler knows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from pendler.readers.choosing import excluded
from pendler.readers.crosswalk import Crosswalk, read_crosswalk
from pendler.readers.forms.opening import each_file, open_source
from pendler.readers.ids import fullest_spellings, match_ids, report_respelt, same_ids
from pendler.readers.layouts import edge_list, employment_agency, matrix, patchsim, us_census
from pendler.readers.links import Links
from pendler.readers.log import Log, alike_warnings_joined, counted
from pendler.readers.options import FlowOptions, Options, unpack
from pendler.readers.recognising import recognise

# Publishers' own layouts come first, and those that go by shape alone come last.
LAYOUTS = (
    employment_agency.LAYOUT,
    us_census.LAYOUT,
    matrix.LABELLED,
    edge_list.NAMED,
    patchsim.LAYOUT,
    matrix.UNLABELLED,
    edge_list.UNNAMED,
)
_WANTED = (
    "flows: neither a matrix nor columns for home and workplace, such as origin, destination, "
    "commuters; name them with `origin`, `destination` and `commuters`"
)
SHARE_ROUNDING = 0.02  # how far from 1 rounded shares may add up


def read_flows(source: Any, **options: Unpack[FlowOptions]) -> pd.DataFrame:
    """Read commuter flows as a table of `origin` (home), `destination` and `commuters` (people).

    Each pair has one row, and people who work where they live are kept. `source` is a path, a
    DataFrame or a networkx graph; a list, folder or pattern of files; or a mapping with `file`
    and options.

    Parameters
    ----------
    origin, destination, commuters
        The columns, by name or by number from 1. For a matrix, `origin` is "rows" or "columns".
    shares
        Whether the numbers are shares of each home's residents, for `read_network` to scale.
    crosswalk
        Regions to merge: a table or mapping of ids, or how many leading characters of ids to keep.
    exclude
        Regions to leave out, or rows by {column: value}.
    sum_over
        Columns whose values are parts of a whole, so that their rows may be added up.
    missing
        Further codes for a withheld number, such as -1.
    header
        The number of the row of headings, or False if there is none.
    sheet, encoding, separator, decimal, where
        How to read the file, where it cannot be told; `where` keeps rows by {column: value}.
    keep_totals
        Read as regions whatever looks like a total.
    """
    links, log = read_links(source, options)
    if links.shares:
        log.warn("these are shares of each home's residents; read_network turns them into people")
    if not links.labelled:
        log.warn("the matrix has no labels, so its regions are numbered from 0")
    flows = _one_spelling(links, log).frame()
    for end in ("origin", "destination"):  # several times faster than astype(str)
        flows[end] = flows[end].cat.categories.take(flows[end].cat.codes)
    flows.attrs = {"sources": log.sources, **({"shares": True} if links.shares else {})}
    return flows


def read_links(source: Any, given: Options) -> tuple[Links, Log]:
    """The links of one file or of several, and a log under their name."""
    source, options = unpack(source, given, FlowOptions)
    crosswalk = options.pop("crosswalk", None)
    with alike_warnings_joined():
        parts = [
            read_links(each, options) if isinstance(each, Mapping) else _read_file(each, options)
            for each in each_file(source)
        ]
    links, log = parts[0] if len(parts) == 1 else _combined(parts)
    return (
        (links, log) if crosswalk is None else (merged(links, read_crosswalk(crosswalk), log), log)
    )


def merged(links: Links, crosswalk: Crosswalk, log: Log) -> Links:
    if links.shares or not links.labelled:
        raise log.error(
            "shares and matrices without labels can only be merged with their region table; "
            "give the crosswalk to the network"
        )
    log.sources |= crosswalk.sources
    return links.renamed(crosswalk.targets(links.ids)).summed()


def _one_spelling(links: Links, log: Log) -> Links:
    """Where one column lost its zeros or its case. One pair alone may well be two regions."""
    homes = [links.ids[at] for at in np.unique(links.origin)]
    if len(same_ids(links.ids, homes)) < len(homes) + 2:
        return links
    return links.renamed(match_ids(links.ids, homes, source=log.name)).summed()


def _read_file(source: Any, options: Options) -> tuple[Links, Log]:
    opened = open_source(source, options)
    rows = recognise(
        opened, LAYOUTS, options, _WANTED, lambda table: "auspend" in table.sheet.lower()
    )
    links = rows.summed()
    if len(links) < len(rows) and "list" not in opened.log.facts["layout"]:
        repeats = counted(len(rows) - len(links), "row")
        opened.log.warn(f"added {repeats} to an earlier one for the same pair")
    links = _as_counts_or_shares(links, options, opened.log)
    return links.within(~excluded(links.ids, options, opened.log)), opened.log


def _as_counts_or_shares(links: Links, options: Options, log: Log) -> Links:
    sums = links.row_sums()
    sums = sums[sums > 0]
    shares = options.get("shares", links.shares)
    fractional = (links.commuters % 1 != 0).any()
    if shares is not False and fractional and _are_shares_of_workplaces(links):
        raise log.error(
            'these seem to be shares of each workplace; give origin = "columns" if the '
            "columns are homes, or shares = false if these are people"
        )
    if shares is None and len(sums):
        per_cent = len(sums) > 2 and np.allclose(sums, 100, atol=0, rtol=SHARE_ROUNDING / 4)
        shares = bool(fractional and (per_cent or sums.max() <= 1 + SHARE_ROUNDING))
        if shares:
            log.warn("read the numbers as shares of each home; give shares = false if they are not")
        elif len(sums) > 2 and (sums == 100).all():
            log.warn("every home adds up to 100; give shares = true if these are per cent")
    if not shares:
        return replace(links, shares=False)
    whole = 100 if np.median(sums if len(sums) else 0) > 1 + SHARE_ROUNDING else 1
    if sums.max(initial=0) > whole * (1 + SHARE_ROUNDING):
        region = links.ids[int(links.row_sums().argmax())]
        raise log.error(f"the shares of {region} add up to {sums.max():,.10g}, more than {whole}")
    if whole == 100:
        log.warn("read the shares as per cent")
    return replace(links, commuters=links.commuters / whole, shares=True)


def _are_shares_of_workplaces(links: Links) -> bool:
    """Whether some home has more than a whole, where workplaces have all of one or most of it."""
    homes, works = links.row_sums(), np.bincount(links.destination, links.commuters)
    works = works[works > 0]
    return len(works) > 1 and any(
        least * whole <= works.min() and works.max() <= (1 + SHARE_ROUNDING) * whole < homes.max()
        for whole, least in ((1, 0.5), (100, 1 - SHARE_ROUNDING))
    )


def _combined(parts: list[tuple[Links, Log]]) -> tuple[Links, Log]:
    """Files that overlap (one state's out-commuters, the next one's in-commuters) count once."""
    log = Log.of_several([each for _, each in parts])
    if any(not links.labelled or links.shares != parts[0][0].shares for links, _ in parts):
        raise log.error("only labelled flows in the same unit can be combined")
    links = Links.joined([links for links, _ in parts])
    if not any(fullest_spellings(part.ids) for part, _ in parts):
        report_respelt(spellings := fullest_spellings(links.ids), log.name)
        links = links.renamed(spellings)
    rows = pd.DataFrame({"pair": links.pairs(), "commuters": links.commuters})
    again, copies = rows["pair"].duplicated().to_numpy(), rows.duplicated().to_numpy()
    if again.any():
        same = np.array_equal(again, copies)
        treatment = "the same count, so counted once" if same else "different counts, so summed"
        log.warn(f"{counted(again.sum(), 'pair')} in more than one file, with {treatment}")
        links = links.take(~copies) if same else links.summed()
    return links, log
