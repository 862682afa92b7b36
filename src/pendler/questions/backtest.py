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
from pendler.questions.forecast import Origin, as_origin, as_weeks, forecast_table
from pendler.questions.forecasting.counts import Counts
from pendler.questions.forecasting.knowledge import known_on
from pendler.questions.forecasting.method import Prediction, predict
from pendler.questions.forecasting.outlook import Memory
from pendler.questions.variants import Variants, has_commuters, with_variants
from pendler.results.base import day_in_words
from pendler.scenarios.scenario import Scenario, as_scenario
from pendler.scenarios.section import Count, parse_as
from pendler.values.errors import InputError, collect_warnings, located, warn
from pendler.values.progress import Progress, reporting

_USUAL_ORIGINS = 12
_MOST_ORIGINS = 10_000


def backtest(
    scenario: Scenario,
    origins: Origin | Iterable[Origin] | None = None,
    *,
    weeks: int = 2,
    variants: Variants | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | bool | None = None,
) -> Backtest:
    """Forecast from each origin as `forecast` would have then, and score against what followed.

    Parameters
    ----------
    origins
        Dates or day numbers, or "FIRST:LAST:DAYS". By default, the last twelve weeks that can be
        scored.
    weeks
        How many weeks ahead.
    variants
        Others to score beside the scenario, as in `compare`. By default "none" and "shuffled", if
        anyone commutes; [] for no others.
    threads, client, progress
        As in `sweep`.
    """
    counts, weeks = Counts.of(as_scenario(scenario)), as_weeks(weeks)
    with collect_warnings(scenario.warnings) as warnings, reporting(progress) as progress:
        days = _usual_origins(counts, weeks) if origins is None else _origins(scenario, origins)
        observed = {d: [counts.week(d + 7 * k) for k in range(1, weeks + 1)] for d in days}
        if np.isnan(list(observed.values())).all():
            raise InputError(
                "no week after an origin was observed in full, so there is nothing to score. The "
                f"observations end on {day_in_words(scenario, counts.ends[-1])}; if they are "
                "weekly, they need window = 7 and origins on their own dates"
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
        shared = _Shared(scenarios, weeks, {name: {} for name in scenarios})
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
    return Backtest(scenario, pd.concat(tables, ignore_index=True), warnings)


@dataclass(frozen=True, eq=False)
class _Shared:
    scenarios: Mapping[str, Scenario]
    weeks: int
    memories: Mapping[str, Memory]  # neighbouring origins learn from the same earlier runs


def _predict(shared: _Shared, task: tuple[str, float]) -> Prediction:
    name, day = task
    return predict(known_on(shared.scenarios[name], day), day, shared.weeks, shared.memories[name])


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
