"""The verb `forecast`."""

import datetime
import os
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Annotated, Any

import numpy as np
import pandas as pd
import pydantic

from pendler.ensembles.bands import LEVELS
from pendler.questions.forecasting.counts import Counts
from pendler.questions.forecasting.knowledge import revised_on
from pendler.questions.forecasting.method import Prediction, predict
from pendler.questions.hubverse import HUB_LEVELS, Task, submission
from pendler.results.base import Result, Table, dates_of, day_in_words, day_index, day_name, roughly
from pendler.scenarios.scenario import Scenario, as_scenario
from pendler.scenarios.section import Count, Number, day_number, day_numbers, parse_as, parse_day
from pendler.values.errors import InputError, collect_warnings, located, warn

Origin = str | float | datetime.date

_WEEKS_KEPT = 12
_MOST_ROWS = 50_000_000  # of sample paths


def forecast(
    scenario: Scenario,
    origin: Origin | None = None,
    *,
    weeks: int = 2,
    quantiles: float | Iterable[float] | str | None = None,
    paths: int = 0,
) -> "Forecast":
    """Forecast the weekly counts of each region from the observations up to `origin`.

    Parameters
    ----------
    scenario
        With [observed]. It needs neither [fit] nor [initial], and its `days` do not matter.
    origin
        A date or a day number: the last day that is known. By default, the last observation.
    weeks
        How many weeks ahead.
    quantiles
        Levels between 0 and 1, beside the usual five; "hub" for the 23 of the CDC's hubs.
    paths
        How many sample paths to draw, with the seed of [ensemble].
    """
    counts, weeks, levels = Counts.of(as_scenario(scenario)), as_weeks(weeks), _levels(quantiles)
    with located("paths"):
        most = _MOST_ROWS // (weeks * len(counts.places))
        paths = paths and parse_as(Annotated[Count, pydantic.Field(le=most)], paths)
    with collect_warnings() as warnings:
        day = (
            last_observation(scenario, "origin") if origin is None else as_origin(scenario, origin)
        )
        known, revision = revised_on(scenario, day)
        prediction = predict(known, revision, day, weeks)
    return Forecast(scenario, day, prediction, (*scenario.warnings, *warnings), levels, paths)


