"""The verb `briefing`: a forecast, its track record and a few what-ifs, for one page.

A place's trend is read off its forecast. It is "very likely rising" where the 5% quantile of next
week's count is above last week's count, and "likely rising" where the 25% quantile is.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from pendler.analysis.result import analyse
from pendler.fitting.result import Fit
from pendler.questions.backtest import backtest
from pendler.questions.forecast import Forecast, Origin, forecast
from pendler.questions.forecasting.knowledge import known_on
from pendler.questions.measures import WhatIfs, as_measures, effects, recent_fit
from pendler.questions.variants import has_commuters
from pendler.questions.what_if import WhatIf
from pendler.results.base import Result, Table, day_name, readable, roughly
from pendler.results.mobility import remote_contacts
from pendler.scenarios.scenario import Scenario, as_scenario, problem_of
from pendler.scenarios.section import day_number, parse_day
from pendler.values.errors import InputError, collect_warnings, unheard, warn
from pendler.values.progress import Progress, reporting

TRENDS = (
    "very likely falling",
    "likely falling",
    "no clear trend",
    "likely rising",
    "very likely rising",
)
NO_COMMUTING, NO_PLANS = "No commuting", "Without the measures already planned"
ISOLATION = "No commuting, and no contacts by day instead"
_PAST_ORIGINS = 6


def briefing(
    scenario: Scenario,
    origin: Origin | None = None,
    *,
    weeks: int = 3,
    what_if: WhatIfs = (),
    threads: int | None = None,
    progress: Progress | bool | None = None,
) -> "Briefing":
    """Sum up the counts and their forecast for someone who is no modeller.

    `pendler.save` writes the page, briefing.html.

    Parameters
    ----------
    scenario
        With [observed].
    origin, weeks
        As in `forecast`.
    what_if
        Measures that begin after the origin: "contacts=0.8" and "mobility=0.5" are factors,
        and the other forms of `compare` hold too, such as "close=REGION" and "beta*=0.7 from DATE
        in REGION". Or a dict of those by name.
    threads, progress
        As in `fit`.
    """
    changes: dict[str, Any] = as_measures(as_scenario(scenario), what_if)

    def part(first: float, last: float, name: str) -> Progress:
        def report(share: float, _: str) -> None:
            if bar:
                bar(first + share * (last - first), name)

        report(0, "")
        return report

    with collect_warnings() as warnings, reporting(progress) as bar:
        part(0, 0.1, "forecasting")
        found = Briefing(forecast(scenario, origin, weeks=weeks))
        with found._leaving_out("track record"), unheard():
            found._look_back(threads, part(0.1, 0.5, "scoring past forecasts"))
        if any(each.start >= found._day for each in problem_of(scenario).changes):
            changes[NO_PLANS] = None
        if commutes := has_commuters(scenario) and scenario.mobility.coupling != "none":
            changes.setdefault(NO_COMMUTING, WhatIf.parse("mobility*=0"))
            problem = problem_of(scenario)
            if scenario.mobility.coupling != "net-flow" and remote_contacts(problem).any():
                remote = problem.setting("remote_contacts")
                changes[ISOLATION] = WhatIf.parse(f"mobility*=0 and {remote}*=0")
        with found._leaving_out("what-ifs"):
            if changes:
                fit = recent_fit(scenario, found._day, threads, part(0.5, 0.8, "fitting"))
                days = 7 * len(found.forecast.totals)
                found.what_ifs = effects(fit, changes, days, threads, part(0.8, 1, "what-ifs"))
                found.fit = fit
        if commutes and found.fit:
            with found._leaving_out("sources"):
                found._trace(found.fit)
    found.warnings = tuple(dict.fromkeys([*found.forecast.warnings, *warnings]))
    return found


class Briefing(Result):
    """What the page says, as tables.

    Attributes
    ----------
    forecast
        The Forecast.
    regions
        By region, of those with counts: `last_week`, next week's `median`, `q05` and `q95`,
        its `trend` in words, and where people commute the `imported_share` of its infections in
        the fitted period.
    track_record
        Of the forecasts of next week from the weeks before: their `origins`, and the `coverage_90`
        and `relative_error` of a Backtest. None if there were too few weeks.
    what_ifs
        By name: the `change` in the new infections of the forecast's weeks, as a share, with its
        5% and 95% quantiles.
    fit
        The Fit behind the what-ifs, or None.
    left_out
        Why a part is missing, by its name.
    """

    _command, _page = "briefing", "briefing.html"

    def __init__(self, forecast: Forecast) -> None:
        self.forecast, self.scenario = forecast, forecast.scenario
        self.track_record: dict[str, float] | None = None
        self.what_ifs = pd.DataFrame(columns=["change", "q05", "q95"], dtype=float)
        self.fit: Fit | None = None
        self.left_out: dict[str, str] = {}
        self._imported_share: float | None = None
        self._day = day_number(parse_day(forecast.summary["origin"]), self.scenario.start)
        past = forecast._weeks()
        last = past[past["day"] == past["day"].max()].set_index("region")["count"]
        ahead = forecast.forecasts.query("week == 1").set_index("region")
        if len(unseen := forecast._prediction.unseen) < len(ahead):
            ahead = ahead.drop(unseen)  # without a count to start from, they have no trend
        table = ahead[["median", "q05", "q95"]].assign(last_week=last)
        self.regions = table.assign(trend=_trends(ahead, table["last_week"]))[
            ["last_week", "median", "q05", "q95", "trend"]
        ]

    @property
    def trend(self) -> str:
        """Of all regions together, such as "likely rising"."""
        return str(_trends(self.forecast.totals.head(1), self.forecast.summary["last_week"])[0])

    @property
    def summary(self) -> dict[str, Any]:
        """The forecast's summary, the trends, the track record and the what-ifs."""
        return {
            **self.forecast.summary,
            "trend": self.trend,
            "regions_by_trend": self.regions["trend"].value_counts().to_dict(),
            "track_record": self.track_record,
            "imported_share": self._imported_share,
            "what_ifs": self.what_ifs.to_dict("index"),
            "left_out": dict(self.left_out),
        }

    @property
    def finding(self) -> str:
        """The trend, last week's count and next week's."""
        week, last = self.forecast.totals.iloc[0], self.forecast.summary["last_week"]
        trend = "show no clear trend" if self.trend == TRENDS[2] else f"are {self.trend}"
        return (
            f"The counts {trend}. After {readable(round(last))}{self.forecast._filled_in()} in "
            f"the week to {day_name(self._day, self.scenario.start)}, expect about "
            f"{roughly(week['median'])} in the next, and with a chance of 9 in 10 between "
            f"{roughly(week['q05'])} and {roughly(week['q95'])}."
        )

    def _tables(self) -> dict[str, Table]:
        tables: dict[str, Table] = {"regions": self.regions, **self.forecast._tables()}
        return tables | ({"what_ifs": self.what_ifs} if len(self.what_ifs) else {})

    @contextmanager
    def _leaving_out(self, name: str) -> Iterator[None]:
        try:
            yield
        except InputError as reason:
            self.left_out[name] = str(reason)
            warn(f"the briefing has no {name}: {reason}")

    def _look_back(self, threads: int | None, progress: Progress) -> None:
        first = max(problem_of(self.scenario).observed[0].days[0], 0) + 21
        origins = [day for k in range(_PAST_ORIGINS, 0, -1) if (day := self._day - 7 * k) >= first]
        if not origins:
            raise InputError("it takes at least four weeks of counts")
        known = known_on(self.scenario, self._day)
        scored = backtest(known, origins, weeks=1, variants=[], threads=threads, progress=progress)
        scores = scored.scores.iloc[0][["coverage_90", "relative_error"]].astype(float)
        self.track_record = {"origins": len(origins), **scores}

    def _trace(self, fit: Fit) -> None:
        analysis = analyse(fit.fitted)
        with unheard():
            sources = analysis.sources
        if sources is None:
            raise InputError(analysis.left_out["sources"])
        infections = sources.set_index("region")["infections"]
        imported = infections * (sources["source"] != sources["region"]).to_numpy()
        if infections.sum() > 0:
            self._imported_share = float(imported.sum() / infections.sum())
            shares = imported.groupby("region").sum() / infections.groupby("region").sum()
            self.regions["imported_share"] = shares


def _trends(ahead: pd.DataFrame, last: Any) -> np.ndarray:
    above = sum((ahead[name] > last).astype(int) for name in ("q05", "q25"))
    below = sum((ahead[name] < last).astype(int) for name in ("q95", "q75"))
    return np.array(TRENDS)[2 + above - below]
