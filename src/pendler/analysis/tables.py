"""An Analysis as the files that are saved."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pendler.analysis.equilibria import Equilibrium
from pendler.results.base import Table, dates_of

if TYPE_CHECKING:
    from pendler.analysis.result import Analysis

FIGURES = ("r0", "growth_rate", "doubling_time", "herd_immunity", "peak", "peak_day", "final_size")
_EIGENVALUES_IN_BRIEF = 10


def summary_of(analysis: "Analysis") -> dict[str, Any]:
    summary = {name: getattr(analysis, name) for name in FIGURES}
    regions = analysis.regions
    summary["infections"] = infections = float(regions["infections"].sum())
    imported = (regions["infections"] * regions["imported_share"]).sum(min_count=1)
    summary["imported_share"] = float(imported / infections) if imported >= 0 else None
    summary |= {"disease_free": None, "endemic": None}
    for name, found in equilibria_of(analysis).items():
        summary[name] = {
            "people": found.people.sum().to_dict(),
            "r": found.r,
            "stable": found.stable,
            "verdict": found.verdict,
            "eigenvalues": [
                [z.real, z.imag] for z in found.eigenvalues[:_EIGENVALUES_IN_BRIEF].tolist()
            ],
        }
    return summary | {"left_out": dict(analysis.left_out)}


def equilibria_of(analysis: "Analysis") -> dict[str, Equilibrium]:
    both = {"disease_free": analysis.disease_free, "endemic": analysis.endemic}
    return {name: found for name, found in both.items() if found}


def tables_of(analysis: "Analysis") -> dict[str, Table]:
    tables = {
        "regions": analysis.regions,
        "rt": _rt(analysis),
        "sources": analysis.sources,
        "invasion": analysis._invasion,
        "links": analysis.links,
    }
    if found := equilibria_of(analysis):
        people = {name: each.people for name, each in found.items()}
        tables["equilibria"] = pd.concat(people, names=["equilibrium"])
        values = {
            name: pd.DataFrame({"real": each.eigenvalues.real, "imaginary": each.eigenvalues.imag})
            for name, each in found.items()
        }
        tables["eigenvalues"] = pd.concat(values, names=["equilibrium"]).droplevel(1)
    return {name: table for name, table in tables.items() if table is not None}


def _rt(analysis: "Analysis") -> Iterator[pd.DataFrame]:
    """A row for each day and region, where an empty region is all of them together."""
    wide = pd.concat([analysis.rt.rename(""), analysis.rt_by_region], axis=1)
    for first in range(0, len(wide), step := max(1, 100_000 // wide.shape[1])):
        some = wide.iloc[first : first + step]
        columns = {"day": some.index.repeat(wide.shape[1])}
        if analysis.scenario.start:
            columns["date"] = dates_of(analysis.scenario, columns["day"]).normalize()
        codes = np.tile(np.arange(wide.shape[1]), len(some))
        columns["region"] = pd.Categorical.from_codes(codes, wide.columns)
        yield pd.DataFrame(columns | {"rt": some.to_numpy().ravel()})
