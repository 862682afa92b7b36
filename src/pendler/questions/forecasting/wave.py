"""The wave that all places share, and two forecasts of it.

The wave is an index whose weekly growth g is that of the places' counts, with weights that keep
any one place from deciding it.

`trend` carries the growth on, damped (Gardner and McKenzie, 1985): the log of the index gains
g · (1 + φ + … + φ^(h−1)) in h weeks.

`seasons` is a Gaussian process (Rasmussen and Williams, 2006) for the fourth root of the index.
Its covariance has three parts: waves that pass within months, a smooth yearly course, and single
weeks that stand out every year, which are the holidays. Without an earlier year, it only knows
that waves turn, and ebb.

Further series correct both, by a Bayesian ridge regression of the member's earlier errors on how
those series had moved against the index.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import linalg
from sklearn.gaussian_process.kernels import ExpSineSquared, Matern, WhiteKernel
from sklearn.linear_model import BayesianRidge

from pendler.questions.forecasting.history import History

_DAMPING = 0.75  # φ: the share of a week's growth that is expected in the next
_SURPRISE = 0.15  # the standard deviation of the rest
_FASTEST = 0.75  # growth a week levels off here, because people react
_WEIGHTY = 10  # a place has half of its greatest say at this count

_YEAR = 365.25 / 7
_YEARLY = ExpSineSquared(0.4, _YEAR) + 0.15**2 * ExpSineSquared(0.07, _YEAR)
_KERNEL = Matern(12, nu=1.5) + 1.5 * _YEARLY * Matern(5 * _YEAR, nu=0.5) + WhiteKernel(1e-4) + 5


@dataclass(frozen=True, eq=False)
class Wave:
    """Arrays are by week, and none reads a later week than its own.

    Attributes
    ----------
    level
        The log of the index.
    dip
        What holidays took from that.
    quickening
        How much faster the week's last days grew than its first.
    leads
        Week × regressor: how the further series moved against the index.
    """

    level: np.ndarray
    dip: np.ndarray
    quickening: np.ndarray
    leads: np.ndarray

    @classmethod
    def of(cls, history: History) -> Self:
        total = history.weekly.sum(axis=1)
        trust = _SURPRISE**2 / (_SURPRISE**2 + history.chance / (total + 0.5))
        daily_trust = trust / (trust + history.daily.shape[1] * (1 - trust))
        level = _filtered(_growth(history.weekly[:, None])[:, 0].cumsum(), trust)
        dip = daily_trust * _dip(history.daily)
        leads = [np.zeros((len(level), 0))]
        for other in history.others:
            gap = pd.Series(_growth(other[:, None])[:, 0].cumsum() - level - dip)
            leads += [gap.diff().shift(back, fill_value=0).fillna(0) for back in range(3)]
        quickening = 0.1 * np.tanh(trust * _drift(_growth(history.daily)) / 0.1)
        return cls(level - level[-1], dip, quickening, np.column_stack(leads))

    @property
    def growth(self) -> np.ndarray:
        """Of the level, without holidays."""
        return np.diff(self.level + self.dip, prepend=self.level[0] + self.dip[0])

    def forecasts(self, origins: np.ndarray, weeks: int) -> np.ndarray:
        """Member × origin × week: what the level gains after each of these weeks."""
        # Half of a holiday's dip is expected to last: reports take a while to recover.
        members = [
            gains + self.dip[:, None] / 2 for gains in (self.trend(weeks), self.seasons(weeks))
        ]
        return np.array([each[origins] + self._led(each, origins) for each in members])

    def trend(self, weeks: int) -> np.ndarray:
        """Origin × week, with every week as an origin."""
        growth = _FASTEST * np.tanh(self.growth / _FASTEST) + self.quickening
        return np.outer(growth, np.cumsum(_DAMPING ** np.arange(weeks)))

    def seasons(self, weeks: int) -> np.ndarray:
        """The same by the Gaussian process. One Cholesky factor serves every origin."""
        roots, known = np.exp((self.level + self.dip) / 4), len(self.level)
        factor = linalg.cholesky(_KERNEL(np.arange(known + weeks)[:, None]), lower=True)
        shocks = linalg.solve_triangular(factor[:known, :known], roots, lower=True)
        ahead = [factor[stop : stop + weeks, :stop] @ shocks[:stop] for stop in range(1, known + 1)]
        most = _FASTEST * np.arange(1, weeks + 1)
        return (4 * np.log((ahead / roots[:, None]).clip(0.4))).clip(-2 * most, 2 * most)

    def _led(self, gains: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """Origin × week: the part of a member's error that the further series foretell."""
        found = np.zeros((len(origins), gains.shape[1]))
        for ahead in range(1, gains.shape[1] + 1) if self.leads.size else ():
            missed = self.level[ahead:] - self.level[:-ahead] - gains[:-ahead, ahead - 1]
            for row, origin in enumerate(origins):
                known = np.arange(2, origin + 1 - ahead)
                if len(known) > self.leads.shape[1] + 2:
                    ridge = BayesianRidge(fit_intercept=False).fit(self.leads[known], missed[known])
                    reach = abs(missed[known]).max()  # never beyond what it has learnt from
                    found[row, ahead - 1] = np.clip(self.leads[origin] @ ridge.coef_, -reach, reach)
        return found


def _growth(counts: np.ndarray) -> np.ndarray:
    """Week × day, from week × day × place: the log of each day over the same day a week before."""
    say, counts = _say(counts)[1:], counts + 0.5 / counts[0].size
    ratios = (say * counts[1:]).sum(axis=2) / (say * counts[:-1]).sum(axis=2)
    return np.log(np.vstack([np.ones(counts.shape[1]), ratios]))


def _say(counts: np.ndarray) -> np.ndarray:
    """Week × 1 × place: the weight of one case, by the place's counts in that week and the last."""
    weekly = counts.sum(axis=1, keepdims=True)
    return 1 / (_WEIGHTY + (weekly + np.vstack([weekly[:1], weekly[:-1]])) / 2)


def _filtered(seen: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """A handful of cases is weighed against the weeks before, as by a Kalman filter."""
    level, growth = seen.copy(), 0.0
    for week in range(1, len(seen)):
        growth *= _DAMPING
        surprise = seen[week] - level[week - 1] - growth
        level[week] = level[week - 1] + growth + trust[week] ** 0.5 * surprise
        growth += trust[week] * surprise
    return level


def _dip(daily: np.ndarray) -> np.ndarray:
    """How far a week falls short of what its third best day suggests, by the recent weekdays."""
    days = (_say(daily) * (daily + 0.5 / daily[0].size)).sum(axis=2)
    shares = pd.DataFrame(days / days.sum(axis=1, keepdims=True))
    usual = shares.rolling(5, min_periods=1).median()
    best = np.log(shares / usual.div(usual.sum(axis=1), axis=0)).quantile(0.7, axis=1)
    return np.asarray(best - best.rolling(9, min_periods=1).median())


def _drift(growth: np.ndarray) -> np.ndarray:
    """From the middle of each week to its end, by Theil and Sen's slope, which odd days spare."""
    first, second = np.triu_indices(growth.shape[1], 1)
    if not len(first):
        return np.zeros(len(growth))
    return 3 * np.median((growth[:, second] - growth[:, first]) / (second - first), axis=1)
