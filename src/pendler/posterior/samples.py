"""The draws of the chains, in the units and under the names that a user knows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtr

from pendler.fitting.unknowns import with_dispersion
from pendler.posterior.chain import STATISTICS
from pendler.posterior.convergence import Convergence
from pendler.posterior.likelihood import Likelihood
from pendler.posterior.nuts import MOST_DOUBLINGS
from pendler.posterior.sampling import Sampling

_CONFLICT = 3.3  # a normal score, beyond which a prior has 1 part in 1,000
_UNINFORMED = 0.6 / 12**0.5  # the deviation of a draw's rank in the prior, which has 1 / √12
_PRESSED = 1.4  # standard deviations between the mean and a bound; a half-normal has 1.32


class Samples:
    """`values` and `spreads` are chain × draw × position."""

    def __init__(self, likelihood: Likelihood, sampling: Sampling) -> None:
        self.likelihood, hierarchy = likelihood, likelihood.hierarchy
        self._scores = sampling.recorded("vector")[..., : likelihood.size]
        self.values = likelihood.values(self._scores)
        self.spreads = hierarchy.deviations(sampling.recorded("spreads"))
        for number, spread in enumerate(hierarchy.spreads):
            self.spreads[..., number] = self._in_units(
                spread.unknown.name, self.spreads[..., number]
            )
        self.statistics = {name: sampling.recorded(name) for name in STATISTICS}

        labels = likelihood.unknowns.labels()
        self.labels = with_dispersion(labels) if likelihood.misfit.prior else labels
        shown = [*range(len(labels)), *range(len(likelihood.unknowns), likelihood.size)]
        self.reported = np.concatenate([self.values[..., shown], self.spreads], axis=-1)
        columns = likelihood.predictor.table(likelihood.unknowns.own[None]).columns[: len(labels)]
        others = [*self.labels["parameter"][len(labels) :], *(s.name for s in hierarchy.spreads)]
        self.names = pd.Index([*columns, *others])
        self.convergence = Convergence(self.reported)

    def _in_units(self, name: str, deviations: np.ndarray) -> np.ndarray:
        """Half the range of values that lie one deviation either side of the typical score."""
        at, prior = self.likelihood.priors[name]
        typical = self._scores[..., at.ravel()].mean(axis=-1)
        low, high = (
            prior.values((typical + sign * deviations)[..., None, None, None]) for sign in (-1, 1)
        )
        return (high - low).mean(axis=(-3, -2, -1)) / 2

    @property
    def divergences(self) -> int:
        return int(self.statistics["diverging"].sum())

    def distrust(self) -> str | None:
        """Why the draws may not be the posterior's, and what to do."""
        faults, draws = list(self.convergence.faults(self.names)), self.values.shape[1]
        advice = [f"draws = {4 * draws}"] * bool(faults)
        if self.divergences:
            count = self.statistics["diverging"].size
            faults.append(f"{self.divergences:,} of {count:,} iterations diverged")
            acceptance = self.likelihood.settings.acceptance or 0
            advice.append(f"acceptance = {1 - (1 - acceptance) / 4:.4g}")
        if not faults:
            return None
        if np.mean(self.statistics["tree_depth"] >= MOST_DOUBLINGS) > 0.1:
            faults.append("the sampler's steps are too short to cross the posterior")
        return (
            f"the draws cannot be trusted: {'; '.join(faults)}. Try {' and '.join(advice)} under "
            "[fit], narrower priors or fewer free values"
        )

    def doubts(self) -> Iterator[str]:
        """Where a prior or a bound, and not the data, decides."""
        for name in self.likelihood.unknowns.names:
            free = self.likelihood.settings.free[name]
            at, prior = self.likelihood.priors[name]
            scores, values = self._scores[..., at], self.values[..., at]
            mean, sd = values.mean(axis=(0, 1)), values.std(axis=(0, 1))
            least, most = np.min(prior.least), np.max(prior.most)
            is_pressed = (prior.most - mean < _PRESSED * sd) | (
                (mean - prior.least < _PRESSED * sd) & bool(free.bounds and free.bounds[0] != 0)
            )
            if free.prior and abs(scores.mean()) > _CONFLICT:
                yield (
                    f"the data put {name} near {mean.mean():.3g}, far out in the tail of its "
                    f"prior, {free.prior}; check both"
                )
            elif not free.prior and np.median(ndtr(scores).std(axis=(0, 1))) > _UNINFORMED:
                yield (
                    f"the data say little about {name}, so its posterior depends on its bounds, "
                    f"{least:g} and {most:g}; give it a prior, or fix it"
                )
            elif not free.prior and is_pressed.mean() > 0.1:
                yield f"{name} presses against its bounds, {least:g} and {most:g}; try wider ones"
