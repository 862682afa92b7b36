"""Fits of several variants to the same observations, side by side."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pendler.fitting.result import Fit
from pendler.questions.comparison import Comparison
from pendler.questions.evidence import beats_both, gains, verdict
from pendler.questions.fits import Split
from pendler.questions.variants import coupled
from pendler.results.base import Table, readable
from pendler.results.run import Run
from pendler.scenarios.fit import contact_rate
from pendler.scenarios.scenario import Scenario, problem_of

_PERIODS = 4  # that the held-out days are resampled in
_EXACT = 1e-6  # errors below this share of the observations are the solver's


@dataclass(frozen=True, eq=False)
class Trial:
    fit: Fit | None  # to all days; None where nothing was fitted
    tests: Sequence[pd.DataFrame]  # residuals of fits to the earlier days, one for each shuffle
    run: Run


class FitComparison(Comparison):
    """A Comparison of variants that were fitted. Errors are in the units of the observations.

    Attributes
    ----------
    fits
        The Fit of each variant to all days, by name. `runs` continue these.
    """

    def __init__(
        self, scenario: Scenario, trials: Mapping[str, Trial], split: Split, warnings: Iterable[str]
    ) -> None:
        self._trials, self._split = trials, split
        self._is_of_models = "literature" not in trials
        own = coupled(scenario).mobility.coupling
        runs = {name: trial.run for name, trial in trials.items()}
        self.fits = {name: trial.fit for name, trial in trials.items() if trial.fit}
        super().__init__(scenario, runs, own if own in runs else next(iter(self.fits)), warnings)

    @property
    def table(self) -> pd.DataFrame:
        """By variant: the values (their mean, where they vary), errors, ranks and peaks.

        `rmse` and `aic` are of the fit to all days. A second fit left out the last days:
        `training_rmse` is on those that it saw, and `held_out_rmse` and its `rank` on the others.
        """
        values = pd.DataFrame([_values(trial) for trial in self._trials.values()])
        errors = pd.DataFrame([self._errors(trial) for trial in self._trials.values()])
        runs = super().table
        table = pd.concat([values, errors], axis=1).set_axis(runs.index)
        for rank, score in (("rank", "held_out_rmse"), ("aic_rank", "aic")):
            table[rank] = table[score].rank(method="min").astype("Int64")
        table = table.join(runs)
        return table.sort_values("rank", kind="stable") if self._is_of_models else table

    @cached_property
    def evidence(self) -> pd.DataFrame | None:
        """The share by which the held-out RMSE is below that of others, with a 95% interval.

        It sets the real network against "none" and "shuffled", or the best model against the rest.
        """
        first, *others = self.table.index
        if not self._is_of_models:
            first, others = self.baseline, ["none", "shuffled"] * ("shuffled" in others)
        if not others:
            return None
        controls = {name: self._held_out_squares(name) for name in others}
        seed = self.scenario.ensemble.seed
        return gains(self._held_out_squares(first)[0], controls, seed, power=0.5)

    @property
    def summary(self) -> dict[str, Any]:
        """The table, the days held out, the evidence, and whether commuting helps."""
        found = super().summary | {"held_out_days": self._split.last - self._split.cut}
        if self.evidence is not None:
            found["evidence"] = self.evidence.to_dict("index")
            if not self._is_of_models:
                found["commuting_helps"] = beats_both(self.evidence)
        return found

    @property
    def finding(self) -> str:
        """Whether the real network beats both controls, or which model does best."""
        table, days = self.table, f"{self._split.last - self._split.cut:g} held-out days"
        if self._is_of_models:
            return self._best_model(table, days)
        if self.evidence is not None:
            return verdict(self.evidence, f"RMSE on the {days}")
        errors = table["held_out_rmse"].map(readable)
        return (
            f"Nobody commutes here, so there is no network to test; the RMSE on the {days} is "
            f"{errors[self.baseline]} after fitting, and {errors['literature']} without."
        )

    def _best_model(self, table: pd.DataFrame, days: str) -> str:
        best, errors = table.index[0], table["held_out_rmse"].map(readable)
        text = f"Model {best} forecasts the {days} best, with an RMSE of {errors[best]}"
        if self.evidence is not None:
            second = self.evidence.index[0]
            clearly = "clearly" if beats_both(self.evidence.head(1)) else "but not clearly"
            text += f", {clearly} ahead of {second} with {errors[second]}"
        chosen = table["aic"].idxmin()
        return f"{text}; AIC {'agrees' if chosen == best else f'prefers {chosen}'}."

    def _errors(self, trial: Trial) -> dict[str, float]:
        tests = pd.concat(trial.tests)
        squares, later = tests["residual"] ** 2, tests["day"] > self._split.cut
        return {
            "rmse": trial.fit.rmse if trial.fit else np.sqrt(squares.mean()),
            "training_rmse": np.sqrt(squares[~later].mean()),
            "held_out_rmse": np.sqrt(squares[later].mean()),
            "aic": trial.fit.aic if trial.fit else np.nan,
        }

    def _held_out_squares(self, name: str) -> np.ndarray:
        """Their sums, as draw × period × region."""
        sums = []
        for test in self._trials[name].tests:
            rows = test[test["day"] > self._split.cut]
            time = rows["day"].rank(method="dense")
            period = (time - 1) * _PERIODS // time.max()
            squares = rows["residual"] ** 2 + _EXACT**2 * (rows["observed"] ** 2).mean()
            sums.append(squares.groupby([period, rows["region"].astype(str)]).sum().unstack())
        return np.nan_to_num(sums)

    def _overview(self) -> pd.DataFrame:
        shown = ["aic"] if self._is_of_models else [contact_rate(self.scenario.model)]
        return self.table[[*shown, "rmse", "training_rmse", "held_out_rmse", "peak", "peak_day"]]

    def _tables(self) -> dict[str, Table]:
        estimates = {name: fit.estimates for name, fit in self.fits.items()}
        own = {"parameters": _by_variant(estimates), "residuals": self._residuals}
        return super()._tables() | own

    @property
    def _residuals(self) -> pd.DataFrame:
        """Of the fits to the earlier days."""
        rows = _by_variant({name: trial.tests[0] for name, trial in self._trials.items()})
        return rows.assign(held_out=rows["day"] > self._split.cut)


def _by_variant(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["variant", None]).droplevel(1).reset_index()


def _values(trial: Trial) -> dict[str, float]:
    scenario = trial.run.scenario
    name, fields = contact_rate(scenario.model), problem_of(scenario).fields
    rate = fields[name].values.mean() if name in fields else scenario.model.with_defaults({})[name]
    if trial.fit is None:
        return {name: rate}
    return {name: rate, **trial.fit.estimates.groupby("parameter", sort=False)["value"].mean()}
