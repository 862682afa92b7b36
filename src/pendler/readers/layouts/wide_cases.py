"""Cases with a row for each time, and a column for each region or series."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from pendler.readers import headings
from pendler.readers.breakdowns import added_up, summable
from pendler.readers.choosing import excluded, spelt
from pendler.readers.columns import Holds, counts_rows, holds, is_breakdown, repeats_date
from pendler.readers.dates import read_times
from pendler.readers.editions import edition_column, with_editions
from pendler.readers.grid import Grid
from pendler.readers.numerals import are_plain, is_missing, is_value
from pendler.readers.options import Options
from pendler.readers.recognising import Layout
from pendler.readers.series import read_counts, without_subtotals
from pendler.readers.table import locate
from pendler.readers.templates import regions_in, template_of
from pendler.readers.timeline import dated_rows, find_timed_table, time_column, timed_rows
from pendler.readers.totals import is_nowhere, is_total, named_totals, rough_numbers
from pendler.values.errors import listing


def _find(grid: Grid, options: Options) -> Grid | None:
    return None if "region" in options else find_timed_table(grid, options)


def _read(table: Grid, options: Options) -> pd.DataFrame:
    time = time_column(table, options)
    table = timed_rows(table, time, options)
    edition = edition_column(table, [time])
    keys = [time] if edition is None else [time, edition]
    chosen = locate(table.header, options["column"]) if "column" in options else None
    if chosen is None or _is_template(options, table):
        chosen, (table, columns) = None, _named_series(table, keys, options)
    else:
        columns = [chosen]
    if not columns:
        raise table.log.error("no column beside the times holds numbers")
    table = dated_rows(table, time, columns)
    labels = [at for at in range(table.width) if at not in (*keys, *columns)]
    by_class = any(is_breakdown(table, at) and table.splits(keys, at) for at in labels)
    if by_class:
        table = summable(table, keys, columns, "cases", options)
    cells = table.select(*columns)
    if chosen is not None:
        table.log.facts["values"] = f"column {cells.header[0]!r}"
    names = pd.Index(cells.header, dtype=str)
    if repeated := names[names.duplicated()].tolist():
        table.log.problems.append(f"more than one column is called {listing(repeated)}")
    times = read_times(table.with_context().select(time), options)
    index, counts = with_editions(times, table, edition, options), read_counts(cells, options)
    if by_class:
        groups = table.groups(keys)
        index, counts = index[~pd.Index(groups).duplicated()], added_up(cells, counts, groups)
    table.log.check()
    return _regions_only(pd.DataFrame(counts, index, names), table, options)


def _is_template(options: Options, table: Grid) -> bool:
    return "*" in str(options.get("column")) and options["column"] not in table.header


def _named_series(table: Grid, keys: list[int], options: Options) -> tuple[Grid, list[int]]:
    """The columns to read, under the names of their regions if the headings say more."""
    template = options["column"] if _is_template(options, table) else None
    if template is None:
        columns = _series_columns(table, keys)
        if "column" in options or (template := template_of(table, columns)) is None:
            return table, columns
    if not (regions := regions_in(table, template)):
        raise table.log.error(f"no heading fits {template!r}: {listing(table.header)}")
    header = [name if at in keys else regions.get(at, "") for at, name in enumerate(table.header)]
    table = replace(table, header=tuple(header))
    table.log.facts["values"] = f"columns {template!r}"
    return table, _series_columns(table, keys)


def _regions_only(cases: pd.DataFrame, table: Grid, options: Options) -> pd.DataFrame:
    """One region's measures may add up too, as the confirmed do from the ill and the recovered."""
    measures = np.array([_is_measure(name) for name in cases.columns], dtype=bool)
    outcome = any(headings.is_outcome(name) and not is_total(name) for name in cases.columns)
    several = 4 * measures.sum() > len(measures) + 1 or (outcome and len(measures) < 5)
    if several or {"S", "I"} <= {*cases.columns}:
        return cases.loc[:, ~excluded(cases.columns.tolist(), options, table.log)]
    regions = without_subtotals(cases, table, options)
    left_out = set(cases.columns[measures]) - set(regions.columns)
    totals = [
        at
        for at, name in enumerate(table.header)
        if name in left_out or (is_total(name) and name not in regions)
    ]
    if not totals:
        if plain := [name for name in regions.columns if headings.cases(name) in (0, 1)]:
            table.log.warn(
                f"{plain[0]!r} is neither a region nor the total of the other columns; if these "
                f"are other measures of one place, give {spelt('column', plain[0])}"
            )
        return regions
    series = [at for at, name in enumerate(table.header) if name in regions]  # these settle 1.234
    counts = read_counts(table.select(*totals, *series).on_trial(), options)
    total = np.nansum(counts[:, : len(totals)], axis=0).max()
    sums = regions.sum()
    beside = (sums > 1.05 * total) | np.array([*map(_is_amount, sums.index)], dtype=bool)
    inside = sums[~beside].sum()
    unwanted = cases.sum()[excluded(cases.columns.tolist(), options, None)].sum()
    if not beside.any() or not 0.85 * total - unwanted <= inside <= 1.05 * total:
        return regions
    table.log.note(f"left out columns that are no part of the total: {listing(sums.index[beside])}")
    return regions.loc[:, ~beside]


