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
from pendler.questions.outlook import check_outlook
from pendler.questions.what_if import WhatIf
from pendler.results.base import dates_of, day_name, rough_share
from pendler.scenarios.fit import contact_rate
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.scenarios.section import day_number, parse_day
from pendler.values.errors import InputError, listing, located, unheard
from pendler.values.progress import Progress

# Such as "contacts=0.8", or else a dict of those by any name.
WhatIfs = str | Iterable[str] | Mapping[str, str]

_RECENT = 56  # days that the fit looks back, where it need not begin on day 0
_PERIOD = 14  # days with one contact rate
_DRAWS = 128
_WORST_MISS = 0.25  # of the last period's total


def as_measures(scenario: Scenario, what_ifs: WhatIfs) -> dict[str, WhatIf]:
    """By a name in words. Each is tried on the scenario, so that a wrong one is refused now."""
    listed = [what_ifs] if isinstance(what_ifs, str) else what_ifs
    named = listed.items() if isinstance(listed, Mapping) else [("", each) for each in listed]
    measures = {}
    for name, text in named:
        with located(f"what-if {name or text}"), unheard():
            said = WhatIf.parse(str(text))
            settings = tuple(_as_factor(scenario, *each) for each in said.settings)
            measure = WhatIf(settings, said.scope | _dated(scenario, said.scope))
            bare = scenario.replace(observed=None, initial=None, fit=None, days=scenario.days + 999)
            tried = _begun(measure, 0).applied(bare)
            measures[name or _in_words(tried, measure) or text] = measure
    return measures


def _as_factor(scenario: Scenario, name: str, sign: str, value: str) -> tuple[str, str, str]:
    if name == "contacts" and name not in scenario.model.parameters:
        return contact_rate(scenario.model), "*=", value
    return name, "*=" if name == "mobility" else sign, value


def _dated(scenario: Scenario, scope: Mapping[str, str]) -> dict[str, str]:
    """Dates in place of day numbers, since the fit may begin on another day."""
    days = {
        k: day_number(parse_day(scope[k]), scenario.start) for k in {"from", "until"} & {*scope}
    }
    return {
        k: str(dates_of(scenario, [day])[0].date()) for k, day in days.items() if scenario.start
    }


def _begun(measure: WhatIf, day: float) -> WhatIf:
    return WhatIf(measure.settings, {"from": f"{day:g}"} | measure.scope)


def _in_words(tried: Scenario, measure: WhatIf) -> str | None:
    (name, sign, value), *others = measure.settings
    if others or measure.scope.keys() - {"from", "until"}:
        return None
    if measure.scope:
        days = {k: day_number(parse_day(v), tried.start) for k, v in measure.scope.items()}
        when = (f" {key} {day_name(days[key], tried.start)}" for key in sorted(days))
        what = _in_words(tried, WhatIf(measure.settings, {}))
        return what and what + "".join(when)
    if name == "close":
        closed = np.broadcast_to(problem_of(tried).changes[-1].regions, len(tried.network))
        return f"No commuting to or from {listing(tried.network.regions['name'][closed], 3)}"
    words = {"mobility": ("less", "commuting"), contact_rate(tried.model): ("fewer", "contacts")}
    if sign != "*=" or name not in words:
        parameter = tried.model.parameters.get(name)
        if not (parameter and (what := parameter.description)):
            return None
        return f"{what[0].upper()}{what[1:]} {'×' if sign == '*=' else '='} {value}"
    (less, what), factor = words[name], float(value)
    if not factor:
        return f"No {what}"
    return f"{rough_share(abs(factor - 1))} {less if factor < 1 else 'more'} {what}"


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
    if not (known.initial or known.imports):
        known = known.replace(initial="observed")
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
    measures: Mapping[str, WhatIf | None],
    days: float,
    threads: int | None,
    progress: Progress | None,
) -> pd.DataFrame:
    """By name: the `change` in these days' new infections as a share, from `q05` to `q95`.

    None in place of a measure leaves out the changes that the scenario has planned.
    """
    origin = fitted.fitted.days
    with unheard():
        base = fitted.fitted.replace(
            days=origin + days, output={"measures": ["infections"]}, ensemble={"members": _DRAWS}
        )
    check_outlook(base)
    begun = [each for each in base.changes if day_number(each.start, base.start) < origin]
    variants: dict[str, Any] = {"so far": {"days": origin}}
    for number, (name, measure) in enumerate(measures.items()):
        variants[str(number)] = {"changes": begun}
        if measure:
            with located(f"what-if {name}"), unheard():
                if day_number(parse_day(measure.scope.get("from", origin)), base.start) < origin:
                    raise InputError("it begins before the last known day")
                variants[str(number)] = _begun(measure, origin).applied(base)
    with unheard():
        runs: Any = compare(base, variants, draws=fitted, threads=threads, progress=progress).runs
    usual, so_far, *others = (run.members["infections"].to_numpy() for run in runs.values())
    shares = (np.array(others) - usual) / (usual - so_far).clip(1e-300)
    quantiles = np.quantile(shares, [0.5, 0.05, 0.95], axis=1).T
    return pd.DataFrame(
        quantiles, pd.Index(list(measures), name="what_if"), ["change", "q05", "q95"]
    )
