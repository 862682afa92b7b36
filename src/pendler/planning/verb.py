"""The verb `optimise`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from pendler.ensembles.draws import Draws, has_draws
from pendler.ensembles.variation import Variation
from pendler.fitting.jumps import jumping_rate
from pendler.planning.aim import Aim
from pendler.planning.levers import Lever, lever_of
from pendler.planning.limits import Limits
from pendler.planning.objective import Objective, Plans
from pendler.planning.result import LATER, PLAN, UNFAIR, Plan, Search
from pendler.planning.rules import NOTHING, RULES, by_rule, no_plan
from pendler.planning.scoring import Score, Scorer
from pendler.planning.search import Found, descend
from pendler.questions.outlook import check_outlook
from pendler.questions.variants import with_fixed_start
from pendler.scenarios.scenario import Scenario, as_scenario, problem_of
from pendler.values.errors import InputError, collect_warnings, located, unheard, warn
from pendler.values.progress import Progress, reporting

_FEW_VALUES = 500  # up to which searches are cheap enough to be many, and thorough
_LEAST_ERROR = 2e-4
_EXAMPLE = 'doses = { by = "region", every = 7, supply = 200000 }'


def optimise(
    scenario: Any,
    *,
    draws: Any = None,
    threads: int | None = None,
    progress: Progress | bool | None = None,
    **table: Any,
) -> Plan:
    """Find where and when doses, or cuts in commuting or contacts, do the most good.

    Parameters
    ----------
    scenario
        A Scenario; or a Fit, a Posterior or the folder of either, which stands for its fitted
        scenario and its `draws`.
    draws
        A Fit, a Posterior or the folder of either. The plan is for the mean over its draws.
    threads, progress
        As in `sweep`.
    **table
        Keys of the scenario's [optimise] table, such as `minimise="deaths"` and `free={...}`.
    """
    source = None if draws is None else Draws(draws)
    if has_draws(scenario):
        own = Draws(scenario)
        scenario, source = own.fitted, source or own
    scenario = as_scenario(scenario).replace(optimise=table) if table else as_scenario(scenario)
    if not scenario.optimise or not scenario.optimise.free:
        raise InputError(f"say what to plan under [optimise.free], such as {_EXAMPLE}")
    _check_differentiable(scenario)
    with collect_warnings(scenario.warnings) as warnings, reporting(progress) as progress:
        members, seed = scenario.ensemble.members, scenario.ensemble.seed
        rows = None
        if source:
            count = members if members > 1 else max(256, scenario.optimise.sample)
            rows = source.table(count, seed)
            check_outlook(scenario)
        planner = _Planner(scenario, rows, threads, progress or (lambda share, doing: None))
        return planner.plan(warnings)


def _check_differentiable(scenario: Scenario) -> None:
    if scenario.ensemble.stochastic:
        raise InputError(
            "a stochastic run moves whole people, so it has no derivative; plan with "
            "[ensemble] stochastic = false, and then run the planned scenario by chance"
        )
    if scenario.triggers:
        raise InputError(
            "[[triggers]] make a run jump as the plan changes, so it has no derivative; plan "
            "without them, and then add them to the planned scenario"
        )
    if rate := jumping_rate(scenario.model, scenario.optimise.free if scenario.optimise else ()):
        raise InputError(
            f"the rate {rate} can jump as the plan changes, so the run has no derivative; write "
            "it with min or max if it is continuous, and else with tanh"
        )


class _Planner:
    def __init__(
        self, scenario: Scenario, rows: pd.DataFrame | None, threads: int | None, progress: Progress
    ) -> None:
        assert scenario.optimise
        self.scenario, self.table, self.problem = scenario, scenario.optimise, problem_of(scenario)
        self.threads, self.progress = threads, progress
        with located("[optimise] minimise"):
            self.aim = Aim.of(self.table.minimise, scenario.model)
        with located("[optimise.free]"):
            self.levers = [lever_of(self.problem, *each) for each in self.table.free.items()]
        self.variation, self.count = None, 1
        self.objectives = [Objective(self.problem, self.levers, self.aim, [{}])]
        if rows is not None:
            # The first rows are planned for, and must not all come from one chain.
            rows = rows.sample(frac=1, random_state=np.random.default_rng(scenario.ensemble.seed))
            self.variation, self.count = Variation(scenario, rows), len(rows)
            sample = range(min(self.table.sample, self.count))
            drawn = [self.variation.fields(slice(at, at + 1)) for at in sample]
            self.objectives.append(Objective(self.problem, self.levers, self.aim, drawn))
        self.size = sum(lever.limits.cost.size for lever in self.levers)

    def plan(self, warnings: list[str]) -> Plan:
        levers, score = self.levers, self._scorer(self.scenario, self.count)
        self.progress(0, "trying the usual rules")
        plans = {NOTHING: no_plan(levers)}
        with unheard():
            scores = {NOTHING: score(plans[NOTHING])}
            if not scores[NOTHING].values.any():
                raise InputError(
                    f"there are no {self.aim.words} to minimise, even if nothing is done; "
                    "give [initial] some cases, such as I = 10"
                )
            plans |= {f"by {rule}": by_rule(self.problem, levers, rule) for rule in RULES}
            scores |= {name: score(each) for name, each in plans.items() if name != NOTHING}
        allowed = [*plans][any(lever.limits.least.any() for lever in levers) :]
        ranked = sorted(allowed, key=lambda name: scores[name].values.mean())

        limits = [lever.limits for lever in levers]
        found = self._search(limits, [plans[name] for name in ranked if name != NOTHING], "plan")
        self.progress(0.9, "scoring the plan")
        plans[PLAN], scores[PLAN] = found.plans, score(found.plans)
        if scores[ranked[0]].values.mean() <= scores[PLAN].values.mean():
            plans[PLAN], scores[PLAN] = plans[ranked[0]], scores[ranked[0]]
        if any(lever.unfair_limits for lever in levers):
            limits = [lever.unfair_limits or lever.limits for lever in levers]
            plans[UNFAIR] = self._search(limits, [plans[PLAN]], "plan without the floor").plans
            with unheard():
                scores[UNFAIR] = score(plans[UNFAIR])
            if scores[PLAN].values.mean() < scores[UNFAIR].values.mean():
                plans[UNFAIR], scores[UNFAIR] = plans[PLAN], scores[PLAN]
        if not found.converged:
            warn(
                f"the search was still gaining after {self.table.iterations} iterations, so a "
                "better plan exists; raise [optimise] iterations"
            )
        fixed = with_fixed_start(self.scenario)
        search = Search(
            values=self.size,
            gradients=sum(each.evaluations for each in self.objectives),
            converged=found.converged,
            draws=len(self.objectives[-1].draws) if self.variation else 0,
        )
        later = self._later(fixed, plans)
        return Plan(self.scenario, fixed, self.aim, levers, plans, scores, later, search, warnings)

    def _scorer(self, scenario: Scenario, count: int) -> Scorer:
        problem = problem_of(scenario)
        return Scorer(problem, self.levers, self.aim, self.variation, count, self.threads)

    def _later(self, scenario: Scenario, plans: dict[str, Plans]) -> dict[str, Score]:
        """The same plans in a run that goes on after them, if it can."""
        self.progress(0.95, "looking past the last day")
        with unheard(), suppress(InputError):
            longer = scenario.replace(days=scenario.days + LATER, observed=None)
            score = self._scorer(longer, len(self.objectives[-1].draws))
            return {name: score(each) for name, each in plans.items()}
        warn("the scenario cannot be run on, so the plan may only delay what it seems to avert")
        return {}

    def _search(self, limits: Sequence[Limits], known: list[Plans], doing: str) -> Found:
        """From several starts for the scenario's own values, and from the best on for the draws."""
        is_small = self.size <= _FEW_VALUES
        count = self.table.starts or int(np.clip(2 * _FEW_VALUES // (self.size + 50), 1, 16))
        starts = list(islice(_starts(known, self.levers, self.scenario.ensemble.seed), count))
        tolerance = self.table.tolerance or (1e-5 if is_small else 1e-3)
        # Near a minimum, an error in the runs costs the plan far less than its own size.
        error = max(_LEAST_ERROR, 10 * tolerance)
        for objective in self.objectives:
            with objective.on_threads(self.threads):
                objective.suit(starts[0], error)
                idle = objective(no_plan(self.levers), 1)[0]

                def run(start: Plans, aim: Objective = objective, idle: float = idle) -> Found:
                    limit, report = self.table.iterations, self._reporter(doing)
                    return descend(aim, limits, start, idle, tolerance, limit, report)

                best = min(map(run, starts), key=lambda found: found.value)
                if objective.suit(best.plans, error):  # a plan can make the run harder to follow
                    best = run(best.plans)
            starts = [best.plans, *known[: count > 1]]
        exact = [each.exactly(plan) for each, plan in zip(limits, best.plans, strict=True)]
        return Found(exact, best.value, best.converged)

    def _reporter(self, doing: str) -> Callable[[float], None]:
        def report(lowest: float) -> None:
            done = sum(each.evaluations for each in self.objectives)
            text = f"improving the {doing}: {lowest:,.0f} {self.aim.words}"
            self.progress(0.9 * done / (done + 40), text)

        return report


def _starts(known: list[Plans], levers: Sequence[Lever], seed: int) -> Iterator[Plans]:
    """The aim may have several valleys: ending one region's epidemic can beat slowing all."""
    yield from known
    rng = np.random.default_rng(seed)
    while True:
        yield [_favouring(lever.limits, rng) for lever in levers]


def _favouring(limits: Limits, rng: np.random.Generator) -> np.ndarray:
    """All for a few places, at some times more than at others."""
    shape = limits.cost.shape
    wish = rng.random(shape[1:]) + rng.random() * rng.random(shape)
    return limits.nearest(1e3 * wish * limits.upper.max())
