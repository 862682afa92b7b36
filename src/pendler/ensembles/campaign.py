"""The runs of an ensemble, cut into pieces that any thread or worker can do."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pendler.engine.job import Job
from pendler.engine.request import Batch, Request
from pendler.engine.simulator import LANES, Simulator
from pendler.ensembles.variation import Variation
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import InputError, located

REGIONAL = ("arrival_day", "peak_day", "peak", "infections")
OUTCOMES = ("infections", "peak_day", "peak", "small", "over")

_PIECE = 2.4e6  # members × days × cells of a deterministic run: some tens of milliseconds
_CHECKED_AT_ONCE = 2**20  # members × cells × regimes


@dataclass(frozen=True, eq=False)
class Piece:
    """What is kept of some consecutive members."""

    members: slice
    outcomes: np.ndarray  # member × OUTCOMES
    banded: dict[str, np.ndarray]  # member × the shapes in Campaign.banded
    sums: np.ndarray | None  # over the members: measure × time × group × region
    series: np.ndarray | None  # the same by member
    triggered: np.ndarray | None
    unmet: np.ndarray  # by fixed flow, over the members
    failed: np.ndarray


class Campaign:
    """A scenario, and the values of each member. With `means`, series are kept by region."""

    def __init__(self, scenario: Scenario, table: pd.DataFrame, *, means: bool) -> None:
        problem, settings = problem_of(scenario), scenario.ensemble
        self.scenario, self.table, self.size = scenario, table, len(table)
        self.variation = Variation(scenario, table)
        self.means = means or settings.by_region or settings.trajectories
        self.totals = tuple(dict.fromkeys([*Request.of(problem).totals, *problem.measures]))
        self.series_shape = (
            len(problem.measures),
            *Request.of(problem).shape(problem),
        )

        measures, times, groups, regions = self.series_shape
        self.banded: dict[str, tuple[int, ...]] = {
            "totals": (len(self.totals), times, 1),
            "summaries": (len(REGIONAL), len(scenario.network)),
        }
        if scenario.groups:
            self.banded["groups"] = (measures, times, groups)
        if settings.by_region:
            self.banded["regions"] = (measures, times, regions)
        self.step = self._checked_step()

    @cached_property
    def simulator(self) -> Simulator:
        scenario, problem = self.scenario, problem_of(self.scenario)
        request = Request(
            times=np.union1d(problem.times, [0, scenario.days]),  # the ends decide "died out"
            series=problem.measures if self.means or scenario.groups else (),
            totals=self.totals,
            regions=None if scenario.groups else problem.kept_regions,
            unmet=True,
        )
        return Simulator(problem_of(scenario), request, stochastic=scenario.ensemble.stochastic)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "simulator"}

    def pieces(self, first: int = 0) -> list[slice]:
        """The cuts depend on the scenario alone, so that no result depends on who does the work."""
        scenario = self.scenario
        cells = np.prod(Request(np.zeros(1), detail="pair").shape(problem_of(scenario)))
        work = scenario.days * (cells + 10) * (10 if scenario.ensemble.stochastic else 1)
        lanes = 1 if scenario.mobility.coupling == "cohorts" else LANES
        return self._cut(lanes * int(np.clip(_PIECE / work / lanes, 1, 512 / lanes)), first)

    def _cut(self, size: int, first: int = 0) -> list[slice]:
        return [slice(at, min(at + size, self.size)) for at in range(first, self.size, size)]

    def _checked_step(self) -> float | None:
        """Check all values before any is run, and find one step that suits the fastest member."""
        scenario = self.scenario
        if self.table.columns.empty:
            fastest = self.simulator.prepare()
        else:
            regimes = len(self._job(slice(0, 1)).plan.timeline.starts) << len(scenario.triggers)
            size = _CHECKED_AT_ONCE // (problem_of(scenario).strata.population.size * regimes)
            jobs = map(self._job, self._cut(max(1, size)))
            fastest = max(jobs, key=lambda job: job.pace.total.max())
        is_adaptive = scenario.solver.method == "adaptive" and not scenario.ensemble.stochastic
        step = self.simulator.step_for(fastest)
        return None if is_adaptive else step

    def _job(self, members: slice) -> Job:
        values, count = self.variation.fields(members), members.stop - members.start
        if count == 1:
            with self._naming(members.start):
                return self.simulator.prepare(values, 1)
        try:
            return self.simulator.prepare(values, count)
        except InputError:
            middle = members.start + count // 2
            self._job(slice(members.start, middle))
            self._job(slice(middle, members.stop))
            raise

    @contextmanager
    def _naming(self, member: int) -> Iterator[None]:
        values = ", ".join(f"{k} = {v:g}" for k, v in self.table.iloc[member, :4].items())
        number = self.scenario.ensemble.first_member + member
        with located(f"member {number}" + (values and f" ({values})")):
            yield

    def refuse(self, member: int) -> None:
        """Raise the error that explains why this member failed."""
        with self._naming(member):
            self._batch(slice(member, member + 1), strict=True)
            raise InputError("its numbers, or those of the next few members, grow without bound")

    def _batch(self, members: slice, *, strict: bool = False) -> Batch:
        return self.simulator.run(
            self.variation.fields(members),
            members=members.stop - members.start,
            first_member=self.scenario.ensemble.first_member + members.start,
            step=self.step,
            threads=1,
            strict=strict,
        )

    def run(self, members: slice) -> Piece:
        scenario, problem = self.scenario, problem_of(self.scenario)
        batch = self._batch(members)
        first = int(problem.times[0] > 0)
        times = slice(first, first + len(problem.times))
        banded = {
            "totals": np.stack([batch.totals[name][:, times, None] for name in self.totals], 1),
            "summaries": np.stack([batch.regions[name] for name in REGIONAL], 1),
        }
        series = [values[:, times] for values in batch.series.values()]
        if scenario.groups:
            banded["groups"] = np.stack([each.sum(axis=3) for each in series], 1)
            if problem.kept_regions is not None:
                series = [each[..., problem.kept_regions] for each in series]
        if scenario.ensemble.by_region:
            banded["regions"] = np.stack([each.sum(axis=2) for each in series], 1)
        return Piece(
            members=members,
            outcomes=self._outcomes(batch),
            banded=banded,
            sums=np.stack([each.sum(axis=0) for each in series]) if self.means else None,
            series=np.stack(series, 1) if scenario.ensemble.trajectories else None,
            triggered=None if self.size > 1 else batch.triggered,
            unmet=np.array([each.sum() for each in batch.unmet.values()]),
            failed=batch.failed,
        )

    def _outcomes(self, batch: Batch) -> np.ndarray:
        scenario, regional = self.scenario, batch.regions["infections"]
        infections = regional.sum(axis=1)
        infected = np.sum([batch.totals[name] for name in scenario.model.infected], axis=0)
        if scenario.ensemble.outbreak is not None:
            small = infections <= scenario.ensemble.outbreak
        else:
            # Chains that fail grow with their seeds, and outbreaks with the population. The
            # geometric mean of the two lies in the gap between them.
            imported = sum(
                each.people.sum() for each in problem_of(scenario).imports if each.day > 0
            )
            seeds, residents = (infected[:, 0] + imported).clip(1), scenario.network.population
            small = infections**2 <= seeds * residents.sum()
            small &= (regional**2 <= seeds[:, None] * residents).all(axis=1)
        return np.column_stack(
            [infections, batch.peak_day, batch.peak, small, infected[:, -1] == 0]
        )
