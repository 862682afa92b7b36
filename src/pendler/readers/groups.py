"""Populations by age or sex as they are published, taken as the groups of each region."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pendler.readers import classes, headings
from pendler.readers.breakdowns import added_up, summable
from pendler.readers.columns import Split, labels_of, split_by
from pendler.readers.crosswalk import read_crosswalk
from pendler.readers.forms.opening import open_source
from pendler.readers.grid import Grid
from pendler.readers.layouts.region_list import keyed_rows
from pendler.readers.numerals import is_number
from pendler.readers.options import FileOptions, GroupOptions, Options, unpack
from pendler.readers.populations import (
    amount_columns,
    check_known,
    class_columns,
    people_columns,
    read_people,
)
from pendler.readers.recognising import Layout, recognise
from pendler.readers.regions import ALL_LAYOUTS, WANTED, fitness
from pendler.readers.table import require
from pendler.readers.tables import read_table
from pendler.readers.totals import is_total
from pendler.values.errors import InputError, listing, unheard

_UNCLASSED = 0.02  # the share of a region's people that may be of unknown age or sex


def read_groups(source: Any) -> pd.DataFrame:
    """As `read_table`: a tidy table as it is, or else each region's shares by group."""
    file, options = unpack(source, {}, GroupOptions)
    if options.keys() <= FileOptions.__annotations__.keys() and _is_tidy(source):
        return read_table(source)
    opened = open_source(file, options)
    layouts = [replace(each, read=_by_class(each)) for each in ALL_LAYOUTS]
    people = recognise(opened, layouts, options, WANTED, fitness)
    if "crosswalk" in options:
        crosswalk = read_crosswalk(options["crosswalk"])
        people = people.groupby(crosswalk.targets(people.index), sort=False).sum()
        opened.log.sources |= crosswalk.sources
    shares = people.div(people.sum(axis=1), axis=0).fillna(1 / people.shape[1])
    table = read_table(shares.rename_axis(index="region", columns=None))
    table.attrs |= {"sources": opened.log.sources, "name": opened.log.name}
    return table


def _is_tidy(source: Any) -> bool:
    """With a column `group`, or with each region once and then only a column for each group."""
    try:
        with unheard():
            table = read_table(source)
    except InputError:
        return False
    if "group" in map(str.casefold, table.columns):
        return True
    regions, cells = table.iloc[:, 0], table.iloc[:, 1:]
    numeric = cells.map(lambda cell: not cell or is_number(cell)).all(axis=None)
    totalled = any(map(is_total, [*regions, *cells.columns]))
    named = any(headings.population(name) == 0 for name in cells.columns)
    return bool(regions.is_unique and numeric and not totalled and not named)


def _by_class(layout: Layout[pd.DataFrame]) -> Any:
    def read(table: Grid, options: Options) -> pd.DataFrame:
        """The same table gives the regions, and the people that their classes must add up to."""
        population = layout.read(table, options)["population"]
        quiet = replace(table, log=replace(table.log, quiet=True))
        people = _in_rows(quiet, options)
        people = _in_columns(quiet, options) if people is None else people
        people = people.reindex(population.index, fill_value=0.0)
        gaps = (people.sum(axis=1) - population).abs()
        if (wrong := gaps > _UNCLASSED * population).any():
            raise table.log.error(
                f"the classes {listing(people.columns)} do not hold everyone once in "
                f"{listing(population.index[wrong])}; `where` or `exclude` picks rows"
            )
        if gaps.sum() > 0.001 * population.sum():
            table.log.warn(f"shared {gaps.sum():,.0f} people of no class among the groups")
        return _in_bands(people, options["ages"], table) if "ages" in options else people

    return read


def _in_rows(table: Grid, options: Options) -> pd.DataFrame | None:
    """None if no column holds the classes."""
    sizes, by = people_columns(table, options), options.get("by")
    table, key, _ = keyed_rows(table, sizes, options)
    if by not in (None, "age", "sex"):
        found = [require(table, by)]
    else:
        kinds = {at: split_by(table, at) for at in range(table.width) if at not in (key, *sizes)}
        kinds = {at: kind for at, kind in kinds.items() if table.splits([key], at)}
        found = [at for at in kinds if kinds[at] is (Split.SEXES if by == "sex" else Split.AGES)]
        if not found and by is None and not _age_columns(table):
            found = [at for at in kinds if kinds[at] in (Split.SEXES, Split.PARTS)][:1]
    if not found:
        return None
    at = max(found, key=table.variety)
    table = summable(table, [key, at], sizes, "residents", options)
    cells, groups = table.select(*sizes), table.groups([key, at])
    sums = added_up(cells, read_people(table, sizes, options), groups).sum(axis=1)
    first = table.take(~pd.Index(groups).duplicated())
    people = pd.Series(sums, [first.column(key), first.column(at)]).unstack(fill_value=0.0)
    return people[_proper(labels_of(first, at), people.sum())].fillna(0)


