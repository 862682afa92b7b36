"""One set of values, checked and turned into the core's tables, and the runs of it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pendler.engine import _core
from pendler.engine.plan import Plan
from pendler.engine.rates import pace_of, rates_of
from pendler.engine.request import Batch, Request
from pendler.engine.whole_people import whole_state
from pendler.problem.initial import initial_state
from pendler.problem.problem import check_away
from pendler.values.errors import InputError, warn
from pendler.values.field import Field
from pendler.values.machine import all_threads

_STABLE_UP_TO = {"euler": 2, "heun": 2, "rk4": 2.785}  # step × rate


class Job:
    """Ready for the core but for the solver. `fields` has every value, not only those varied."""

    def __init__(self, plan: Plan, fields: Mapping[str, Field], members: int | None = None) -> None:
        self.plan, self.problem, self.fields = plan, plan.problem, dict(fields)
        self.members = members or max(field.values.shape[1] for field in fields.values())
        in_force = plan.timeline.values(fields)
        self.problem.model.check(in_force)
        check_away(in_force["away"])
        self.rates = rates = rates_of(self.problem, in_force)
        self.pace = pace_of(self.problem, rates)

        mobility = plan.timeline.mobility(fields)
        plan.timeline.travel.check(mobility)
        drift = np.zeros((1, 1, 1, 1))
        if self.problem.mobility.drift and self.problem.mobility.coupling == "net-flow":
            mobility, drift = self._drifted(mobility)
        # Shares that add up to 1 can leave a rate below zero by rounding.
        transitions, contacts = (
            [r.clip(0) for r in k] for k in (rates.transitions, rates.contacts)
        )
        self._rates = _core.Rates(transitions, contacts, rates.away, mobility[None], drift[None])
        self._initial = self._initial_state()

    def keeping(self, request: Request, member: int | None = None) -> "Job":
        """The same values, or one member's, in a run that is not stochastic and keeps this."""
        chosen = slice(None) if member is None else slice(member, member + 1)
        fields = {name: field.members(chosen) for name, field in self.fields.items()}
        plan = Plan(self.problem, request, fields, stochastic=False)
        return Job(plan, fields, self.members if member is None else 1)

    def solve(
        self,
        method: str,
        step: float,
        *,
        threads: int | None = None,
        first_member: int = 0,
        tolerance: float = 0,
    ) -> Batch:
        """Run with this solver, whatever the problem's."""
        if threads is not None and threads < 1:
            raise InputError(f"threads must be at least 1, not {threads}")
        problem = self.for_core(method, step, first_member, tolerance)
        try:
            arrays = _core.run(problem, threads or all_threads())
        except OverflowError as error:
            raise self.unbounded(f": {error}") from None
        return self.unpack(arrays, method, step)

    def for_core(
        self, method: str, step: float, first_member: int = 0, tolerance: float = 0
    ) -> _core.Problem:
        plan, solver = self.plan, self.problem.solver
        # The error allowed in one step, for `tolerance` over the whole run. A fixed flow has a
        # kink where its source runs dry, and the error estimate misses most of that.
        kinked = any(t.kind == "fixed" and t.source for t in self.problem.model.transitions)
        local = (tolerance or solver.tolerance) * (0.0005 if kinked else 0.45)
        return _core.Problem(
            model=plan.model,
            mixing=plan.mixing,
            rates=self._rates,
            initial=self._initial,
            timeline=plan.schedule,
            solver=_core.Solver(method, step, local, solver.seed, first_member, plan.keys),
            recording=plan.recording,
            members=self.members,
        )

    def unpack(self, arrays: dict[str, Any], method: str, step: float) -> Batch:
        negative = arrays["status"] & _core.NEGATIVE > 0
        failed = np.zeros(self.members, dtype=bool) | self._beyond_stability(method, step)
        failed |= ~np.isfinite(arrays["totals"]).all(axis=(1, 2))
        if self.problem.mobility.coupling != "net-flow":
            failed |= negative
        elif (negative & ~failed).any():
            warn(
                "net-flow made a compartment negative: it takes recoveries from where people "
                'work, not where they live; coupling = "commuting" does not'
            )
        if (arrays["status"][~failed] & _core.TOO_FEW_SUSCEPTIBLES).any():
            warn("some imported cases were left out: too few susceptible residents remained")
        return self.plan.unpack(arrays, failed, None if method == "adaptive" else step)

    def unbounded(self, detail: str) -> InputError:
        cause = (
            "; net-flow does that where a region gains far more commuters than it has residents, "
            'and coupling = "commuting" does not'
        ) * (self.problem.mobility.coupling == "net-flow")
        return InputError(f"the numbers of this run grow without bound{detail}{cause}")

    def _beyond_stability(self, method: str, step: float) -> np.ndarray:
        """By member: whether errors grow from step to step."""
        gaps = np.diff(self.plan.stops)
        longest = (gaps / np.ceil(gaps / step - 1e-9).clip(1)).max()
        return longest * self.pace.leaving > _STABLE_UP_TO.get(method, np.inf)

    def _drifted(self, mobility: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if any("mobility" in trigger.scale for trigger in self.problem.triggers):
            raise InputError("net-flow's drift cannot follow a trigger that scales mobility")
        residents = self.problem.strata.population
        drift = self.plan.timeline.travel.drift(mobility)
        change = drift[-1] / np.where(residents > 0, residents, np.inf)
        if change.any():
            at = np.unravel_index(abs(change).argmax(), change.shape)
            warn(
                f"net-flow's drift changes the population of region {self.problem.ids[at[-1]]} "
                f"by {change[at]:+.1%} by the end of the run, although commuters come home"
            )
        return mobility * residents / np.where(residents > 0, residents + drift, 1), drift

    def _initial_state(self) -> list[np.ndarray]:
        model, strata = self.problem.model, self.problem.strata
        state = initial_state(model, self.fields, strata)
        for name, people in state.items():
            if len(wrong := np.argwhere(~(people >= -1e-9 * strata.population))):
                region = self.problem.ids[wrong[0, -1]]
                raise InputError(f"the initial values leave {name} negative in region {region}")
        if self.plan.stochastic:
            state = whole_state(state, model.susceptible[0])
        return [people.clip(0)[None, None] for people in state.values()]
