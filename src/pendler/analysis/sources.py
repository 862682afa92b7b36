"""Who infected whom, and where.

The force of infection is a sum over those who exert it. Each term, times the people exposed to it,
is integrated along the run by Gauss–Legendre quadrature.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from pendler.analysis.course import quadrature, states
from pendler.analysis.meetings import Slots
from pendler.engine.equations import Equations
from pendler.engine.residence import ratio
from pendler.results.run import Run
from pendler.values.errors import warn

WHERE = ("night", "day_in_region", "day_in_source", "day_elsewhere")
OTHERS, OUTSIDE = "(others)", "(outside)"
MOST_ROWS = 300_000
_NUMBERS_AT_ONCE = 12_000_000


@dataclass(frozen=True, eq=False)
class Sources:
    """Matrices of region × source, both by where people live."""

    ids: pd.Index
    by_where: dict[str, sparse.csr_array]
    first: sparse.csr_array  # each infection weighted by the chance that none came before it
    outside: np.ndarray  # by region: infections that no compartment causes, such as spillover

    @property
    def total(self) -> sparse.csr_array:
        return sum(self.by_where.values(), sparse.csr_array(self.first.shape))

    @property
    def imported_share(self) -> np.ndarray:
        """Of each region's infections, those by residents of other regions; NaN with none."""
        total = self.total
        imported = (total - sparse.diags_array(total.diagonal())).sum(axis=1)
        infections = total.sum(axis=1) + self.outside
        return imported / np.where(infections > 0, infections, np.nan)

    def table(self) -> pd.DataFrame:
        """A row for each pair with any infections, by region and then from the largest source."""
        total = self.total.tocoo()
        share = abs(total.data) * ratio(1, total.sum(axis=1))[total.row]
        kept = share > 0
        if kept.sum() > MOST_ROWS:
            kept = (share >= np.partition(share, -MOST_ROWS)[-MOST_ROWS]) | (total.row == total.col)
        region, source = total.row[kept], total.col[kept]
        pairs = sparse.csr_array((np.ones(len(region)), (region, source)), shape=total.shape)
        table = pd.DataFrame({"source": source, "region": region, "infections": total.data[kept]})
        for name, matrix in self.by_where.items():
            table[name] = _entries(matrix * pairs, region, source)
        table = table.iloc[np.lexsort((-table["infections"], region))]

        if (small := np.bincount(total.row, share * ~kept, len(self.ids))).any():
            warn(
                f"sources: beyond the largest {MOST_ROWS:,} pairs, each region's sources are "
                f"added up as {OTHERS}, at most {small.max():.2%} of its infections"
            )
            rest = pd.DataFrame({k: (m - m * pairs).sum(axis=1) for k, m in self.by_where.items()})
            rest = rest.assign(infections=rest.sum(axis=1), source=len(self.ids), region=rest.index)
            table = pd.concat([table, rest[small > 0]])
        if len(at := np.flatnonzero(self.outside)):
            spilt = {"source": len(self.ids) + 1, "region": at, "infections": self.outside[at]}
            table = pd.concat([table, pd.DataFrame(spilt)])
        table = table.sort_values("region", kind="stable")
        names = self.ids.append(pd.Index([OTHERS, OUTSIDE]))
        ends = {end: names[table[end]] for end in ("source", "region")}
        return table.assign(**ends).reset_index(drop=True)


