import numpy as np
import pandas as pd
import pytest
from support.dense_seir import error, outbreak, solve, states
from support.networks import random_network

import pendler

COUPLINGS = ["commuting", "cohorts", "net-flow", "none"]
pytestmark = pytest.mark.filterwarnings("ignore:net-flow")


@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.parametrize(("regions", "density"), [(1, 0), (2, 1), (7, 0.5), (33, 0.9), (60, 0.08)])
@pytest.mark.parametrize("regional", [False, True])
def test_agrees_with_scipy(coupling, regions, density, regional):
    network = random_network(regions, seed=regions, density=density)
    beta = (
        np.random.default_rng(1).uniform(0.3, 0.7, regions) if regional else np.full(regions, 0.5)
    )
    scenario = outbreak(network, coupling=coupling, away=0.4)
    run = pendler.simulate(scenario.replace(beta=pd.Series(beta, network.ids) if regional else 0.5))
    assert error(run, solve(network, coupling, periods=[(0, {"beta": beta, "away": 0.4})])) < 1e-6


def test_cohorts_spread_more_slowly_than_commuting():
    scenario = outbreak(random_network(7))
    mixed, kept = (pendler.simulate(scenario.replace(coupling=c)) for c in COUPLINGS[:2])
    assert error(kept, states(mixed)) > 1e-4


def test_cohorts_keep_no_more_output_than_commuting():
    scenario = outbreak(random_network(7))
    mixed, kept = (pendler.simulate(scenario.replace(coupling=c)) for c in COUPLINGS[:2])
    assert kept.to_xarray().nbytes == mixed.to_xarray().nbytes


@pytest.mark.parametrize("coupling", ["commuting", "cohorts"])
def test_a_region_with_nobody_exerts_no_force(coupling):
    flows = pd.DataFrame({"origin": ["a"], "destination": ["park"], "commuters": [500]})
    network = pendler.Network({"a": 1000, "park": 0, "void": 0}, flows)
    run = pendler.simulate(outbreak(network, coupling=coupling))
    assert np.isfinite(states(run)).all()
    assert not states(run)[:, :, 1:].any()
    alone = pendler.simulate(outbreak(pendler.Network({"a": 1000})))
    np.testing.assert_allclose(run["I"]["a"], alone["I"]["a"], atol=2e-3)


def suburb(**changes):
    flows = pd.DataFrame({"origin": ["suburb"], "destination": ["city"], "commuters": [300]})
    network = pendler.Network({"suburb": 1000, "city": 9000}, flows)
    return outbreak(network, coupling="net-flow", **changes)


def test_net_flow_refuses_a_drift_that_empties_a_region():
    with pytest.raises(pendler.InputError, match="empties region suburb on day 3"):
        pendler.simulate(suburb(mobility={"drift": True}))


def test_net_flow_warns_of_drift():
    with pytest.warns(
        pendler.PendlerWarning, match="drift changes the population of region suburb"
    ):
        pendler.simulate(suburb(mobility={"drift": True}, days=2))


def test_net_flow_warns_of_negative_people():
    with pytest.warns(pendler.PendlerWarning, match="negative"):
        run = pendler.simulate(suburb(beta=0.01))
    assert run["I"].min().min() < 0
