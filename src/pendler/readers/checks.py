"""What does not add up among a scenario's inputs, though each of them can be read.

Every scenario is checked when it is made, so `init`, `inspect`, the explorer and the verbs all
say the same.
"""

import datetime
from collections.abc import Iterable, Iterator
from typing import Protocol
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from pendler.problem.series import Series
from pendler.readers.gazetteer import Gazetteer
from pendler.readers.matching import NAMED, Unmatched, per_cent
from pendler.readers.observations import Meaning, are_running_totals, source_of
from pendler.values.errors import Note, warn
from pendler.values.model import Model
from pendler.values.network import Network

_FEWEST_FOR_SLOPE = 8  # regions
_LATEST_ROWS = 200  # are enough to see how the numbers are rounded
_checked: WeakKeyDictionary[Network, list[str]] = WeakKeyDictionary()


class ObservedTable(Protocol):
    """What the user gave for a series."""

    @property
    def file(self) -> pd.DataFrame: ...
    @property
    def cumulative(self) -> bool: ...


def check_inputs(
    network: Network,
    observed: Iterable[tuple[ObservedTable, Series]],
    start: datetime.date | None,
    days: float,
    model: Model,
) -> None:
    """Warn of each finding."""
    if network not in _checked:
        _checked[network] = list(_about_flows(network))
    for finding in _checked[network]:
        warn(finding)
    for table, series in observed:
        during = (series.days >= 0) & (series.days <= days)
        for finding in (
            *_about_dates(series, start, days),
            *_about_units(series, table.file, network),
            *_about_totals(series, table),
            *_about_sums(series, during, network, model),
            *_about_coverage(series.values[during], table.file, network),
        ):
            warn(type(finding)(f"{source_of(table.file)}: {finding}"))


def regions_in_words(network: Network, chosen: np.ndarray) -> str:
    """How many they are, with what share of the people, and the largest by name."""
    people = network.population
    order = np.flatnonzero(chosen)[np.argsort(-people[chosen], kind="stable")]
    largest = Gazetteer.of(network).listing(network.ids[order])
    share = per_cent(people[chosen].sum() / people.sum())
    count = f"{len(order):,} of {len(people):,} regions"
    return f"{count}, with {share} of the people: {largest}"


def _about_flows(network: Network) -> Iterator[str]:
    matrix, people = network.matrix, network.population
    if not matrix.nnz:
        return
    leaving = matrix.sum(axis=1)
    home_only = (leaving == 0) & (people > 0)
    if home_only.sum() > max(2, 0.5 * np.count_nonzero(people)):
        yield (
            f"nobody commutes out of {regions_in_words(network, home_only)}. The flows may cover "
            f"only a part of the area, or have home and workplace the wrong way round"
        )
    if leaving.max() <= 102 and leaving.sum() < 0.002 * people.sum() and (matrix.data % 1).any():
        yield (
            f"the flows look like shares, not people: at most {leaving.max():.3g} leave a region, "
            f"and {leaving.sum():.3g} of {people.sum():,.0f} residents in all; if they are, give "
            f"shares = true"
        )


def _about_dates(series: Series, start: datetime.date | None, days: float) -> Iterator[str]:
    given = series.days[np.isfinite(series.values).any(axis=1)]
    if not len(given):
        return

    def when(day: float) -> str:
        return str(start + datetime.timedelta(day)) if start else f"day {day:g}"

    span = f"the data, which run from {when(given[0])} to {when(given[-1])}"
    step = np.median(np.diff(given)) if len(given) > 1 else 0
    if given[-1] < 0:
        yield f"the run starts ({when(0)}) after {span}; change `start`"
    elif given[0] > days:
        yield f"the run, from its start ({when(0)}) to {when(days)}, ends before {span}"
    elif given[0] > 2 * step + 7:
        yield f"the run starts ({when(0)}) {given[0]:g} days before {span}"


