"""Region tables: ids, populations, and whatever else is known."""

from collections.abc import Mapping
from itertools import takewhile
from typing import Any, Unpack

import pandas as pd

from pendler.readers import headings
from pendler.readers.classes import is_sex
from pendler.readers.columns import is_breakdown
from pendler.readers.crosswalk import read_crosswalk
from pendler.readers.forms.opening import Opened, open_source
from pendler.readers.grid import Grid
from pendler.readers.layouts import genesis, region_list
from pendler.readers.options import RegionOptions, unpack
from pendler.readers.populations import amount_columns
from pendler.readers.recognising import matches, recognise
from pendler.readers.table import candidates

LAYOUTS = (
    genesis.LAYOUT,
    region_list.NAMED,
    region_list.CLASSED,
    region_list.UNNAMED,
    region_list.BY_YEAR,
)
# For a file that is known to hold regions.
ALL_LAYOUTS = (region_list.ACROSS, *LAYOUTS, region_list.YEARS_DOWN, region_list.ANY)
WANTED = "column of populations; give its name or number as `population`"


def read_regions(source: Any, **options: Unpack[RegionOptions]) -> pd.DataFrame:
    """Read a table of regions, indexed by `id`, with their `population` (people).

    Names and coordinates (degrees) become `name`, `lon` and `lat`; other columns are kept.
    `source` is a path, a DataFrame, or a mapping with `file` and options.

    Parameters
    ----------
    region, population
        The columns of ids and of populations, by name or by number from 1.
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
    source, chosen = unpack(source, options, RegionOptions)
    opened = open_source(source, chosen)
    regions = recognise(opened, ALL_LAYOUTS, chosen, WANTED, fitness)
    sources = dict(opened.log.sources)
    if "crosswalk" in chosen:
        crosswalk = read_crosswalk(chosen["crosswalk"])
        regions = merge_regions(regions, crosswalk.targets(regions.index))
        sources |= crosswalk.sources
    regions.attrs = {"sources": sources}
    return regions


def fitness(table: Grid) -> tuple[bool, bool, bool]:
    """Of several sheets, the first with places down its rows and everyone under a clear heading."""
    placed = bool(amount_columns(table)) and not is_breakdown(table, 0)
    return placed, bool(candidates(table.header, headings.population)), not is_sex(table.sheet)


def has_regions(opened: Opened) -> bool:
    """Whether a file has a column of populations."""
    return bool(matches(opened, [each for each in LAYOUTS if not each.guess], {}))


def merge_regions(regions: pd.DataFrame, targets: Mapping[str, str]) -> pd.DataFrame:
    from pendler.values.network import Network

    merged = Network(regions).merge(targets).regions
    if "name" not in regions:
        return merged.drop(columns="name")
    shared = regions["name"].groupby(dict(targets)).agg(_shared_start).reindex(merged.index)
    unnamed = (merged["name"] == merged.index) & (shared != "")
    return merged.assign(name=merged["name"].mask(unnamed, shared))


def _shared_start(names: pd.Series) -> str:
    """Berlin, of Berlin Mitte and Berlin Pankow."""
    places = zip(*(name.split() for name in names), strict=False)
    return " ".join(words[0] for words in takewhile(lambda words: len({*words}) == 1, places))
