"""The plans that are allowed, and the nearest allowed plan to any other.

A plan x is an intensity by period, group and region: doses per resident a day, or the share that
is cut. It spends `cost * x`, and is allowed if

    0 ≤ x ≤ upper
    least ≤ Σ_groups cost·x ≤ most                  in each period and region
    Σ_{k ≤ p} Σ cost·x  ≤  Σ_{k ≤ p} arriving[k]     for each period p: stock is carried over.

The nearest plan to y, in the norm Σ cost·(x − y)², is x = clip(y − price[period]). The prices are
the constraints' multipliers, and since stock only moves forwards they never rise over time. So
they are found exactly by pooling adjacent periods that violate that order, as in isotonic
regression.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Limits:
    cost: np.ndarray  # period × group × region
    upper: np.ndarray  # the same; finite
    least: np.ndarray  # period × region
    most: np.ndarray  # the same
    arriving: np.ndarray  # by period

    def spent(self, plan: np.ndarray) -> np.ndarray:
        """By period."""
        return (self.cost * plan).sum(axis=(1, 2))

    def nearest(self, wanted: np.ndarray) -> np.ndarray:
        low, high = self._bounds(wanted, np.ones(wanted.shape), slice(None))

        def price(first: int, end: int, pools: int = 1) -> np.ndarray:
            """Of these periods as one pool, or as several of equal length."""
            arrays = (each[first:end].reshape(pools, -1) for each in (wanted, self.cost, low, high))
            wish, cost, lowest, highest = arrays
            supply = self.arriving[first:end].reshape(pools, -1).sum(axis=1)
            found = _price(wish, cost, lowest, highest, supply).clip(0)
            found[np.vecdot(cost, wish.clip(lowest, highest)) <= supply] = 0
            return np.where(np.vecdot(cost, lowest) > supply, np.inf, found)

        # Where nothing arrives, a period shares the price of the one before it.
        firsts, count = [0, *(1 + np.flatnonzero(self.arriving[1:])).tolist()], len(wanted)
        spans = list(pairwise([*firsts, count]))
        apart = price(0, count, count) if len(spans) == count else [price(*s)[0] for s in spans]
        pools: list[tuple[int, float]] = []
        for (first, end), own in zip(spans, apart, strict=True):
            while pools and pools[-1][1] < own:
                first = pools.pop()[0]
                own = price(first, end)[0]
            pools.append((first, own))
        prices = np.zeros((len(wanted), 1, 1))
        for first, own in pools:
            prices[first:] = own
        return (wanted - prices).clip(low, high)

    def shared_out(self, period: int, amount: float, need: np.ndarray) -> np.ndarray:
        """One period's plan in proportion to `need`; what one place cannot take goes to others."""
        need = (need / need.max() if need.max() > 0 else 0 * need)[None] + 1e-9
        chosen, nothing = slice(period, period + 1), np.zeros(need.shape)
        low, high = self._bounds(nothing, need, chosen)
        scaled = (nothing, self.cost[chosen] * need, low / need, high / need)
        wish, weight, lowest, highest = (each.ravel() for each in scaled)
        return (-need * _price(wish, weight, lowest, highest, amount)).clip(low, high)[0]

    def exactly(self, plan: np.ndarray) -> np.ndarray:
        """A plan that is allowed but for rounding, shrunk until it overspends by nothing."""
        low, _ = self._bounds(plan, np.ones(plan.shape), slice(None))
        plan, fixed = np.maximum(plan, low), self.spent(low).cumsum()
        free, spare = self.spent(plan - low).cumsum(), self.arriving.cumsum() - fixed
        shrink = (spare[free > 0] / free[free > 0] * (1 - 1e-14)).min(initial=1)
        return low + max(shrink, 0) * (plan - low)

    def _bounds(self, wanted: np.ndarray, slope: np.ndarray, periods: slice) -> list[np.ndarray]:
        """A region's limits as bounds on each of its groups, along `wanted − slope·price`."""
        cost, upper = self.cost[periods], self.upper[periods]
        limits = (self.least[periods], self.most[periods])
        if cost.shape[1] == 1:
            return [np.minimum(upper, each[:, None] / cost.clip(1e-300)) for each in limits]
        scaled = (wanted / slope, cost * slope, 0 * upper, upper / slope)
        wish, weight, low, high = (each.swapaxes(1, 2) for each in scaled)
        prices = (_price(wish, weight, low, high, each)[:, None] for each in limits)
        return [(wanted - slope * price).clip(0, upper) for price in prices]


def _price(
    wanted: np.ndarray, cost: np.ndarray, low: np.ndarray, high: np.ndarray, amount: ArrayLike
) -> np.ndarray:
    """Solves Σ cost·clip(wanted − price, low, high) = amount along the last axis, or comes closest.

    The sum is piecewise linear in the price, with a kink wherever a term meets a bound.
    """
    kinks = np.concatenate([low - wanted, high - wanted], axis=-1)
    order = kinks.argsort(axis=-1)
    kinks = np.take_along_axis(kinks, order, -1)
    slopes = np.take_along_axis(np.concatenate([cost, -cost], axis=-1), order, -1).cumsum(axis=-1)
    widths = np.diff(kinks, axis=-1)
    gains = slopes[..., :-1].clip(0) * widths
    missing = (amount - (cost * low).sum(axis=-1))[..., None] - (gains.cumsum(axis=-1) - gains)
    last = ((missing > 0).sum(axis=-1, keepdims=True) - 1).clip(0)
    kink, width, gain, rest = (
        np.take_along_axis(each, last, -1)[..., 0] for each in (kinks, widths, gains, missing)
    )
    return -(kink + width * rest.clip(0, gain) / gain.clip(1e-300))
