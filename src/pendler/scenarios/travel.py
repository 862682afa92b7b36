"""The [[travel]] tables: trips beyond commuting, added up to visits and moves by day."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import PlainValidator
from scipy import sparse

from pendler.problem.problem import Dated
from pendler.readers.trips import read_trips
from pendler.scenarios.paths import locate
from pendler.scenarios.quantities import Axes
from pendler.scenarios.section import Positive, Section, day_numbers
from pendler.values.errors import InputError, located, warn


class Travel(Section):
    """Trips a day. Travellers are home again after `stay` days; without it they move for good."""

    flows: Annotated[pd.DataFrame, PlainValidator(lambda flows: read_trips(locate(flows)))]
    stay: Positive | None = None


def visits_and_moves(layers: Sequence[Travel], axes: Axes, days: float) -> tuple[Dated, Dated]:
    """The residents who are visiting each other region, and those who move there in a day."""
    visits, moves = [], []
    for number, layer in enumerate(layers, 1):
        with located(f"[[travel]] {number}"):
            trips = _by_day(layer.flows, axes, days)
        if layer.stay:
            visits.append([(day, layer.stay * matrix) for day, matrix in trips])
        else:
            moves.append(trips)
    return _added(visits), _added(moves)


def _by_day(table: pd.DataFrame, axes: Axes, last: float) -> list[tuple[float, sparse.csr_array]]:
    """The rows of a day hold until the next day that has rows."""
    if table.attrs.get("shares"):
        raise InputError("flows: these are shares; give the trips a day")
    ends = []
    for end in ("origin", "destination"):
        codes, names = table[end].factorize()
        ends.append(axes.regions(names, "[[travel]]")[codes])
    times = table.columns.intersection(["date", "day"])
    days = day_numbers(pd.Index(table[times[0]]), axes.start) if len(times) else 0.0 * ends[0]
    trips, size = table["trips"].to_numpy(dtype=float), len(axes.ids)
    leaves = (ends[0] != ends[1]) & (trips > 0)

    def matrix(rows: np.ndarray) -> sparse.csr_array:
        rows = rows[leaves[rows]]
        return sparse.csr_array((trips[rows], (ends[0][rows], ends[1][rows])), shape=(size, size))

    rows_of = pd.Series(days).groupby(days).indices
    first = max((day for day in rows_of if day <= 0), default=None)
    if first is None:
        warn(f"[[travel]] has no rows before day {days.min():g}, so nobody travels until then")
    gaps = np.diff(sorted(rows_of))
    is_series = len(gaps) > 2 and np.ptp(gaps) <= gaps.max() / 10  # months differ by as much
    if len(gaps) and (days.max() < 0 or (is_series and days.max() + 2 * gaps.max() < last)):
        warn(f"[[travel]] ends on day {days.max():g}, and that day's trips go on to day {last:g}")
    later = [(day, matrix(rows)) for day, rows in rows_of.items() if 0 < day < last]
    return [(0.0, matrix(rows_of.get(first, np.zeros(0, dtype=int)))), *later]


def _added(layers: list[list[tuple[float, sparse.csr_array]]]) -> Dated:
    in_force: dict[int, sparse.csr_array] = {}
    sums = []
    by_day = [dict(layer) for layer in layers]
    for day in sorted({day for layer in by_day for day in layer}):
        in_force |= {at: layer[day] for at, layer in enumerate(by_day) if day in layer}
        first, *others = in_force.values()
        sums.append((day, sum(others, first)))
    return tuple(sums)
