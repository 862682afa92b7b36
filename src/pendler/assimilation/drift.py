"""Transmission that drifts: each particle has a factor exp(x) on every region's contact rates.

    x(t + 1) = x(t) + volatility · noise − (x(t) − its mean over the regions) / 30

The volatility is given, or else hidden too, so that resampling finds it (Kitagawa 1998).
"""

import numpy as np

from pendler.engine.job import TRANSMISSION
from pendler.fitting.filtering.particles import inherited
from pendler.values.field import Field

_AT_FIRST = 0.5  # the standard deviation of x
_FARTHEST = 3.0  # of x from 0, beyond which the run's step would be far too long
_MEMORY = 30.0  # days, of a region's own x and of the volatility
_USUAL, _SPREAD = 0.04, 0.8  # a hidden volatility's median, and the deviation of its logarithm


class Drift:
    """`hidden` is x and the volatility's normal score, each particle × region."""

    def __init__(self, volatility: float | None, members: int, regions: int, seed: int) -> None:
        self._volatility = volatility
        self.hidden = np.random.default_rng(seed).standard_normal((2, members, regions))
        self.hidden[0] *= _AT_FIRST

    @property
    def factor(self) -> np.ndarray:
        return np.exp(self.hidden[0])

    def move(self, day: float, until: float, random: np.random.Generator) -> dict[str, Field]:
        (x, score), days = self.hidden, until - day
        kept = np.exp(-days / _MEMORY)
        if not self._volatility:
            score = kept * score + np.sqrt(1 - kept**2) * random.standard_normal(x.shape)
        volatility = self._volatility or _USUAL * np.exp(_SPREAD * score)
        x = x - (1 - kept) * (x - x.mean(axis=1, keepdims=True))
        x += np.sqrt(days) * volatility * random.standard_normal(x.shape)
        self.hidden = np.array([x.clip(-_FARTHEST, _FARTHEST), score])
        return {TRANSMISSION: Field(self.factor[None, :, None])}

    def inherit(self, ancestors: np.ndarray) -> None:
        self.hidden = inherited(self.hidden, ancestors)
