"""Rt for each particle and region: the cases that one case would cause if nobody commuted.

It is the spectral radius of the region's next-generation matrix on that day, which is in proportion
to the particle's factor on transmission and to its susceptibles. With several kinds of susceptibles
or rates that read the state, the constant of proportion is that of the particles' mean state.
"""

import numpy as np

from pendler.analysis.reproduction import Alone
from pendler.scenarios.scenario import Scenario, problem_of


class Reproduction:
    def __init__(self, scenario: Scenario) -> None:
        problem = problem_of(scenario)
        self._alone = Alone(problem)
        self._susceptible = problem.compiled.mask(problem.model.susceptible)
        self._people = ~problem.compiled.mask(problem.model.not_people)
        self._is_exact = not (problem.compiled.program or problem.model.not_people)
        self._is_exact &= self._susceptible.sum() * len(problem.strata.population) == 1
        self._known: dict[tuple[int, float], np.ndarray] = {}

    def __call__(self, day: float, state: np.ndarray, in_force: np.ndarray | None) -> np.ndarray:
        """particle × region, without the factor. `state` is particle × row × group × region."""
        shares = self._susceptible_shares(state)
        if in_force is None:
            return shares * self._constant(0, day, state)
        found = np.zeros(shares.shape)
        for variant in np.unique(in_force).tolist():
            found += (in_force == variant) * shares * self._constant(variant, day, state)
        return found

    def _susceptible_shares(self, state: np.ndarray) -> np.ndarray:
        susceptible, people = (
            state[:, k].sum(axis=(1, 2)) for k in (self._susceptible, self._people)
        )
        return np.asarray(susceptible / people.clip(1e-300))

    def _constant(self, variant: int, day: float, state: np.ndarray) -> np.ndarray:
        """Rt over the share of susceptibles, by region. A variant has a bit for each trigger."""
        key = variant, float(self._alone.equations.timeline.regime(day)) if self._is_exact else day
        if key not in self._known:
            mean = state.mean(axis=0)
            share = self._susceptible_shares(mean[None])[0]
            self._known[key] = self._alone.r(day, mean, variant) / share.clip(1e-300)
        return self._known[key]
