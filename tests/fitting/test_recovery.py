"""Fits to synthetic data find the values that made them."""

import numpy as np
import pandas as pd
import pytest
from support.networks import random_network
from support.outbreaks import counts_of, outbreak

import pendler
from pendler.fitting.direct import DirectEstimate
from pendler.fitting.predictor import Predictor
from pendler.fitting.setup import ready_to_fit

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

TRUTH = outbreak(days=42, parameters={"beta": 0.37}, initial={"I": 20}, solver={"tolerance": 1e-9})


def refit(truth, measure="infections", seed=None, observed=(), **fit):
    series = {"file": counts_of(truth, measure, seed), "measure": measure, **dict(observed)}
    return pendler.fit(truth.replace(beta=0.1, observed=series, fit=fit, solver=None))


@pytest.mark.parametrize("model", ["seir", "sis"])
def test_the_direct_estimate_holds_while_the_susceptible_run_out(model):
    network = random_network(6, seed=3)
    betas = pd.Series(np.linspace(0.25, 0.5, 6), network.ids)
    truth = outbreak(network, model, days=60, parameters={"beta": betas}, initial={"I": 20})
    free = {"free": {"beta": {"by": "region"}}}
    predictor = Predictor(
        ready_to_fit(truth.replace(beta=0.1, observed=counts_of(truth), fit=free))
    )
    (rate,), (part,) = predictor.unknowns, predictor.observations.parts
    estimate = DirectEstimate(predictor, rate, part, predictor.unknowns.start)
    np.testing.assert_allclose(estimate(part.observed).ravel(), betas, rtol=0.05)


@pytest.mark.parametrize("loss", ["squares", "poisson", "negative-binomial"])
@pytest.mark.parametrize("method", ["gradient", "pso", "bisection", "collocation"])
def test_one_beta_by_every_method_and_loss(method, loss):
    fit = refit(TRUTH, method=method, loss=loss, free={"beta": [0, 5]})
    assert fit.converged
    assert (fit.method, fit.loss) == (method, loss)
    assert fit.estimates["value"].item() == pytest.approx(0.37, rel=1e-5)


