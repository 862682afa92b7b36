"""SEIR on a commuter network for a year, with daily output: day × compartment × region."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

BETA, SIGMA, GAMMA = 0.3, 0.2, 0.1


@dataclass(frozen=True)
class Job:
    commuters: sparse.csr_array
    population: np.ndarray
    infectious: np.ndarray
    away: float = 1 / 3
    days: int = 365

    @property
    def times(self) -> np.ndarray:
        return np.arange(self.days + 1.0)

    @property
    def start(self) -> np.ndarray:
        nobody = np.zeros_like(self.population)
        return np.array([self.population - self.infectious, nobody, self.infectious, nobody])

    @property
    def shares(self) -> sparse.csr_array:
        """Where each region's residents are by day."""
        leaving = sparse.diags_array(1 / self.population) @ self.commuters
        return (leaving + sparse.diags_array(1 - leaving.sum(axis=1))).tocsr()

    def factors(self) -> tuple[np.ndarray, sparse.csr_array, sparse.csr_array]:
        """The force of infection is beta × (night × I + come_home @ (go_to_work @ I))."""
        shares = self.shares
        go_to_work = sparse.diags_array(1 / (shares.T @ self.population)) @ shares.T
        return (1 - self.away) / self.population, self.away * shares, go_to_work.tocsr()

    def premultiplied(self) -> np.ndarray:
        """The same as one dense matrix."""
        night, come_home, go_to_work = self.factors()
        return np.diag(night) + come_home.toarray() @ go_to_work.toarray()

    def error(self, run: np.ndarray, reference: np.ndarray) -> float:
        """The worst difference, as a share of the region's population."""
        return float(abs((np.asarray(run) - reference) / self.population).max())
