"""Where a flow diagram's boxes and arrows go: in layers, after Sugiyama.

An arrow has a place of its own in every column that it crosses, one of them for its label, so it
never runs through a box or another label.
"""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from statistics import fmean
from typing import Any

import numpy as np

from pendler.values.model import Model
from pendler.values.model_parts import Transition

Point = tuple[float, float]

_HEAD = 0.12  # inches of straight arrow in front of a box


def lay_out(
    model: Model, widths: Mapping[Any, float]
) -> tuple[dict[Any, Point], dict[Transition, list[Point]]]:
    """The centre of each compartment and label, and the points that each arrow passes."""
    arrows = {each: ends for each in model.transitions if all(ends := _ends(model, each))}
    depths = _depths(model, list(arrows.values()))
    column: dict[Any, int] = {name: 2 * depth for name, depth in depths.items()}
    chains: dict[Transition, list[Any]] = {}
    for each, (source, target) in arrows.items():
        first, last = column[source], column[target]
        crossed = range(first, last, 1 if last > first else -1)[1:]
        labelled = crossed[len(crossed) // 4 * 2]
        bends = {each if at == labelled else (each, at): at for at in crossed}
        column |= bends
        chains[each] = [source, *bends, target]

    columns = [[k for k in column if column[k] == at] for at in range(max(column.values()) + 1)]
    vital = {end for t in model.transitions if t not in arrows for end in (t.source, t.target)}
    room = {k: 1.45 if k in vital else 0.8 if k in model.compartments else 0.4 for k in column}
    height = _heights(
        columns, [pair for chain in chains.values() for pair in pairwise(chain)], room
    )
    spans = np.array([max(widths.get(node, 0) for node in nodes) for nodes in columns])
    across = spans.cumsum() - spans / 2 + 0.12 * np.arange(len(spans))
    at = {node: (across[column[node]], height[node]) for node in column}

    def port(box: Any, bend: Any, reach: float) -> Point:
        """Arrows meet a box's side at different heights."""
        side = np.sign(at[bend][0] - at[box][0])
        return at[box][0] + side * (widths[box] / 2 + reach), height[box] + 0.17 * np.tanh(
            2 * (height[bend] - height[box])
        )

    return at, {
        each: [
            port(chain[0], chain[1], 0),
            *(at[node] for node in chain[1:-1]),
            port(chain[-1], chain[-2], _HEAD),
            port(chain[-1], chain[-2], 0),
        ]
        for each, chain in chains.items()
    }


def _ends(model: Model, transition: Transition) -> tuple[str | None, str | None]:
    """An inflow that reads one other compartment, as shedding does, is drawn from there."""
    read = transition.rate.names & {*model.compartments}
    feeding = min(read) if len(read) == 1 and transition.target not in read else None
    return transition.source or feeding, transition.target


def _depths(model: Model, ends: list[Any]) -> dict[str, int]:
    """The longest way to each compartment, leaving out the arrows that close a circle."""
    import networkx

    forward = networkx.DiGraph()
    forward.add_nodes_from(model.compartments)
    position = {name: at for at, name in enumerate(model.compartments)}
    for source, target in sorted(ends, key=lambda pair: position[pair[0]] > position[pair[1]]):
        circular = networkx.has_path(forward, target, source)
        forward.add_edge(*(source, target)[:: -1 if circular else 1])
    layers = networkx.topological_generations(forward)
    return {name: depth for depth, names in enumerate(layers) for name in names}


def _heights(
    columns: list[list[Any]], links: list[tuple[Any, Any]], room: Mapping[Any, float]
) -> dict[Any, float]:
    """Each node moves towards its neighbours' mean height, as far as its column has room."""
    from scipy.optimize import isotonic_regression

    neighbours = defaultdict(list)
    for a, b in links:
        neighbours[a].append(b)
        neighbours[b].append(a)
    height: dict[Any, float] = {}
    for nodes in (columns + columns[::-1]) * 20:
        wanted = {}
        for node in nodes:
            placed = [height[other] for other in neighbours[node] if other in height]
            wanted[node] = fmean(placed or [0])
        nodes.sort(key=lambda node: -round(wanted[node], 6))
        sizes = np.array([room[node] for node in nodes])
        offsets = sizes.cumsum() - sizes / 2
        spaced = isotonic_regression(offsets + list(map(wanted.get, nodes)), increasing=False).x
        height |= dict(zip(nodes, spaced - offsets, strict=True))
    return height
