"""What fits and posteriors have in common."""

from abc import abstractmethod

import numpy as np
import pandas as pd

from pendler.results.base import Result
from pendler.scenarios.scenario import Scenario, as_scenario


class Estimate(Result):
    """Values that were learnt from observations, which `sweep` and `compare` can draw from.

    Its folder holds the scenario as fitted.toml, and draws as the table `draws`.
    """

    @property
    @abstractmethod
    def fitted(self) -> Scenario:
        """The scenario with the estimates."""

    @abstractmethod
    def _draws(self, count: int, seed: int) -> pd.DataFrame:
        """Sets of values, in the columns of a sweep's table: NAME[.GROUP][.REGION][@FROM_DAY]."""


def with_estimates(source: Scenario | Estimate) -> Scenario:
    """A scenario as it is. Of a fit or a posterior, also a loaded one, the fitted scenario."""
    return as_scenario(getattr(source, "fitted", source))


def some_rows(draws: pd.DataFrame, count: int, seed: int) -> pd.DataFrame:
    """Chosen at random, and none twice before all were taken."""
    chosen = np.resize(np.random.default_rng(seed).permutation(len(draws)), count)
    return draws.iloc[np.sort(chosen)].reset_index(drop=True)