class Forecast(Result):
    """Counts as they will be reported in the end, in people, even if the observations were rates.

    Week k is the seven days that end 7·k days after the origin. For a compartment, the count is
    of those who are in it on the week's last day.
    """

    _command = "forecast"

    def __init__(
        self,
        scenario: Scenario,
        day: float,
        prediction: Prediction,
        warnings: tuple[str, ...],
        levels: Iterable[float] = (),
        paths: int = 0,
    ) -> None:
        self.scenario, self.warnings = scenario, tuple(dict.fromkeys(warnings))
        self._day, self._prediction, self._asked, self._paths = day, prediction, [*levels], paths
        self._levels = LEVELS | {_name(q): q for q in self._asked if q not in LEVELS.values()}
        self._weeks_ahead = pd.RangeIndex(1, len(prediction.distribution.medians) + 1, name="week")
        self._attached: dict[str, str | Scenario] = {}

    @property
    def forecasts(self) -> pd.DataFrame:
        """A row for each region and week: origin, region, week, median, q05, q25, q75, q95.

        Further quantiles follow, named by their digits: q025 for 0.025, and q10 for 0.1.
        """
        return forecast_table(self.scenario, self._day, self._prediction, self._levels)

    @property
    def quantiles(self) -> pd.DataFrame:
        """Those asked for, one to a row: region, week, target_date, quantile and value."""
        levels = self._asked or sorted(LEVELS.values())
        return self._long("quantile", levels, self._prediction.quantiles(levels))

    @property
    def paths(self) -> pd.DataFrame:
        """Sample paths: region, week, target_date, path and value.

        The values of one path belong together, so they can be added up over regions and weeks.
        """
        values = self._prediction.paths(self._paths, self.scenario.ensemble.seed)
        return self._long("path", range(1, self._paths + 1), values)

    @property
    def totals(self) -> pd.DataFrame:
        """All regions together, by week: the quantiles of sums of paths, and no sum of medians."""
        return self._totals.copy()

    @property
    def target_dates(self) -> pd.Series:
        """The last day of each week: a date, or a day number if the scenario has no dates."""
        days = origin_labels(self.scenario, self._day + 7 * self._weeks_ahead)
        return pd.Series(days, self._weeks_ahead, name="target_date")

    @property
    def summary(self) -> dict[str, Any]:
        """The origin, last week's total, its growth a week as a share, and the totals to come.

        Also the members' `weights`, the `edition` that was used, and how many people of the last
        week are a `nowcast`.
        """
        prediction = self._prediction

        def plain(day: Any) -> Any:
            return day.date() if isinstance(day, pd.Timestamp) else day

        totals = self.totals.assign(target_date=[plain(day) for day in self.target_dates])
        return {
            "origin": plain(origin_labels(self.scenario, [self._day])[0]),
            "edition": plain(prediction.edition),
            "last_week": float(prediction.past.iloc[-1].to_numpy().sum()),
            "nowcast": prediction.nowcast,
            "weekly_growth": float(np.expm1(prediction.growth)),
            "weights": prediction.weights,
            "totals": totals.reset_index().to_dict("records"),
        }

    @property
    def finding(self) -> str:
        """The total to expect in the first week and in the last."""
        totals, regions, last = self.totals, len(self.scenario.network), self.summary["last_week"]
        start, added = self.scenario.start, self._prediction.nowcast
        weeks = " and ".join(
            f"{roughly(row['median'])} in the week to {day_name(self._day + 7 * week, start)} "
            f"(90%: {roughly(row['q05'])} to {roughly(row['q95'])})"
            for week, row in totals.loc[totals.index[[0, -1]].unique()].iterrows()
        )
        together = f", in {'both' if regions == 2 else f'all {regions:,}'} regions together"
        count = f"a count of {last:,.0f}"
        if abs(added) >= 0.5:
            count = f"a nowcast of {last:,.0f} ({last - added:,.0f} reported so far)"
        return (
            f"After {count}{self._filled_in()} in the week to "
            f"{day_name(self._prediction.past.index[-1], start)}, "
            f"expect {weeks}{together * (regions > 1)}."
        )

    def _filled_in(self) -> str:
        """Words to follow last week's total, if some of it was never counted."""
        prediction = self._prediction
        if not (people := round(prediction.past.iloc[-1][prediction.unseen].sum())):
            return ""
        return f" ({people:,} of it estimated, where counts are missing)"

    def to_hubverse(
        self,
        target: str | None = None,
        *,
        total: str | None = None,
        tasks: str | os.PathLike[str] | None = None,
    ) -> pd.DataFrame:
        """The rows of a submission to a forecast hub, with the sample paths if there are any.

        Parameters
        ----------
        target
            The hub's name for what was forecast, such as "wk inc flu hosp".
        total
            The hub's location for all regions together, such as "US". By default it has no rows.
        tasks
            The hub's tasks.json. It sets the quantiles, and rows that it does not allow are
            refused. Without it, the quantiles are those asked for, or the 23 of the CDC's hubs.
        """
        if not self.scenario.start:
            raise InputError("a hub's file needs dates; give the scenario a start")
        task = None if tasks is None else Task(tasks, target)
        if not (name := task.target if task else target):
            name = f"wk inc {Counts.of(self.scenario).measure.name}"
            warn(f"the hub's file calls its target {name!r}; give the hub's own name as `target`")
        levels = task.levels if task else self._asked or [*HUB_LEVELS]
        prediction, seed = self._prediction, self.scenario.ensemble.seed
        quantiles, paths = prediction.quantiles(levels), prediction.paths(self._paths, seed)
        if total:
            quantiles = np.dstack([quantiles, prediction.totals(levels, seed)])
            paths = np.dstack([paths, paths.sum(axis=2)])
        rows = [
            self._long("output_type_id", [f"{each:g}" for each in ids], values, total).assign(
                output_type=kind
            )
            for kind, ids, values in (
                ("quantile", levels, quantiles),
                ("sample", range(1, self._paths + 1), paths.round()),
            )
            if len(ids)
        ]
        table = submission(pd.concat(rows), name)
        if task:
            task.check(table)
        return table

    @cached_property
    def _totals(self) -> pd.DataFrame:
        totals = self._prediction.totals([*self._levels.values()], self.scenario.ensemble.seed)
        return pd.DataFrame(totals.T, self._weeks_ahead, list(self._levels))

    def _long(
        self, name: str, labels: Iterable[Any], values: np.ndarray, total: str | None = None
    ) -> pd.DataFrame:
        """From label × week × place."""
        places = [*self._prediction.places, *[total] * bool(total)]
        keys = [places, self._weeks_ahead, list(labels)]
        table = pd.MultiIndex.from_product(keys, names=["region", "week", name]).to_frame(
            index=False
        )
        table.insert(2, "target_date", table["week"].map(self.target_dates))
        return table.assign(value=values.T.ravel())

    def _overview(self) -> pd.DataFrame:
        table = self.forecasts.drop(columns="origin").set_index("region")
        table = table.loc[table.query("week == 1")["median"].nlargest(4).index]
        names = self.scenario.network.regions["name"].reindex(table.index)
        table.insert(0, "name", names.to_numpy())
        return table if (names.fillna("") != table.index).all() else table.drop(columns="name")

    def _tables(self) -> dict[str, Table]:
        tables = {"forecasts": self.forecasts, "quantiles": self.quantiles, "totals": self.totals}
        return {**tables, "weeks": self._weeks(), **({"paths": self.paths} if self._paths else {})}

    def _files(self) -> dict[str, str | Scenario]:
        return self._attached

    def _weeks(self) -> pd.DataFrame:
        """The last weeks' counts, with gaps filled and the nowcast, by their last days."""
        past = self._prediction.past.tail(_WEEKS_KEPT)
        past = past.set_axis(day_index(past.index.to_numpy()))
        table = past.stack().rename("count").reset_index()
        if self.scenario.start:
            table.insert(1, "date", np.array(dates_of(self.scenario, table["day"])))
        return table


