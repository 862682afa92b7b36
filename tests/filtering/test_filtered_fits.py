"""Fits by filtering, against the exact Markov chain and known truths. All counts are synthetic."""

import numpy as np
import pandas as pd
import pytest
from support.markov import exact_filter
from support.networks import random_network

import pendler
from pendler.fitting.filtering.surface import Surface

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")


def with_counts(scenario, truth, dispersion=0):
    run = pendler.simulate(truth.replace(ensemble={"stochastic": True, "seed": 5}))
    means, random = run["infections"].iloc[1:], np.random.default_rng(0)
    factors = random.gamma(1 / dispersion, dispersion, means.shape) if dispersion else 1
    return scenario.replace(observed=0 * means + random.poisson(means * factors))


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_ridge_gives_its_top_and_its_covariance(seed):
    covariance = np.array([[0.04, 0.0057, 0], [0.0057, 0.0009, 0], [0, 0, 1e-4]])
    random, precision = np.random.default_rng(seed), np.linalg.inv(covariance)

    def height(point):
        return -point @ precision @ point / 2 + random.normal(0, 0.5)

    surface = Surface(height, np.array([0.3, -0.1, 0.05]), np.full(3, -5), np.full(3, 5), seed)
    *_, top = surface.climb()
    assert surface.has_converged
    assert top @ precision @ top < 0.3
    assert surface.covariance.diagonal() == pytest.approx(covariance.diagonal(), rel=0.35)


def test_the_estimate_and_its_interval_are_those_of_the_exact_likelihood():
    counts, betas = [3, 5, 9, 12, 10, 8, 5, 4], np.geomspace(0.8, 2.2, 5)
    heights = [exact_filter(counts, 25, 2, b, 0.35, 1, of_infections=False)[0] for b in betas]
    bend, slope, level = np.polyfit(np.log(betas), heights, 2)
    top, error = -slope / bend / 2, (-2 * bend) ** -0.5
    observed = {"file": pd.DataFrame({"day": range(1, 9), "ill": counts}), "measure": "I"}
    scenario = pendler.Scenario("sir", 25, gamma=0.35, initial={"I": 2}, observed=observed)
    fit = pendler.fit(scenario.replace(fit={"method": "filter", "iterations": 8}))
    value, lower, upper = np.log(fit.parameters[["value", "lower", "upper"]].iloc[0])
    assert fit.converged
    assert abs(value - top) < 0.35 * error
    assert (upper - lower) / 3.92 == pytest.approx(error, rel=0.25)
    assert fit.summary["log_likelihood"] == pytest.approx(level + slope * top / 2, abs=0.25)


def test_a_scenario_with_a_trigger_is_fitted_saved_and_swept(tmp_path):
    trigger = {"above": 500, "per": 100_000, "window": 7, "days": 7, "scale": {"beta": 0.3}}
    scenario = pendler.Scenario(
        "sir", 1e5, days=25, gamma=0.2, initial={"I": 20}, triggers=[trigger]
    )
    scenario = with_counts(scenario, scenario.replace(beta=0.5), 0.05)
    fit = {"method": "filter", "free": ["beta", "dispersion"], "particles": 300, "iterations": 6}
    found = pendler.fit(scenario.replace(fit=fit, ensemble={"stochastic": True}))
    for row, truth in zip(found.parameters.itertuples(), (0.5, 0.05), strict=True):
        assert row.lower < truth < row.upper
    assert found.parameters["upper"][0] < 0.6
    truth = pendler.simulate(scenario.replace(beta=0.5, ensemble={"stochastic": True, "seed": 5}))
    rt = found._course_of_rt.overall["r"]
    assert 0 < len(truth.triggered) < len(rt)
    assert np.mean((rt < 1) == rt.index.isin(truth.triggered["day"])) > 0.9
    folder = pendler.save(found, tmp_path, plots=False)
    assert pendler.sweep(folder, members=10).members["beta"].between(0.4, 0.6).all()


def test_the_rt_of_a_fit_without_chance_follows_its_triggers_too():
    trigger = {"above": 500, "per": 100_000, "days": 7, "scale": {"beta": 0.3}}
    scenario = pendler.Scenario(
        "sir", 1e5, days=25, gamma=0.2, initial={"I": 20}, triggers=[trigger]
    )
    found = pendler.fit(with_counts(scenario, scenario.replace(beta=0.5)))
    rt = found._course_of_rt.overall["r"]
    assert list(rt.index[rt < 1]) == [day for day in found.run.triggered["day"] if day < 25] != []


def test_many_regional_values_are_found_by_the_block_filter_and_have_no_intervals():
    network = random_network(14)
    betas = pd.Series(np.linspace(0.25, 0.5, 14), network.ids)
    scenario = pendler.Scenario("sir", network, days=20, gamma=0.2, initial={"I": 50})
    scenario = with_counts(scenario, scenario.replace(beta=betas.to_dict()))
    fit = {
        "method": "filter",
        "free": {"beta": {"by": "region"}},
        "particles": 150,
        "iterations": 10,
    }
    found = pendler.fit(scenario.replace(fit=fit))
    assert found.summary["filter"] == "block particle filter"
    assert abs(found.parameters["value"] - betas.to_numpy()).mean() < 0.03
    assert found.parameters["lower"].isna().all()
    with pytest.raises(pendler.InputError, match="no intervals"):
        found.draws()