@pytest.mark.parametrize("method", ["gradient", "pso", "bisection"])
@pytest.mark.parametrize("coupling", ["commuting", "cohorts"])
def test_a_beta_for_each_region(method, coupling):
    betas = dict(zip(TRUTH.network.ids, [0.2, 0.45, 0.3, 0.25, 0.38], strict=True))
    truth = TRUTH.replace(beta=betas, coupling=coupling)
    fit = refit(truth, method=method, free={"beta": {"bounds": [0, 2], "by": "region"}})
    assert fit.estimates.set_index("region")["value"].to_dict() == pytest.approx(betas, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_pooling_does_not_bias_a_beta_for_each_region_and_week(seed):
    network = random_network(15, seed=seed)
    cells = pd.MultiIndex.from_product([range(0, 42, 7), network.ids], names=["from_day", "region"])
    betas = cells.to_frame(index=False)
    betas["value"] = np.random.default_rng(seed).uniform(0.15, 0.4, len(betas))
    truth = TRUTH.replace(network=network, beta=betas)
    fit = refit(truth, free={"beta": {"by": "region", "every": 7}})
    both = fit.estimates.merge(betas, on=["from_day", "region"])
    assert list(both["value_x"]) == pytest.approx(list(both["value_y"]), rel=2e-3)
    assert len(both) == 90


def test_pooling_gives_a_region_with_few_cases_a_sensible_value():
    sizes = pd.DataFrame({"population": [1e6] * 9 + [300]}, index=[f"r{k}" for k in range(10)])
    truth = TRUTH.replace(network=pendler.Network(sizes), initial={"I": {"default": 50, "r9": 0.2}})
    counts = counts_of(truth, seed=0).assign(r9=0.0)

    def smallest(pooling):
        fit = {"free": {"beta": {"by": "region"}}, "pooling": pooling}
        return pendler.fit(truth.replace(observed=counts, fit=fit)).estimates["value"].iloc[-1]

    assert smallest(0) < 0.02
    assert 0.15 < smallest(1) < 0.4


def test_cases_and_deaths_give_rates_initial_values_and_the_reported_share():
    rates = {"beta": 0.4, "gamma": 0.12, "delta": 0.004}
    truth = TRUTH.replace(model="seird", days=90, parameters=rates)
    series = [
        {"file": 0.3 * counts_of(truth)},
        {"file": counts_of(truth, "D"), "measure": "D"},
    ]
    free = ["beta", "gamma", "delta", "I", "reporting"]
    far = {"beta": 0.2, "gamma": 0.2, "delta": 0.01}
    guess = truth.replace(parameters=far, initial={"I": 5}, observed=series, fit={"free": free})
    found = pendler.fit(guess).summary["estimates"]
    assert found == pytest.approx(rates | {"I": 20, "reporting": 0.3}, rel=1e-3)


def test_away_is_found():
    truth = TRUTH.replace(away=0.6, initial={"I": {"default": 0, "r0": 40}})
    guess = truth.replace(away=0.2, observed=counts_of(truth), fit={"free": ["beta", "away"]})
    assert pendler.fit(guess).summary["estimates"]["away"] == pytest.approx(0.6, rel=1e-4)


def late(daily):
    return 0.25 * daily.shift(1) + 0.75 * daily.shift(4)


def rhythmic(daily):
    return daily.mul(np.array([1.2, 1.3, 1.2, 1.1, 1.1, 0.7, 0.4])[daily.index % 7], axis=0)


@pytest.mark.parametrize(
    ("reported", "observed"),
    [
        (lambda daily: daily.cumsum().iloc[[0, 3, 4, 11, 30, 41]], {"cumulative": True}),
        (lambda daily: daily.rolling(7).sum()[6::7], {"window": 7}),
        (lambda daily: 1e5 * daily / TRUTH.network.population, {"per": 1e5}),
        (lambda daily: daily.mask(np.random.default_rng(0).random(daily.shape) < 0.6), {}),
        (lambda daily: daily.sum(axis=1).to_frame("cases"), {}),
        (late, {"delay": [0, 0.25, 0, 0, 0.75]}),
        (rhythmic, {"weekday": True}),
    ],
    ids=["totals", "weeks", "rates", "gaps", "all regions", "delay", "weekday"],
)
def test_every_kind_of_observation(reported, observed):
    series = {"file": reported(counts_of(TRUTH)), **observed}
    fit = pendler.fit(TRUTH.replace(beta=0.2, observed=series))
    assert fit.estimates["value"].item() == pytest.approx(0.37, rel=1e-3)


def test_the_interval_of_one_beta_covers_the_truth():
    town = pendler.Scenario("sir", {"population": 2e4}, days=30, initial={"I": 5})
    tables = [refit(town.replace(beta=0.3), seed=seed).parameters for seed in range(40)]
    rows = pd.concat(tables)
    assert ((rows["lower"] < 0.3) & (rows["upper"] > 0.3)).sum() >= 35
    width = (rows["upper"] - rows["lower"]).mean()
    assert width == pytest.approx(2 * 1.96 * rows["value"].std(), rel=0.35)


@pytest.fixture(scope="module")
def varied(germany):
    betas = pd.Series(np.random.default_rng(0).uniform(0.2, 0.4, 400), germany.ids)
    truth = pendler.Scenario(
        "seir", germany, days=60, parameters={"beta": betas.to_dict()}, initial={"I": 20}
    )
    return truth.replace(solver={"tolerance": 1e-9}), betas.to_numpy()


def test_germany_from_exact_counts(varied):
    truth, betas = varied
    fit = refit(truth, free={"beta": {"bounds": [0, 2], "by": "region"}})
    assert fit.estimates["value"].to_numpy() == pytest.approx(betas, rel=1e-3)


def test_germanys_intervals_cover_the_truth(varied):
    truth, betas = varied
    rows = refit(truth, seed=1, free={"beta": {"bounds": [0, 2], "by": "region"}}).parameters
    assert 0.9 <= np.mean((rows["lower"] < betas) & (betas < rows["upper"])) <= 0.98
