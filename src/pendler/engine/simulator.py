"""Runs one scenario for any values of its parameters, alone or in batches."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pendler.engine import _core, steps
from pendler.engine.plan import Plan
from pendler.engine.rates import Pace, Rates, pace_of, rates_of
from pendler.engine.request import Batch, Request
from pendler.engine.whole_people import whole_state
from pendler.scenarios.initial import initial_state
from pendler.scenarios.resolved import check_away
from pendler.scenarios.scenario import Scenario
from pendler.values.errors import InputError, unknown, warn
from pendler.values.field import Field

LANES: int = _core.LANES


def all_threads() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True, eq=False)
class Job:
    """One set of values, checked and ready for the core but for the solver."""

    plan: Plan
    fields: dict[str, Field]
    members: int
    rates: Rates
    pace: Pace
    core_rates: _core.Rates
    initial: list[np.ndarray]


class Simulator:
    """A scenario prepared for many runs. It may be shared between threads.

    `values` override the scenario's own, by parameter, "away", "mobility" (its scale) or
    compartment (its initial value, in people). Changes and triggers apply on top of them.
    """

    def __init__(
        self, scenario: Scenario, request: Request | None = None, *, stochastic: bool = False
    ) -> None:
        self.scenario, self.stochastic = scenario, stochastic
        self.request = request or Request.of(scenario)
        self._plans: dict[bytes, Plan] = {}

    def run(
        self,
        values: Mapping[str, Field] | None = None,
        *,
        members: int | None = None,
        first_member: int = 0,
        step: float | None = None,
        threads: int | None = None,
        strict: bool = True,
    ) -> Batch:
        """Run every member.

        A stochastic member's luck depends only on the seed and on `first_member` plus its place.
        Adaptive steps are shared within each LANES members, so split a large batch at multiples
        of that. Unless `strict`, an unstable member is marked as failed, not refused.
        """
        members = members or max((f.values.shape[1] for f in (values or {}).values()), default=1)
        self.request.check_fits(self.scenario, members)
        job = self.prepare(values, members)
        method = "stochastic" if self.stochastic else self.scenario.solver.method
        step = step or self.step_for(job)
        batch = self.solve(job, method, step, threads=threads, first_member=first_member)
        if strict and batch.failed.any():
            raise steps.unstable(self, job, method, batch)
        return batch

    def step_for(self, job: Job) -> float:
        """The scenario's step, or else one that is accurate enough for these values."""
        solver = self.scenario.solver
        if solver.step:
            return solver.step
        if self.stochastic:
            return steps.stochastic_step(job.pace)
        if solver.method == "adaptive":
            return steps.first_step(self, job)
        return steps.accurate_step(self, job, solver.method, solver.tolerance)

    def probe(self, request: Request) -> "Simulator":
        """The same scenario, keeping something else."""
        return Simulator(self.scenario, request)

    def prepare(self, values: Mapping[str, Field] | None = None, members: int | None = None) -> Job:
        """Check the values, and turn them into rates and an initial state."""
        scenario, own = self.scenario, self.scenario._resolved.fields
        model = scenario.model
        for name in (values or {}).keys() - own.keys():
            if name not in (known := [*model.parameters, *model.compartments, "away", "mobility"]):
                raise unknown("parameter", name, known)
        fields = {**own, **(values or {})}
        plan = self._plan(fields)
        in_force = plan.timeline.values(fields)
        model.check(in_force)
        check_away(in_force["away"])
        rates = rates_of(scenario, in_force)

        mobility = plan.timeline.mobility(fields)
        plan.timeline.travel.check(mobility)
        drift = np.zeros((1, 1, 1, 1))
        if scenario.mobility.drift and scenario.mobility.coupling == "net-flow":
            mobility, drift = self._drifted(plan, mobility)
        # Shares that add up to 1 can leave a rate below zero by rounding.
        transitions, contacts = (
            [r.clip(0) for r in k] for k in (rates.transitions, rates.contacts)
        )
        return Job(
            plan=plan,
            fields=fields,
            members=members or max(field.values.shape[1] for field in fields.values()),
            rates=rates,
            pace=pace_of(scenario, rates),
            core_rates=_core.Rates(transitions, contacts, rates.away, mobility[None], drift[None]),
            initial=self._initial(fields),
        )

    def _plan(self, fields: Mapping[str, Field]) -> Plan:
        key = np.unique(np.concatenate([field.days for field in fields.values()])).tobytes()
        if key not in self._plans:
            self._plans[key] = Plan(self.scenario, self.request, fields, self.stochastic)
        return self._plans[key]

    def _drifted(self, plan: Plan, mobility: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if any("mobility" in trigger.scale for trigger in self.scenario.triggers):
            raise InputError("net-flow's drift cannot follow a trigger that scales mobility")
        residents = self.scenario._resolved.strata.population
        drift = plan.timeline.travel.drift(mobility)
        change = drift[-1] / np.where(residents > 0, residents, np.inf)
        if change.any():
            at = np.unravel_index(abs(change).argmax(), change.shape)
            warn(
                f"net-flow's drift changes the population of region "
                f"{self.scenario.network.ids[at[-1]]} by {change[at]:+.1%} by the end of the run, "
                "although commuters come home"
            )
        return mobility * residents / np.where(residents > 0, residents + drift, 1), drift

    def _initial(self, fields: Mapping[str, Field]) -> list[np.ndarray]:
        model, strata = self.scenario.model, self.scenario._resolved.strata
        state = initial_state(model, fields, strata)
        for name, people in state.items():
            for _, _, region in np.argwhere(~(people >= -1e-9 * strata.population))[:1]:
                raise InputError(
                    f"the initial values leave {name} negative in region "
                    f"{self.scenario.network.ids[region]}"
                )
        if self.stochastic:
            state = whole_state(state, model.susceptible[0])
        return [people.clip(0)[None, None] for people in state.values()]

    def problem(
        self, job: Job, method: str, step: float, first_member: int = 0, tolerance: float = 0
    ) -> _core.Problem:
        plan = job.plan
        local = steps.local_tolerance(self.scenario, tolerance or self.scenario.solver.tolerance)
        seed = self.scenario.ensemble.seed
        return _core.Problem(
            model=plan.model,
            mixing=plan.mixing,
            rates=job.core_rates,
            initial=job.initial,
            timeline=plan.schedule,
            solver=_core.Solver(method, step, local, seed, first_member, plan.keys),
            recording=plan.recording,
            members=job.members,
        )

    def solve(
        self,
        job: Job,
        method: str,
        step: float,
        *,
        threads: int | None = None,
        first_member: int = 0,
        tolerance: float = 0,
    ) -> Batch:
        """Run a job with this solver, whatever the scenario's."""
        if threads is not None and threads < 1:
            raise InputError(f"threads must be at least 1, not {threads}")
        problem = self.problem(job, method, step, first_member, tolerance)
        try:
            arrays = _core.run(problem, threads or all_threads())
        except OverflowError as error:
            raise steps.unbounded(self.scenario, f": {error}") from None
        return self.unpack(job, arrays, method, step)

    def unpack(self, job: Job, arrays: dict[str, Any], method: str, step: float) -> Batch:
        negative = arrays["status"] & _core.NEGATIVE > 0
        failed = np.zeros(job.members, dtype=bool) | steps.beyond_stability(job, method, step)
        failed |= ~np.isfinite(arrays["totals"]).all(axis=(1, 2))
        if self.scenario.mobility.coupling != "net-flow":
            failed |= negative
        elif (negative & ~failed).any():
            warn(
                "net-flow made a compartment negative: it takes recoveries from where people "
                'work, not where they live; coupling = "commuting" does not'
            )
        if (arrays["status"][~failed] & _core.TOO_FEW_SUSCEPTIBLES).any():
            warn("some imported cases were left out: too few susceptible residents remained")
        return job.plan.unpack(arrays, failed, None if method == "adaptive" else step)
