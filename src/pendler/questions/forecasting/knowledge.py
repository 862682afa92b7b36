"""A scenario as it could have been known on one day."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pendler.questions.forecasting.nowcast import nowcast
from pendler.readers.gazetteer import Gazetteer
from pendler.readers.observations import by_region
from pendler.readers.series import when
from pendler.results.base import day_in_words
from pendler.scenarios.fit import contact_rate
from pendler.scenarios.observed import Observed
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.scenarios.section import day_number, day_numbers
from pendler.values.errors import InputError, unheard, warn

_MOST_EDITIONS = 120  # older ones have next to no say in a nowcast
_TALLIES = re.compile(r"[\d.]+%|, and [\d,]+ more,")  # all that fewer rows change in a warning


@dataclass(frozen=True, eq=False)
class Revision:
    """What a nowcast did to the last week of a series, by place.

    `added` is a share of the nowcast. `variances` are of its log, and all places have the part
    `shared` of them in common. `was_whole` says whether the counts were whole numbers before.
    """

    was_whole: bool
    edition: Any = None
    added: np.ndarray | float = 0.0
    variances: np.ndarray | float = 0.0
    shared: float = 0.0


def known_on(scenario: Scenario, origin: float) -> Scenario:
    """Without the observations after `origin`, and ending there, whatever its `days` were.

    A series with editions is the nowcast from those that were out by then.
    """
    return revised_on(scenario, origin)[0]


def revised_on(scenario: Scenario, origin: float) -> tuple[Scenario, Revision]:
    """The same, and what the nowcast did to the first series."""
    tables, revisions = [], []
    for table, series in zip(scenario.observed, problem_of(scenario).observed, strict=True):
        if (series.days <= origin).any():
            keys, revision = _table_on(scenario, table, series.counts_events, origin)
            tables.append(keys)
            revisions.append(revision)
        elif not tables:
            raise InputError(f"nothing was observed by {day_in_words(scenario, origin)}")
    with unheard() as said:
        known = scenario.replace(observed=tables, days=max(origin, 1), output=None, ensemble=None)
    told = {_TALLIES.sub("", message) for message in scenario.warnings}
    for message in said:
        if _TALLIES.sub("", message) not in told:
            warn(message)
    for change in known.changes:
        if day_number(change.start, known.start) >= origin:
            warn("[[changes]] after the origin are taken as plans that were known by then")
    if known.mobility.drift and known.mobility.coupling == "net-flow":
        warn("a forecast leaves out net-flow's drift")
    return known, revisions[0]


def _table_on(
    scenario: Scenario, table: Observed, counts_events: bool, origin: float
) -> tuple[dict[str, Any], Revision]:
    within = table._rows(scenario.start).index
    within = within[day_numbers(within, scenario.start) <= origin]
    editions = _editions_by(scenario, table, origin, within[-1])
    *_, (as_of, whole) = editions.items()
    rows = whole.loc[within[0] : within[-1]]
    keys = table._given() | {"file": rows}
    if isinstance(table.incomplete, tuple):  # it is of the file's last rows, which may be gone
        later = (whole.index > within[-1]).sum()
        keys["incomplete"] = table.incomplete[: max(len(table.incomplete) - later, 0)] or False
    plain = Revision(not (rows % 1 > 0).any(axis=None), as_of)
    if len(editions) == 1 or table.incomplete is not None:
        return keys, plain

    are_totals = table.cumulative and counts_events
    counts = [each.diff() if are_totals else each for each in editions.values()]
    days = day_numbers(whole.index, scenario.start)
    found = nowcast(counts, days)
    young = counts[-1].tail(len(found.factors))
    added = (young * (found.factors - 1)).reindex(rows.index).fillna(0)
    keys |= {"file": rows + (added.cumsum() if are_totals else added), "incomplete": False}

    # The rows of the last week are revised together, so their standard deviations add up.
    last = days[len(whole.loc[: within[-1]]) - 1]
    in_week = ((days > last - (7 if counts_events else 1e-6)) & (days <= last))[-len(young) :]
    final = (young * found.factors).mul(in_week, axis=0).fillna(0).clip(lower=0)
    shares = (final / final.sum()).fillna(0)
    parts = [(shares * each).sum() for each in (1 - 1 / found.factors, found.variances**0.5)]
    with unheard():
        share, deviation = by_region(pd.DataFrame(parts), Gazetteer.of(scenario.network))[0].values
    shared = shares.mean(axis=1) @ found.shared**0.5
    share, variances = np.nan_to_num(share), np.nan_to_num(deviation) ** 2
    return keys, replace(plain, added=share, variances=variances, shared=shared**2)


def _editions_by(
    scenario: Scenario, table: Observed, origin: float, last_row: Any
) -> dict[Any, pd.DataFrame]:
    """Those that were out on the origin, and any up to the first that has the origin's row."""
    if table._editions is None:
        return {None: table.file}
    filled = table._editions.index[table._editions.notna().any(axis=1)]
    newest = (
        pd.Series(filled.get_level_values(1), filled.get_level_values(0)).groupby(level=0).max()
    )
    dates, reaches = newest.index, (newest >= last_row).to_numpy()
    first = reaches.argmax() if reaches.any() else len(dates) - 1
    last = max(first, (day_numbers(dates, scenario.start) <= origin).sum() - 1)
    if day_numbers(pd.Index(newest), scenario.start)[last] > origin:
        warn(
            f"no edition ends at {day_in_words(scenario, origin)}, so the forecast from there "
            f"takes its counts from a later one, of {when(dates[last])}"
        )
    recent = dates[: last + 1][-_MOST_EDITIONS:]
    return {as_of: table._editions.loc[as_of].loc[: newest[as_of]] for as_of in recent}


def with_fitted_values(scenario: Scenario) -> Scenario:
    """With what its [fit] table finds, if that frees more than the contact rate.

    A contact rate that changes over time is left to the filter.
    """
    name, free = contact_rate(scenario.model), scenario.fit.free if scenario.fit else {}
    if not any(key != name or (each.by and not each.every) for key, each in free.items()):
        return scenario
    from pendler.questions.fits import finished_fit

    own = {name: scenario.parameters.get(name)} if name in free and free[name].every else {}
    return finished_fit(scenario, threads=1).fitted.replace(parameters=own)
