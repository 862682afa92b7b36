"""A plan, and how it compares with doing nothing and with the usual rules."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pendler.planning.aim import Aim
from pendler.planning.levers import Cut, Lever, ratio
from pendler.planning.objective import Plans, every_day
from pendler.planning.rules import NOTHING, RULES
from pendler.planning.scoring import Score
from pendler.results.base import (
    Result,
    Table,
    dates_of,
    day_in_words,
    day_index,
    head_count,
    readable,
    signed,
)
from pendler.results.mobility import TRAVEL_ASSUMPTION, mobility_assumption, remote_contacts
from pendler.scenarios.quantities import Axes
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import unheard, warn

PLAN, UNFAIR = "plan", "plan without the floor"
LATER = 365  # days for which a run goes on past its end, to see what was only delayed
_RULES = [f"by {rule}" for rule in RULES]
_LEVELS = {"q05": 0.05, "q95": 0.95}


@dataclass(frozen=True)
class Search:
    values: int
    gradients: int
    converged: bool
    draws: int  # that were planned for


class Plan(Result):
    """Where and when doses or cuts do the most good. With draws, every outcome is their mean."""

    _command = "optimise"

    def __init__(
        self,
        scenario: Scenario,
        fixed: Scenario,
        aim: Aim,
        levers: Sequence[Lever],
        plans: Mapping[str, Plans],
        scores: Mapping[str, Score],
        later: Mapping[str, Score],
        search: Search,
        warnings: list[str],
    ) -> None:
        assert scenario.optimise
        self.scenario, self._fixed, self._aim, self._search = scenario, fixed, aim, search
        self._column = scenario.optimise.minimise.strip()
        self._planned = list(zip(levers, plans[PLAN], strict=True))
        order = [name for name in (PLAN, NOTHING, *_RULES, UNFAIR) if name in scores]
        self._scores = {name: scores[name] for name in order}
        self._means = pd.Series({name: scores[name].values.mean() for name in order})
        self._later = pd.Series({k: v.values.mean() for k, v in later.items()}, dtype=float)
        self._warn_of_delay()
        self.warnings = tuple(warnings)

    @cached_property
    def plan(self) -> pd.DataFrame:
        """A row for each `parameter`, `region` (and `group`) and period, from `from_day` on.

        `value` is the parameter's: doses a day, or what is left after a `cut`. `total` is what the
        row spends until `until_day`: doses, commuter-days or resident-days.
        """
        table = pd.concat([lever.table(plan) for lever, plan in self._planned], ignore_index=True)
        for key in ("from_day", "until_day"):
            table[key] = day_index(table[key].to_numpy())
        if self.scenario.start:
            table["date"] = dates_of(self.scenario, table["from_day"]).normalize()
        if "group" in table:
            table["group"] = table["group"].fillna("")
        order = ("parameter", "region", "group", "from_day", "until_day", "date", "value", "cut")
        return table[[key for key in (*order, "total") if key in table]]

    @cached_property
    def planned(self) -> Scenario:
        """The scenario that runs the plan. It has no [optimise] table."""
        problem = problem_of(self.scenario)
        tables: dict[str, dict[str, pd.DataFrame]] = {}
        for lever, plan in self._planned:
            table = "mobility" if lever.name in problem.settings else "parameters"
            key = problem.settings.get(lever.name, lever.name)
            tables.setdefault(table, {})[key] = Axes.of(problem).table(lever.field(plan, {}))
        with unheard():
            return self._fixed.replace(**tables, optimise=None)

    @property
    def baselines(self) -> pd.DataFrame:
        """A row for the plan, for nothing and for each rule, all by the scenario's own solver.

        The first column is what was minimised, and `averted` is how much less that is than with
        nothing. `plan_shift` is the share by which the plan differs from the row, and `a_year_on`
        the outcome if the run goes on for 365 days after the plan. With draws, `averted` and
        `plan_shift` have quantiles over them.
        """
        means = self._means
        table = means.rename_axis("strategy").to_frame(self._column)
        table["averted"] = means[NOTHING] - means
        table["plan_shift"] = ratio(means[PLAN] - means, means)
        table["a_year_on"] = self._later
        if self._search.draws:
            each = pd.DataFrame({name: score.values for name, score in self._scores.items()})
            averted = each.rsub(each[NOTHING], axis=0)
            shifts = ratio(each.rsub(each[PLAN], axis=0), each)
            for key, paired in (("averted", averted), ("plan_shift", shifts)):
                for name, level in _LEVELS.items():
                    table[f"{key}_{name}"] = paired.quantile(level)
        return table

    @property
    def regions(self) -> pd.DataFrame:
        """By region: what the plan spends there, its `infections`, and the `infections_averted`."""
        network, scores = self.scenario.network, self._scores
        table = pd.DataFrame(
            {"name": network.regions["name"].to_numpy(), "population": network.population},
            network.ids.rename("region"),
        )
        for lever, plan in self._planned:
            if isinstance(lever, Cut):
                given_up = (lever.settings(plan) * lever.days_at_stake).sum(axis=(0, 1))
                table[f"{lever.name}_cut"] = ratio(given_up, lever.days_at_stake.sum(axis=(0, 1)))
            else:
                table[lever.name] = lever.lengths @ lever.settings(plan).sum(axis=1)
        table["infections"] = scores[PLAN].infections
        table["infections_averted"] = scores[NOTHING].infections - scores[PLAN].infections
        return table

    @property
    def totals(self) -> pd.DataFrame:
        """The measure that was minimised, in all regions together: day by strategy."""
        curves = {name: score.daily.mean(axis=0) for name, score in self._scores.items()}
        return pd.DataFrame(curves, day_index(every_day(self.scenario.days)))

    @property
    def summary(self) -> dict[str, Any]:
        """What was minimised, the baselines, what each lever spent, and how the search went."""
        spent = {
            lever.name: {"spent": lever.limits.spent(plan).sum(), "available": lever.pace[-1]}
            for lever, plan in self._planned
        }
        baselines = self.baselines.to_dict("index")
        return {"minimise": self._column, "baselines": baselines, "levers": spent} | asdict(
            self._search
        )

    @property
    def finding(self) -> str:
        """What the plan achieves, what it spends, and what it assumes."""
        means, best = self._means, self._best_rule
        spending = " and ".join(_spending(lever, plan) for lever, plan in self._planned)
        end = f" by {day_in_words(self.scenario, self.scenario.days)}" * (not self._aim.at_peak)
        rule = f"under the best of the usual rules, {best}"
        if best == _RULES[0] and all(isinstance(lever, Cut) for lever, _ in self._planned):
            rule = "under the best of the usual rules, an even cut"
        sentences = [
            f"The plan {spending}. It leaves {head_count(means[PLAN])} {self._aim.words}{end}, "
            "against "
            f"{head_count(means[NOTHING])} with nothing done ({self._shift(NOTHING)}) and "
            f"{head_count(means[best])} {rule} ({self._shift(best)})."
        ]
        if UNFAIR in means:
            cost = means[PLAN] - means[UNFAIR]
            sentences.append(
                f"The floor costs {head_count(cost)} {self._aim.words} ({self._shift(UNFAIR)})."
            )
        if self._search.draws:
            count = len(self._scores[PLAN].values)
            among = f", {self._search.draws} of which it was planned for"
            sentences.append(
                f"These are means over {count:,} draws{among * (self._search.draws < count)}."
            )
        return " ".join([*sentences, *self._assumptions()])

    @property
    def _best_rule(self) -> str:
        return str(self._means[_RULES].idxmin())

    def _shift(self, name: str) -> str:
        shift, *spread = map(signed, self.baselines.loc[name].filter(like="plan_shift"))
        return shift + ("; {} to {} in 9 of 10 draws".format(*spread) if spread else "")

    def _assumptions(self) -> list[str]:
        problem = problem_of(self.scenario)
        keys = {problem.settings.get(lever.name) for lever, _ in self._planned}
        sentences = [TRAVEL_ASSUMPTION] * ("travel" in keys)
        if "scale" not in keys:
            return sentences
        sentences.append(mobility_assumption(problem))
        if self._means[PLAN] > 0.95 * self._means[NOTHING] and remote_contacts(problem).min() == 1:
            sentences.append(
                "So a cut moves contacts and removes none, which is why it does little; for "
                "working from home, set [mobility] remote_contacts below 1."
            )
        return sentences

    def _warn_of_delay(self) -> None:
        now, later = self._means, self._later
        if later.empty:
            return
        best, lead = later[_RULES].idxmin(), now[_RULES].min() - now[PLAN]
        averted, lasting = now[NOTHING] - now[PLAN], later[NOTHING] - later[PLAN]
        ahead = f"if the run goes on for {LATER} days with no further plan"
        if averted > 1e-3 * now[NOTHING] and lasting < averted / 2:
            rest = f"only {head_count(lasting)}" if lasting > 0 else "none"
            warn(
                f"the plan mostly pushes {self._aim.noun} past the last day: of the "
                f"{head_count(averted)} {self._aim.words} that it averts, {rest} stay averted "
                f"{ahead}; to plan for the whole wave, raise `days`"
            )
        elif later[PLAN] - later[best] > max(lead, 1e-3 * later[best]):
            warn(
                f"the plan's lead over the rules does not last past the last day: {ahead}, "
                f"it leaves {readable(later[PLAN])} {self._aim.words}, and sharing out {best} "
                f"{readable(later[best])}; to plan for the whole wave, raise `days`"
            )

    def _overview(self) -> pd.DataFrame:
        return self.baselines[[self._column, "averted", "a_year_on"]]

    def _tables(self) -> dict[str, Table]:
        totals = self.totals.reset_index()
        if self.scenario.start:
            totals.insert(1, "date", dates_of(self.scenario, totals["day"]).normalize())
        tables = {"plan": self.plan, "baselines": self.baselines, "regions": self.regions}
        return {**tables, "totals": totals}

    def _files(self) -> dict[str, str | Scenario]:
        return {"planned.toml": self.planned}


def _spending(lever: Lever, plan: np.ndarray) -> str:
    spent = lever.limits.spent(plan).sum()
    if isinstance(lever, Cut):
        share = spent / lever.days_at_stake.sum()
        return f"cuts {lever.name} by {share:.1%} on average over the planned days"
    rest = f" of the {readable(lever.pace[-1])}" * bool(spent < 0.999 * lever.pace[-1])
    return f"shares out {readable(spent)}{rest} {lever.name}"
