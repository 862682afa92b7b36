"""Putting values back into a scenario."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from pendler.problem.problem import Import, Problem
from pendler.problem.series import reporting_name
from pendler.scenarios.quantities import Axes
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.field import Field


def with_fields(
    scenario: Scenario, fields: Mapping[str, Field], late: Iterable[Import]
) -> Scenario:
    """With these parameters, initial values, mobility and reporting shares, and no [fit].

    What was estimated from the observations is spelt out, so that other data cannot change it. A
    start that comes `late` becomes [[imports]].
    """
    model, problem = scenario.model, problem_of(scenario)
    rest = model.susceptible[0]
    starts = {k: v for k, v in problem.fields.items() if k in model.compartments and k != rest}
    given = {
        name: field.values.item() if field.values.size == 1 else Axes.of(problem).table(field)
        for name, field in {**starts, **fields}.items()
    }
    changes: dict[str, Any] = {
        "fit": None,
        "parameters": {k: v for k, v in given.items() if k in model.parameters},
        "initial": {k: given.get(k) for k in model.compartments},
        "observed": [table._given() for table in scenario.observed],
    }
    for number, (table, series) in enumerate(
        zip(changes["observed"], problem_of(scenario).observed, strict=True)
    ):
        table["reporting"] = given.get(reporting_name(number), scenario.observed[number].reporting)
        table["weekday"] = False if series.weekday is None else series.weekday.tolist()
    if settings := {key: given[name] for name, key in problem.settings.items() if name in given}:
        changes["mobility"] = settings
    if entries := as_entries(problem, late):
        changes["imports"] = [*scenario.imports, *entries]
    return scenario.replace(**changes)


def as_entries(problem: Problem, imports: Iterable[Import]) -> list[dict[str, Any]]:
    """For [[imports]]."""
    tables = [(each, Axes.of(problem).table(Field.constant(each.people))) for each in imports]
    return [
        {
            "day": each.day,
            "compartment": each.compartment,
            "cases": _plain(table[table["value"] > 0].drop(columns="from_day")),
        }
        for each, table in tables
        if each.people.any()
    ]


def _plain(table: pd.DataFrame) -> float | dict[str, float] | pd.DataFrame:
    if "group" in table:
        return table
    by_region = dict(zip(table["region"], table["value"].tolist(), strict=True))
    return by_region.get("", by_region)
