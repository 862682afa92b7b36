"""What has been gathered of an ensemble so far."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from pendler.engine.request import Request
from pendler.ensembles.bands import Bands, rows_kept
from pendler.ensembles.campaign import OUTCOMES, REGIONAL, Campaign, Piece
from pendler.problem.measures import limited_flows
from pendler.scenarios.scenario import problem_of


class Tally:
    """Pieces must be added in order. Only `outcomes` and `series` grow with the members."""

    def __init__(self, campaign: Campaign) -> None:
        _check_memory(campaign)
        scenario, size = campaign.scenario, campaign.size
        self.done = np.zeros((), dtype=np.int64)
        self.outcomes = np.zeros((size, len(OUTCOMES)))
        self.bands = {name: Bands(size, shape) for name, shape in campaign.banded.items()}
        self.arrivals = np.zeros((math.ceil(scenario.days) + 1, len(scenario.network)), np.int32)
        self.sums = np.zeros(campaign.series_shape) if campaign.means else None
        keeps_all = scenario.ensemble.trajectories
        self.series = np.zeros((size, *campaign.series_shape)) if keeps_all else None
        self.unmet = np.zeros(len(limited_flows(scenario.model)))
        self.triggered: np.ndarray | None = None  # only for a lone member

    def add(self, piece: Piece) -> None:
        self.outcomes[piece.members] = piece.outcomes
        for name, values in piece.banded.items():
            self.bands[name].add(values)
        days = piece.banded["summaries"][:, REGIONAL.index("arrival_day")]
        members, regions = np.nonzero(~np.isnan(days))
        np.add.at(self.arrivals, (np.ceil(days[members, regions]).astype(int), regions), 1)
        if self.sums is not None and piece.sums is not None:
            self.sums += piece.sums
        if self.series is not None:
            self.series[piece.members] = piece.series
        self.unmet += piece.unmet
        self.triggered = piece.triggered
        self.done[()] = piece.members.stop

    def arrays(self) -> Iterator[tuple[str, np.ndarray]]:
        """Views of the filled part of everything, each after those that say how much is filled."""
        yield "done", self.done
        yield "outcomes", self.outcomes[: self.done]
        yield "arrivals", self.arrivals
        yield "unmet", self.unmet
        if self.sums is not None:
            yield "sums", self.sums
        if self.series is not None:
            yield "series", self.series[: self.done]
        for name, bands in self.bands.items():
            yield from ((f"{name} {part}", array) for part, array in bands.arrays())

    def restore(self, stored: Mapping[str, np.ndarray]) -> "Tally":
        for name, array in self.arrays():
            array[...] = stored[name]
        return self


def _check_memory(campaign: Campaign) -> None:
    """Refuse what would not fit, counted in members' worth of series."""
    scenario = campaign.scenario
    held = campaign.size if scenario.ensemble.trajectories else 0
    if scenario.ensemble.by_region:
        rows, precision = rows_kept(campaign.size, math.prod(campaign.banded["regions"]))
        held += rows * np.dtype(precision).itemsize // 8
    Request.of(problem_of(scenario)).check_fits(problem_of(scenario), held)
