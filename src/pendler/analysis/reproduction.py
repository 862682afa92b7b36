"""Reproduction numbers for those who have values and days in hand, and no Analysis."""

from collections.abc import Mapping, Sequence

import numpy as np

from pendler.engine.equations import Equations, isolated
from pendler.engine.linearisation import Linearisation
from pendler.problem.problem import Problem
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.field import Field


def network_r0(scenario: Scenario, values: Mapping[str, Field] | None = None) -> float:
    """With the rates and commuters of day 0, and nobody infected or immune."""
    equations = Equations(problem_of(scenario), values)
    return Linearisation(equations, equations.unexposed()).r()


class Alone:
    """Each region's R if nobody left it."""

    def __init__(self, problem: Problem, values: Mapping[str, Field] | None = None) -> None:
        self.equations = Equations(isolated(problem), values)

    def r(self, day: float, state: np.ndarray, triggered: int | np.ndarray = 0) -> np.ndarray:
        """With the rates of this day, in a state of row × group × region.

        `triggered` has a bit for each trigger that is in force, everywhere or by region.
        """
        today = self.equations.at(day, np.full(len(self.equations.problem.ids), triggered))
        people = state.reshape(len(state), 1, -1).clip(0)
        return Linearisation(today, people).r_by_region()[0]


def r_alone(
    scenario: Scenario,
    values: Mapping[str, Field] | None = None,
    days: Sequence[float] | np.ndarray = (0,),
    people: Mapping[str, np.ndarray] | None = None,
    triggered: np.ndarray | None = None,
) -> np.ndarray:
    """As day × region. Nobody is immune, unless `people` gives compartments as day × group ×
    region; the other residents then are. `triggered` is by whole day and region."""
    alone, model = Alone(problem := problem_of(scenario), values), scenario.model
    unexposed, is_person = alone.equations.unexposed(), ~problem.compiled.mask(model.not_people)
    others = {*model.susceptible, *model.infected, *model.not_people}
    immune = next((name for name in model.compartments if name not in others), model.infected[0])
    found = []
    for at, day in enumerate(days):
        state = unexposed.copy()
        for name, course in (people or {}).items():
            state[problem.compiled.entry(name)] = course[at].ravel().clip(0)
        state[problem.compiled.entry(immune)] += (unexposed - state)[is_person].sum(axis=0).clip(0)
        found.append(alone.r(day, state, 0 if triggered is None else triggered[int(day)]))
    return np.array(found)
