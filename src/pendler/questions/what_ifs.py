"""What a model that is fitted to the recent counts says of measures that begin tomorrow.

Each measure is run for the same draws of the fit as the course without it. Its effect is the share
by which the new infections of the coming weeks differ within each pair, so that the doubt about
the level, which both have, cancels.
"""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pendler.fitting.result import Fit
from pendler.fitting.verb import fit
from pendler.questions.compare import compare
from pendler.questions.forecasting.knowledge import known_on
from pendler.results.base import rough_share
from pendler.scenarios.fit import contact_rate
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.scenarios.section import NotNegative, day_number, parse_as
from pendler.values.errors import InputError, listing, located, unheard, unknown
from pendler.values.progress import Progress

# Such as "contacts=0.8", or else by any name: one of those, or a [[changes]] table.
WhatIfs = str | Iterable[str] | Mapping[str, str | Mapping[str, Any]]

_RECENT = 56  # days that the fit looks back, where it need not begin on day 0
_PERIOD = 14  # days with one contact rate
_DRAWS = 128
_WORST_MISS = 0.25  # of the last period's total


def as_changes(scenario: Scenario, what_ifs: WhatIfs) -> dict[str, dict[str, Any]]:
    """By a name in words, each a [[changes]] table that may lack its `from`."""
    listed = [what_ifs] if isinstance(what_ifs, str) else what_ifs
    named = listed.items() if isinstance(listed, Mapping) else [("", each) for each in listed]
    changes = {}
    for name, given in named:
        with located(f"what-if {name or given}"):
            words, change = ("", given) if isinstance(given, Mapping) else _parsed(scenario, given)
            with unheard():
                scenario.replace(changes=[{"from": 0, **change}])
            changes[name or words or str(given)] = dict(change)
    return changes


def _parsed(scenario: Scenario, text: str) -> tuple[str, dict[str, Any]]:
    key, equals, value = (part.strip() for part in str(text).partition("="))
    if not equals:
        raise InputError("expected contacts=0.8, mobility=0.5, close=REGION or PARAMETER=VALUE")
    if key == "close":
        change = {"regions": [each.strip() for each in value.split(",")], "scale": {"mobility": 0}}
        with unheard():
            (closure,) = problem_of(scenario.replace(changes=[{"from": 0, **change}])).changes
        names = scenario.network.regions["name"][
            np.broadcast_to(closure.regions, len(scenario.network))
        ]
        return f"No commuting to or from {listing(names, 3)}", change
    number, parameters = parse_as(NotNegative, value), scenario.model.parameters
    if key in parameters:
        about = f" ({parameters[key].description})" * bool(parameters[key].description)
        return f"{key} = {number:g}{about}", {"set": {key: number}}
    if key not in ("contacts", "mobility"):
        raise unknown("what-if", key, ("contacts", "mobility", "close", *parameters))
    name, what, less = (key, "commuting", "less")
    if key == "contacts":
        name, what, less = contact_rate(scenario.model), key, "fewer"
    words = f"{rough_share(abs(number - 1))} {less if number < 1 else 'more'} {what}"
    return words if number else f"No {what}", {"scale": {name: number}}


def recent_fit(
    scenario: Scenario, origin: float, threads: int | None, progress: Progress | None
) -> Fit:
    """By the scenario's [fit] table, or else with a contact rate for each region and fortnight."""
    with unheard():  # how the counts were read has been said
        known = _to_fit(known_on(scenario, origin), origin)
    found = fit(known, threads=threads, progress=progress)
    if found.cancelled:
        raise KeyboardInterrupt
    rows = found.residuals
    last = rows[(rows["series"] == rows["series"].iloc[0]) & (rows["day"] > known.days - _PERIOD)]
    observed, predicted = last["observed"].sum(), last["predicted"].sum()
    if not abs(predicted - observed) <= _WORST_MISS * observed:
        raise InputError(
            f"the fitted model gives {predicted:,.0f} for the last {_PERIOD} days, where "
            f"{observed:,.0f} were observed"
        )
    return found


def _to_fit(known: Scenario, origin: float) -> Scenario:
    if not (known.fit and known.fit.free):
        known = _begun_later(known, int(origin - _RECENT))
        by_region = len(known.network) > 1 and not problem_of(known).observed[0].is_total
        every = known.days / max(1, round(known.days / _PERIOD))
        free = {"by": ["region"] * by_region, "every": every}
        known = known.replace(fit={"free": {contact_rate(known.model): free}})
    return known


def _begun_later(scenario: Scenario, skipped: int) -> Scenario:
    """From the counts on that day, unless something that is tied to day 0 would be lost."""
    problem, start = problem_of(scenario), scenario.start
    tied = [
        scenario.initial and scenario.initial != "observed",
        scenario.imports or scenario.triggers or scenario.model._reads_time,
        scenario.mobility.series is not None or scenario.mobility.matrices,
        any(len(each.days) > 1 for each in problem.fields.values()),
        any(len(each.reporting.days) > 1 for each in problem.observed),
        any(
            each.start or each.until or each.file.index.dtype.kind != "M"
            for each in scenario.observed
        ),
    ]
    if start is None or skipped <= 0 or any(tied):
        return scenario
    changes = [
        each._given() | {"from": max(at.start - skipped, 0), "until": until}
        for each, at in zip(scenario.changes, problem.changes, strict=True)
        if (until := None if each.until is None else at.until - skipped) is None or until > 0
    ]
    later = start + datetime.timedelta(days=skipped)
    return scenario.replace(start=later, days=scenario.days - skipped, changes=changes)


def effects(
    fitted: Fit,
    changes: Mapping[str, Mapping[str, Any] | None],
    days: float,
    threads: int | None,
    progress: Progress | None,
) -> pd.DataFrame:
    """By name: the `change` in these days' new infections as a share, from `q05` to `q95`.

    None in place of a change leaves out those that the scenario has planned.
    """
    origin = fitted.fitted.days
    with unheard():
        base = fitted.fitted.replace(
            days=origin + days, output={"measures": ["infections"]}, ensemble={"members": _DRAWS}
        )
    begun = [each for each in base.changes if day_number(each.start, base.start) < origin]
    variants: dict[str, Any] = {"so far": {"days": origin}}
    for number, change in enumerate(changes.values()):
        own = begun if change is None else [*base.changes, {"from": origin, **change}]
        variants[str(number)] = {"changes": own}
    with unheard():
        runs: Any = compare(base, variants, draws=fitted, threads=threads, progress=progress).runs
    usual, so_far, *others = (run.members["infections"].to_numpy() for run in runs.values())
    shares = (np.array(others) - usual) / (usual - so_far).clip(1e-300)
    quantiles = np.quantile(shares, [0.5, 0.05, 0.95], axis=1).T
    return pd.DataFrame(quantiles, pd.Index(changes, name="what_if"), ["change", "q05", "q95"])
