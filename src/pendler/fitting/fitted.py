"""Putting values back into a scenario."""

from collections.abc import Mapping
from typing import Any

from pendler.problem.series import reporting_name
from pendler.scenarios.quantities import Axes
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.field import Field


def with_fields(scenario: Scenario, fields: Mapping[str, Field]) -> Scenario:
    """With these parameters, initial values, `away` and reporting shares.

    What was estimated from the observations is spelt out, so that other data cannot change it.
    """
    model, problem = scenario.model, problem_of(scenario)
    rest = model.susceptible[0]
    starts = {k: v for k, v in problem.fields.items() if k in model.compartments and k != rest}
    given = {
        name: field.values.item() if field.values.size == 1 else Axes.of(problem).table(field)
        for name, field in {**starts, **fields}.items()
    }
    changes: dict[str, Any] = {
        "parameters": {k: v for k, v in given.items() if k in model.parameters},
        "initial": {k: given.get(k) for k in model.compartments},
        "observed": [table._given() for table in scenario.observed],
    }
    for number, (table, series) in enumerate(
        zip(changes["observed"], problem_of(scenario).observed, strict=True)
    ):
        table["reporting"] = given.get(reporting_name(number), scenario.observed[number].reporting)
        table["weekday"] = False if series.weekday is None else series.weekday.tolist()
    if "away" in given:
        changes["away"] = given["away"]
    return scenario.replace(**changes)
