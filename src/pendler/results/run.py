"""One run of a scenario."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from pendler.engine.request import Batch
from pendler.engine.simulator import Simulator
from pendler.problem.measures import find_measure
from pendler.readers.log import counted
from pendler.results.base import (
    Result,
    Table,
    dates_of,
    day_in_words,
    day_index,
    head_count,
    in_a_row,
    signed,
)
from pendler.results.doses import dose_totals
from pendler.scenarios.scenario import Scenario, as_scenario, problem_of
from pendler.values.errors import InputError, collect_warnings, listing, warn

if TYPE_CHECKING:
    import xarray

_ROWS_AT_ONCE = 16_384

# Preparing a small run takes longer than solving it, and verbs often run a scenario again.
_simulators: WeakKeyDictionary[Scenario, Simulator] = WeakKeyDictionary()


def run_scenario(scenario: Scenario, threads: int | None = None) -> "Run":
    """Solve a scenario's equations, whatever its [ensemble] says."""
    with collect_warnings(as_scenario(scenario).warnings) as warnings:
        if scenario not in _simulators:
            _simulators[scenario] = Simulator(problem_of(scenario))
        batch = _simulators[scenario].run(threads=threads)
        if not batch.peak.any():
            warn("nobody is ever infectious; give [initial] some cases, such as I = 10")
        warn_of_unmet(batch)
    return Run(scenario, batch, warnings)


def warn_of_unmet(batch: Batch) -> None:
    for name, people in _unmet(batch).items():
        warn(
            f"{name} moved {head_count(people)} fewer people than it asked for: a flow in people a "
            "day takes at most its whole source a day, and so tapers as that empties. For an "
            "exact number on a day, use [[transfers]]"
        )


def _unmet(batch: Batch) -> dict[str, float]:
    return {name: float(each[0]) for name, each in batch.unmet.items() if each[0] >= 0.5}