def trace_sources(equations: Equations, run: Run) -> Sources:
    problem, travel, (times, weights) = (
        equations.problem,
        equations.timeline.travel,
        quadrature(equations),
    )
    model, regions = problem.model, len(problem.ids)
    infections = run["infections"].cumsum()
    days = infections.index.to_numpy(dtype=float)
    so_far = np.array([np.interp(times, days, each) for each in infections.to_numpy().T]).T
    none_yet = np.exp(-so_far.clip(0, 300))

    forced, at_home, spilt = _ways(equations)
    nobody = sparse.csr_array((regions, regions))
    visits = travel.visits.matrices if travel.visits else []
    rows = len(model.forces) * len(problem.strata.population)
    night = _Tally(Slots([nobody, *visits], by_day=False), rows, len(times))
    day = _Tally(Slots([*travel.commuters.matrices, *visits], by_day=True), rows, len(times))
    unforced, moved_in = np.zeros((2, regions)), nobody
    for (today, state), weight, chance in zip(
        states(equations, times), weights, none_yet, strict=True
    ):
        known = today.coefficients(state)
        for tally in (night, day):
            tally.add(*tally.slots.sides(today, state, known, forced), weight, chance)
        if at_home or spilt:
            flows = today.by_place(today.flows(state)[:, 0]).sum(axis=1)
            unforced += weight * np.array([flows[at_home].sum(axis=0), flows[spilt].sum(axis=0)])
        if travel.moves:
            moved_in += sparse.diags_array(weight * chance) @ _infected_moves(today, state)

    # The solver's count is the one that `simulate` reports; the two differ by its error alone.
    parts = [sum(night.parts(), sparse.diags_array(unforced[0], format="csr")), *day.parts()]
    found = np.sum([part.sum(axis=1) for part in parts], axis=0) + unforced[1]
    counted = infections.to_numpy()[-1] / np.where(found, found, np.inf)
    by_where = {
        name: sparse.diags_array(counted) @ part for name, part in zip(WHERE, parts, strict=True)
    }
    return Sources(problem.ids, by_where, night.first + day.first + moved_in, counted * unforced[1])


def _ways(equations: Equations) -> tuple[list[int], list[int], list[int]]:
    """The routes that infect people: by a force, by a rate that reads the infected, and others."""
    model = equations.problem.model
    ways: tuple[list[int], list[int], list[int]] = [], [], []
    forced, at_home, spilt = ways
    for at, route in enumerate(equations.routes):
        if route.counted and route.transition in model._roles.infections:
            is_caused = not model.transitions[route.transition].rate.names.isdisjoint(
                model.infected
            )
            (forced if route.kind == "infection" else at_home if is_caused else spilt).append(at)
    return ways


def _infected_moves(equations: Equations, state: np.ndarray) -> sparse.csr_array:
    """To × from region: the infected who move, a day. One of them may be a region's first case."""
    rows, regions = equations.rows_of(equations.problem.model.infected), len(equations.problem.ids)
    transport = equations.transport(state, rows)
    assert transport
    moving, rates = transport.parts[0]
    moves = sparse.coo_array(rates * state[rows][moving, 0].sum(axis=0))
    ends = moves.row % regions, moves.col % regions
    return sparse.csr_array((moves.data, ends), shape=(regions, regions))


class _Tally:
    """The meetings of many times are worked out at once, as products of matrices."""

    def __init__(self, slots: Slots, rows: int, times: int) -> None:
        self.slots, self._held = slots, 0
        at_once = min(times, max(1, _NUMBERS_AT_ONCE // (rows * len(slots.home))))
        self._sides = np.empty((2, at_once, rows, len(slots.home)))
        self._chances = np.empty((at_once, slots.regions))
        self.first = sparse.csr_array((slots.regions, slots.regions))
        self._parts = [self.first] * 3

    def add(
        self, exposure: np.ndarray, pressure: np.ndarray, weight: float, chance: np.ndarray
    ) -> None:
        self._sides[0, self._held], self._sides[1, self._held] = weight * exposure, pressure
        self._chances[self._held], self._held = chance, self._held + 1
        if self._held == len(self._chances):
            self.parts()

    def parts(self) -> list[sparse.csr_array]:
        """As `Slots.meet`, of all that was added. `first` is up to date afterwards."""
        if held := self._held:
            slots, self._held = self.slots, 0
            exposure, pressure = self._sides[:, :held].reshape(2, -1, len(slots.home))
            met = slots.meet(exposure, pressure)
            self._parts = [old + new for old, new in zip(self._parts, met, strict=True)]
            for earlier, chance in zip(
                exposure.reshape(held, -1, len(slots.home)), self._chances, strict=False
            ):
                earlier *= chance[slots.home]
            self.first = sum(slots.meet(exposure, pressure), self.first)
        return self._parts


def _entries(matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    matrix.sum_duplicates()  # sorts, so that each look-up is a bisection
    return matrix[rows, columns] if len(rows) else np.zeros(0)
