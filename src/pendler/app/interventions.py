"""Dated interventions: the scenario's [[changes]], as the page lists and edits them."""

from typing import Any

import pydantic

import pendler
from pendler.app.outcome import has_commuters
from pendler.app.words import day_in_words
from pendler.views.marks import spans_of


class Intervention(pydantic.BaseModel, extra="forbid", allow_inf_nan=False):
    """A value multiplied by `factor`, from a date or a day on."""

    name: str
    factor: float
    start: str | float
    until: str | float | None = None
    region: str | None = None


def interventions(scenario: pendler.Scenario) -> dict[str, Any]:
    """Those in force, in words, and the names that a new one can scale."""
    listed = []
    for span in spans_of(scenario):
        until = f" until {day_in_words(scenario, span.last)}" if span.last <= scenario.days else ""
        listed.append(f"{span.label}, from {day_in_words(scenario, span.first)}{until}")
    names = [*scenario.model.parameters, *["mobility"] * has_commuters(scenario)]
    return {"listed": listed, "names": names}


def with_intervention(scenario: pendler.Scenario, new: Intervention) -> pendler.Scenario:
    change = {"from": new.start, "until": new.until, "scale": {new.name: new.factor}}
    where = {} if new.region is None else {"regions": [new.region]}
    return scenario.replace(changes=[*scenario.changes, change | where])


def without_intervention(scenario: pendler.Scenario, position: int) -> pendler.Scenario:
    if not 0 <= position < len(scenario.changes):
        raise pendler.InputError("that intervention is gone; another tab may have removed it")
    return scenario.replace(changes=[c for k, c in enumerate(scenario.changes) if k != position])
