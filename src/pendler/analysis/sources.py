"""Who infected whom, and where."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from pendler.analysis.course import quadrature, states
from pendler.analysis.dynamics import Dynamics, ratio
from pendler.analysis.meetings import Slots
from pendler.analysis.moments import Moments
from pendler.results.run import Run
from pendler.scenarios.scenario import problem_of
from pendler.values.errors import warn

WHERE = ("night", "day_in_region", "day_in_source", "day_elsewhere")
OTHERS = "(others)"
MOST_ROWS = 300_000
_NUMBERS_AT_ONCE = 12_000_000


@dataclass(frozen=True, eq=False)
class Sources:
    """Matrices of region × source, both by where people live."""

    ids: pd.Index
    by_where: dict[str, sparse.csr_array]
    first: sparse.csr_array  # each infection weighted by the chance that none came before it

    @property
    def total(self) -> sparse.csr_array:
        return sum(self.by_where.values(), sparse.csr_array(self.first.shape))

    @property
    def imported_share(self) -> np.ndarray:
        """Of each region's infections, those by residents of other regions; NaN with none."""
        total = self.total
        imported = (total - sparse.diags_array(total.diagonal())).sum(axis=1)
        infections = total.sum(axis=1)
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
            table = pd.concat([table, rest[small > 0]]).sort_values("region", kind="stable")
        names = self.ids.append(pd.Index([OTHERS]))
        ends = {end: names[table[end]] for end in ("source", "region")}
        return table.assign(**ends).reset_index(drop=True)


def trace_sources(moments: Moments, run: Run) -> Sources:
    """Split the force of infection by source, and integrate each part along the run."""
    slots, (times, weights) = Slots(moments.timeline.travel.commuters.matrices), quadrature(moments)
    groups, regions = problem_of(moments.scenario).strata.population.shape
    infections = run["infections"].cumsum()
    days = infections.index.to_numpy(dtype=float)
    so_far = np.array([np.interp(times, days, each) for each in infections.to_numpy().T]).T
    spared = np.exp(-so_far.clip(0, 300))

    night, first = np.zeros(regions), sparse.csr_array((regions, regions))
    by_day = [first] * 3
    at_once = min(len(times), max(1, _NUMBERS_AT_ONCE // (groups * len(slots.home))))
    buffers = np.empty((2, at_once, groups, len(slots.home)))
    for at, (dynamics, state) in enumerate(states(moments, times)):
        row, per_person = at % at_once, dynamics.per_person(state)
        night += weights[at] * _by_night(dynamics, state, per_person).reshape(groups, -1).sum(
            axis=0
        )
        buffers[0, row] = weights[at] * slots.exposure(dynamics, state)
        buffers[1, row] = slots.pressure(dynamics, state, per_person[1])
        if row + 1 == at_once or at + 1 == len(times):
            exposure, pressure = (each[: row + 1].reshape(-1, len(slots.home)) for each in buffers)
            by_day = [a + b for a, b in zip(by_day, slots.meet(exposure, pressure), strict=True)]
            for earlier, chance in zip(buffers[0], spared[at - row : at + 1], strict=False):
                earlier *= chance[slots.home]
            first = sum(slots.meet(exposure, pressure), first)

    # The solver's count is the one that `simulate` reports; the two differ by its error alone.
    parts = [sparse.diags_array(night, format="csr"), *by_day]
    found = np.sum([part.sum(axis=1) for part in parts], axis=0)
    counted = sparse.diags_array(infections.to_numpy()[-1] / np.where(found, found, np.inf))
    by_where = {name: counted @ part for name, part in zip(WHERE, parts, strict=True)}
    return Sources(moments.scenario.network.ids, by_where, first)


def _by_night(dynamics: Dynamics, state: np.ndarray, per_person: np.ndarray) -> np.ndarray:
    """New infections a day at home, by place."""
    exposed = sum(rate * state[dynamics.row[t.source]] for t, rate in dynamics.of_kind("infection"))
    force = dynamics.pressure(state, per_person)[0]
    return force * dynamics.mixing.present((1 - dynamics.away) * exposed, False)


def _entries(matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    matrix.sum_duplicates()  # sorts, so that each look-up is a bisection
    return matrix[rows, columns] if len(rows) else np.zeros(0)