def _about_units(series: Series, file: pd.DataFrame, network: Network) -> Iterator[str]:
    meaning, values = Meaning.of(file), file.to_numpy()[-_LATEST_ROWS:]
    values = values[values > 0]
    if not len(values):
        return
    low, high = _growth_with_population(series.values, _residents(series, network))
    fractions = np.abs(values - values.round()) > 1e-6
    if series.per:
        if low > 0.5 and not fractions.any():
            yield (
                "these are read as rates, but look like counts: they are whole numbers and grow "
                "with the population; if they are, give per = 0"
            )
        return
    # Publishers round their rates; a model's output is not rounded.
    rounded = fractions.mean() > 0.5 and np.allclose(values, values.round(3), rtol=0, atol=1e-6)
    reasons = {
        f"their heading is {meaning.heading!r}": meaning.is_rate,
        "they are not whole numbers": rounded,
        "they do not grow with the population": high < 0.5 and (rounded or meaning.is_rate),
    }
    if any(reasons.values()) and low < 0.5:
        yield (
            f"these are read as counts, but look like rates: "
            f"{' and '.join(reason for reason, holds in reasons.items() if holds)}; if they are, "
            f"give the residents that they refer to, such as per = 100000"
        )


def _about_totals(series: Series, table: ObservedTable) -> Iterator[str]:
    is_file = "sources" in table.file.attrs  # a model's own counts can rise for months
    if series.counts_events and not table.cumulative and is_file and are_running_totals(table.file):
        yield (
            "these are read as new cases, but they hardly ever fall; if they are running totals, "
            "give cumulative = true"
        )


def _about_sums(
    series: Series, during: np.ndarray, network: Network, model: Model
) -> Iterator[str]:
    days, people = series.days[during], _residents(series, network)
    if len(days) < 2:
        return
    counts = np.nan_to_num(series.values[during]) * series.people
    if series.counts_events:
        covered = days[:, None] - series.begins[during]  # windows may overlap
        totals = (counts / np.maximum(1, covered / np.median(np.diff(days)))).sum(axis=0)
        # People are hardly infected more than twice a year, unless the model expects it.
        again = any(t.target in model.susceptible and t.source for t in model.transitions)
        most = people * (1 + np.ptp(days) / 7 if again else max(1, np.ptp(days) / 180))
    else:
        totals, most = counts.max(axis=0), people
    if (excess := totals - 1.01 * most).max() > 0:
        at = excess.argmax()
        where = f" in {network.ids[at]}" if len(people) > 1 else ""
        yield (
            f"there are more cases than residents{where} ({totals[at]:,.0f} among "
            f"{people[at]:,.0f}); the populations may be in thousands, or the cases be running "
            f"totals or sums over several days"
        )


def _residents(series: Series, network: Network) -> np.ndarray:
    return network.population.sum(keepdims=True) if series.is_total else network.population


def _growth_with_population(values: np.ndarray, people: np.ndarray) -> tuple[float, float]:
    """Bounds of b in cases ~ population^b: about 1 for counts and 0 for rates."""
    given = np.isfinite(values).sum(axis=0)
    means = np.nansum(values, axis=0) / np.maximum(given, 1)
    usable = (means > 0) & (people > 0)
    x, y = np.log(people[usable]), np.log(means[usable])
    if len(x) < _FEWEST_FOR_SLOPE or x.std() < 0.1:
        return -np.inf, np.inf
    (slope, _), covariance = np.polyfit(x, y, 1, cov=True)
    margin = 3 * np.sqrt(covariance[0, 0])
    return slope - margin, slope + margin


def _about_coverage(within: np.ndarray, file: pd.DataFrame, network: Network) -> Iterator[str]:
    if within.shape[1] < 2 or not len(within):
        return
    unreported = np.isnan(within).all(axis=0) & (network.population > 0)
    if unreported.any():
        finding = f"no cases are given for {regions_in_words(network, unreported)}"
        yield Note(finding) if _are_misspelt(network.ids[unreported], file, network) else finding
    if (quiet := ~unreported & ~(within > 0).any(axis=0) & (network.population > 0)).any():
        yield Note(f"every count during the run is 0 in {regions_in_words(network, quiet)}")


def _are_misspelt(regions: pd.Index, file: pd.DataFrame, network: Network) -> bool:
    """Whether the warning about unmatched series has named them all, with the remedy."""
    known = Gazetteer.of(network)
    matched = known.match(file.columns)
    others = file.columns.drop(list(matched))
    if len(others) > NAMED:
        return False
    unmatched = Unmatched.of(known, matched)
    return {*regions} <= {*unmatched.meant(unmatched.nearest(others)).values()}
