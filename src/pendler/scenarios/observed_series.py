"""From the [observed] tables to series on the scenario's days, in the network's order."""

import datetime
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd

from pendler.problem.measures import find_measure
from pendler.problem.problem import Strata
from pendler.problem.series import Series
from pendler.readers.cumulative import new_counts
from pendler.readers.gazetteer import Gazetteer
from pendler.readers.log import counted
from pendler.readers.observations import by_region
from pendler.readers.series import when
from pendler.scenarios.loading import Tables
from pendler.scenarios.observed import Observed
from pendler.scenarios.observed_delay import lags_of
from pendler.scenarios.observed_habits import Counts, keeps_to_weekdays
from pendler.scenarios.observed_weekday import declared_rhythm, first_weekday, plain_rhythm
from pendler.scenarios.quantities import Axes
from pendler.scenarios.section import day_number, day_numbers
from pendler.values.errors import InputError, located, warn


def lay_out_series(tables: Tables, axes: Axes, strata: Strata) -> tuple[Series, ...]:
    """Every observed series, checked against the model and the network."""
    found: list[Series] = []
    for number, table in enumerate(tables.observed, 1):
        with located(f"entry {number}") if len(tables.observed) > 1 else nullcontext():
            found.append(_series(tables, axes, strata, table, found))
    return tuple(found)


def _series(
    scenario: Tables, axes: Axes, strata: Strata, table: Observed, earlier: list[Series]
) -> Series:
    measure = find_measure(scenario.model, table.measure)
    group = None if table.group is None else axes.group(table.group)
    if measure.compartments and (table.window != 1 or table.weekday or table.accumulate):
        raise InputError(
            f"window, accumulate and weekday are for counts of events, but {measure.name} is the "
            'people in a compartment; for new cases, use measure = "infections"'
        )
    rows, is_total = by_region(table._rows(scenario.start), Gazetteer.of(scenario.network))
    days = day_numbers(rows.index, scenario.start)
    if measure.transitions and table.cumulative:
        values, begins = _increments(rows, days, table)
    else:
        values = rows.to_numpy(dtype=float, copy=True)
        window = _window(table, scenario.start) if measure.transitions else 0
        begins = np.broadcast_to((days - window)[:, None], rows.shape)

    with located("reporting"):
        reporting = axes.field("reporting", table.reporting)
        if (reporting.values <= 0).any() or reporting.values.shape[2] > 1:
            raise InputError(
                "must be above 0, and cannot differ by group: give each its own series"
            )
        if is_total and reporting.values.shape[3] > 1:
            raise InputError("cannot differ by region for a total over all regions")
    name = measure.name + (f" ({table.group})" if table.group else "")
    name += f" {len(earlier) + 1}" if any(each.name == name for each in earlier) else ""
    lags, shares = lags_of(table.delay)
    series = Series(
        name=name,
        measure=measure,
        group=group,
        is_total=is_total,
        days=days,
        begins=begins,
        values=values,
        completeness=_completeness(table, rows.index, bool(measure.transitions)),
        people=_people(scenario.network.population, strata, table.per, group, is_total),
        per=table.per,
        weight=table.weight,
        reporting=reporting,
        weekday=None,
        first_weekday=first_weekday(scenario.start),
        lags=lags,
        lag_shares=shares,
    )
    series = _tidied(series, table, rows, scenario)
    return replace(
        series,
        weekday=declared_rhythm(table, series, scenario.days),
        plain_rhythm=plain_rhythm(table, series, scenario.days),
    )


def _window(table: Observed, start: datetime.date | None) -> float:
    """The days that a count covers: as given, or else the regular spacing of the file's rows."""
    days = day_numbers(table.file.index, start)
    steps = np.diff(days).round(6)
    if not len(steps):
        return table.window
    step = float(steps.min())
    if table._has_window:
        if step > table.window and table.accumulate is None:
            warn(
                f"[observed]: the rows are {step:g} or more days apart, but window = "
                f"{table.window:g}; if each count covers all days since the last, drop `window`"
            )
        return table.window
    multiples = steps / step
    is_regular = np.allclose(multiples, multiples.round(), atol=1e-3)
    if is_regular and np.mean(multiples < 1.5) >= 0.25:
        if step != 1:
            warn(
                f"[observed]: the rows are {step:g} days apart, so each count is taken to cover "
                f"the {step:g} days up to its own; say otherwise with `window`"
            )
        return step
    if table.accumulate:
        return float(np.median(steps))
    if table.accumulate is False or keeps_to_weekdays(days, np.ones((len(days), 1))).item():
        return 1
    raise InputError(
        f"the rows are {step:g} to {steps.max():g} days apart, so it is not clear which days a "
        "count covers; give accumulate = true for all days since the row before, or else the "
        "days that each covers, such as window = 1"
    )


