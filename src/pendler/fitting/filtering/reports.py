"""The observations in the order in which they arrive, and what each particle expects of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from pendler.engine.request import Batch
from pendler.fitting.observations import Observations, Part
from pendler.values.field import Field

_ORDER = 4  # of the differences that tell scatter from a trend


@dataclass(frozen=True, eq=False)
class Report:
    """The counts of one series at one time, in people."""

    part: Part
    number: int  # of the part
    day: float
    earliest: int  # the position of the first time that it reads
    rows: np.ndarray  # among all the observations
    place: np.ndarray
    begins: np.ndarray
    counts: np.ndarray  # as a column, as are the next two
    weights: np.ndarray
    factor: np.ndarray  # from what happened to what is reported
    reading: sparse.csr_array  # from the series' History

    @property
    def completeness(self) -> float:
        series = self.part.series
        return float(series.completeness[np.searchsorted(series.days, self.day)])

    def expected(self, history: "History", values: Mapping[str, Field]) -> np.ndarray:
        """row × particle. `values` may replace the reporting share."""
        levels, series, factor = history.levels[self.number], self.part.series, self.factor
        if share := values.get(self.part.reporting):
            begins, ends = np.full((1, len(series.people)), self.day - 1), np.array([self.day])
            begins[0, self.place] = self.begins
            factor = self.completeness * series.factor(begins, ends, share)[:, 0, self.place].T
        return (self.reading @ levels.reshape(-1, levels.shape[2])).clip(0) * factor


class Reports:
    """By the position of their day among `times`, which has every whole day too.

    Totals come first, while their history still belongs to whole particles.
    """

    def __init__(self, observations: Observations, days: float) -> None:
        self.parts = observations.parts
        self.times = np.union1d(observations.request.times, np.arange(np.floor(days) + 1))
        self.at: list[list[Report]] = [[] for _ in self.times]
        self.depths = [0] * len(self.parts)  # by part: the most times that a count reaches over
        for number in np.argsort([not part.series.is_total for part in self.parts], kind="stable"):
            self._add(number)

    def __iter__(self) -> Iterator[Report]:
        return (report for reports in self.at for report in reports)

    def _add(self, number: int) -> None:
        part, series = self.parts[number], self.parts[number].series
        order = np.argsort(part.days, kind="stable")
        days, place, begins = part.days[order], part.place[order], part.begins[order]
        ends = np.searchsorted(self.times, days.round(10))
        earliest = (begins if series.counts_events else days) - series.lags.max()
        firsts = (np.searchsorted(self.times, earliest.round(10), "right") - 1).clip(0)
        self.depths[number] = int((ends - firsts).max()) + 1

        size = self.depths[number] * len(series.people)
        whole = series.reading(self.times, begins, days, place)
        shares, around = (
            whole.data.reshape(len(days), -1),
            whole.indices.reshape(len(days), -1) % size,
        )
        # A seven-day sum that is published daily is not seven times the evidence.
        weights, factor = series.weight / part.overlaps, part.factor({})[0] * part.people
        columns = np.array([part.observed * part.people, weights, factor])[:, order, None]
        for first, end in pairwise([0, *np.flatnonzero(np.diff(days)) + 1, len(days)]):
            own, starts = slice(first, end), np.arange(end - first + 1) * shares.shape[1]
            entries = shares[own].ravel(), around[own].ravel(), starts
            report = Report(
                part,
                number,
                float(days[first]),
                firsts[own].min(),
                order[own] + part.rows.start,
                place[own],
                begins[own],
                counts=columns[0, own],
                weights=columns[1, own],
                factor=columns[2, own],
                reading=sparse.csr_array(entries, shape=(end - first, size)),
            )
            self.at[ends[first]].append(report)


class History:
    """What each particle's future reports will stem from: a series' levels at the latest times.

    `levels` has a ring for each series, time × place × particle, of running totals or of people.
    """

    def __init__(self, reports: Reports, members: int) -> None:
        self._series = [part.series for part in reports.parts]
        self.levels = [
            np.zeros((depth, len(series.people), members))
            for depth, series in zip(reports.depths, self._series, strict=True)
        ]

    def record(self, batch: Batch, first: int) -> None:
        """`first` is the position of the batch's first time."""
        for series, levels in zip(self._series, self.levels, strict=True):
            values = batch.series[series.measure.name]
            values = values.sum(axis=2) if series.group is None else values[:, :, series.group]
            values = values.sum(axis=2, keepdims=True) if series.is_total else values
            for at, now in enumerate(values.transpose(1, 2, 0), first):
                before = levels[(at - 1) % len(levels)] if series.counts_events else 0
                levels[at % len(levels)] = before + now

    def latest(self, time: int) -> list[np.ndarray]:
        """The rings laid out straight, up to this position among the times."""
        return [np.roll(levels, -time - 1, axis=0) for levels in self.levels]

    def restore(self, latest: list[np.ndarray], time: int) -> None:
        for levels, stored in zip(self.levels, latest, strict=True):
            kept = min(len(levels), len(stored))
            levels[np.arange(time + 1 - kept, time + 1) % len(levels)] = stored[-kept:]

    def inherit(self, ancestors: np.ndarray) -> None:
        """`ancestors` is block × particle. A total over regions that part ways stays as it is."""
        blocks, members = ancestors.shape
        block, heir = np.nonzero(ancestors != np.arange(members))
        for levels in self.levels:
            if blocks == 1:
                levels[..., heir] = levels[..., ancestors[0, heir]]
            elif levels.shape[1] == blocks:
                levels[:, block, heir] = levels[:, block, ancestors[block, heir]]


def dispersion_of(observations: Observations) -> float | None:
    """From how roughly successive counts go, by the method of moments; None if they are too few.

    High differences cancel any smooth trend, and leave the variance mean + dispersion × mean².
    """
    excess = scale = 0.0
    stencil = np.diff(np.eye(_ORDER + 1), _ORDER)[:, 0]
    for part in observations.parts:
        factor, place = (part.factor({})[0] * part.people)[part.is_apart], part.place[part.is_apart]
        if len(place) <= _ORDER:
            continue
        spans = (part.days - part.begins)[part.is_apart] if part.series.counts_events else 1
        windows = np.lib.stride_tricks.sliding_window_view
        is_one_place = place[_ORDER:] == place[:-_ORDER]
        counts, sizes = (
            windows(each, _ORDER + 1)[is_one_place]
            for each in (
                (part.observed * part.people)[part.is_apart],
                (factor * spans).clip(1e-300),
            )
        )
        shares = stencil**2 / (stencil @ stencil)
        level = counts.sum(axis=1) / sizes.sum(axis=1)
        squares = ((counts / sizes) @ stencil) ** 2 / (stencil @ stencil)
        poisson = level * (shares / sizes).sum(axis=1)
        weights = (level / (10 * poisson + level**2).clip(1e-300)) ** 2  # large counts say most
        excess, scale = excess + weights @ (squares - poisson), scale + weights @ level**2
    return max(excess / scale, 0.0) if scale else None
