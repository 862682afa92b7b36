"""The members of each variant, kept so that differences can be taken member by member.

Two variants share their draws and their random numbers, so their difference is known far better
than either of them.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pendler.ensembles.campaign import REGIONAL, Campaign
from pendler.ensembles.gather import gather
from pendler.ensembles.result import Ensemble
from pendler.ensembles.tally import Tally
from pendler.results.base import day_index
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import collect_warnings
from pendler.values.progress import Progress

LEVELS = {"q05": 0.05, "q95": 0.95}


@dataclass(frozen=True, eq=False)
class Members:
    """Each table has a column for each member. What did not fit in memory is left out."""

    so_far: pd.DataFrame | None  # infections, by day
    regions: dict[str, pd.DataFrame]  # by outcome, then by region

    @classmethod
    def of(cls, campaign: Campaign, tally: Tally) -> "Members":
        def rows(name: str) -> np.ndarray | None:
            bands = tally.bands[name]
            return None if bands.rank_error else bands.rows.reshape(-1, *bands.shape).astype(float)

        problem, so_far, regions = problem_of(campaign.scenario), None, {}
        if (totals := rows("totals")) is not None:
            new = totals[:, campaign.totals.index("infections"), :, 0]
            so_far = pd.DataFrame(new.cumsum(axis=1).T, day_index(problem.times))
        if (summaries := rows("summaries")) is not None:
            tables = (pd.DataFrame(each, problem.ids) for each in summaries.transpose(1, 2, 0))
            regions = dict(zip(REGIONAL, tables, strict=True))
        return cls(so_far, regions)


def run_members(
    scenario: Scenario,
    table: pd.DataFrame | None,
    threads: int | None,
    client: Any,
    progress: Progress | None,
) -> tuple[Ensemble, Members]:
    """A member for each row of `table`, or else members that differ only in random numbers."""
    with collect_warnings(scenario.warnings) as warnings:
        alike = pd.DataFrame(index=range(scenario.ensemble.members))
        campaign = Campaign(scenario, alike if table is None else table, means=True)
        tally = gather(campaign, threads, client, progress, None)
        return Ensemble(campaign, tally, warnings), Members.of(campaign, tally)


def interval(name: str, differences: pd.DataFrame) -> pd.DataFrame:
    """The columns NAME_q05 and NAME_q95, over the members that have a difference."""
    quantiles = differences.T.quantile(list(LEVELS.values())).T
    return quantiles.set_axis([f"{name}_{level}" for level in LEVELS], axis=1)
