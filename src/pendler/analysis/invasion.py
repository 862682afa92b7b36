"""The likeliest way by which the epidemic reached each region."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from pendler.engine.equations import Equations
from pendler.results.run import Run

if TYPE_CHECKING:
    import networkx


def invasion_table(equations: Equations, run: Run, first: sparse.csr_array) -> pd.DataFrame:
    """`source`, `region`, `day` and `probability`, in order of arrival. A seed has no source.

    Each region takes the likeliest source of its first case among those reached before it. No
    circle can form that way, so the likeliest choices together are the likeliest tree.
    """
    ids, infections = equations.problem.ids.to_numpy(), run["infections"].cumsum()
    arrival = run.regions["arrival_day"].to_numpy()
    reached = np.flatnonzero(np.isfinite(arrival))
    seeded = _seeded(equations, arrival)
    by_then = infections.to_numpy()[
        infections.index.searchsorted(arrival[reached]).clip(max=len(infections) - 1), reached
    ]
    order = list(reached[np.lexsort((-by_then, ~seeded[reached], arrival[reached]))])

    rows, in_tree = {}, np.zeros(len(ids), dtype=bool)
    while order:
        waiting = []  # those who met nobody reached before them, but may have someone after
        for region in order:
            links = slice(first.indptr[region], first.indptr[region + 1])
            sources = first.indices[links]
            chances = first.data[links].clip(0) * (sources != region)
            if seeded[region]:
                rows[region] = None, np.nan
            elif (possible := chances * in_tree[sources]).any():
                rows[region] = ids[sources[possible.argmax()]], possible.max() / chances.sum()
            else:
                waiting.append(region)
                continue
            in_tree[region] = True
        seeded[waiting[:1]] |= len(waiting) == len(order)
        order = waiting
    table = pd.DataFrame(rows.values(), columns=["source", "probability"])
    table = table.assign(region=ids[list(rows)], day=arrival[list(rows)])
    table = table.astype({"source": "string", "probability": float})
    return table[["source", "region", "day", "probability"]]


def _seeded(equations: Equations, arrival: np.ndarray) -> np.ndarray:
    """The regions that were given cases by the time that the epidemic arrived."""
    model = equations.problem.model
    infected = equations.by_place(equations.initial()[equations.rows_of(model.infected)])
    seeded = infected.reshape(-1, len(arrival)).sum(axis=0) > 0
    for each in equations.problem.imports:
        seeded |= (
            each.people.any(axis=0) & (each.day <= arrival) & (each.compartment in model.infected)
        )
    return seeded


def as_tree(table: pd.DataFrame, names: pd.Series) -> "networkx.DiGraph":
    import networkx

    tree = networkx.DiGraph()
    for source, region, day, probability in table.itertuples(index=False):
        tree.add_node(region, name=names[region], arrival_day=day)
        if pd.notna(source):
            tree.add_edge(source, region, probability=probability)
    return tree
