"""Plans run as a user would run them: by the scenario's own solver, for every draw."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pendler.engine.request import Request
from pendler.engine.simulator import LANES, Simulator
from pendler.ensembles.variation import Variation
from pendler.planning.aim import Aim
from pendler.planning.levers import Lever
from pendler.planning.objective import Plans, every_day, values_of
from pendler.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Score:
    values: np.ndarray  # of the aim, by draw
    daily: np.ndarray  # its measure, draw × day
    infections: np.ndarray  # by region, the mean of the draws


class Scorer:
    def __init__(
        self,
        problem: Problem,
        levers: Sequence[Lever],
        aim: Aim,
        draws: Variation | None,
        count: int,
        threads: int | None,
    ) -> None:
        self._levers, self._aim, self._draws, self._count = levers, aim, draws, count
        self._threads = threads
        self._simulator = Simulator(problem, Request(every_day(problem.days), totals=[aim.measure]))

    def __call__(self, plans: Plans) -> Score:
        batches, size = [], 4 * LANES
        for first in range(0, self._count, size):
            members = min(size, self._count - first)
            drawn = self._draws.fields(slice(first, first + members)) if self._draws else {}
            values = values_of(self._levers, plans, drawn)
            batches.append(self._simulator.run(values, members=members, threads=self._threads))
        daily = np.concatenate([batch.totals[self._aim.measure] for batch in batches])
        infections = sum(batch.regions["infections"].sum(axis=0) for batch in batches)
        return Score(self._aim.value(daily), daily, np.asarray(infections) / self._count)
