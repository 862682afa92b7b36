"""The Analysis, whose parts are worked out when they are first asked for."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from pendler.analysis import LeftOut, course, equilibria, invasion, strains
from pendler.analysis.equilibria import Equilibrium
from pendler.analysis.links import link_effects
from pendler.analysis.outcome import Outcome
from pendler.analysis.reproduction import r_alone
from pendler.analysis.sources import Sources, trace_sources
from pendler.engine.equations import Equations
from pendler.engine.linearisation import Linearisation
from pendler.problem.strains import strains_of
from pendler.results.base import Result, Table, dates_of, in_a_row
from pendler.results.estimate import Estimate, with_estimates
from pendler.results.run import Run
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import InputError, collect_warnings, warn

if TYPE_CHECKING:
    import networkx

Part = TypeVar("Part")

_FIGURES = ("r0", "growth_rate", "doubling_time", "herd_immunity", "peak", "peak_day", "final_size")


def analyse(scenario: Scenario | Estimate) -> "Analysis":
    """R0, growth, equilibria, who infected whom and which links matter, for any model.

    It is about the scenario's equations, whatever its [ensemble] says. A Fit or a Posterior stands
    for its `fitted` scenario.
    """
    return Analysis(with_estimates(scenario))


class Analysis(Result):
    """Each part is worked out when it is first asked for.

    Attributes
    ----------
    left_out
        Why a part that was asked for is None, by its name.
    """

    _command = "analyse"

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.warnings = scenario, scenario.warnings
        self.left_out: dict[str, str] = {}
        self._equations = Equations(problem_of(scenario))
        if self._equations.is_net_flow and not self._generations.has_generations:
            raise InputError(
                "under net-flow, a model in which a formula passes the infection on has no "
                'reproduction number; use coupling = "commuting"'
            )

    @cached_property
    def r0(self) -> float:
        """The network's, with the rates and commuters of day 0 and nobody immune.

        With several strains it is the largest. With vectors it runs from person to person.
        """
        return self._generations.r()

    @cached_property
    def r0_alone(self) -> pd.Series:
        """By region: its R0 if nobody commuted."""
        ids = self.scenario.network.ids.rename("region")
        return pd.Series(r_alone(self.scenario)[0], ids, name="r0_alone")

    @cached_property
    def strains(self) -> pd.DataFrame:
        """By strain: its own `r0` and `growth_rate`. With several, also its `invasion_number`,
        and in words the state that this is taken `against`."""
        table = strains.each_alone(self._equations)
        if len(table) < 2:
            return table
        invasion = self._optional("invasion_number", lambda: strains.invasion(self._equations))
        return (
            table.assign(invasion_number=np.nan, against="")
            if invasion is None
            else table.join(invasion)
        )

    @cached_property
    def growth_rate(self) -> float:
        """Per day, of a small outbreak under the conditions of `r0`. Negative if it fades."""
        return self._generations.growth_rate()

    @property
    def doubling_time(self) -> float | None:
        """In days."""
        if self.growth_rate > 1e-10:
            return math.log(2) / self.growth_rate
        self.left_out["doubling_time"] = "an outbreak does not grow"
        return None

    @property
    def herd_immunity(self) -> float:
        """The share of people who must be immune, evenly everywhere, to bring R down to 1."""
        return 1 - 1 / max(self.r0, 1)

    @property
    def rt(self) -> pd.Series:
        """By day: how many each new case will infect, if all stays as it is on that day."""
        return self._rt[0]

    @property
    def rt_by_region(self) -> pd.DataFrame:
        """`rt` as day by region, for the new cases who live there."""
        return self._rt[1]

    @property
    def peak(self) -> float | None:
        """The most people infectious at once, be it after the scenario's last day."""
        return self._peak and self._peak[0]

    @property
    def peak_day(self) -> float | None:
        """The time of `peak`, in days."""
        return self._peak and self._peak[1]

    @cached_property
    def final_size(self) -> float | None:
        """New infections per resident until the epidemic is over, be it after the last day."""
        return self._optional("final_size", lambda: self._outcome.final_size())

    @cached_property
    def disease_free(self) -> Equilibrium | None:
        """Where the population settles without the disease."""
        return self._optional(
            "disease_free", lambda: equilibria.disease_free(self._equations, self._generations)
        )

    @cached_property
    def endemic(self) -> Equilibrium | None:
        """Where it settles with the disease; of several, the one with the most infection."""
        return self._optional("endemic", lambda: equilibria.endemic(self._equations))

    @cached_property
    def sources(self) -> pd.DataFrame | None:
        """The `infections` of residents of `region` by residents of `source`, up to the last day.

        They are split into `night`, `day_in_region`, `day_in_source` and `day_elsewhere`.
        """
        return self._noting(self._sources.table) if self._sources else None

    @property
    def invasion_tree(self) -> "networkx.DiGraph | None":
        """From each seed to the regions reached, by the likeliest source of their first case.

        Nodes have `name` and `arrival_day`, and edges that source's `probability`.
        """
        names = self.scenario.network.regions["name"]
        return None if self._invasion is None else invasion.as_tree(self._invasion, names)

    @cached_property
    def links(self) -> pd.DataFrame | None:
        """Every link, the weightiest first.

        `effect` is the infections up to the last day that one more commuter adds, and
        `total_effect` is that times the link's commuters.
        """
        return self._optional("links", lambda: link_effects(self.scenario), loud=True)

    def links_for(self, regions: str | Iterable[str]) -> pd.DataFrame:
        """As `links`, counting only the infections of these regions' residents."""
        network = self.scenario.network
        chosen = network._known([regions] if isinstance(regions, str) else regions)
        try:
            return self._noting(lambda: link_effects(self.scenario, network.ids.isin(chosen)))
        except LeftOut as reason:
            raise InputError(str(reason)) from None

    @cached_property
    def regions(self) -> pd.DataFrame:
        """By region: the columns of a run's, `r0_alone`, `infections` and `imported_share`.

        `outgoing_effect` and `incoming_effect` add up the `total_effect` of its links.
        """
        table = self._run.regions.assign(r0_alone=self.r0_alone)
        table["infections"] = self._run["infections"].sum()
        table["imported_share"] = self._sources.imported_share if self._sources else np.nan
        for name, end in (("outgoing_effect", "origin"), ("incoming_effect", "destination")):
            table[name] = np.nan
            if self.links is not None:
                sums = self.links.groupby(end)["total_effect"].sum()
                table[name] = sums.reindex(table.index, fill_value=0)
        return table

    @property
    def summary(self) -> dict[str, Any]:
        """Every single figure, the equilibria in brief, and what was left out."""
        summary, regions = {name: getattr(self, name) for name in _FIGURES}, self.regions
        summary["infections"] = infections = float(regions["infections"].sum())
        imported = (regions["infections"] * regions["imported_share"]).sum(min_count=1)
        summary["imported_share"] = float(imported / infections) if imported >= 0 else None
        summary |= {"disease_free": None, "endemic": None}
        summary |= {name: found._brief() for name, found in self._equilibria.items()}
        if self._has_strains:
            summary["strains"] = self.strains.to_dict("index")
        return summary | {"left_out": dict(self.left_out)}

    @property
    def finding(self) -> str:
        """The outcome in a sentence or two."""
        alone = self.r0_alone[self.scenario.network.population > 0]
        differ = len(alone) > 1 and not np.allclose(alone, self.r0, rtol=1e-3)
        spread = f" ({alone.min():.3g} to {alone.max():.3g} in regions alone)" if differ else ""
        r0 = f"R0 is {self.r0:.4g}{' on day 0' * self.scenario.model._reads_time}{spread}"
        if self.doubling_time is None:
            return f"{r0}, so an outbreak does not grow.{self._about_strains()}"
        return (
            f"{r0}: an outbreak doubles every {self.doubling_time:.3g} days, and herd immunity "
            f"takes {self.herd_immunity:.1%} of the population.{self._about_strains()}"
        )

    def _about_strains(self) -> str:
        if not self._has_strains:
            return ""
        table = self.strains
        text = f" By strain, R0 is {in_a_row(f'{r:.3g} for {k}' for k, r in table['r0'].items())}."
        for name, row in table.iloc[1:].dropna().iterrows():
            text += (
                f" The strain {name} {'can' if row['invasion_number'] > 1 else 'cannot'} spread "
                f"{row['against']}: its invasion number is {row['invasion_number']:.3g}."
            )
        return text

    def _overview(self) -> pd.DataFrame:
        return pd.DataFrame([{name: getattr(self, name) for name in _FIGURES}], dtype=float)

    def _tables(self) -> dict[str, Table]:
        tables = {
            "regions": self.regions,
            "rt": self._long_rt(),
            "sources": self.sources,
            "invasion": self._invasion,
            "links": self.links,
            "strains": self.strains if self._has_strains else None,
            **(equilibria.as_tables(self._equilibria) if self._equilibria else {}),
        }
        return {name: table for name, table in tables.items() if table is not None}

    def _long_rt(self) -> Iterator[pd.DataFrame]:
        """A row for each day and region, where an empty region is all of them together."""
        wide = pd.concat([self.rt.rename(""), self.rt_by_region], axis=1)
        for first in range(0, len(wide), step := max(1, 100_000 // wide.shape[1])):
            some = wide.iloc[first : first + step]
            columns = {"day": some.index.repeat(wide.shape[1])}
            if self.scenario.start:
                columns["date"] = dates_of(self.scenario, columns["day"]).normalize()
            codes = np.tile(np.arange(wide.shape[1]), len(some))
            columns["region"] = pd.Categorical.from_codes(codes, wide.columns)
            yield pd.DataFrame(columns | {"rt": some.to_numpy().ravel()})

    @property
    def _equilibria(self) -> dict[str, Equilibrium]:
        both = {"disease_free": self.disease_free, "endemic": self.endemic}
        return {name: found for name, found in both.items() if found}

    @property
    def _has_strains(self) -> bool:
        return len(strains_of(self.scenario.model)) > 1

    @cached_property
    def _generations(self) -> Linearisation:
        return Linearisation(self._equations, self._equations.unexposed())

    @cached_property
    def _run(self) -> Run:
        return self._noting(lambda: course.plain_run(self.scenario))

    @cached_property
    def _rt(self) -> tuple[pd.Series, pd.DataFrame]:
        return self._noting(lambda: course.rt_along(self._equations))

    @cached_property
    def _outcome(self) -> Outcome:
        return Outcome(self.scenario, self._equations)

    @cached_property
    def _peak(self) -> Any:
        return self._optional("peak", lambda: self._outcome.peak())

    @cached_property
    def _sources(self) -> Sources | None:
        return self._optional(
            "sources", lambda: trace_sources(self._equations, self._run), loud=True
        )

    @cached_property
    def _invasion(self) -> pd.DataFrame | None:
        if self._sources is None:
            self.left_out["invasion_tree"] = self.left_out["sources"]
            return None
        return invasion.invasion_table(self._equations, self._run, self._sources.first)

    def _noting(self, work: Callable[[], Part]) -> Part:
        with collect_warnings() as notes:
            part = work()
        self.warnings = tuple(dict.fromkeys([*self.warnings, *notes]))
        return part

    def _optional(self, name: str, work: Callable[[], Part], *, loud: bool = False) -> Part | None:
        try:
            return self._noting(work)
        except LeftOut as reason:
            self.left_out[name] = str(reason)
        if loud:
            self._noting(lambda: warn(f"the {name} are left out: {self.left_out[name]}"))
        return None