def _proper(labels: list[str], sizes: pd.Series) -> list[str]:
    """The classes without their total, their subtotals and the unknown; ages from the youngest."""
    labels = [label for label in labels if not is_total(label)]
    if classes.are_sexes([label for label in labels if not classes.is_rest(label)]):
        return [*filter(classes.is_sex, labels)]
    top = max(labels, key=sizes.get)
    if len(labels) > 2 and not classes.is_one_class(top):
        labels = [each for each in labels if each != top or 2.1 * sizes[top] < sizes[labels].sum()]
    ages = {label: span for label in labels if (span := classes.ages_of(label))}
    if len(ages) < 0.6 * len(labels):
        return labels
    wider = classes.wider_ages(list(ages))
    return sorted((label for n, label in enumerate(ages) if n not in wider), key=ages.__getitem__)


def _age_columns(table: Grid) -> list[int]:
    parts = class_columns(table.header, amount_columns(table))
    return [at for at in parts if classes.ages_of(classes.without_year(table.header[at]))]


def _in_columns(table: Grid, options: Options) -> pd.DataFrame:
    parts = class_columns(table.header, amount_columns(table))
    ages = _age_columns(table)
    if options.get("by") == "sex" and not all(classes.is_sex(table.header[at]) for at in parts):
        parts, ages = (
            class_columns(table.header, sorted({*amount_columns(table)} - {*ages})),
            [],
        )
    sizes = people_columns(table, options)
    table, key, _ = keyed_rows(table, sorted({*sizes, *parts}), options)
    if not parts and options.get("by") is None:  # any names, if they add up
        parts = [at for at in amount_columns(table) if at not in (key, *sizes)]
    if not parts:
        raise table.log.error("found no ages or sexes; name the column that holds groups with `by`")
    table = summable(table, [key], parts, "residents", options)
    cells, regions = table.select(*parts), table.groups([key])
    check_known(cells, people := read_people(table, parts, options), table.column(key))
    names = list(cells.header)
    if ages and all(map(classes.is_sex, names)):
        spans = [classes.ages_of(classes.without_year(name)) or (0, 0) for name in names]
        by_sex = options.get("by") == "sex"
        names = [*map(classes.sex_in, names)] if by_sex else [_band(*span) for span in spans]
    ids = table.take(~pd.Index(regions).duplicated()).column(key)
    frame = pd.DataFrame(added_up(cells, people, regions), ids, names)
    return frame.T.groupby(level=0, sort=False).sum().T


def _in_bands(
    people: pd.DataFrame, firsts: Sequence[int] | Mapping[str, int], table: Grid
) -> pd.DataFrame:
    """Add up the ages from each of the `firsts` to the next."""
    starts = [*(firsts.values() if isinstance(firsts, Mapping) else firsts)]
    whole = all(isinstance(start, int) for start in starts)
    if not whole or starts[:1] != [0] or any(one >= other for one, other in pairwise(starts)):
        raise InputError(f"ages must rise from 0, as in [0, 18, 65], not {firsts!r}")
    spans = [classes.ages_of(classes.without_year(label)) for label in people.columns]
    own = [span[0] for span in spans if span]
    if len(own) < len(spans) or not {*starts} <= {*own}:
        raise table.log.error(
            f"`ages` must begin where the file's classes do: {listing(people.columns, 30)}"
        )
    bands = [_band(first, last - 1) for first, last in pairwise([*starts, np.inf])]
    summed = people.T.groupby(np.searchsorted(starts, own, side="right")).sum().T
    return summed.set_axis(list(firsts) if isinstance(firsts, Mapping) else bands, axis=1)


def _band(first: float, last: float) -> str:
    return f"{first}+" if last == np.inf else f"{first}" if first == last else f"{first}-{last}"
