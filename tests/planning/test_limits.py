"""The nearest allowed plan, against SciPy on random limits."""

import numpy as np
import pytest
from scipy.optimize import linprog

from pendler.planning.limits import Limits


def random_limits(rng):
    periods, groups, regions = rng.integers(1, 5, 3)
    cost = rng.uniform(0.1, 3, (periods, groups, regions)) * (rng.random((groups, regions)) > 0.1)
    upper = rng.uniform(0.2, 1, cost.shape) * (cost > 0)
    most = (cost * upper).sum(axis=1) * rng.uniform(0.5, 1, (periods, regions))
    least = most * rng.choice([0, 0.2], most.shape)
    extra = rng.random(periods) * most.sum(axis=1)
    arriving = least.sum(axis=1) + extra
    if periods > 1 and rng.random() < 0.5:  # the last period lives off the stock
        arriving[0], arriving[-1] = arriving[0] + arriving[-1], 0
    return Limits(cost, upper, least, most, arriving)


def as_rows(limits):
    periods, groups, regions = limits.cost.shape
    so_far = np.kron(np.tri(periods), np.ones(groups * regions))
    by_region = np.kron(np.eye(periods), np.kron(np.ones(groups), np.eye(regions)))
    bounds = [limits.arriving.cumsum(), limits.most.ravel(), -limits.least.ravel()]
    return np.vstack([so_far, by_region, -by_region]) * limits.cost.ravel(), np.concatenate(bounds)


@pytest.mark.parametrize("seed", range(60))
def test_no_allowed_plan_is_nearer(seed):
    rng = np.random.default_rng(seed)
    limits = random_limits(rng)
    wanted = rng.normal(0.4, 0.6, limits.cost.shape) * rng.choice([1, 1, 1000])
    found = limits.exactly(limits.nearest(wanted))
    matrix, bounds = as_rows(limits)
    assert (matrix @ found.ravel() <= bounds + 1e-9).all()
    assert ((found >= 0) & (found <= limits.upper + 1e-12)).all()
    # A point is the nearest if no allowed direction leads closer, which a linear program finds.
    slope = (limits.cost * (found - wanted)).ravel()
    best = linprog(slope, matrix, bounds, bounds=[(0, each) for each in limits.upper.ravel()])
    assert best.fun >= slope @ found.ravel() - 1e-7 * (1 + abs(slope).sum())


def test_what_one_place_cannot_take_goes_to_the_others_in_proportion():
    cost, most = np.ones((1, 1, 4)), np.array([[1, 9, 9, 9.0]])
    limits = Limits(cost, 9 * cost, np.array([[0, 0, 0, 0.5]]), most, np.array([7.5]))
    found = limits.shared_out(0, 7.5, np.array([[100, 2, 1, 0.0]]))
    assert found[0] == pytest.approx([1, 4, 2, 0.5])
