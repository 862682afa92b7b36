"""What to keep of a run, and the arrays that come back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pendler.problem.problem import Problem
from pendler.values.errors import InputError
from pendler.values.machine import available_memory


@dataclass(frozen=True, eq=False)
class Request:
    """Measures are named as in `find_measure`.

    Under `cohorts`, detail="pair" keeps every home-work pair: for each home those who do not
    commute, then its links in the order of the network's matrix.
    """

    times: np.ndarray  # ascending days, within the run
    series: Sequence[str] = ()  # kept by region
    totals: Sequence[str] = ()  # kept only as the sum over all regions
    regions: np.ndarray | None = None  # positions of those kept in `series`; None for all
    detail: Literal["region", "group", "pair"] = "group"
    unmet: bool = False  # count what fixed flows fall short by

    @classmethod
    def of(cls, problem: Problem) -> "Request":
        """What the scenario's [output] table asks for."""
        totals = (*problem.model.compartments, "infections", "infectious")
        return cls(problem.times, problem.measures, totals, problem.kept_regions, unmet=True)

    def shape(self, problem: Problem) -> tuple[int, int, int]:
        """Of one member's series: time × group × region."""
        groups, regions = problem.strata.population.shape
        if self.detail == "pair" and problem.mobility.coupling == "cohorts":
            regions += problem.mobility.commuters.nnz
        kept = regions if self.regions is None else len(self.regions)
        return len(self.times), 1 if self.detail == "region" else groups, kept

    def check_fits(self, problem: Problem, members: int) -> None:
        times, groups, regions = self.shape(problem)
        needed = 8 * members * len(self.series) * times * groups * regions
        if needed > 2**27 and needed > 0.8 * (memory := available_memory()):
            raise InputError(
                f"the output would take {needed / 1e9:,.1f} GB ({len(self.series)} measures × "
                f"{times:,} times × {members * groups * regions:,} series), and "
                f"{memory / 1e9:,.1f} GB of memory is free; keep less with [output], such as "
                'measures = ["I"], every = 7 or regions = [...]'
            )


@dataclass(frozen=True, eq=False)
class Batch:
    """The runs of one call. Every array starts with an axis of members.

    A count of events is of those since the previous time, and at the first time since day 0.
    """

    times: np.ndarray
    series: dict[str, np.ndarray]  # member × time × group × region
    totals: dict[str, np.ndarray]  # member × time, for `series` as well
    regions: dict[str, np.ndarray]  # member × region: arrival_day, peak_day, peak, infections
    peak: np.ndarray  # of the infectious in all regions together
    peak_day: np.ndarray
    failed: np.ndarray  # the step was unstable, and the member's numbers mean nothing
    triggered: np.ndarray | None  # of a single run: 1 × whole day × region, a bit per trigger
    step: float | None  # the longest, unless the solver was adaptive
    in_force: np.ndarray | None = None  # the triggers at the end: member × region
    unmet: dict[str, np.ndarray] = field(default_factory=dict)  # by fixed flow, since day 0
