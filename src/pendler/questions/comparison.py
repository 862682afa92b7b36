"""Runs of several variants, side by side."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pendler.questions.variants import in_words
from pendler.results.base import Result, Table, dates_of, day_in_words, readable
from pendler.results.run import Run
from pendler.scenarios.scenario import Scenario

OUTCOMES = ("arrival_day", "peak_day", "peak", "attack_rate")


class Comparison(Result):
    """What differs between variants. A shift is a variant's value minus that of the baseline.

    Attributes
    ----------
    runs
        The Run of each variant, by name.
    baseline
        The name of the variant that the others are measured against.
    """

    _command = "compare"

    def __init__(
        self, scenario: Scenario, runs: Mapping[str, Run], baseline: str, warnings: Iterable[str]
    ) -> None:
        self.scenario, self.warnings = scenario, tuple(warnings)
        self.runs, self.baseline = dict(runs), baseline

    @property
    def table(self) -> pd.DataFrame:
        """By variant: infections, attack_rate, peak, peak_day, regions_reached, and the shifts.

        Stochastic or drawn variants also have the 5% and 95% quantiles of the shift in infections
        between members that shared their random numbers and draws.
        """
        keys = ["infections", "attack_rate", "peak", "peak_day", "regions_reached"]
        summaries = [run.summary for run in self.runs.values()]
        table = pd.DataFrame(summaries, pd.Index(list(self.runs), name="variant"))
        table = table[keys + ["chance_of_dying_out"] * ("chance_of_dying_out" in table)]
        for key in ("infections", "peak", "peak_day"):
            table[f"{key}_shift"] = table[key] - table[key][self.baseline]
        if (paired := self._paired_infections()) is not None:
            table["infections_shift_q05"] = paired.quantile(0.05)
            table["infections_shift_q95"] = paired.quantile(0.95)
        return table

    @cached_property
    def regions(self) -> pd.DataFrame:
        """By variant and region: arrival_day, peak_day, peak, attack_rate and the shift in each.

        A day has no shift where one of the two variants never reaches the region.
        """
        ids = self.scenario.network.ids.rename("region")
        own = {name: run.regions.reindex(ids) for name, run in self.runs.items()}
        base = own[self.baseline]
        for table in own.values():
            reached = table["arrival_day"].notna() & base["arrival_day"].notna()
            for key in OUTCOMES:
                shift = table[key] - base[key]
                table[f"{key}_shift"] = shift.where(reached) if key.endswith("day") else shift
        return pd.concat(own, names=["variant"])

    @property
    def summary(self) -> dict[str, Any]:
        """The baseline's name, and the table by variant."""
        return {"baseline": self.baseline, "variants": self.table.to_dict("index")}

    @property
    def finding(self) -> str:
        """The outcome in a sentence for each variant."""
        table, regions = self.table, len(self.scenario.network)
        sentences = []
        for name in sorted(self.runs, key=lambda name: name != self.baseline):
            row = table.loc[name]
            text = f"{in_words(name)}, {readable(row['infections'])} infections"
            if name != self.baseline:
                text += self._change(row, table["infections"][self.baseline])
            if regions > 1:
                text += f" in {row['regions_reached']:,.0f} of {regions:,} regions"
            if row["peak"]:
                rising = row["peak_day"] == self.runs[name].scenario.days
                text += f", {'still rising at' if rising else 'with a peak of'} "
                text += f"{readable(row['peak'])} infectious on "
                text += day_in_words(self.scenario, row["peak_day"])
            sentences.append(f"{text[0].upper()}{text[1:]}{self._delay(name)}.")
        return " ".join(sentences)

    def _change(self, row: pd.Series, base: float) -> str:
        if not base:
            return ""
        shares = row.filter(like="infections_shift") / base
        change, *spread = (f"{share:+,.1%}".replace("-", "−") for share in shares)
        return f" ({change}{'; {} to {} in 9 of 10 paired runs'.format(*spread) if spread else ''})"

    def _delay(self, name: str) -> str:
        later = self.regions.loc[name].query("arrival_day > 0")["arrival_day_shift"].dropna()
        if later.empty or not (days := round(float(later.median()), 1)):
            return ""
        return (
            f"; the typical region is reached {abs(days):g} day{'s' * (abs(days) != 1)} "
            f"{'later' if days > 0 else 'earlier'}"
        )

    def _paired_infections(self) -> pd.DataFrame | None:
        members = {name: getattr(run, "members", None) for name, run in self.runs.items()}
        if any(each is None or len(each) < 2 for each in members.values()):
            return None
        totals = pd.DataFrame({k: v["infections"] for k, v in members.items() if v is not None})
        return totals.sub(totals[self.baseline], axis=0)

    def _overview(self) -> pd.DataFrame:
        return self.table[["infections", "attack_rate", "peak", "peak_day", "regions_reached"]]

    def _tables(self) -> dict[str, Table]:
        totals = {name: run.totals for name, run in self.runs.items()}
        curves = pd.concat(totals, names=["variant"]).reset_index()
        if self.scenario.start:
            curves.insert(2, "date", np.array(dates_of(self.scenario, curves["day"]).normalize()))
        return {"comparison": self.table, "regions": self.regions, "totals": curves}
