"""The public loss's gradient against finite differences of its value."""

import numpy as np
import pytest
from support.networks import random_network
from support.outbreaks import assert_exact_gradient, counts_of

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

NETWORK = random_network(4, seed=2, density=0.8)
GROUPS = {"population": {"young": 0.4, "old": 0.6}, "contacts": [[1.2, 0.6], [0.4, 0.8]]}


def observing(model="seir", measure="infections", observed=(), fit=(), network=NETWORK, **tables):
    usual = {"days": 12, "initial": {"I": {"default": 20, "r0": 60}}, "solver": {"step": 0.25}}
    truth = pendler.Scenario(model, network, **usual | tables)
    counts = counts_of(truth, measure)
    counts *= np.random.default_rng(0).uniform(0.6, 1.4, counts.shape)
    if dict(observed).get("cumulative"):
        counts = counts.cumsum()
    counts.iloc[4, 1] = np.nan
    series = {"file": counts, "measure": measure, **dict(observed)}
    return truth.replace(observed=series, fit=dict(fit))


@pytest.mark.parametrize("coupling", ["commuting", "cohorts", "net-flow", "none"])
@pytest.mark.parametrize("model", pendler.builtin_models())
def test_every_model_and_coupling(model, coupling):
    first, *others = pendler.read_model(model).parameters
    free = {first: {"by": "region", "every": 6}, "I": {"by": "region"}}
    free |= {name: {} for name in [*others, "away", "reporting"]}
    assert_exact_gradient(observing(model, mobility={"coupling": coupling}, fit={"free": free}))


@pytest.mark.parametrize("loss", ["squares", "poisson", "negative-binomial"])
@pytest.mark.parametrize(
    ("measure", "observed"),
    [
        ("I", {}),
        ("E->I", {"window": 3, "per": 1e5}),
        ("infections", {"cumulative": True}),
        ("infections", {"delay": [0.2, 0.5, 0.3], "reporting": 0.4}),
        ("infections", {"delay": 1.5, "weekday": [1, 1, 1, 1, 1, 0.5, 0.2]}),
    ],
)
def test_every_loss_and_kind_of_observation(loss, measure, observed):
    free = {"beta": {"by": "region"}, "sigma": {}, "reporting": {"every": 6}}
    assert_exact_gradient(observing("seir", measure, observed, {"loss": loss, "free": free}))


@pytest.mark.parametrize(
    "tables",
    [
        {"solver": {"method": "euler", "step": 0.25}},
        {"solver": {"method": "heun", "step": 0.4}},
        {"groups": GROUPS},
        {"groups": GROUPS, "mobility": {"coupling": "cohorts"}},
        {"mobility": {"coupling": "net-flow", "drift": True, "scale": 0.01}},
        {"mobility": {"weekly": {"sunday": 0.2}}, "imports": [{"day": 3, "cases": {"r2": 9}}]},
        {"changes": [{"from": 3.5, "regions": ["r1"], "scale": {"beta": 0.5, "mobility": 0.3}}]},
    ],
)
def test_every_feature_of_a_scenario(tables):
    by = ["region", "group"] if "groups" in tables else "region"
    assert_exact_gradient(
        observing(fit={"free": {"beta": {"by": by}, "gamma": {}, "away": {}}}, **tables)
    )


@pytest.mark.parametrize("model", ["seir", "seiapr"])
@pytest.mark.parametrize("beta", [{}, {"every": 6}, {"by": "region"}])
def test_a_well_linked_network_whose_day_is_one_matrix_where_rates_are_shared(model, beta):
    first, *others = pendler.read_model(model).parameters
    free = {first: beta} | {name: {} for name in [*others, "away", "I"]}
    assert_exact_gradient(
        observing(model, fit={"free": free}, network=random_network(13, density=1))
    )


def test_through_initial_values_that_follow_from_the_counts():
    free = {"beta": {}, "sigma": {"by": "region"}, "gamma": {}, "reporting": {}}
    assert_exact_gradient(observing(fit={"free": free}).replace(initial="observed"))


def test_the_loss_is_that_of_a_plain_run():
    loss = pendler.Loss(observing(fit={"free": ["beta", "gamma"]}))
    scenario = loss.scenario([0.4, 0.15])
    errors = pendler.simulate(scenario)["infections"] - scenario.observed[0].file
    assert loss([0.4, 0.15])[0] == pytest.approx((errors**2).sum().sum() / 2, rel=1e-9)
    assert loss([-1, 0.15])[0] == np.inf
