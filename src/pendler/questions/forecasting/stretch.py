"""Some weeks out of a scenario, which can be run without the months before them."""

import copy
import datetime
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pendler.scenarios.scenario import Scenario
from pendler.values.field import Field
from pendler.values.model import Model
from pendler.values.model_parts import parameter_table


def stretch(
    scenario: Scenario, model: Model, first: float, days: float, known_until: float
) -> Scenario:
    """`days` days of a scenario from day `first`, with a variant of its model and nobody infected.

    Tables by date are data, so they stay as they were just before `known_until`. [[changes]] are
    plans, and go on. Only the engine may read the result: its tables are not shifted.
    """

    def shifted(field: Field) -> Field:
        later = field.days[(field.days > max(first, 0)) & (field.days < known_until)]
        starts = np.append(max(first, 0), later)
        return Field(field.values[field.periods(starts)], np.append(0, later - first))

    old, new = scenario._resolved, copy.copy(scenario._resolved)
    new.model, new.days = model, days
    new.fields = {k: shifted(v) for k, v in old.fields.items() if k not in model.compartments}
    new.series = old.series and shifted(old.series)
    new.matrices = [(day - first, flows) for day, flows in old.matrices if day < known_until]
    new.changes = [replace(c, start=c.start - first, until=c.until - first) for c in old.changes]
    new.imports = [
        (day - first, name, people)
        for day, name, people in old.imports
        if first < day <= min(known_until, first + days)
    ]
    monday = datetime.date(2001, 1, 1)  # what day 0 is taken for when there are no dates
    part = copy.copy(scenario)
    vars(part).update(
        model=model,
        days=days,
        start=(scenario.start or monday) + datetime.timedelta(days=round(first)),
        mobility=scenario.mobility.model_copy(update={"drift": False}),
        _resolved=new,
    )
    return part


def extended(model: Model, parameter: str, contacts: str, transitions: Sequence[str] = ()) -> Model:
    """The model with one more parameter, a factor on every contact rate, and more transitions."""
    return Model(
        name=model.name,
        compartments=model.compartments,
        stay_home=model.stay_home,
        transitions=[*model.transitions, *transitions],
        infectious={name: f"({rate.text}) * {contacts}" for name, rate in model.infectious.items()},
        parameters={k: parameter_table(v) for k, v in model.parameters.items()} | {parameter: 1.0},
    )