def _is_amount(name: str) -> bool:
    """A measure that cannot be a place, as "New York" is."""
    only_new = headings.is_new(name) and not headings.is_qualified(name)
    return headings.is_count(name) or headings.is_rate(name) or only_new


def _is_measure(name: str) -> bool:
    return headings.is_count(name) or headings.is_rate(name) or headings.is_new(name)


def _series_columns(table: Grid, keys: list[int]) -> list[int]:
    words, codes = table.distinct()
    signs = np.ones(len(words), dtype=np.int8)  # 1 for a number, -1 for a word and 0 for a gap
    odd = ~are_plain(words)
    signs[odd] = [is_value(w) or is_missing(w) - 1 for w in words.filter(odd).to_pylist()]
    wordy = signs[codes].sum(axis=0) < 0
    named = [at for at, name in enumerate(table.header) if name and at not in keys]
    others = {at for at in named if wordy[at] or _is_label(table, at, keys)}
    if others:
        table.log.facts["columns left out"] = listing(table.header[at] for at in sorted(others))
    columns = [at for at in named if at not in others]
    names = [table.header[at] for at in columns]
    # "Total" is no region, but total_cases is a series.
    bare = [len(set(headings.tokens(name)) - {"grand"}) == 1 for name in names]
    dropped = named_totals(
        pa.array(names, pa.string()), lambda: rough_numbers(table.select(*columns)).sum(axis=0)
    ) & np.array(bare, dtype=bool)
    dropped |= np.array([is_nowhere(name) for name in names], dtype=bool)
    if len(columns) < 3 or table.keep_totals or not dropped.any():
        return columns
    report = table.log.warn if any(map(is_nowhere, names)) else table.log.note
    report(f"left out columns that are no regions: {listing(np.array(names)[dropped])}")
    return np.array(columns)[~dropped].tolist()


def _is_label(table: Grid, at: int, keys: list[int]) -> bool:
    """Numbers that are no series: the week, the number of the row, or the code of an age."""
    heading = table.header[at]
    if (len(heading) > 2 and headings.is_calendar(heading)) or repeats_date(table, at):
        return True
    if counts_rows(table, at):
        return at < keys[0] or headings.region(heading) in (0, 2)
    classed = len(heading) > 2 and (headings.is_trait(heading) or headings.is_edition(heading))
    return classed and holds(table, at) is Holds.WHOLE_NUMBERS and table.splits(keys, at)


LAYOUT = Layout("wide table, with times down", _find, _read)
