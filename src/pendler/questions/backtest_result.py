"""Past forecasts beside what followed."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import pandas as pd

from pendler.questions.evidence import beats_both, gains, verdict
from pendler.questions.scores import beside_hub, mean_scores, scored
from pendler.results.base import Result, Table
from pendler.scenarios.scenario import Scenario


class Backtest(Result):
    """`error` is the mean absolute error of log(1 + count), `wis` the weighted interval score in
    people, and `coverage_90` the share of counts within the 90% band. A relative score is divided
    by that of repeating the last week's count, so below 1 is better.
    """

    _command = "backtest"

    def __init__(
        self,
        scenario: Scenario,
        rows: pd.DataFrame,
        warnings: Iterable[str],
        hub: pd.DataFrame | None = None,
    ) -> None:
        self.scenario, self.warnings = scenario, tuple(warnings)
        self._own: str = rows["variant"].iloc[0]
        self._forecasts = rows[rows["variant"] == self._own].drop(columns="variant")
        self._scored = scored(rows)
        self._hub = None if hub is None else beside_hub(self._forecasts, hub)

    @property
    def forecasts(self) -> pd.DataFrame:
        """The scenario's own, as from `forecast`, with the counts `observed` and of `last_week`."""
        return self._forecasts.copy()

    @property
    def scores(self) -> pd.DataFrame:
        """A row for each variant and week ahead, the scenario's own first."""
        return mean_scores(self._scored, ["variant", "week"]).reset_index()

    @property
    def scores_by_origin(self) -> pd.DataFrame:
        """A row for each variant, origin and week ahead."""
        return mean_scores(self._scored, ["variant", "origin", "week"]).reset_index()

    @property
    def hub_scores(self) -> pd.DataFrame | None:
        """A row for each of a hub's models, the best against Pendler first.

        Both are scored on the forecasts that they share, in counts and in log(1 + count).
        `relative_wis` and `relative_log_wis` are Pendler's score over the model's.
        """
        return None if self._hub is None else self._hub.copy()

    @cached_property
    def evidence(self) -> pd.DataFrame | None:
        """The share by which the error is below that of "none" and "shuffled", if both were run.

        `lower` and `upper` are its 95% interval.
        """
        errors = self._scored.groupby(["variant", "origin", "region"])["error"].sum().unstack()
        if self._own == "none" or not {"none", "shuffled"} <= set(self._scored["variant"]):
            return None
        own = errors.loc[self._own].fillna(0)
        controls = {
            name: errors.loc[name].reindex_like(own).fillna(0).to_numpy()[None]
            for name in ("none", "shuffled")
        }
        return gains(own.to_numpy(), controls, self.scenario.ensemble.seed)

    @property
    def summary(self) -> dict[str, Any]:
        """The number of origins, the scores, and whether the real network beats both controls."""
        found = {"origins": self._origins, "scores": self.scores.to_dict("records")}
        if self._hub is not None:
            found["hub_scores"] = self._hub.to_dict("records")
        if self.evidence is None:
            return found
        evidence = self.evidence.to_dict("index")
        return found | {"commuting_helps": beats_both(self.evidence), "evidence": evidence}

    @property
    def finding(self) -> str:
        """How the forecasts compare with repeating the last week, and whether commuting helps."""
        own = self._scored[self._scored["variant"] == self._own]
        ratios = mean_scores(own, ["week"])["relative_error"].dropna()
        ends = ratios[ratios.index[[0, -1]].unique()] if len(ratios) else ratios
        errors = " and ".join(f"{ratio:.2f} in week {week}" for week, ratio in ends.items())
        against = f"the error relative to repeating the last week's count is {errors}"
        return (
            f"From {self._origins:,} origin{'s' * (self._origins > 1)}, "
            f"{against if errors else 'the counts never changed from week to week'}, "
            f"and the 90% bands cover {own['coverage_90'].mean():.0%} of the counts."
            + ("" if self.evidence is None else f" {verdict(self.evidence, 'error')}")
            + self._against_the_hub()
        )

    def _against_the_hub(self) -> str:
        if self._hub is None:
            return ""
        best, models = self._hub.iloc[0], len(self._hub)
        return (
            f" The weighted interval score is {best['relative_wis']:.2f} of that of {best['model']}"
            f"{f', the best of {models} models of the hub' * (models > 1)}."
        )

    @property
    def _origins(self) -> int:
        return int(self._scored["origin"].nunique())

    def _overview(self) -> pd.DataFrame:
        shown = ["variant", "week", "relative_error", "relative_wis", "coverage_50", "coverage_90"]
        return self.scores[shown].round(3)

    def _tables(self) -> dict[str, Table]:
        return {
            "forecasts": self._forecasts,
            "scores": self.scores,
            "scores_by_origin": self.scores_by_origin,
            **({} if self._hub is None else {"hub_scores": self._hub}),
        }
