"""From the [observed] tables to series on the scenario's days, in the network's order."""

import datetime
from contextlib import nullcontext

import numpy as np
import pandas as pd

from pendler.problem.measures import find_measure
from pendler.problem.problem import Strata
from pendler.problem.series import Series
from pendler.readers.cumulative import new_counts
from pendler.readers.ids import match_ids
from pendler.scenarios.loading import Tables
from pendler.scenarios.observed import Observed
from pendler.scenarios.observed_weekday import weekday_factors, weekday_weights
from pendler.scenarios.quantities import Axes
from pendler.scenarios.section import day_numbers
from pendler.values.errors import InputError, listing, located, warn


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
    if measure.compartments and (table.window != 1 or table.weekday):
        raise InputError(
            f"window and weekday are for counts of events, but {measure.name} is the people in a "
            'compartment; for new cases, use measure = "infections"'
        )
    rows, is_total = _by_region(table._rows(scenario.start), axes.ids)
    days = day_numbers(rows.index, scenario.start)
    if measure.transitions and table.cumulative:
        values, begins = _increments(rows, days, table)
    else:
        values = rows.to_numpy(dtype=float, copy=True)
        begins = np.broadcast_to(
            (days - table.window * bool(measure.transitions))[:, None], rows.shape
        )
    if table.falling != "keep" and (negative := values < 0).any():
        time, place = np.argwhere(negative)[0]
        warn(
            f"[observed]: left out {negative.sum():,} negative values, the first for "
            f"{rows.columns[place]} on day {days[time]:g}"
        )
        values[negative] = np.nan

    with located("reporting"):
        reporting = axes.field("reporting", table.reporting)
        if (reporting.values <= 0).any() or reporting.values.shape[2] > 1:
            raise InputError(
                "must be above 0, and cannot differ by group: give each its own series"
            )
        if is_total and reporting.values.shape[3] > 1:
            raise InputError("cannot differ by region for a total over all regions")
    weekday = _weekday(table, scenario.start, days, begins, values, scenario.days)
    name = measure.name + (f" ({table.group})" if table.group else "")
    name += f" {len(earlier) + 1}" if any(each.name == name for each in earlier) else ""
    lags, shares = _lags(table.delay)
    return Series(
        name=name,
        measure=measure,
        group=group,
        is_total=is_total,
        days=days,
        begins=begins,
        values=values,
        people=_people(scenario.network.population, strata, table.per, group, is_total),
        per=table.per,
        weight=table.weight,
        reporting=reporting,
        weekday=weekday,
        weekday_weights=weekday_weights(weekday, scenario.start, begins, days),
        lags=lags,
        lag_shares=shares,
    )


def _by_region(rows: pd.DataFrame, ids: pd.Index) -> tuple[pd.DataFrame, bool]:
    """A column for each region, or else one for their total."""
    if rows.columns.equals(ids) or rows.shape[1] == len(ids) == 1:
        return rows, False
    source = listing(rows.attrs.get("sources", ())) or "[observed]"
    matched = match_ids(rows.columns, ids, source=source)
    if not matched and len(ids) == 1:
        raise InputError(f"{source} has several series; name one as `column`: {listing(rows, 20)}")
    if not matched and rows.shape[1] == 1:
        warn(f"{source}: {rows.columns[0]!r} is no region, so it is taken as the total of all")
        return rows, True
    if not matched:
        raise InputError(
            f"no column of {source} ({listing(rows, 3)}) is a region of the network "
            f"({listing(ids, 3)}); for a total over all regions, name one as `column`"
        )
    known = rows[list(matched)].rename(columns=matched)
    for region in known.columns[known.columns.duplicated()][:1]:
        raise InputError(f"{source} has two series for region {region}")
    if others := [name for name in rows.columns if name not in matched]:
        warn(f"{source}: left out the series of {listing(others)}, which the network does not have")
    if absent := list(ids.difference(known.columns, sort=False)):
        warn(f"{source} has no series for {listing(absent)}")
    return known.reindex(columns=ids), False


def _increments(totals: pd.DataFrame, days: np.ndarray, table: Observed) -> tuple[np.ndarray, ...]:
    """What each total adds to the last one given, and the day of that one."""
    given = totals.notna().to_numpy()
    carried = totals.ffill()
    steps = carried.diff()
    counts = new_counts(carried, falling=table.falling or "missing").fillna(steps.where(steps >= 0))
    latest = np.maximum.accumulate(np.where(given, days[:, None], -np.inf))
    begins = np.vstack([latest[:1], latest[:-1]])
    return np.where(given, counts, np.nan), np.where(np.isfinite(begins), begins, days[:, None])


def _weekday(
    table: Observed,
    start: datetime.date | None,
    days: np.ndarray,
    begins: np.ndarray,
    values: np.ndarray,
    last_day: float,
) -> np.ndarray | None:
    if table.weekday is False:
        return None
    if table.weekday is not True:
        if not any(table.weekday):
            raise InputError("weekday: the factors are all zero")
        return np.array(table.weekday) / np.mean(table.weekday)
    daily = np.where(days[:, None] - begins == 1, values, np.nan)
    within = (days >= 0) & (days <= max(last_day, 28)) & (days % 1 == 0)
    with located("weekday"):
        return weekday_factors(days[within], daily[within], start)


def _lags(delay: float | tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(delay, tuple):
        return np.array([delay]), np.ones(1)
    lags = np.flatnonzero(delay)
    return lags.astype(float), np.array(delay)[lags] / sum(delay)


def _people(
    residents: np.ndarray, strata: Strata, per: float, group: int | None, is_total: bool
) -> np.ndarray:
    residents = residents if group is None else strata.population[group]
    residents = residents.sum(keepdims=True) if is_total else residents
    return residents / per if per else np.ones(len(residents))
