"""Where people are by night and by day, as sparse matrices.

A place is one group in one region. A cell holds one state: it is a place, or under `cohorts` one
home-work pair of a group. Both are numbered as the engine numbers them, group by group.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse


@dataclass(frozen=True, eq=False)
class Mixing:
    home: np.ndarray  # the place of each cell
    share: np.ndarray  # of its place's people
    by_day: sparse.csr_array  # cell × place: where those who commute spend the day

    @cached_property
    def by_night(self) -> sparse.csr_array:
        cells = len(self.home)
        entries = np.ones(cells), self.home, np.arange(cells + 1)
        return sparse.csr_array(entries, shape=self.by_day.shape)

    @cached_property
    def _gathering(self) -> tuple[sparse.csc_array, sparse.csc_array]:
        return self.by_night.T, self.by_day.T

    @cached_property
    def moves(self) -> bool:
        """Whether anyone leaves their region."""
        homes = self.home.repeat(np.diff(self.by_day.indptr))
        return bool(self.by_day.data[self.by_day.indices != homes].any())

    def present(self, people: np.ndarray, commuting: bool) -> np.ndarray:
        """By place: how many of these people are there, at work or else at home."""
        return self._gathering[commuting] @ people

    def felt(self, by_place: np.ndarray, commuting: bool) -> np.ndarray:
        """By cell: the mean over the places where its people are."""
        return self.by_day @ by_place if commuting else by_place[self.home]


def at_home(places: int) -> Mixing:
    """Nobody commutes."""
    return Mixing(np.arange(places), np.ones(places), sparse.eye_array(places, format="csr"))


def commuting(commuters: sparse.csr_array, weight: np.ndarray) -> Mixing:
    """`weight`, group × region, is the share of a place's people that one commuter stands for."""
    blocks = []
    for each in weight:
        leaving = sparse.diags_array(each) @ commuters
        staying = 1 - leaving.sum(axis=1)
        blocks.append(leaving + sparse.diags_array(np.where(staying < 1e-14, 0, staying)))
    by_day = blocks[0] if len(blocks) == 1 else sparse.block_diag(blocks, format="csr")
    return Mixing(np.arange(weight.size), np.ones(weight.size), sparse.csr_array(by_day))


def cohorts(commuters: sparse.csr_array, propensity: np.ndarray, going: np.ndarray) -> Mixing:
    """`going`, group × link, is the chance that a commuter does not work at home."""
    groups, regions = propensity.shape
    firsts, links = commuters.indptr[:-1], np.diff(commuters.indptr)
    offsets = regions * np.arange(groups)[:, None]
    home = (offsets + np.arange(regions).repeat(links + 1)).ravel()
    work = (offsets + np.insert(commuters.indices, firsts, np.arange(regions))).ravel()
    staying = (1 - propensity * commuters.sum(axis=1)).clip(0)
    share = np.insert(propensity.repeat(links, axis=1) * commuters.data, firsts, staying, axis=1)
    chance = np.insert(going, firsts, 0, axis=1).ravel()
    cells = np.tile(np.arange(len(home)), 2)
    entries = np.concatenate([1 - chance, chance]), (cells, np.concatenate([home, work]))
    by_day = sparse.csr_array(entries, shape=(len(home), propensity.size))
    by_day.eliminate_zeros()
    return Mixing(home, share.ravel(), by_day)