def forecast_table(
    scenario: Scenario, day: float, prediction: Prediction, levels: Mapping[str, float] = LEVELS
) -> pd.DataFrame:
    quantiles, places = prediction.quantiles([*levels.values()]), prediction.places
    weeks = np.arange(1, quantiles.shape[1] + 1)
    return pd.DataFrame(
        {
            "origin": origin_labels(scenario, [day]).repeat(len(places) * len(weeks)),
            "region": places.repeat(len(weeks)),
            "week": np.tile(weeks, len(places)),
            **{name: values.T.ravel() for name, values in zip(levels, quantiles, strict=True)},
        }
    )


def last_observation(scenario: Scenario, option: str) -> float:
    """The default origin. If the scenario ends long before it, say that `option` sets another."""
    rows = scenario.observed[0]._rows(scenario.start).dropna(how="all")
    day = float(day_numbers(rows.index, scenario.start).max(initial=0))
    if day > scenario.days + 7:
        end = origin_labels(scenario, [scenario.days])[0]
        warn(
            f"the scenario ends on {day_in_words(scenario, scenario.days)}, but its observations "
            f"go on, and are taken up to {day_in_words(scenario, day)}; to forecast from its end, "
            f"give `{option}` as {end.date() if scenario.start else end}"
        )
    return day


def origin_labels(scenario: Scenario, days: Any) -> pd.Index:
    """Dates, if the scenario has any."""
    return dates_of(scenario, days) if scenario.start else day_index(np.array(days, dtype=float))


def as_origin(scenario: Scenario, origin: Origin) -> float:
    with located("origin"):
        day = day_number(parse_day(origin), scenario.start)
        if day < 0:
            raise InputError(f"{origin} is before the scenario's start, {scenario.start or 0}")
    return day


def as_weeks(weeks: object) -> int:
    with located("weeks"):
        return int(parse_as(Annotated[Count, pydantic.Field(le=26)], weeks))


def _levels(quantiles: float | Iterable[float] | str | None) -> list[float]:
    given: Any = () if quantiles is None else quantiles
    if isinstance(given, str):
        given = HUB_LEVELS if given == "hub" else given.split(",")
    given = given if isinstance(given, Iterable) else [given]
    with located("quantiles"):
        levels = sorted({round(parse_as(Number, level), 10) for level in given})
        if wrong := [level for level in levels if not 0 < level < 1]:
            raise InputError(f"levels lie between 0 and 1, such as 0.975, unlike {wrong[0]:g}")
    return levels


def _name(level: float) -> str:
    return "q" + f"{level:.10f}"[2:].rstrip("0").ljust(2, "0")
