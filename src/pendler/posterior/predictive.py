"""What the posterior says the observations could have been, and whether they were like that."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import bdtrc

from pendler.posterior.likelihood import Likelihood
from pendler.scenarios.scenario import problem_of

BANDS = {"lower": 0.025, "q25": 0.25, "q75": 0.75, "upper": 0.975}
_NUMBERS = 2e7  # draws × observations
_DRAWS = (200, 1000)  # the fewest and the most
_OUTSIDE = 0.1  # of the observations, which 95% bands should not leave out
_STREAKY = 0.3  # a correlation of successive residuals


def replicated(
    likelihood: Likelihood, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each draw × row: the predictions, observations drawn around them, and their variances."""
    distinct, at = np.unique(values, axis=0, return_inverse=True)
    predicted = likelihood.predictor.many(likelihood.point(distinct))[at.ravel()]
    random = np.random.default_rng(likelihood.settings.seed)
    found = np.empty((2, *predicted.shape))
    for draw, own in enumerate(values):
        found[:, draw] = likelihood.replicate(predicted[draw], own, random)
    return predicted, found[0], found[1]


class Predictive:
    """From draws × values. `table` has a row for each observation, and `totals` for each day."""

    def __init__(self, likelihood: Likelihood, values: np.ndarray) -> None:
        self._observations = observations = likelihood.observations
        self._loss = likelihood.settings.loss
        count = int(np.clip(_NUMBERS / len(observations), *_DRAWS))
        chosen = values[np.linspace(0, len(values) - 1, count).astype(int)]
        predicted, replicates, variances = replicated(likelihood, chosen)
        self.table = _with_bands(observations.table(predicted.mean(axis=0)), replicates)
        self._errors = self.table["residual"].to_numpy() / np.sqrt(variances.mean(axis=0) + 1e-300)

        days = self.table.groupby(["series", "day"], sort=False)
        number, self.totals = days.ngroup().to_numpy(), days.size().index.to_frame(index=False)
        is_rate = {
            series.name: bool(series.per) for series in problem_of(likelihood.scenario).observed
        }
        shares = observations.people / np.bincount(number, observations.people)[number]
        weights = np.where(self.table["series"].map(is_rate), shares, 1)  # rates are averaged
        adding = sparse.csr_array((weights, (number, np.arange(len(number)))))
        for name in ("observed", "predicted"):
            self.totals[name] = adding @ self.table[name].to_numpy()
        self.totals = _with_bands(self.totals, (adding @ replicates.T).T)

    @property
    def coverage(self) -> float:
        """The share of the observations within their 95% band, or less than a person outside."""
        table, slack = self.table, 0 if self._loss == "squares" else 0.5 / self._observations.people
        return float(
            table["observed"].between(table["lower"] - slack, table["upper"] + slack).mean()
        )

    def doubts(self) -> Iterator[str]:
        """The posterior takes the model as true; where it is not, the intervals are too narrow."""
        count, outside, signs = len(self.table), 1 - self.coverage, []
        advice = "let the contact rate vary with `by` or `every`"
        if outside > _OUTSIDE and bdtrc(round(outside * count) - 1, count, 0.05) < 0.001:
            signs.append(f"{outside:.0%} of them lie outside their 95% bands")
            if self._loss == "poisson":
                advice = f'use loss = "negative-binomial", or {advice}'
        if (likeness := self._streaks()) > max(_STREAKY, 3 / np.sqrt(count)):
            signs.append(f"the residuals run in streaks (correlation {likeness:.2f})")
        if signs:
            yield (
                f"the model does not explain the observations: {' and '.join(signs)}. The "
                f"intervals are then too narrow; {advice}, or for a small epidemic use `assimilate`"
            )

    def _streaks(self) -> float:
        """The correlation of each residual with that of the next count, which shares no day."""
        products, errors = [], self._errors.clip(-3, 3)
        for part in self._observations.parts:
            own, span = errors[part.rows], part.days.max() + 1
            begins = part.begins if part.series.counts_events else part.days - 1e-6
            following = np.searchsorted(part.place * span + begins, part.place * span + part.days)
            following = following.clip(max=len(own) - 1)
            is_pair = (part.place[following] == part.place) & (begins[following] >= part.days)
            products.append((own * own[following])[is_pair])
        return float(np.concatenate(products).sum() / (errors @ errors or 1))


def _with_bands(table: pd.DataFrame, replicates: np.ndarray) -> pd.DataFrame:
    bands = np.quantile(replicates, list(BANDS.values()), axis=0)
    return table.assign(**dict(zip(BANDS, bands, strict=True)))
