"""Who meets whom by day, summed over a run.

A slot is a home-work pair, those who stay included, and slots are ordered by workplace. At one
workplace, every slot's exposure meets every slot's pressure: over time, a product of two matrices.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from pendler.analysis.dynamics import Dynamics
from pendler.analysis.left_out import LeftOut
from pendler.analysis.mixing import Mixing

_MEETINGS_AT_ONCE = 4_000_000
_MOST_PAIRS = 100_000_000


class Slots:
    def __init__(self, matrices: list[sparse.csr_array]) -> None:
        self.regions = regions = matrices[0].shape[0]
        pattern = sparse.csc_array(sum(matrices, sparse.eye_array(regions, format="csr")))
        pattern.sort_indices()
        self.home, self._starts = pattern.indices, pattern.indptr
        self._sizes = np.diff(self._starts).astype(np.int64)
        self._work = np.arange(regions).repeat(self._sizes)
        self._staying = np.flatnonzero(self.home == self._work)
        self._latest: tuple[Mixing, list[sparse.csr_array]] | None = None
        if (pairs := min(regions**2, (self._sizes**2).sum())) > _MOST_PAIRS:
            raise LeftOut(f"up to {pairs:,} pairs of regions meet; merge regions or take a subset")

    def exposure(self, dynamics: Dynamics, state: np.ndarray) -> np.ndarray:
        """Group × slot: new infections a day for each unit of daytime force."""
        return np.sum(
            [
                self._spread(
                    dynamics.mixing,
                    dynamics.away * rate * state[dynamics.row[each.source]],
                    dynamics.catches_at_work(each.source),
                )
                for each, rate in dynamics.of_kind("infection")
            ],
            axis=0,
        )

    def pressure(self, dynamics: Dynamics, state: np.ndarray, per_person: np.ndarray) -> np.ndarray:
        """Group × slot: the force that a slot's people exert on each group at their workplace."""
        exerted = sum(
            (rate * per_person).reshape(-1, self.regions).repeat(self._sizes, axis=1)
            * self._spread(dynamics.mixing, state[dynamics.row[name]], dynamics.commutes(name))
            for name, rate in dynamics.contact_rates.items()
        )
        return dynamics.contacts @ exerted

    def meet(self, exposure: np.ndarray, pressure: np.ndarray) -> list[sparse.csr_array]:
        """Region × source: infections in the region, in the source's region, and elsewhere.

        Both arguments have a row for each time and group.
        """
        shape = self.regions, self.regions
        in_region, in_source = np.zeros((2, len(self.home)))
        elsewhere = sparse.csr_array(shape)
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

    def _spread(self, mixing: Mixing, people: np.ndarray, commuting: bool) -> np.ndarray:
        """From people by cell to people by group and slot."""
        if self._latest is None or self._latest[0] is not mixing:
            whereabouts = mixing.by_night, mixing.by_day
            self._latest = mixing, [self._by_slot(mixing, each.tocoo()) for each in whereabouts]
        return (self._latest[1][commuting] @ people).reshape(-1, len(self.home))

    def _by_slot(self, mixing: Mixing, where: sparse.coo_array) -> sparse.csc_array:
        group, work = np.divmod(where.col.astype(np.int64), self.regions)
        wanted = work * self.regions + mixing.home[where.row] % self.regions
        slot = np.searchsorted(self._work * self.regions + self.home, wanted)
        shape = where.shape[1] // self.regions * len(self.home), len(mixing.home)
        return sparse.csc_array(
            (where.data, (group * len(self.home) + slot, where.row)), shape=shape
        )
