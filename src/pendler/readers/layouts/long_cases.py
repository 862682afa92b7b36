"""Cases with a row for each region and time, or for each person.

A daily file may have its date only in its name.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pendler.readers import absences, headings
from pendler.readers.breakdowns import added_up, check_one_measure, summable
from pendler.readers.choosing import advice
from pendler.readers.columns import NUMBERS, Holds, Split, holds, is_code, labels_of, split_by
from pendler.readers.dates import read_times
from pendler.readers.editions import edition_column, with_editions
from pendler.readers.forms import limits
from pendler.readers.grid import Grid
from pendler.readers.ids import fullest_spellings, report_respelt
from pendler.readers.keys import any_id_column, placed_rows, read_ids, timed_id_column, told_apart
from pendler.readers.log import counted
from pendler.readers.measures import ROWS, count_column, numbers_cases, possible_counts
from pendler.readers.options import Options
from pendler.readers.populations import with_classes_added
from pendler.readers.recognising import Layout
from pendler.readers.series import read_counts, without_subtotals
from pendler.readers.table import candidates, find_table, numeric_columns
from pendler.readers.timeline import dated_rows, find_timed_table, time_column, timed_rows
from pendler.readers.totals import rough_numbers, without_total_rows
from pendler.values.errors import listing


def _find_dated(grid: Grid, options: Options) -> Grid | None:
    table = find_timed_table(grid, options)
    return table if table is not None and _is_long(table, options) else None


def _is_long(table: Grid, options: Options) -> bool:
    """Whether a column tells regions apart, or the rows are people. Otherwise the table is wide."""
    time = time_column(table, options)
    times = [time, *_edition(table, [time])]
    key = timed_id_column(table, options, time, times)
    repeating = table.kinds(times) < len(table)
    counts = possible_counts(table, times if key is None else [*times, key], most=2)
    if key is None:
        unlabelled = "region" not in options
        return unlabelled and (options.get("column") == ROWS or (repeating and not counts))
    measured = candidates(table.header, headings.cases, options.get("column"), [time, key])
    if "region" in options:
        return True
    if repeating:  # ages, sexes or measures down the rows may have a column for each region
        by_class = split_by(table, key) in (Split.AGES, Split.SEXES, Split.MEASURE)
        return not (by_class and len(counts) > 1 and not measured)
    coded = table.variety(key) == 1 or is_code(table, key) or len(counts) == 1
    return holds(table, key) is Holds.TEXT or bool(measured and coded)


def _edition(table: Grid, keys: Sequence[int]) -> list[int]:
    return [] if (at := edition_column(table, keys)) is None else [at]


def _read_dated(table: Grid, options: Options) -> pd.DataFrame:
    time = time_column(table, options)
    table = timed_rows(table, time, options)
    key = timed_id_column(table, options, time, _edition(table, [time]))
    if key is None:  # `where` may have left one region
        texts = [at for at in range(table.width) if holds(table, at) is Holds.TEXT and at != time]
        key = next((at for at in texts if table.variety(at) == 1), None)
    if key is None:
        key, table = table.width, table.with_new_column("region", "cases")
    return _read(table, key, time, options)


def _find_undated(grid: Grid, options: Options) -> Grid | None:
    def is_header(cells: Sequence[str]) -> bool:
        named = candidates(cells, headings.region, options.get("region"))
        return sum(map(bool, cells)) > 1 and bool(named or candidates(cells, headings.name))

    return find_table(grid, is_header) if "day_of_file" in options else None


def _read_undated(table: Grid, options: Options) -> pd.DataFrame:
    key = any_id_column(table, options, [])
    day = f"{options['day_of_file']:%Y-%m-%d}"
    return _read(table.with_new_column("date", day), key, table.width, options)


def _read(table: Grid, key: int, time: int, options: Options) -> pd.DataFrame:
    edition = _edition(table, [time, key])
    keys = [key, time, *edition]
    if "column" not in options and not any(map(headings.is_rate, (*table.header, *table.title))):
        table = with_classes_added(table, numeric_columns(table, keys), "cases", options)
    value = count_column(table, keys, options)
    if people := value is None:
        table, key = _as_counts(table, key, time, options)
        keys[0], value = key, table.width - 1
        options = {"absent": "zero", **options}
    assert value is not None
    table.log.facts["values"] = "one case a row" if people else f"column {table.header[value]!r}"
    if not people:
        check_one_measure(table, keys, options)
    table = without_total_rows(dated_rows(table, time, [value]), [key], [value])
    ids = read_ids(table, key)
    if "region" not in options:
        ids = told_apart(table, key, ids, keys[1:])
    placed = placed_rows(table, ids, [value])
    table = _in_one_spelling(table.take(placed).with_column(key, ids[placed]), key, value)
    index = with_editions(_times(table, time, options), table, next(iter(edition), None), options)
    counts = read_counts(table.select(value), options)
    table.log.check()
    if not len(table):
        raise table.log.error("no row belongs to a region")
    moments, index = index.factorize(sort=True)[0], index.unique().sort_values()
    table = table.with_column(time, moments)
    rows = table.rows
    if not people:
        table = summable(table, keys[:2], [value], "cases", options)
    kept = np.isin(rows, table.rows)
    return _spread(table, keys, value, counts[kept], index, moments[kept], options)


def _in_one_spelling(table: Grid, key: int, value: int) -> Grid:
    """Join an id that some rows spell differently, unless both spellings have the same rows."""
    if not (spellings := fullest_spellings(labels_of(table, key))):
        return table
    ids = table.select(key).map(lambda word: spellings.get(word, word), object)[:, 0]
    joined = table.with_column(key, ids)
    labels = [at for at in range(table.width) if at != value and holds(table, at) not in NUMBERS]
    if joined.kinds([key, *labels]) < table.kinds([key, *labels]):
        return table
    report_respelt(spellings, table.log.name)
    return joined


def _spread(
    table: Grid,
    keys: list[int],
    value: int,
    counts: np.ndarray,
    index: pd.Index,
    moments: np.ndarray,
    options: Options,
) -> pd.DataFrame:
    """A row for each time and a column for each region."""
    regions, cells = table.groups(keys[:1]), table.groups(keys[:2])
    labels = table.take(np.unique(regions, return_index=True)[1])
    first = np.unique(cells, return_index=True)[1]
    columns = pd.Index(labels.column(keys[0]), dtype=str)
    limits.check_cells(len(index), len(columns), table.codes.size * 100)

    def frame(amounts: np.ndarray | float) -> pd.DataFrame:
        spread = np.full((len(index), len(columns)), np.nan)
        spread[moments[first], regions[first]] = amounts
        return pd.DataFrame(spread, index, columns).iloc[np.unique(moments)]

    cases = frame(added_up(table.select(value), counts, cells)[:, 0])
    listed = frame(1.0).notna()
    if options.get("absent") == "zero":
        cases = absences.zero_where_absent(cases, listed, options)
    elif "absent" not in options and len(keys) == 2 and absences.has_holes(listed):
        for at in possible_counts(table, [*keys, value]):
            totals = frame(np.bincount(cells, rough_numbers(table.select(at))[:, 0]))
            if (filled := absences.zeros_shown_by(totals, cases, listed)) is not None:
                table.log.note(
                    f"days without a row are zeros, as column {table.header[at]!r} shows"
                )
                cases = filled
                break
        else:
            absences.advise_on_holes(cases, listed, table.log)
    others = [at for at in range(table.width) if at not in (*keys, value)]
    return without_subtotals(cases, table, options, labels.select(*others))


def _as_counts(table: Grid, key: int, time: int, options: Options) -> tuple[Grid, int]:
    """A line list, with a column of ones."""
    dates = [at for at in range(table.width) if holds(table, at) is Holds.DATES]
    if "time" not in options and any(table.splits([time], at) for at in dates):
        names = listing(table.header[at] for at in dates)
        raise table.log.error(
            f"each row is a case, with several dates ({names}); "
            f"pick the one to count by, as with {advice(table, 'time', time)}"
        )
    table.log.warn(f"counted each of {counted(len(table), 'row')} as one case")
    placeless = split_by(table, key) in (Split.AGES, Split.SEXES, Split.MEASURE)
    if "region" not in options and (placeless or numbers_cases(table, key, time)):
        table.log.warn("found no regions, so all cases are one series; `region` names a column")
        key, table = table.width, table.with_new_column("region", "cases")
    return table.with_new_column("cases", "1"), key


def _times(table: Grid, time: int, options: Options) -> pd.Index:
    """A daily file's name settles a date that the file leaves ambiguous."""
    cells = table.with_context().select(time)
    if (day := options.get("day_of_file")) is None or table.variety(time) > 1:
        return read_times(cells, options)
    index = read_times(trial := cells.on_trial(), options)
    return pd.DatetimeIndex([day] * len(table), name="date") if trial.log.problems else index


DATED = Layout("long table", _find_dated, _read_dated)
UNDATED = Layout("daily file, dated by its name", _find_undated, _read_undated, guess=True)
