"""A first guess at what a file of cases measures, and at a span that one fit can follow."""

import datetime
import math
import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pendler.readers import headings
from pendler.readers.cases import read_series
from pendler.readers.crosswalk import likely_crosswalk
from pendler.readers.cumulative import looks_cumulative
from pendler.readers.ids import same_ids
from pendler.readers.inputs import Inputs
from pendler.readers.series import usual_step
from pendler.values.errors import InputError, warn
from pendler.values.network import Network

_DAYS = 28  # about as long as a contact rate stays the same
_FEWEST_ROWS = 8
_UNDER_WAY = 0.02  # of the highest count


@dataclass(frozen=True)
class Reading:
    lines: list[tuple[str, Any, str]]  # of [observed]: key, value and comment
    start: datetime.date | None
    days: float
    by_region: bool


def guess_reading(inputs: Inputs, network: Network, start: datetime.date | None) -> Reading:
    keys = dict(inputs.sources["cases"])
    cumulative, falling = keys.pop("cumulative", None), keys.pop("falling", None)
    cases, log = read_series(keys, {"cumulative": False})
    by_region = len(network) > 1 and bool(same_ids(cases.columns, network.ids))
    own = list(same_ids(cases.columns, network.ids))
    if not own and cases.shape[1] > 1:
        keys["column"] = _likeliest_series(cases, log.name)
        cases = cases[[keys["column"]]]
    described = " ".join([*(log.facts.get(f, "") for f in ("sheet", "values")), *cases.columns[:1]])
    is_rate = headings.is_rate(described)
    if by_region:
        keys |= _merging(inputs, cases, network, is_rate)
    cases = cases[own] if own else cases
    stated = re.search(r"(?<!\d)(7|14)[ _-]?(tage|day|jour|d[ií]a|giorni)", described, re.I)
    if cumulative is None:  # new counts rise every day too, while an epidemic grows
        cumulative = looks_cumulative(cases) and not (stated or headings.is_new(described))
    window = 1 if cumulative else float(stated[1]) if stated else usual_step(cases.index) or 1
    per = (1e6 if "million" in described.casefold() else 1e5) if is_rate else 0
    lines = [
        *((key, value, _COMMENTS.get(key, "")) for key, value in keys.items()),
        ("measure", "infections", 'check this: or a transition ("E->I") or a compartment ("I")'),
        ("cumulative", bool(cumulative), "check this: whether the numbers are running totals"),
        *[("falling", falling, "")] * bool(falling),
        ("window", window, "check this: the days that a count covers, up to its date"),
        ("per", per, "check this: 100000 for a rate per 100,000 residents, 0 for counts"),
        ("reporting", 1.0, "the share of events that is reported"),
    ]
    return Reading(lines, *_span(cases.diff() if cumulative else cases, start), by_region)


_COMMENTS = {
    "column": "check this: the series to fit",
    "weights": "populations, by which merged rates are averaged",
}


def _likeliest_series(cases: pd.DataFrame, name: str) -> str:
    ranks = {column: rank for column in cases if (rank := headings.cases(column)) is not None}
    if not ranks and cases.shape[1] > 20:
        raise InputError(f"{name}: none of its series is a region of the network; give --column")
    return str(min(ranks, key=ranks.__getitem__, default=cases.columns[0]))


def _merging(
    inputs: Inputs, cases: pd.DataFrame, network: Network, is_rate: bool
) -> dict[str, Any]:
    """The options that join the series of a region's parts, as far as that can be done."""
    parts = likely_crosswalk(network.ids, cases.columns)
    crosswalk = inputs.crosswalk or parts
    if isinstance(crosswalk, dict):
        crosswalk = parts | crosswalk
    if not crosswalk or not is_rate:
        return {"crosswalk": crosswalk} if crosswalk else {}
    if inputs.crosswalk is None or "regions" not in inputs.sources:
        warn("some rates are for parts of regions; joining them takes the parts' populations")
        return {}
    regions = inputs.sources["regions"]
    return {"crosswalk": crosswalk, "weights": regions if len(regions) > 1 else regions["file"]}


def _span(counts: pd.DataFrame, start: datetime.date | None) -> tuple[datetime.date | None, float]:
    """From when the epidemic is under way. Day numbers start at 0, so all of them are kept."""
    times = counts.index
    if not isinstance(times, pd.DatetimeIndex):
        return start, max(1, math.ceil(times[-1]))
    if start is None:
        totals = counts.sum(axis=1)
        first = int((totals >= _UNDER_WAY * totals.max()).argmax())
        start = times[min(first, max(0, len(times) - _FEWEST_ROWS))].date()
    enough = max(_DAYS, _FEWEST_ROWS * round(usual_step(times) or 1))
    return start, max(1, min(enough, (times[-1].date() - start).days))
