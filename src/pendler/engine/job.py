"""One set of values, checked and turned into the core's tables, and the runs of it."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np

from pendler.engine import _core
from pendler.engine.cancel import token_in_force
from pendler.engine.plan import Plan
from pendler.engine.rates import Pace, pace_of, rates_of
from pendler.engine.request import Batch, Request
from pendler.engine.whole_people import whole_state
from pendler.problem.initial import initial_state
from pendler.problem.problem import check_away, check_remote_contacts
from pendler.values.errors import InputError, unheard, warn
from pendler.values.field import Field
from pendler.values.machine import all_threads
from pendler.values.model_parts import all_within

# A value beside a problem's own: a factor on every contact rate. No model can have this name.
TRANSMISSION = "factor on transmission"

_STABLE_UP_TO = {"euler": 2, "heun": 2, "rk4": 2.785}  # step × rate
_UNCHANGED = Field.constant(1)


class Job:
    """Ready for the core but for the solver. `fields` has every value, not only those varied."""

    def __init__(self, plan: Plan, fields: Mapping[str, Field], members: int | None = None) -> None:
        self.plan, self.problem, self.fields = plan, plan.problem, dict(fields)
        self.members = members or max(field.values.shape[1] for field in fields.values())
        in_force = plan.timeline.values(fields)
        self.problem.model.check(in_force)
        self.rates = rates_of(self.problem, in_force)
        check_away(in_force["away"])
        check_remote_contacts(self.rates.remote)
        self._mobility, self._travel = plan.timeline.travel.scales(fields)
        self.drift = np.zeros((1, 1, 1, 1))
        if self.problem.mobility.coupling == "net-flow":
            if (self.rates.remote != 1).any():
                raise InputError('remote_contacts needs coupling = "commuting" or "cohorts"')
            if self.problem.mobility.drift:
                self._mobility, self.drift = self._drifted(self._mobility)
        self._initial = self._initial_state()
        self._resumed: dict[tuple[str, float], _core.Problem] = {}  # by method and step

    def with_transmission(self, factor: Field, members: int) -> "Job":
        """The same but for TRANSMISSION, which must have one period. Nothing is worked out anew."""
        job = copy.copy(self)
        job.fields, job.members = self.fields | {TRANSMISSION: factor}, members
        job._resumed = {}
        return job

    @cached_property
    def known_pace(self) -> Pace:
        """Without the rates that read the time or the state."""
        return self._pace()

    @cached_property
    def pace(self) -> Pace:
        """With them, as far as a rough run shows. That also finds moves that empty a region."""
        model = self.problem.model
        if not (self.problem.compiled.program or model.not_people or self.problem.mobility.moves):
            return self.known_pace
        with unheard():
            request = Request(np.zeros(0), totals=model.not_people)
            scout = Job(Plan(self.problem, request, self.fields, stochastic=False), self.fields)
            with scout.explained():
                problem = scout.for_core("adaptive", 0.01, tolerance=1e-3)
                arrays = _core.run(problem, all_threads(), token_in_force())
        most = arrays["totals"].max(axis=2).T / max(self.problem.residents.sum(), 1e-300)
        return self._pace(arrays["fastest"], dict(zip(model.not_people, most, strict=False)))

    def _pace(self, fastest: np.ndarray | None = None, density: dict | None = None) -> Pace:
        if fastest is not None:  # without the shortfalls, which repeat rates
            count = len(self.rates.transitions)
            fastest = np.delete(fastest, np.s_[count : -len(self.rates.contacts)], axis=1)
        pace = pace_of(self.problem, self.rates, fastest, density)
        moving = self.plan.timeline.travel.moving_rate(self._travel)
        factor = self.fields.get(TRANSMISSION)
        infecting = pace.infecting * factor.values.max(axis=(0, 2, 3)) if factor else pace.infecting
        return Pace(pace.leaving + moving, infecting)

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
        problem = self.for_core(method, step, first_member, tolerance)
        with self.explained():
            arrays = _core.run(problem, _threads(threads), token_in_force())
        return self.unpack(arrays, method, step)

    def resume(
        self,
        method: str,
        step: float,
        first: int,
        last: int,
        memory: np.ndarray | None,
        streams: np.ndarray,
        edited: bool,
        threads: int | None,
    ) -> dict[str, Any]:
        """The core's arrays from one stop to another."""
        if (method, step) not in self._resumed:
            self._resumed[method, step] = self.for_core(method, step)
        problem, threads = self._resumed[method, step], _threads(threads)
        with self.explained():
            return _core.resume(
                problem, first, last, memory, streams, edited, threads, token_in_force()
            )

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn what stops the core into an error in the user's words."""
        try:
            yield
        except OverflowError as error:
            raise self.unbounded(f": {error}") from None
        except FloatingPointError as error:
            rate, member, place, day, value = error.args
            problem, compiled = self.problem, self.problem.compiled
            flows = [*compiled.flows, *(compiled.flows[at] for at in self.plan.short)]
            lines = [*(flow.transition for flow in flows), *(c.line for c in compiled.contacts)]
            group, region = divmod(place, len(problem.ids))
            where = f"region {problem.ids[region]}"
            where += (
                f", group {problem.groups[group]}" if problem.groups and rate is not None else ""
            )
            where += f", member {member}" if self.members > 1 else ""
            if rate is None:
                raise InputError(
                    f"the moves of [[travel]] empty {where}: on day {int(day)}, {value:,.0f} a day "
                    "are more travellers than residents; those who come home again need a `stay`"
                ) from None
            fault = "negative" if np.isfinite(value) and value < 0 else "not finite"
            with problem.model._showing(lines[rate]):
                raise InputError(
                    f"the rate turns {fault} ({value:.3g}) on day {day:.5g} in {where}"
                ) from None

    def for_core(
        self, method: str, step: float, first_member: int = 0, tolerance: float = 0
    ) -> _core.Problem:
        plan, solver = self.plan, self.problem.solver
        # The error allowed in one step, for `tolerance` over the whole run. A fixed flow has a
        # kink where its source runs dry, and the error estimate misses most of that.
        kinked = any(t.kind == "fixed" and t.source for t in self.problem.model.transitions)
        local = (tolerance or solver.tolerance) * (0.0005 if kinked else 0.45)
        rates, factor = self.rates, self.fields.get(TRANSMISSION, _UNCHANGED)
        if not all_within(factor.values, 0):
            raise ValueError("a factor on transmission must not be negative")
        # Shares that add up to 1 can leave a rate below zero by rounding.
        transitions = [np.maximum(each, 0) for each in rates.transitions]
        return _core.Problem(
            model=plan.model,
            mixing=plan.mixing,
            rates=_core.Rates(
                transitions=transitions + [transitions[at] for at in plan.short],
                contacts=[np.maximum(each, 0) for each in rates.contacts],
                terms=rates.terms,
                away=rates.away,
                mobility=self._mobility[None],
                drift=self.drift[None],
                travel=self._travel[None],
                remote=rates.remote,
                transmission=factor.on(plan.timeline.starts)[None],
            ),
            initial=self._initial,
            timeline=plan.schedule(self.fields),
            solver=_core.Solver(method, step, local, solver.seed, first_member, plan.keys),
            recording=plan.recording,
            members=self.members,
        )

    def unpack(
        self,
        arrays: dict[str, Any],
        method: str,
        step: float,
        passed: slice = slice(None),
        counted: np.ndarray | None = None,
    ) -> Batch:
        negative = arrays["status"] & _core.NEGATIVE > 0
        failed = ~np.isfinite(arrays["totals"]).all(axis=(1, 2))
        if method in _STABLE_UP_TO:
            pace = (
                self._pace(arrays["fastest"]) if self.problem.compiled.program else self.known_pace
            )
            failed |= self.plan.longest(step) * pace.leaving > _STABLE_UP_TO[method]
        if self.problem.mobility.coupling != "net-flow":
            failed |= negative
        elif (negative & ~failed).any():
            warn(
                "net-flow made a compartment negative: it takes recoveries from where people "
                'work, not where they live; coupling = "commuting" does not'
            )
        if (arrays["status"][~failed] & _core.TOO_FEW_SUSCEPTIBLES).any():
            moved = {each.source is None for each in self.problem.imports}
            causes = {
                True: "some imported cases were left out: too few susceptible residents remained",
                False: "some [[transfers]] moved fewer than asked: their source held too few",
            }
            warn(", or ".join(causes[each] for each in sorted(moved, reverse=True)))
        fixed_step = None if method == "adaptive" else step
        return self.plan.unpack(arrays, failed, fixed_step, passed, counted)

    def unbounded(self, detail: str) -> InputError:
        cause = (
            "; net-flow does that where a region gains far more commuters than it has residents, "
            'and coupling = "commuting" does not'
        ) * (self.problem.mobility.coupling == "net-flow")
        return InputError(f"the numbers of this run grow without bound{detail}{cause}")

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
            if all_within(people, 0):
                continue
            if len(wrong := np.argwhere(~(people >= -1e-9 * strata.population))):
                region = self.problem.ids[wrong[0, -1]]
                raise InputError(f"the initial values leave {name} negative in region {region}")
        if self.plan.stochastic:
            state = whole_state(state, model.susceptible[0], model.not_people)
        compiled, nobody = self.problem.compiled, np.zeros((1, 1, 1))
        rows = enumerate(compiled.compartments)
        return [
            np.maximum(state[name] if row == compiled.entry(name) else nobody, 0)[None, None]
            for row, name in rows
        ]


def _threads(asked: int | None) -> int:
    if asked is not None and asked < 1:
        raise InputError(f"threads must be at least 1, not {asked}")
    return asked or all_threads()
