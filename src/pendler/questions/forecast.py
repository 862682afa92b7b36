"""The verb `forecast`."""

import datetime
from typing import Annotated, Any

import numpy as np
import pandas as pd
import pydantic

from pendler.questions.forecasting.counts import Counts
from pendler.questions.forecasting.knowledge import known_on
from pendler.questions.forecasting.method import Prediction, predict
from pendler.results.base import Result, Table, dates_of, day_in_words, day_index, readable
from pendler.scenarios.scenario import Scenario, as_scenario
from pendler.scenarios.section import Count, day_number, parse_as, parse_day
from pendler.values.errors import InputError, collect_warnings, located

Origin = str | float | datetime.date

_WEEKS_KEPT = 12


def forecast(scenario: Scenario, origin: Origin | None = None, *, weeks: int = 2) -> "Forecast":
    """Forecast the weekly counts of each region from the observations up to `origin`.

    Parameters
    ----------
    scenario
        With [observed]. It needs neither [fit] nor [initial], and its `days` do not matter.
    origin
        A date or a day number: the last day that is known. By default, the last observation.
    weeks
        How many weeks ahead.
    """
    counts, weeks = Counts.of(as_scenario(scenario)), as_weeks(weeks)
    day = counts.known_days.max(initial=0) if origin is None else as_origin(scenario, origin)
    with collect_warnings() as warnings:
        known = known_on(scenario, day)
        prediction = predict(known, day, weeks, {})
    return Forecast(scenario, day, prediction, (*known.warnings, *warnings))


class Forecast(Result):
    """Counts as they will be reported, in people, even if the observations were rates.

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
    ) -> None:
        self.scenario, self.warnings = scenario, tuple(dict.fromkeys(warnings))
        self._day, self._prediction = day, prediction

    @property
    def forecasts(self) -> pd.DataFrame:
        """A row for each region and week: origin, region, week, median, q05, q25, q75, q95."""
        return forecast_table(self.scenario, self._day, self._prediction)

    @property
    def totals(self) -> pd.DataFrame:
        """All regions together, by week: a forecast of its own, and no sum of medians."""
        return self._prediction.total.copy()

    @property
    def summary(self) -> dict[str, Any]:
        """The origin, last week's total, its growth a week as a share, and the totals to come."""
        origin = origin_labels(self.scenario, [self._day])[0]
        return {
            "origin": origin.date() if self.scenario.start else origin,
            "last_week": float(self._prediction.past.iloc[-1].to_numpy().sum()),
            "weekly_growth": float(np.expm1(self._prediction.growth)),
            "totals": self.totals.reset_index().to_dict("records"),
        }

    @property
    def finding(self) -> str:
        """The total to expect in the first week and in the last."""
        totals, regions = self.totals, len(self.scenario.network)
        weeks = " and ".join(
            f"{readable(row['median'])} in week {week} "
            f"(90%: {readable(row['q05'])} to {readable(row['q95'])})"
            for week, row in totals.loc[totals.index[[0, -1]].unique()].iterrows()
        )
        return (
            f"After a count of {readable(self.summary['last_week'])} in the week to "
            f"{day_in_words(self.scenario, self._day)}, expect {weeks}"
            f"{f', in all {regions:,} regions together' * (regions > 1)}."
        )

    def _overview(self) -> pd.DataFrame:
        table = self.forecasts.drop(columns="origin").set_index("region")
        table = table.loc[table.query("week == 1")["median"].nlargest(4).index]
        names = self.scenario.network.regions["name"].reindex(table.index)
        table.insert(0, "name", names.to_numpy())
        return table if (names.fillna("") != table.index).all() else table.drop(columns="name")

    def _tables(self) -> dict[str, Table]:
        return {"forecasts": self.forecasts, "totals": self.totals, "weeks": self._weeks()}

    def _weeks(self) -> pd.DataFrame:
        """The last weeks' counts, with gaps filled, by the day on which each ends."""
        past = self._prediction.past.tail(_WEEKS_KEPT)
        past = past.set_axis(day_index(past.index.to_numpy()))
        table = past.stack().rename("count").reset_index()
        if self.scenario.start:
            table.insert(1, "date", np.array(dates_of(self.scenario, table["day"])))
        return table


def forecast_table(scenario: Scenario, day: float, prediction: Prediction) -> pd.DataFrame:
    weeks, places = prediction.total.index, prediction.places
    return pd.DataFrame(
        {
            "origin": origin_labels(scenario, [day]).repeat(len(places) * len(weeks)),
            "region": places.repeat(len(weeks)),
            "week": np.tile(weeks, len(places)),
            **{name: values.T.ravel() for name, values in prediction.quantiles.items()},
        }
    )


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
