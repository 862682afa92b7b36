"""Who meets whom away from home, summed over a run.

A slot is a home-work pair, those who stay included, and slots are ordered by workplace. At one
workplace, every slot's exposure meets every slot's pressure: over time, a product of two matrices.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from pendler.analysis import LeftOut
from pendler.engine.equations import Equations

_MEETINGS_AT_ONCE = 4_000_000
_MOST_PAIRS = 100_000_000


class Slots:
    """Of the day or of the night, for those who travel by these matrices."""

    def __init__(self, matrices: list[sparse.csr_array], *, by_day: bool) -> None:
        self._by_day = by_day
        self.regions = regions = matrices[0].shape[0]
        pattern = sparse.csc_array(sum(matrices, sparse.eye_array(regions, format="csr")))
        pattern.sort_indices()
        self.home, self._starts = pattern.indices, pattern.indptr
        self._sizes = np.diff(self._starts).astype(np.int64)
        self._work = np.arange(regions).repeat(self._sizes)
        self._staying = np.flatnonzero(self.home == self._work)
        self._latest: tuple[object, list[sparse.csc_array]] | None = None
        if (pairs := min(regions**2, (self._sizes**2).sum())) > _MOST_PAIRS:
            raise LeftOut(f"up to {pairs:,} pairs of regions meet; merge regions or take a subset")

    def sides(
        self, equations: Equations, state: np.ndarray, known: dict[str, Any], routes: list[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each as (force and group) × slot, from the `known` coefficients of one state.

        The exposure is the infections a day along these routes for each unit of force. The pressure
        is the force that a slot's people exert on each group where they are.
        """
        problem, model = equations.problem, equations.problem.model
        exposure, exerted = np.zeros(
            (2, len(model.forces), len(problem.strata.contacts), len(self.home))
        )
        travelling = ~problem.compiled.mask({*model.stay_home, *model.not_people})
        part = known["away"] if self._by_day else 1 - known["away"]
        for at in routes:
            route = equations.routes[at]
            people = part * known["rates"][at] * state[route.source, 0]
            is_out = bool(travelling[route.source]) and not equations.is_net_flow
            exposure[route.force] += self._spread(equations, people, is_out)
        for contact, rate in zip(problem.compiled.contacts, known["contacts"], strict=True):
            by_place = (rate * known["per_person"][self._by_day]).reshape(-1, self.regions)
            people = state[list(contact.rows), 0].sum(axis=0)
            present = self._spread(equations, people, travelling[contact.rows[0]])
            exerted[contact.force] += by_place.repeat(self._sizes, axis=1) * present
        pressure = problem.strata.contacts @ exerted
        return exposure.reshape(-1, len(self.home)), pressure.reshape(-1, len(self.home))

    def meet(self, exposure: np.ndarray, pressure: np.ndarray) -> list[sparse.csr_array]:
        """Region × source: infections in the region, in the source's region, and elsewhere.

        Both arguments have a row for each time and group.
        """
        shape = self.regions, self.regions
        in_region, in_source = np.zeros((2, len(self.home)))
        elsewhere = sparse.csr_array(shape)
        if len(self.home) == self.regions:  # everyone is at home
            at_home = sparse.diags_array((exposure * pressure).sum(axis=0), format="csr")
            return [at_home, elsewhere, elsewhere]
        batches = np.flatnonzero(np.diff((self._sizes**2).cumsum() // _MEETINGS_AT_ONCE)) + 1
        for first, last in pairwise([0, *batches, self.regions]):
            blocks, sources = [], []
            for workplace in range(first, last):
                here = slice(self._starts[workplace], self._starts[workplace + 1])
                local = self._staying[workplace] - here.start
                block = exposure[:, here].T @ pressure[:, here]
                in_region[here], block[local] = block[local], 0
                in_source[here], block[:, local] = block[:, local], 0
                blocks.append(block.ravel())
                sources.append(np.tile(self.home[here], len(block)))
            homes = self.home[self._starts[first] : self._starts[last]]
            starts = np.append(0, self._sizes[first:last].repeat(self._sizes[first:last]).cumsum())
            entries = np.concatenate(blocks), np.concatenate(sources), starts.astype(np.int32)
            by_slot = sparse.csr_array(entries, shape=(len(homes), self.regions))
            elsewhere += sparse.eye_array(self.regions, format="csc")[:, homes].tocsr() @ by_slot
        return [
            sparse.csr_array((in_region, (self._work, self.home)), shape=shape),
            sparse.csr_array((in_source, (self.home, self._work)), shape=shape),
            elsewhere,
        ]

    def _spread(self, equations: Equations, people: np.ndarray, travelling: bool) -> np.ndarray:
        """From people by cell to people by group and slot."""
        out, home = equations.whereabouts(by_day=self._by_day), equations.home
        if self._latest is None or self._latest[0] is not out:
            cells = np.arange(len(home))
            staying = sparse.coo_array((np.ones(len(home)), (cells, home)), shape=out.shape)
            self._latest = out, [self._by_slot(home, each) for each in (staying, out)]
        return (self._latest[1][bool(travelling)] @ people).reshape(-1, len(self.home))

    def _by_slot(self, home: np.ndarray, where: sparse.coo_array) -> sparse.csc_array:
        group, work = np.divmod(where.col.astype(np.int64), self.regions)
        wanted = work * self.regions + home[where.row] % self.regions
        slot = np.searchsorted(self._work * self.regions + self.home, wanted)
        shape = where.shape[1] // self.regions * len(self.home), len(home)
        return sparse.csc_array(
            (where.data, (group * len(self.home) + slot, where.row)), shape=shape
        )
