import re

import numpy as np
import pytest
from support.dense_seir import RATES, error, outbreak, solve, states
from support.networks import random_network

import pendler

NETWORK = random_network(6)


@pytest.mark.parametrize("coupling", ["commuting", "cohorts"])
@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("heun", 2), ("rk4", 4)])
def test_convergence_order(method, order, coupling):
    reference, scenario = solve(NETWORK, coupling), outbreak(NETWORK, coupling=coupling)
    long, short = (
        error(
            pendler.simulate(scenario.replace(solver={"method": method, "step": step})), reference
        )
        for step in (1 / 8, 1 / 16)
    )
    assert np.log2(long / short) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("method", ["adaptive", "rk4", "heun"])
@pytest.mark.parametrize("faster", [0.3, 1, 8, 60])
def test_with_no_step_the_error_is_under_a_millionth(method, faster):
    rates = {name: rate * faster for name, rate in RATES.items()}
    scenario = outbreak(NETWORK, days=30, solver={"method": method}, **rates)
    reference = solve(NETWORK, times=range(31), periods=[(0, rates)])
    assert error(pendler.simulate(scenario), reference) < 1e-6


@pytest.mark.parametrize("model", pendler.builtin_models())
def test_the_default_accuracy_holds_for_every_model_over_years(model):
    scenario = pendler.Scenario(
        model, random_network(12, 3, 0.2), days=900, initial={"I": {"r0": 1}}
    )
    tight = pendler.simulate(scenario.replace(solver={"step": 1 / 32}))
    assert error(pendler.simulate(scenario), states(tight)) < 1e-6


@pytest.mark.parametrize("tolerance", [1e-3, 1e-9])
def test_a_tolerance_is_met_without_much_to_spare(tolerance):
    run = pendler.simulate(outbreak(NETWORK, solver={"tolerance": tolerance}))
    assert tolerance / 300 < error(run, solve(NETWORK)) < tolerance


@pytest.mark.parametrize("solver", [{}, {"step": 0.25}])
def test_output_at_any_times(solver):
    times = [0, 0.01, 10 / 9, 17.3, 40, 79.999, 80]
    run = pendler.simulate(outbreak(NETWORK, output={"times": times}, solver=solver))
    assert list(run.days) == times
    reference = solve(NETWORK, times=times)
    assert error(run, reference) < 1e-6
    np.testing.assert_allclose(
        run["infections"].iloc[1:], -np.diff(reference[:, 0], axis=0), atol=0.2
    )


@pytest.mark.parametrize("method", ["euler", "heun", "rk4"])
def test_an_unstable_step_is_refused_with_one_that_works(method):
    scenario = outbreak(NETWORK, beta=30, sigma=9, gamma=6, solver={"method": method, "step": 1})
    with pytest.raises(pendler.InputError, match="step is too long") as refusal:
        pendler.simulate(scenario)
    advice = float(re.search(r"step = ([\d.]+) works", str(refusal.value))[1])
    assert states(pendler.simulate(scenario.replace(solver={"step": advice}))).min() >= 0


def test_absurd_rates_are_refused_before_the_run():
    with pytest.raises(pendler.InputError, match="rates are per day"):
        pendler.simulate(outbreak(NETWORK, gamma=1e12))
