"""A scenario as it could have been known on one day."""

from typing import Any

from pendler.results.base import day_in_words
from pendler.scenarios.fit import contact_rate
from pendler.scenarios.scenario import Scenario
from pendler.scenarios.section import day_number, day_numbers
from pendler.values.errors import InputError, warn


def known_on(scenario: Scenario, origin: float) -> Scenario:
    """Without the observations after `origin`, and ending there, whatever its `days` were."""
    tables = []
    for series in scenario.observed:
        rows = series._rows(scenario.start)
        rows = rows[day_numbers(rows.index, scenario.start) <= origin]
        if len(rows):
            tables.append(series._given() | {"file": rows})
        elif not tables:
            raise InputError(f"nothing was observed by {day_in_words(scenario, origin)}")
    known = scenario.replace(observed=tables, days=max(origin, 1), output=None, ensemble=None)
    for change in known.changes:
        if day_number(change.start, known.start) >= origin:
            warn("[[changes]] after the origin are taken as plans that were known by then")
    if known.mobility.drift and known.mobility.coupling == "net-flow":
        warn("a forecast leaves out net-flow's drift")
    return known


def needs_a_fit(scenario: Scenario) -> bool:
    """Whether [fit] frees more than the forecast fits anyway: the recent contact rate."""
    free = scenario.fit.free if scenario.fit else {}
    return any(
        name != contact_rate(scenario.model) or (each.by and not each.every)
        for name, each in free.items()
    )


def fitted(scenario: Scenario) -> Scenario:
    """With the values that its [fit] table finds, but for a contact rate that changes over time.

    The last period of such a rate is mostly noise, and would be carried on undamped.
    """
    from pendler.questions.fits import finished_fit

    name, fit = contact_rate(scenario.model), finished_fit(scenario, threads=1)
    own: dict[str, Any] = {}
    if scenario.fit and name in scenario.fit.free and scenario.fit.free[name].every:
        own[name] = scenario.parameters.get(name)
    return fit.fitted.replace(parameters=own)
