"""Whether the draws can be trusted.

R-hat is rank-normalised, split and folded, and effective sample sizes are those of the bulk and of
the tails, as ArviZ computes them. The limits are those of Vehtari, Gelman, Simpson, Carpenter and
Bürkner (2021), except that among many values a few may exceed the strict one by chance.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pendler.posterior.extra import require

_ENOUGH = 400  # effective draws
_STRICT, _LOOSE = 1.01, 1.05  # R-hat
_BY_CHANCE = 0.05  # the share of values that may miss a strict limit


class Convergence:
    """Of samples, chain × draw × value. A value that cannot vary has NaN."""

    def __init__(self, samples: np.ndarray) -> None:
        statistics = require("arviz_stats.base").array_stats
        varies = np.ptp(samples, axis=(0, 1)) > 0
        if len(samples) == 1:  # R-hat needs two
            half = samples.shape[1] // 2
            samples = np.array([samples[0, :half], samples[0, -half:]])
        by_value = samples[..., varies].transpose(2, 0, 1)
        self.r_hat, self.ess, self.ess_tail = np.full((3, len(varies)), np.nan)
        if varies.any():
            with np.errstate(all="ignore"):
                self.r_hat[varies] = statistics.rhat(by_value)
                self.ess[varies] = statistics.ess(by_value)
                self.ess_tail[varies] = statistics.ess(by_value, method="tail", prob=(0.05, 0.95))

    @property
    def chains_agree(self) -> bool:
        return not (self.r_hat > _LOOSE).any() and np.mean(self.r_hat > _STRICT) <= _BY_CHANCE

    @property
    def are_enough(self) -> bool:
        least = np.fmin(self.ess, self.ess_tail)
        return not (least < _ENOUGH / 2).any() and np.mean(least < _ENOUGH) <= _BY_CHANCE

    @property
    def is_reached(self) -> bool:
        return self.chains_agree and self.are_enough

    def faults(self, names: pd.Index) -> Iterator[str]:
        if not self.chains_agree:
            worst = int(np.nanargmax(self.r_hat))
            yield (
                f"the chains disagree (R-hat is {self.r_hat[worst]:.3f} for {names[worst]}, and "
                f"should be at most {_STRICT})"
            )
        if not self.are_enough:
            least = np.fmin(self.ess, self.ess_tail)
            worst = int(np.nanargmin(least))
            tails = " in its tails" * bool(least[worst] < self.ess[worst])
            yield (
                f"there are only {least[worst]:.0f} effective draws of {names[worst]}{tails}, "
                f"where {_ENOUGH} are needed"
            )
