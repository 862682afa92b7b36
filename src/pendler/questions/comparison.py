"""Runs of several variants, side by side."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pendler.questions.pairs import Members, interval
from pendler.questions.reasons import Contrast
from pendler.questions.variants import in_words, shown_names
from pendler.results.base import Result, Table, dates_of, day_in_words, head_count, signed
from pendler.results.doses import dose_totals
from pendler.results.run import Run
from pendler.scenarios.scenario import Scenario, problem_of

OUTCOMES = ("arrival_day", "peak_day", "peak", "attack_rate")
_SHIFTED = ["infections", "peak", "peak_day"]


class Comparison(Result):
    """What differs between variants. A shift is a variant's value minus that of the baseline.

    Stochastic or drawn variants share their random numbers and draws. Each difference then has
    its 5% and 95% quantiles over the pairs of members, in columns that end in _q05 and _q95.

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
        self._members: Mapping[str, Members] = {}  # of every variant, if they pair up

    @property
    def table(self) -> pd.DataFrame:
        """By variant: infections, attack_rate, peak, peak_day, regions_reached, and the shifts.

        Compartments that stay home add columns such as `H_peak` and `D_final`.
        """
        keys = ["infections", "attack_rate", "peak", "peak_day", "regions_reached"]
        summaries = [run.summary for run in self.runs.values()]
        table = pd.DataFrame(summaries, pd.Index(list(self.runs), name="variant"))
        table = table[keys + ["chance_of_dying_out"] * ("chance_of_dying_out" in table)]
        for key in _SHIFTED:
            table[f"{key}_shift"] = table[key] - table[key][self.baseline]
        for key in _SHIFTED if self._members else ():
            each = self._by_member(key)
            table = table.join(interval(f"{key}_shift", each - each.loc[self.baseline]))
        return table.join(pd.DataFrame([run._burden for run in self.runs.values()], table.index))

    @cached_property
    def regions(self) -> pd.DataFrame:
        """By variant and region: arrival_day, peak_day, peak, attack_rate and the shift in each.

        A day has no shift where one of the two variants never reaches the region.
        `infections_averted` is the baseline's infections minus the variant's.
        """
        ids = self.scenario.network.ids.rename("region")
        own = {name: run.regions.reindex(ids) for name, run in self.runs.items()}
        base = own[self.baseline]
        for table in own.values():
            reached = table["arrival_day"].notna() & base["arrival_day"].notna()
            for key in OUTCOMES:
                shift = table[key] - base[key]
                table[f"{key}_shift"] = shift.where(reached) if key.endswith("day") else shift
            table["infections_averted"] = _infections(base) - _infections(table)
        tables = {name: table.join(self._regional_intervals(name)) for name, table in own.items()}
        return pd.concat(tables, names=["variant"])

    @cached_property
    def averted(self) -> pd.DataFrame:
        """By variant and day: the baseline's infections so far minus the variant's."""
        so_far = {name: run.totals["infections"].cumsum() for name, run in self.runs.items()}
        tables = {}
        for name in (name for name in self.runs if name != self.baseline):
            table = (so_far[self.baseline] - so_far[name]).dropna().to_frame("infections_averted")
            if self._members:
                base, own = (self._members[each].so_far for each in (self.baseline, name))
                if base is not None and own is not None:
                    table = table.join(interval("infections_averted", base - own))
            tables[name] = table
        if not tables:
            return pd.DataFrame(columns=["variant", "day"]).set_index(["variant", "day"])
        return pd.concat(tables, names=["variant"])

    @property
    def summary(self) -> dict[str, Any]:
        """The baseline's name, the table by variant, and whether the outbreak has yet to arrive."""
        variants = self.table.to_dict("index")
        return {"baseline": self.baseline, "variants": variants, "arriving": self._is_arriving}

    @property
    def finding(self) -> str:
        """A line for each variant, with why its effect is small if it is; then the assumptions."""
        contrasts, table = self._contrasts, self.table
        lines = [self._outcome(self.baseline, table)]
        for name, contrast in contrasts.items():
            sentences = [self._outcome(name, table), *self._doses(name), contrast.why_small()]
            lines.append(" ".join(filter(None, sentences)))
        assumed = dict.fromkeys(said for each in contrasts.values() for said in each.assumptions)
        members = self.runs[self.baseline].summary.get("members", 1)
        means = [f"These are means over {members:,} runs each."] * bool(self._members)
        return "\n".join(filter(None, [*lines, " ".join([*means, *assumed])]))

    @cached_property
    def _contrasts(self) -> dict[str, Contrast]:
        by_variant = self.averted.groupby("variant", sort=False)
        return {
            name: Contrast(self.runs[self.baseline], self.runs[name], rows["infections_averted"])
            for name, rows in by_variant
        }

    @cached_property
    def _is_arriving(self) -> bool:
        """Whether most regions are still free of it when the variants begin, and that matters."""
        begins = min((each.begins for each in self._contrasts.values()), default=0)
        reached = self.runs[self.baseline].regions["arrival_day"] <= begins
        matters = self.table["regions_reached"].nunique() > 1 or any(map(self._delay, self.runs))
        return bool(len(reached) > 1 and reached.mean() <= 0.5 and matters)

    @property
    def _shown(self) -> dict[str, str]:
        return shown_names(self.runs, self.baseline)

    def _outcome(self, name: str, table: pd.DataFrame) -> str:
        row = table.loc[name]
        text = f"{in_words(self._shown[name])}, {head_count(row['infections'])} infections"
        if name != self.baseline:
            text += self._change(name)
        if table["regions_reached"].nunique() > 1:
            text += f" in {row['regions_reached']:,.0f} of {len(self.scenario.network):,} regions"
        peak = self._peak(name, row)
        if name == self.baseline or peak != self._peak(self.baseline, table.loc[self.baseline]):
            text += peak
        burden = self.runs[name]._about_burden(
            None if name == self.baseline else self.runs[self.baseline]
        )
        text += f"{self._delay(name) * self._is_arriving}."
        if self._members and table.filter(["chance_of_dying_out"]).any(axis=None):
            text += f" It dies out in {row['chance_of_dying_out']:.0%} of the runs."
        return f"{text[0].upper()}{text[1:]}{burden}"

    def _peak(self, name: str, row: pd.Series) -> str:
        if not row["peak"]:
            return ""
        day = row["peak_day"]
        words = "still rising at" if day == self.runs[name].scenario.days else "with a peak of"
        when = day_in_words(self.scenario, round(day) if self._members else day)
        return f", {words} {head_count(row['peak'])} infectious on {when}"

    def _doses(self, name: str) -> list[str]:
        """The totals that a variant changes."""
        base, own = (dose_totals(problem_of(self.runs[k].scenario)) for k in (self.baseline, name))
        return [f"{phrase}." for phrase in own if phrase not in base]

    def _change(self, name: str) -> str:
        base, own = (self.runs[each].summary["infections"] for each in (self.baseline, name))
        if not base:
            return ""
        text = signed(own / base - 1)
        if own != base:
            text += f", {head_count(abs(own - base))} {'fewer' if own < base else 'more'}"
        if self._members:
            shifts = self.table.loc[name, ["infections_shift_q05", "infections_shift_q95"]]
            text += "; {} to {} in 9 of 10 paired runs".format(*map(signed, shifts / base))
        return f" ({text})"

    def _delay(self, name: str) -> str:
        later = self.regions.loc[name].query("arrival_day > 0")["arrival_day_shift"].dropna()
        if later.empty or not (days := round(float(later.median()), 1)):
            return ""
        return (
            f"; the typical region is reached {abs(days):g} day{'s' * (abs(days) != 1)} "
            f"{'later' if days > 0 else 'earlier'}"
        )

    def _by_member(self, key: str) -> pd.DataFrame:
        """Variant × member."""
        members = {name: run.members[key] for name, run in self.runs.items()}  # type: ignore[attr-defined]
        return pd.DataFrame(members).T

    def _regional_intervals(self, name: str) -> list[pd.DataFrame]:
        if not self._members:
            return []
        base, own = (self._members[each].regions for each in (self.baseline, name))
        if not (base and own):
            return []
        shifts = {key: own[key] - base[key] for key in own}
        reached = shifts["arrival_day"].notna()
        residents = self.runs[name].regions["population"].replace(0, np.inf)
        return [
            interval("arrival_day_shift", shifts["arrival_day"]),
            interval("peak_day_shift", shifts["peak_day"].where(reached)),
            interval("peak_shift", shifts["peak"]),
            interval("attack_rate_shift", shifts["infections"].div(residents, axis=0)),
            interval("infections_averted", 0 - shifts["infections"]),
        ]

    def _overview(self) -> pd.DataFrame:
        table = self.table.assign(averted=lambda table: 0 - table["infections_shift"])
        shown = ["infections", "averted", "attack_rate", "peak", "peak_day"]
        if table["regions_reached"].nunique() > 1:
            shown[2] = "regions_reached"  # a terminal has no room for both
        return table[shown].rename(index=self._shown)

    def _tables(self) -> dict[str, Table]:
        totals = pd.concat({name: run.totals for name, run in self.runs.items()}, names=["variant"])
        dated = {"totals": totals.reset_index(), "averted": self.averted.reset_index()}
        for rows in dated.values() if self.scenario.start else ():
            rows.insert(2, "date", np.array(dates_of(self.scenario, rows["day"]).normalize()))
        return {"comparison": self.table, "regions": self.regions, **dated}


def _infections(regions: pd.DataFrame) -> pd.Series:
    return regions["attack_rate"] * regions["population"]
