"""The bands of a finished ensemble, by name."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pendler.ensembles.bands import STATISTICS
from pendler.ensembles.campaign import Campaign
from pendler.ensembles.tally import Tally
from pendler.problem.measures import find_measure
from pendler.results.base import dates_of, day_index
from pendler.scenarios.quantities import Axes
from pendler.scenarios.scenario import problem_of
from pendler.values.errors import InputError, listing, unknown


@dataclass(frozen=True, eq=False)
class _Block:
    values: np.ndarray  # statistic × measure × time × label
    measures: Sequence[str]
    labels: pd.Index


class Quantiles:
    """Over all regions ("totals"), and if they were gathered, for "groups" and "regions"."""

    def __init__(self, campaign: Campaign, tally: Tally) -> None:
        self._scenario, problem = campaign.scenario, problem_of(campaign.scenario)
        self._days, ids, kept = day_index(problem.times), Axes.of(problem).ids, problem.kept_regions
        names = {
            "totals": (campaign.totals, pd.Index([""])),
            "groups": (problem.measures, pd.Index(problem.groups)),
            "regions": (problem.measures, ids if kept is None else ids[kept]),
        }
        self._blocks = {
            kind: _Block(tally.bands[kind].statistics(), *names[kind])
            for kind in names
            if kind in tally.bands
        }

    def mean(self, measure: str) -> np.ndarray:
        return self._of("totals", measure)[0][0, :, 0]

    def band(self, measure: str, region: str | None, group: str | None) -> pd.DataFrame:
        """Day × statistic."""
        if region is not None and group is not None:
            raise InputError("bands are by region or by group; for both, keep trajectories")
        if group is not None:
            problem_of(self._scenario).group(group)
        kind = "regions" if region is not None else "totals" if group is None else "groups"
        values, labels = self._of(kind, measure)
        label = next((str(each) for each in (region, group) if each is not None), "")
        if label not in labels:
            raise unknown("kept region", label, labels)
        return pd.DataFrame(values[..., labels.get_loc(label)].T, self._days, list(STATISTICS))

    def by_region(self, measure: str) -> dict[str, pd.DataFrame]:
        """For each statistic, day × region."""
        values, ids = self._of("regions", measure)
        tables = (pd.DataFrame(each, self._days, ids) for each in values)
        return dict(zip(STATISTICS, tables, strict=True))

    def _of(self, kind: str, measure: str) -> tuple[np.ndarray, pd.Index]:
        if kind not in self._blocks:
            raise InputError("bands by region were not kept; ask for by_region")
        block, found = self._blocks[kind], find_measure(self._scenario.model, measure)
        name = found.compartments[0] if len(found.compartments) == 1 else found.name
        if name not in block.measures:
            raise InputError(
                f"these bands are of {listing(block.measures, 20)}; to keep {measure!r}, "
                "name it under [output] measures"
            )
        return block.values[:, block.measures.index(name)], block.labels

    def pieces(self) -> Iterator[pd.DataFrame]:
        """The long table, a measure at a time."""
        scenario = self._scenario
        for kind, block in self._blocks.items():
            days = self._days.repeat(len(block.labels))
            labels = block.labels[np.tile(np.arange(len(block.labels)), len(self._days))]
            keys: dict[str, Any] = {"day": days}
            if scenario.start:
                keys["date"] = dates_of(scenario, days).normalize()
            keys["region"] = labels if kind == "regions" else ""
            if scenario.groups:
                keys["group"] = labels if kind == "groups" else ""
            for at, measure in enumerate(block.measures):
                values = block.values[:, at].reshape(len(STATISTICS), -1)
                yield pd.DataFrame(
                    {**keys, "measure": measure, **dict(zip(STATISTICS, values, strict=True))}
                )
