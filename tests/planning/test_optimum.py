"""Plans against searches on equations that are written out apart from Pendler."""

import numpy as np
import pandas as pd
import pytest
from peers.planners import with_ipopt
from scipy.optimize import minimize
from support.dense_plans import Case
from support.networks import random_network

import pendler
from pendler.planning.aim import Aim
from pendler.planning.levers import lever_of
from pendler.planning.objective import Objective
from pendler.scenarios.scenario import problem_of

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

KINDS = [
    {"lever": "doses"},
    {"lever": "doses", "peak": True, "beta": 0.6},
    {"lever": "beta"},
    {"lever": "mobility", "remote": 0.2},
]


def solved(case):
    result = pendler.optimise(case.scenario(), starts=4)
    plan, (matrix, bounds) = case.plan_of(result), case.constraints()
    assert (matrix @ plan.ravel() <= bounds + 1e-12).all()
    assert 0 <= plan.min() <= plan.max() <= case.most * (1 + 1e-12)
    outcome = case.outcomes(plan[None])[0]
    assert result.baselines.iloc[0, 0] == pytest.approx(outcome, rel=1e-3)
    return outcome


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_no_plan_on_a_grid_is_better(kind):
    case = Case.random(random_network(2, 1, density=1), 1, periods=2, every=25, **kind)
    assert solved(case) == pytest.approx(case.exhaustive(13), rel=5e-3)


def test_slsqp_finds_the_same():
    case = Case.random(random_network(4, 2, density=1), 2, "doses", periods=3, every=14)
    (matrix, bounds), unit = case.constraints(), case.outcomes(np.zeros((1, 3, 4)))[0]

    def loss(shares):
        nudged = shares + 1e-6 * np.vstack([0 * shares, np.eye(12)])
        found = case.outcomes(case.most * nudged.reshape(-1, 3, 4)) / unit
        return found[0], (found[1:] - found[0]) / 1e-6

    limit = {"type": "ineq", "fun": lambda shares: bounds - matrix @ shares * case.most}
    best = minimize(
        loss, np.full(12, 0.3), jac=True, bounds=[(0, 1)] * 12, constraints=limit, tol=1e-9
    )
    assert solved(case) == pytest.approx(best.fun * unit, rel=1e-3)


def test_ipopt_finds_the_same():
    pytest.importorskip("casadi")
    case = Case.random(random_network(3, 3, density=1), 3, "doses", periods=3, every=14)
    assert solved(case) == pytest.approx(with_ipopt(case, starts=1), rel=5e-3)


@pytest.mark.parametrize("aim", ["infections", "peak", "I", "peak of infections"])
def test_gradients_agree_with_differences(aim):
    """With groups, levers on different periods, and values that already vary."""
    free = {
        "doses": {"by": ["region", "group"], "every": 7, "supply": 300, "from": 3},
        "beta": {"by": "group", "every": 9, "budget": 0.2, "until": 25},
        "mobility": {"by": "region", "every": 10, "budget": 0.3, "most": {"young": 0.2}},
    }
    scenario = pendler.Scenario(
        "sir-vaccination",
        random_network(3, 4, density=1),
        days=30,
        groups={
            "population": {"young": 0.7, "old": 0.3},
            "contacts": [[1, 0.4], [0.9, 0.6]],
        },
        parameters={"beta": pd.DataFrame({"from_day": [0, 12], "value": [0.4, 0.3]})},
        initial={"I": {"r0": 30}},
        mobility={"remote_contacts": 0.3, "weekly": {"sunday": 0.2}},
        changes=[{"from": 5, "regions": ["r1"], "scale": {"beta": 0.8, "mobility": 0.7}}],
        optimise={"free": free},
    )
    problem, rng = problem_of(scenario), np.random.default_rng(0)
    levers = [lever_of(problem, *each) for each in scenario.optimise.free.items()]
    plans = [
        rng.uniform(0.5, 1, each.limits.cost.shape) * size
        for each, size in zip(levers, (0.002, 0.4, 0.4), strict=True)
    ]
    objective = Objective(problem, levers, Aim.of(aim, scenario.model), [{}])
    objective.suit(plans, 1e-4)
    for at, gradient in enumerate(objective(plans, 8)[2]):
        nudge = 1e-4 * plans[at] * rng.standard_normal(plans[at].shape)
        up, down = (
            objective([*plans[:at], plans[at] + sign * nudge, *plans[at + 1 :]], 8)[1]
            for sign in (1, -1)
        )
        assert (gradient * nudge).sum() == pytest.approx((up - down) / 2, rel=1e-5)
