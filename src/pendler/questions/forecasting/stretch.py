"""Some weeks out of a problem, which can be run without the months before them."""

import datetime
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pendler.problem.problem import Problem
from pendler.values.field import Field
from pendler.values.model import Model
from pendler.values.model_parts import parameter_table


def stretch(
    problem: Problem, model: Model, first: float, days: float, known_until: float
) -> Problem:
    """`days` days of a scenario from day `first`, with a variant of its model and nobody infected.

    Tables by date are data, so they stay as they were just before `known_until`. [[changes]] are
    plans, and go on. Only the engine may read the result: its tables are not shifted.
    """

    def shifted(field: Field) -> Field:
        later = field.days[(field.days > max(first, 0)) & (field.days < known_until)]
        starts = np.append(max(first, 0), later)
        return Field(field.values[field.periods(starts)], np.append(0, later - first))

    mobility = problem.mobility
    monday = datetime.date(2001, 1, 1)  # what day 0 is taken for when there are no dates
    return replace(
        problem,
        model=model,
        days=days,
        start=(problem.start or monday) + datetime.timedelta(days=round(first)),
        fields={k: shifted(v) for k, v in problem.fields.items() if k not in model.compartments},
        mobility=replace(
            mobility,
            series=mobility.series and shifted(mobility.series),
            matrices=tuple((day - first, m) for day, m in mobility.matrices if day < known_until),
            drift=False,
        ),
        changes=tuple(
            replace(c, start=c.start - first, until=c.until - first) for c in problem.changes
        ),
        imports=tuple(
            replace(each, day=each.day - first)
            for each in problem.imports
            if first < each.day <= min(known_until, first + days)
        ),
    )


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
