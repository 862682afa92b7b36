"""The verb `backtest`."""

import datetime
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pendler.ensembles.workers import spread
from pendler.questions.backtest_result import Backtest
from pendler.questions.forecast import Origin, as_origin, as_weeks, forecast_table, last_observation
from pendler.questions.forecasting.counts import Counts
from pendler.questions.forecasting.knowledge import revised_on
from pendler.questions.forecasting.method import Prediction, predict
from pendler.questions.hubverse import HubFiles, read_hub
from pendler.questions.variants import Variants, has_commuters, with_variants
from pendler.readers.gazetteer import Gazetteer
from pendler.results.base import day_in_words
from pendler.scenarios.scenario import Scenario, as_scenario
from pendler.scenarios.section import Count, day_numbers, parse_as
from pendler.values.errors import InputError, collect_warnings, listing, located, note, warn
from pendler.values.progress import Progress, reporting

_USUAL_ORIGINS = 12
_MOST_ORIGINS = 10_000


def backtest(
    scenario: Scenario,
    origins: Origin | Iterable[Origin] | None = None,
    *,
    weeks: int = 2,
    variants: Variants | None = None,
    hub: HubFiles | None = None,
    target: str | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | bool | None = None,
) -> Backtest:
    """Forecast from each origin as `forecast` would have then, and score against what followed.

    Parameters
    ----------
    origins
        Dates or day numbers, or "FIRST:LAST:DAYS". By default, the last twelve weeks that can be
        scored, or else those of the `hub`.
    weeks
        How many weeks ahead.
    variants
        Others to score beside the scenario, as in `compare`. By default "none" and "shuffled", if
        anyone commutes; [] for no others.
    hub, target
        Files or folders of a hub's model output to score beside Pendler's forecasts, and the name
        of the target, if they have several.
    threads, client, progress
        As in `sweep`.
    """
    counts, weeks = Counts.of(as_scenario(scenario)).only_complete(), as_weeks(weeks)
    with collect_warnings(scenario.warnings) as warnings, reporting(progress) as progress:
        theirs = None if hub is None else _hub_forecasts(scenario, counts, hub, target)
        if origins is not None:
            days = _origins(scenario, origins)
        elif theirs is not None:
            days = _hub_origins(scenario, counts, theirs)
        else:
            last_observation(scenario, "origins")
            days = _usual_origins(counts, weeks)
        observed = {d: [counts.week(d + 7 * k) for k in range(1, weeks + 1)] for d in days}
        if np.isnan(list(observed.values())).all():
            raise InputError(
                "no week after an origin was observed in full, so there is nothing to score. The "
                f"observations end on {day_in_words(scenario, counts.ends[-1])}; if they are "
                "weekly, origins must be on their own dates"
            )
        if late := [day for day in days if day >= counts.known_days[-1]]:
            warn(
                f"left out the origins from {day_in_words(scenario, late[0])} on, which no "
                "observation follows"
            )
            days = days[: -len(late)]
        if variants is None:
            moving = has_commuters(scenario) and scenario.mobility.coupling != "none"
            variants = ["none", "shuffled"] if moving else []
        scenarios = with_variants(scenario, variants)
        shared = _Shared(scenarios, weeks)
        tasks, tables = [(name, day) for name in scenarios for day in days], []
        with closing(spread(_predict, shared, tasks, threads=threads, client=client)) as found:
            for (name, day), prediction in zip(tasks, found, strict=True):
                table = forecast_table(scenario, day, prediction)
                places = counts.places.get_indexer(prediction.places)
                table["observed"] = np.array(observed[day])[:, places].T.ravel()
                table["last_week"] = prediction.past.iloc[-1].to_numpy().repeat(weeks)
                tables.append(table.assign(variant=name))
                if progress:
                    progress(len(tables) / len(tasks), f"{name}, {day_in_words(scenario, day)}")
    return Backtest(scenario, pd.concat(tables, ignore_index=True), warnings, theirs)


@dataclass(frozen=True, eq=False)
class _Shared:
    scenarios: Mapping[str, Scenario]
    weeks: int


def _predict(shared: _Shared, task: tuple[str, float]) -> Prediction:
    name, day = task
    return predict(*revised_on(shared.scenarios[name], day), day, shared.weeks)


def _hub_forecasts(
    scenario: Scenario, counts: Counts, files: HubFiles, target: str | None
) -> pd.DataFrame:
    """With the scenario's ids for the hub's locations, and without those that it lacks."""
    if not scenario.start:
        raise InputError("a hub's forecasts have dates; give the scenario a start")
    rows = read_hub(files, target)
    locations = pd.Index(rows["region"].unique())
    ids = Gazetteer.of(scenario.network).match(locations)
    if len(locations) == len(counts.places) == 1:
        ids = {locations[0]: counts.places[0]}
    if not (known := rows["region"].map(ids).isin(counts.places)).any():
        raise InputError(f"none of the hub's locations is forecast here: {listing(locations)}")
    if not known.all():
        note(f"left out the hub's locations {listing(rows['region'][~known].unique())}")
    return rows[known].assign(region=rows["region"].map(ids))


def _hub_origins(scenario: Scenario, counts: Counts, theirs: pd.DataFrame) -> list[float]:
    days = np.unique(day_numbers(pd.DatetimeIndex(theirs["origin"]), scenario.start))
    if not len(days := days[(days >= counts.known_days.min(initial=np.inf) + 7) & (days >= 0)]):
        raise InputError("every round of the hub is before the second week of observations")
    return days.tolist()


def _origins(scenario: Scenario, origins: Origin | Iterable[Origin]) -> list[float]:
    if isinstance(origins, str) and ":" in origins:
        with located("origins"):
            return _range(scenario, origins)
    if isinstance(origins, str | datetime.date) or not isinstance(origins, Iterable):
        return [as_origin(scenario, origins)]
    if not (days := sorted({as_origin(scenario, origin) for origin in origins})):
        raise InputError("origins is empty")
    return days


def _range(scenario: Scenario, text: str) -> list[float]:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) > 3:
        raise InputError(f"expected FIRST:LAST:DAYS, as in 2020-10-04:2020-12-27:14, not {text!r}")
    first, last = (as_origin(scenario, part) for part in parts[:2])
    with located("the days between them"):
        every = parse_as(Count, parts[2]) if len(parts) == 3 else 7
    if last < first:
        raise InputError(f"the last, {parts[1]}, is before the first, {parts[0]}")
    if (last - first) / every > _MOST_ORIGINS:
        raise InputError(f"that makes over {_MOST_ORIGINS:,} of them")
    return np.arange(first, last + 1e-9, every).tolist()


def _usual_origins(counts: Counts, weeks: int) -> list[float]:
    known = counts.known_days
    days = known.max(initial=0) - 7 * np.arange(weeks, weeks + _USUAL_ORIGINS)[::-1]
    if not len(days := days[(days >= known.min(initial=np.inf) + 7) & (days >= 0)]):
        raise InputError(
            f"a backtest needs observations over more than {weeks + 1} weeks: "
            f"one to start from, and {weeks} to score"
        )
    return days.tolist()
