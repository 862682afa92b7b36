"""The result of many runs."""

import operator
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pendler.engine.request import Batch
from pendler.ensembles.bands import LEVELS, STATISTICS
from pendler.ensembles.campaign import OUTCOMES, REGIONAL, Campaign
from pendler.ensembles.gather import Folder, Progress, gather
from pendler.ensembles.quantiles import Quantiles
from pendler.ensembles.tally import Tally
from pendler.problem.measures import limited_flows
from pendler.readers.gazetteer import Gazetteer
from pendler.results.base import Table, day_in_words, head_count
from pendler.results.mobility import mobility_assumption
from pendler.results.run import Run, run_scenario, warn_of_unmet
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import InputError, collect_warnings, warn

if TYPE_CHECKING:
    import xarray

_FEW = 8  # members that can be told apart by colour


class Ensemble(Run):
    """Many runs of one scenario, in people.

    As a Run it is the mean of its members, so with a single member it is that member.
    """

    def __init__(self, campaign: Campaign, tally: Tally, warnings: list[str]) -> None:
        scenario, problem = campaign.scenario, problem_of(campaign.scenario)
        self._campaign, self._arrivals, self._kept = campaign, tally.arrivals, tally.series
        self._outcomes = pd.DataFrame(tally.outcomes, columns=list(OUTCOMES))
        self._quantiles = Quantiles(campaign, tally)
        self._each: pd.DataFrame | None = None  # day by measure and member, of a few set apart
        if self._is_few(campaign):
            rows = tally.bands["totals"].rows.reshape(campaign.size, len(campaign.totals), -1)
            tables = (pd.DataFrame(each.T, problem.times) for each in rows.swapaxes(0, 1))
            self._each = pd.concat(dict(zip(campaign.totals, tables, strict=True)), axis=1)
        self._rank_error = max(bands.rank_error for bands in tally.bands.values())
        summaries = tally.bands["summaries"]
        by_region = zip(REGIONAL, summaries.statistics().swapaxes(0, 1), strict=True)
        self._regional = {k: dict(zip(STATISTICS, v, strict=True)) for k, v in by_region}
        means = () if tally.sums is None else tally.sums[:, None] / campaign.size
        typical = Batch(
            times=problem.times,
            series=dict(zip(problem.measures, means, strict=False)),
            totals={name: self._quantiles.mean(name)[None] for name in campaign.totals},
            regions={
                name: found["median" if name.endswith("day") else "mean"][None]
                for name, found in self._regional.items()
            },
            peak=np.array([self._outcomes["peak"].mean()]),
            peak_day=np.array([self._outcomes["peak_day"].dropna().median()]),
            failed=np.zeros(1, dtype=bool),
            triggered=tally.triggered,
            step=campaign.step,
            unmet=dict(
                zip(
                    limited_flows(scenario.model), tally.unmet[:, None] / campaign.size, strict=True
                )
            ),
        )
        warn_of_unmet(typical)
        self._warn_of_limits(tally)
        super().__init__(scenario, typical, warnings)

    @staticmethod
    def _is_few(campaign: Campaign) -> bool:
        """Whether the members are a handful of chosen cases, of which quantiles say nothing."""
        is_chosen = 0 < campaign.table.shape[1] <= 3 and not campaign.scenario.ensemble.stochastic
        return is_chosen and 1 < campaign.size <= _FEW

    @property
    def _labels(self) -> list[str]:
        table = self._campaign.table
        varied = table.loc[:, (table.nunique() > 1) | (table.nunique() == 1).all()]
        return [", ".join(f"{k} = {v:.4g}" for k, v in row.items()) for _, row in varied.iterrows()]

    def _warn_of_limits(self, tally: Tally) -> None:
        if not self._outcomes["peak"].any():
            warn("nobody is ever infectious; give [initial] some cases, such as I = 10")
        places = {"totals": "of the totals", "summaries": "in the table of regions"}
        for name, bands in tally.bands.items():
            if bands.rank_error:
                warn(
                    f"to save memory, the quantiles {places.get(name, f'of the {name} by day')} "
                    f"are approximate, by about {100 * bands.rank_error:.1g} in 100 members"
                )

    @property
    def members(self) -> pd.DataFrame:
        """A row for each member: what was varied, total `infections`, `peak_day` and `peak`.

        A stochastic member has `died_out` if nobody is left infected, and it was never an outbreak.
        """
        found, settings = self._outcomes, self.scenario.ensemble
        number = pd.Series(found.index + settings.first_member, name="member")
        columns = [number, self._campaign.table, found[["infections", "peak_day", "peak"]]]
        if settings.stochastic:
            columns.append((found["small"] * found["over"] > 0).rename("died_out"))
        return pd.concat(columns, axis=1)

    @property
    def quantiles(self) -> pd.DataFrame:
        """The mean, median, q05, q25, q75 and q95 by day, region ("" for all) and measure."""
        return pd.concat(self._quantiles.pieces(), ignore_index=True)

    def band(
        self, measure: str, region: str | None = None, *, group: str | None = None
    ) -> pd.DataFrame:
        """One measure's mean and quantiles by day: in all, in one region, or in one group."""
        region = region and Gazetteer.of(self.scenario.network).find(str(region))
        return self._quantiles.band(measure, region, group)

    @property
    def regions(self) -> pd.DataFrame:
        """As for a Run, with the share of members that `reached` each region, and when.

        Days are medians and quantiles of the members that have one; the rest are means.
        """
        arrival = self._regional["arrival_day"]
        spread = {f"arrival_{name}": arrival[name] for name in LEVELS if name != "median"}
        return super().regions.assign(reached=self._arrivals.sum(axis=0) / self._size, **spread)

    @property
    def arrivals(self) -> pd.DataFrame:
        """The `share` of members that reach a `region` on a `day`, and the `cumulative` share."""
        regions, days = np.nonzero(self._arrivals.T)
        counts = pd.Series(self._arrivals[days, regions])
        shares = {"share": counts, "cumulative": counts.groupby(regions).cumsum()}
        table = pd.DataFrame({"region": self.scenario.network.ids[regions], "day": days})
        return table.assign(**{name: each / self._size for name, each in shares.items()})

    def member(self, number: int) -> Run:
        """Run one member again, in full."""
        settings = self.scenario.ensemble
        position = operator.index(number) - settings.first_member
        if not 0 <= position < self._size:
            last = settings.first_member + self._size - 1
            raise InputError(f"the members are {settings.first_member} to {last}, not {number}")
        alone = self.scenario.replace(ensemble=None).replace(
            **self._campaign.variation.changes(position), solver={"step": self._campaign.step}
        )
        if not settings.stochastic:
            return run_scenario(alone)
        luck = {"seed": settings.seed, "first_member": number, "outbreak": settings.outbreak}
        return run_ensemble(alone.replace(ensemble={"stochastic": True, **luck}))

    @property
    def triggered(self) -> pd.DataFrame:
        """Of a single member: a row for each day, region and trigger that was in force."""
        if self._size > 1:
            raise InputError("triggers differ between members; ask one, as in member(0).triggered")
        return super().triggered

    @property
    def trajectories(self) -> pd.DataFrame:
        """The mean by day and region; with [ensemble] trajectories, each `member`'s own."""
        self._check_series()
        if self._kept is None:
            return super().trajectories
        return pd.concat(self._pieces(), ignore_index=True)

    def to_xarray(self) -> "xarray.Dataset":
        """The same as `trajectories`, with a variable for each measure."""
        self._check_series()
        dataset = super().to_xarray()
        if self._kept is None:
            return dataset
        axes = ("member", "day", "region", "group")[: 4 if self._groups else 3]
        kept = self._kept.swapaxes(3, 4) if self._groups else self._kept[:, :, :, 0]
        variables = {name: (axes, kept[:, at]) for at, name in enumerate(self.measures)}
        return dataset.assign(variables).assign_coords(member=self.members["member"].to_numpy())

    def __getitem__(self, key: str | tuple[str, str]) -> pd.DataFrame:
        self._check_series()
        return super().__getitem__(key)

    def _check_series(self) -> None:
        if not self.measures:
            raise InputError(
                "this sweep kept no series by region; ask for by_region or trajectories, "
                "or take one run with member(0)"
            )

    @property
    def summary(self) -> dict[str, Any]:
        """A Run's figures as means (the day of the peak as a median), and their spread."""
        found, settings = self._outcomes, self.scenario.ensemble
        spread = found[["infections", "peak_day", "peak"]].quantile(list(LEVELS.values()))
        summary = super().summary | {
            "regions_reached": float(self._arrivals.sum() / self._size),
            "members": self._size,
            "seed": settings.seed,
            "quantiles": spread.set_axis(list(LEVELS)).to_dict(),
            "rank_error": self._rank_error,
        }
        if settings.stochastic:
            summary["chance_of_dying_out"] = float((found["small"] * found["over"]).mean())
            summary["undecided"] = float((found["small"] * (1 - found["over"])).mean())
        return summary

    @property
    def finding(self) -> str:
        """The outcome in a sentence or two."""
        found = self.summary
        if not found["peak"]:
            return "Nobody is ever infectious."
        if self._size == 1:
            fate = " Then it dies out." if found.get("chance_of_dying_out") else ""
            return super().finding + fate
        words = [self._spread() if self._each is None else self._listed()]
        if (rising := (self._outcomes["peak_day"] == self.scenario.days).mean()) >= 0.05:
            words.append(f"In {rising:.0%} of runs the number is still rising on the last day.")
        return " ".join([*words, *self._assumed()])

    def _listed(self) -> str:
        pairs = zip(self._labels, self._outcomes["infections"], strict=True)
        totals = "; ".join(f"{head_count(infections)} with {label}" for label, infections in pairs)
        return f"Infections in {self.scenario.days:g} days: {totals}."

    def _assumed(self) -> list[str]:
        problem, varied = problem_of(self.scenario), self._campaign.variation.names
        is_open = problem.setting("remote_contacts") in varied
        return [mobility_assumption(problem)] if "mobility" in varied and not is_open else []

    def _spread(self) -> str:
        found, scenario = self.summary, self.scenario
        runs, which, words = self._outcomes, f"In {self._size:,} runs{self._over()}", []
        if dying := found.get("chance_of_dying_out"):
            words.append(f"The epidemic dies out in {dying:.1%} of {which[3:]}.")
            runs, which = runs[runs["small"] * runs["over"] == 0], "In the others"
        if len(runs):
            low, middle, high = map(head_count, runs["infections"].quantile([0.05, 0.5, 0.95]))
            day = day_in_words(scenario, round(runs["peak_day"].dropna().median(), 0))
            words.append(
                f"{which}, the median is {middle} infections in {scenario.days:g} days (90% lie "
                f"between {low} and {high}), and {head_count(runs['peak'].median())} infectious "
                f"people at the peak, on {day}."
            )
        if found.get("undecided", 0) >= 0.01:
            words.append(f"At the end, {found['undecided']:.0%} are still small and may die out.")
        return " ".join(words)

    def _over(self) -> str:
        names = self._campaign.variation.names
        return f" over {', '.join(names)}" if names else ""

    @property
    def _size(self) -> int:
        return self._campaign.size

    def _overview(self) -> pd.DataFrame:
        if self._size == 1:
            return super()._overview()
        if self._each is not None:
            return self.members.set_index("member")
        spread = pd.DataFrame(self.summary["quantiles"]).T.rename_axis("all regions")
        return spread[sorted(LEVELS, key=LEVELS.__getitem__)]

    def _tables(self) -> dict[str, Table]:
        tables: dict[str, Table] = {"members": self.members, "quantiles": self._quantiles.pieces()}
        tables |= {"regions": self.regions, "arrivals": self.arrivals}
        if self.measures:
            tables["trajectories"] = self._pieces()
        if self.scenario.triggers and self._size == 1:
            tables["triggered"] = self.triggered
        return tables

    def _pieces(self) -> Iterator[pd.DataFrame]:
        if self._kept is None:
            yield from super()._pieces()
            return
        for number, values in enumerate(self._kept, self.scenario.ensemble.first_member):
            batch = replace(
                self._batch, series=dict(zip(self.measures, values[:, None], strict=True))
            )
            table = Run(self.scenario, batch, ()).trajectories
            table.insert(0, "member", number)
            yield table


class Sweep(Ensemble):
    """An Ensemble whose members differ in their values. It keeps series by region on request."""

    _command = "sweep"


def run_ensemble(
    scenario: Scenario,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
    resume: Folder | None = None,
    table: pd.DataFrame | None = None,
) -> Ensemble:
    """A member for each row of `table`, or else members that differ only in random numbers."""
    with collect_warnings(scenario.warnings) as warnings:
        alike = pd.DataFrame(index=range(scenario.ensemble.members))
        campaign = Campaign(scenario, alike if table is None else table, means=True)
        return Ensemble(campaign, gather(campaign, threads, client, progress, resume), warnings)