class Run(Result):
    """The course of an epidemic, in people.

    `run["I"]` is a DataFrame of day by region, and `run["I", "children"]` that of one group.
    `run["infections"]` has the new infections since the previous row.
    """

    _command = "simulate"

    def __init__(self, scenario: Scenario, batch: Batch, warnings: Iterable[str]) -> None:
        self.scenario, self.warnings, self._batch = scenario, tuple(warnings), batch
        self._groups = problem_of(scenario).groups
        self._series = {name: values[0] for name, values in batch.series.items()}

    @cached_property
    def _ids(self) -> pd.Index:
        kept = problem_of(self.scenario).kept_regions
        return self.scenario.network.ids[slice(None) if kept is None else kept].rename("region")

    @cached_property
    def days(self) -> pd.Index:
        """The times that were kept, in days from the start."""
        return day_index(self._batch.times)

    @property
    def measures(self) -> tuple[str, ...]:
        """The series that were kept."""
        return tuple(self._series)

    def __getitem__(self, key: str | tuple[str, str]) -> pd.DataFrame:
        name, group = key if isinstance(key, tuple) else (key, None)
        measure = find_measure(self.scenario.model, str(name))
        parts = (measure.name,) if measure.name in self._series else measure.compartments
        if not parts or not self._series.keys() >= set(parts):
            raise InputError(
                f"this run kept {listing(self._series, 20)}; to keep {name!r}, "
                "name it under [output] measures"
            )
        groups = slice(None) if group is None else [problem_of(self.scenario).group(group)]
        values = sum(self._series[part][:, groups].sum(axis=1) for part in parts)
        return pd.DataFrame(values, index=self.days, columns=self._ids, copy=False)

    @property
    def totals(self) -> pd.DataFrame:
        """All regions together: day by compartment, `infections` and `infectious`."""
        return pd.DataFrame({k: v[0] for k, v in self._batch.totals.items()}, index=self.days)

    @property
    def regions(self) -> pd.DataFrame:
        """By region: name, population, arrival_day, peak_day, peak and attack_rate.

        The epidemic has arrived once one person is or was infected. The peak is of infectious
        people, and the attack rate is new infections per resident.
        """
        network, found = self.scenario.network, self._batch.regions
        residents = network.population
        columns = {"name": network.regions["name"].to_numpy(), "population": residents}
        columns |= {key: found[key][0] for key in ("arrival_day", "peak_day", "peak")}
        columns["attack_rate"] = found["infections"][0] / np.where(residents, residents, np.inf)
        return pd.DataFrame(columns, index=network.ids.rename("region"))

    @property
    def triggered(self) -> pd.DataFrame:
        """A row for each whole day, region and trigger (counted from 1) that was in force."""
        flags = self._batch.triggered
        bits = np.arange(len(self.scenario.triggers), dtype=np.uint8)
        active = np.zeros((0, 0, 0)) if flags is None else flags[0, :, :, None] >> bits & 1
        day, region, trigger = np.nonzero(active)
        ids = self.scenario.network.ids
        return pd.DataFrame({"day": day, "region": ids[region], "trigger": trigger + 1})

    @property
    def trajectories(self) -> pd.DataFrame:
        """Everything that was kept, with a row for each day and region (and group)."""
        return self._long(slice(None))

    def to_xarray(self) -> "xarray.Dataset":
        """A variable for each measure, by day and region (and group)."""
        import xarray

        coords: dict[str, Any] = {"day": self.days, "region": self._ids.to_numpy(dtype=object)}
        if self.scenario.start:
            coords["date"] = ("day", dates_of(self.scenario, self.days))
        if self._groups:
            coords["group"] = list(self._groups)
        variables = {k: (("day", "group", "region"), v.copy()) for k, v in self._series.items()}
        dataset = xarray.Dataset(variables, coords, {"model": self.scenario.model.name})
        return dataset.transpose("day", "region", ...) if self._groups else dataset.squeeze("group")

    @property
    def summary(self) -> dict[str, Any]:
        """Total infections, the attack rate, the overall peak, and the regions reached."""
        batch, residents = self._batch, self.scenario.network.population.sum()
        infections = float(batch.regions["infections"][0].sum())
        return {
            "infections": infections,
            "attack_rate": float(infections / residents) if residents else 0.0,
            "peak": float(batch.peak[0]),
            "peak_day": float(batch.peak_day[0]),
            "regions_reached": int(np.isfinite(batch.regions["arrival_day"][0]).sum()),
            "step": batch.step,
        } | ({"not_moved": unmet} if (unmet := _unmet(batch)) else {})

    @property
    def finding(self) -> str:
        """The outcome in a sentence or two."""
        found, scenario = self.summary, self.scenario
        doses = "".join(f" {each}." for each in dose_totals(problem_of(scenario)))
        if not found["peak"]:
            return f"Nobody is ever infectious.{doses}"
        regions = len(scenario.network)
        spread = f", in {found['regions_reached']:,} of {regions:,} regions" if regions > 1 else ""
        peak = f"{head_count(found['peak'])} on {day_in_words(scenario, found['peak_day'])}"
        rising = found["peak_day"] == scenario.days
        rate = found["attack_rate"]  # above 1 where people are infected again
        share = f"{rate:.1%} of the population" if rate <= 1 else f"{rate:.2f} per resident"
        return (
            f"{head_count(found['infections'])} infections in {counted(scenario.days, 'day')} "
            f"({share}){spread}. The number of infectious "
            f"people {'is still rising, at' if rising else 'peaks at'} {peak}."
            f"{self._about_burden()}{doses}"
        )

    @cached_property
    def _burden(self) -> dict[str, float]:
        """In each compartment that stays home, such as H and D: the most at once."""
        model, totals = self.scenario.model, self.totals
        if not np.isin(np.arange(int(self.scenario.days) + 1), totals.index).all():
            return {}  # the peak may lie between the days that were kept
        left = {each.source for each in model.transitions}  # the others only grow
        return {
            f"{name}_{'peak' if name in left else 'final'}": float(totals[name].max())
            for name in model.compartments
            if name in model.stay_home and name in totals
        }

    def _about_burden(self, base: "Run | None" = None) -> str:
        """A sentence, with the change from `base`; or nothing."""
        phrases = []
        for key, people in self._burden.items():
            name, _, kind = key.rpartition("_")
            before = base._burden.get(key) if base else None
            change = f" ({signed(people / before - 1)})" if before else ""
            verb = "peaks at" if kind == "peak" else "ends at"
            if kind == "peak" and self.summary.get("members", 1) > 1:
                name = f"{name}'s mean curve"  # which is flatter than any one run
            phrases.append(f"{name} {verb} {head_count(people)}{change}")
        return f" {in_a_row(phrases)}." if phrases else ""

    def _overview(self) -> pd.DataFrame:
        return self.regions.nlargest(8, "peak")

    def _tables(self) -> dict[str, Table]:
        tables: dict[str, Table] = {"trajectories": self._pieces(), "regions": self.regions}
        return tables | ({"triggered": self.triggered} if self.scenario.triggers else {})

    def _pieces(self) -> Iterator[pd.DataFrame]:
        rows = max(_ROWS_AT_ONCE, len(self.days) * len(self._ids) // 16)
        times = max(1, rows // (len(self._ids) * max(1, len(self._groups))))
        return (self._long(slice(at, at + times)) for at in range(0, len(self.days), times))

    def _long(self, times: slice) -> pd.DataFrame:
        days, groups, regions = self.days[times], max(1, len(self._groups)), len(self._ids)
        columns: dict[str, Any] = {"day": days.repeat(regions * groups)}
        if self.scenario.start:
            columns["date"] = dates_of(self.scenario, days).normalize().repeat(regions * groups)
        codes = np.tile(np.arange(regions, dtype=np.int32).repeat(groups), len(days))
        columns["region"] = pd.Categorical.from_codes(codes, self._ids)
        if self._groups:
            codes = np.tile(np.arange(groups), len(days) * regions)
            columns["group"] = pd.Categorical.from_codes(codes, list(self._groups))
        columns |= {k: v[times].swapaxes(1, 2).ravel() for k, v in self._series.items()}
        return pd.DataFrame(columns, copy=False)