def _completeness(table: Observed, times: pd.Index, counts_events: bool) -> np.ndarray:
    """`incomplete` is of the file's last rows, whether or not `until` keeps them."""
    shares = np.ones(len(table.file))
    if isinstance(table.incomplete, tuple):
        if table.cumulative or not counts_events:
            raise InputError("`incomplete` is for new counts, not for totals or a compartment")
        last = table.incomplete[-len(shares) :]
        shares[-len(last) :] = last
    return shares[table.file.index.get_indexer(times)]


def _tidied(series: Series, table: Observed, rows: pd.DataFrame, scenario: Tables) -> Series:
    """With the habits of reporting seen to, and no negative value unless those are to be kept."""

    def where(row: int, place: int | None) -> str:
        if place is None or rows.shape[1] == 1:
            return f"on {when(rows.index[row])}"
        name = scenario.network.regions["name"].get(rows.columns[place], rows.columns[place])
        return f"in {name} on {when(rows.index[row])}"

    days, values, begins = series.days, series.values, series.begins
    overlap = (begins[1:] < days[:-1, None] - 1e-6).any() and not table.cumulative
    if series.counts_events and (table.accumulate or not overlap):
        counts = Counts(days, begins.copy(), values * series.people, where)
        if table.accumulate:
            counts.accumulate()
        if scenario.network.population.max() > 1 and table.falling != "keep":
            _see_to_habits(counts, series, table, scenario)
        is_same = counts.people == values * series.people
        values = np.where(is_same, values, counts.people / series.people.clip(1e-300))
        begins = counts.begins
    if table.falling != "keep" and (negative := values < 0).any():
        warn(
            f"[observed]: left out {counted(negative.sum(), 'negative value')} with no count "
            f"nearby to correct, the first {where(*np.argwhere(negative)[0])}"
        )
        values = np.where(negative, np.nan, values)
    values = np.where(series.completeness[:, None] > 0, values, np.nan)
    return replace(series, values=values, begins=begins)


def _see_to_habits(counts: Counts, series: Series, table: Observed, scenario: Tables) -> None:
    """What the table declares is not looked for. Rows that it calls incomplete stay as they are."""
    whole = np.append(series.completeness < 1, True).argmax()
    counts = Counts(counts.days[:whole], counts.begins[:whole], counts.people[:whole], counts.where)
    if not whole:
        return
    looks_for_batches = table.accumulate is not False and not table.weekday
    if looks_for_batches and not table.accumulate:
        counts.join_batches(by_weekdays=not table._has_window)
    counts.net_corrections()
    if looks_for_batches:
        counts.join_zeros()
        counts.spread_backlogs()
    counts.tell(scenario.days)
    last = day_numbers(table.file.index[-1:], scenario.start).item()
    changes = [day_number(change.start, scenario.start) for change in scenario.changes]
    is_explained = any(last - 7 <= day < last for day in changes)
    if table.incomplete is None and series.days[-1] == last and not is_explained:
        counts.drop_incomplete_end(series.factor(counts.begins, counts.days)[0])


def _increments(totals: pd.DataFrame, days: np.ndarray, table: Observed) -> tuple[np.ndarray, ...]:
    """What each total adds to the last one given, and the day of that one."""
    given = totals.notna().to_numpy()
    carried = totals.ffill()
    steps = carried.diff()
    counts = steps
    if table.falling:
        counts = new_counts(carried, falling=table.falling).fillna(steps.where(steps >= 0))
    latest = np.maximum.accumulate(np.where(given, days[:, None], -np.inf))
    begins = np.vstack([latest[:1], latest[:-1]])
    return np.where(given, counts, np.nan), np.where(np.isfinite(begins), begins, days[:, None])


def _people(
    residents: np.ndarray, strata: Strata, per: float, group: int | None, is_total: bool
) -> np.ndarray:
    residents = residents if group is None else strata.population[group]
    residents = residents.sum(keepdims=True) if is_total else residents
    return residents / per if per else np.ones(len(residents))
