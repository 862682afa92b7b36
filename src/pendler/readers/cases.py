"""Case counts, from any layout that Pendler knows."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from pendler.readers import headings
from pendler.readers.absences import zero_where_absent
from pendler.readers.bundled import bundled_cases
from pendler.readers.crosswalk import read_crosswalk
from pendler.readers.cumulative import describe_falls, looks_cumulative, new_counts
from pendler.readers.dates import read_times
from pendler.readers.editions import completed, last_edition
from pendler.readers.forms.opening import each_file, is_path, open_source
from pendler.readers.forms.typed import read_records
from pendler.readers.grid import Grid
from pendler.readers.ids import match_ids
from pendler.readers.layouts import dates_across, long_cases, wide_cases
from pendler.readers.log import Log, alike_warnings_joined
from pendler.readers.options import CaseOptions, Options, unpack
from pendler.readers.recognising import recognise
from pendler.readers.regions import read_regions
from pendler.readers.series import in_one_spelling, in_time_order
from pendler.readers.table import candidates
from pendler.values.errors import listing, located, unknown

LAYOUTS = (dates_across.LAYOUT, long_cases.DATED, wide_cases.LAYOUT, long_cases.UNDATED)
_WANTED = (
    "dates or days, neither down a column nor along the header; name the column with `time` or, "
    "if each day has a file with the date in its name, give their folder or a pattern"
)
_AFTER_READING = ("cumulative", "falling", "crosswalk", "weights", "day_of_file")
_DATE_IN_NAME = re.compile(
    r"(?<!\d)(\d{8}|\d{4}[-_.]\d\d?[-_.]\d\d?|\d\d?[-_.]\d\d?[-_.]\d{2,4})(?!\d)"
)


def read_cases(source: Any, **options: Unpack[CaseOptions]) -> pd.DataFrame:
    """Read case counts or rates as a table of time by region id, with NaN for gaps.

    The index is `date`, or `day` for a file of day numbers. A file about one region gives a
    column for each of its series. `source` is a path or a DataFrame; a list, folder or pattern
    of files; a mapping with `file` and options; or "altenkirchen-koblenz-2022", which is bundled.

    Parameters
    ----------
    time, region
        The columns of times and, in a long table, of regions; by name or by number from 1.
    column
        The column of values in a long table, or the one series to keep from a wide one. "rows"
        counts the rows of a line list, and "cases_*" reads headings with a region for the star.
    absent
        What a day without a row means: "missing" or "zero".
    weeks
        The calendar of numbered weeks: "iso" (to Sunday) or "mmwr" (the CDC's, to Saturday).
    cumulative
        True turns running totals into new counts. Otherwise the numbers stay as published.
    falling
        Where a running total goes down: "missing" (default), "zero", "revise", "keep" or "error".
    crosswalk, weights
        Regions to merge, as for `read_regions`. Counts are summed; rates need a region table as
        `weights`, and are averaged by its populations.
    exclude
        Regions to leave out, or rows by {column: value}.
    sum_over
        Columns whose values are parts of a whole, so that their rows may be added up.
    missing
        Further codes for a withheld number, such as -1.
    header
        The number of the row of headings, or False if there is none.
    sheet, encoding, separator, decimal, date_format, where
        How to read the file, where it cannot be told; `where` keeps rows by {column: value}.
    keep_totals
        Read as regions whatever looks like a total.
    """
    cases, log = read_series(source, options)
    cases.attrs = {"sources": log.sources}
    return cases


def read_editions(source: Any, **options: Unpack[CaseOptions]) -> pd.DataFrame:
    """As `read_cases`, but with every edition, and with running totals left as they are.

    If the file has editions, the rows are indexed by `as_of` and then by time, both in order, and
    each edition is the whole series as it was known then.
    """
    cases, log = _read_editions(*unpack(source, options, CaseOptions))
    cases.attrs = {"sources": log.sources}
    return cases


def read_series(
    source: Any, given: Options, regions: Any = None, *, editions: bool = False
) -> tuple[pd.DataFrame, Log]:
    """The cases in one file or in several, and a log.

    `regions` are weights, if these are rates. With `editions`, a file that has any is returned as
    by `read_editions`.
    """
    source, options = unpack(source, given, CaseOptions)
    cases, log = _read_editions(source, options, regions)
    if editions and isinstance(cases.index, pd.MultiIndex):
        return cases, log
    cases = last_edition(cases, log)
    if options.get("cumulative"):
        with located(log.name):
            return new_counts(cases, falling=options.get("falling", "missing")), log
    if "falling" in options:
        raise log.error("`falling` is for running totals; give cumulative = true with it")
    if "cumulative" not in options and looks_cumulative(cases) and (falls := describe_falls(cases)):
        log.warn(
            "kept as published, but the values nearly always rise. If they are running totals, "
            f"{falls}; say which with the option `cumulative`, and see `falling`"
        )
    return cases, log


def _read_editions(source: Any, options: Options, regions: Any = None) -> tuple[pd.DataFrame, Log]:
    files = each_file(bundled_cases(source))
    days = _days_in_names(files, options)
    with alike_warnings_joined():
        parts = [
            _read_file(file, {**options, **day}) for file, day in zip(files, days, strict=True)
        ]
    log = parts[0][1] if len(parts) == 1 else Log.of_several([log for _, log in parts])
    if len({cases.index.nlevels for cases, _ in parts}) > 1:
        raise log.error("some of these files have editions and others have none")
    if len({cases.index.names[-1] for cases, _ in parts}) > 1:
        raise log.error("some of these files have dates and others day numbers")
    cases = in_time_order(pd.concat([cases for cases, _ in parts]), log)
    if cases.empty:
        raise log.error("no row belongs to a region")
    if options.get("absent") == "zero":
        listed = pd.concat([pd.DataFrame(1, part.index, part.columns) for part, _ in parts])
        listed = listed.groupby(level=[*range(cases.index.nlevels)]).count() > 0
        cases = zero_where_absent(cases, listed, options)
    cases = in_one_spelling(cases, log)
    cases.columns = pd.Index(cases.columns, dtype=str).rename(None)
    if isinstance(cases.index, pd.MultiIndex):
        cases = completed(cases)
    elif isinstance(cases.index, pd.DatetimeIndex):
        cases.index = cases.index.as_unit("us")
    if regions is not None and "unit" in log.facts:
        options = {"weights": regions, **options}
    if "crosswalk" in options:
        cases = merged_series(cases, options, log)
    if "column" in options and "values" not in log.facts:
        cases = _one_series(cases, options["column"], log)
    return cases, log


def _read_file(source: Any, options: Options) -> tuple[pd.DataFrame, Log]:
    if isinstance(source, Mapping):
        shared = {key: value for key, value in options.items() if key not in _AFTER_READING}
        return read_series(source, shared)
    opened = open_source(source, options)
    cases = recognise(opened, LAYOUTS, options, _WANTED, _finest_then_rates)
    described = " ".join(opened.log.facts.get(fact, "") for fact in ("sheet", "values"))
    if headings.is_rate(described):
        opened.log.facts["unit"] = "a rate, by its name"
    return cases, opened.log


def _finest_then_rates(table: Grid) -> tuple[bool, int, bool]:
    daily = not candidates(table.header, headings.year)
    return daily, len(str(table.codes.size)), headings.is_rate(table.sheet)


def _days_in_names(files: list[Any], options: Options) -> list[dict[str, pd.Timestamp]]:
    """The date in each file's name. Together, the names tell days from months."""
    found = [_DATE_IN_NAME.search(Path(file).name) if is_path(file) else None for file in files]
    if len(files) > 1 and all(found):
        names = pd.DataFrame({"file": [match[0] for match in found if match]})
        grid = read_records(names, Log("")).select(1)
        days = read_times(grid, options)
        if not grid.log.problems and days.name == "date":
            return [{"day_of_file": day} for day in days]
    return [{}] * len(files)


def _one_series(cases: pd.DataFrame, column: str | int, log: Log) -> pd.DataFrame:
    name = match_ids([str(column)], cases.columns, source=log.name).get(str(column))
    if name is None:
        raise log.error(str(unknown("column", column, cases.columns)))
    return cases[[name]]


def merged_series(cases: pd.DataFrame, options: Options, log: Log) -> pd.DataFrame:
    """A merged region has a gap wherever one of its parts has."""
    crosswalk = read_crosswalk(options["crosswalk"])
    log.sources |= crosswalk.sources
    targets = pd.Series(crosswalk.targets(cases.columns))
    empty = cases.isna().all()
    if (unused := empty & ~empty.groupby(targets).transform("all")).any():
        log.warn(f"merged regions without their empty series: {listing(cases.columns[unused])}")
        cases, targets = cases.loc[:, ~unused], targets[~unused]
    merging = targets.duplicated(keep=False)
    shares = pd.Series(1.0, targets.index)
    if "weights" in options:
        regions = read_regions(options["weights"])
        log.sources |= regions.attrs["sources"]
        matched = match_ids(targets.index[merging], regions.index, source=log.name)
        if absent := [region for region in targets.index[merging] if region not in matched]:
            raise log.error(f"`weights` has no population for {listing(absent)}")
        people = pd.Series(matched, dtype=object).map(regions["population"])
        shares.update(people / people.groupby(targets).transform("sum"))
    elif "unit" in log.facts and merging.any():
        raise log.error("these are rates, which cannot be summed; give a region table as `weights`")
    weighted = (cases * shares).T
    gaps = weighted.isna().groupby(targets, sort=False).any()
    return weighted.groupby(targets, sort=False).sum().mask(gaps).T
