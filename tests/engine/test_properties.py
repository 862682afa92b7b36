import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.dense_seir import error, outbreak, states
from support.networks import random_network

import pendler

quick = settings(max_examples=15, deadline=None, derandomize=True, database=None)
quick = settings(quick, suppress_health_check=[HealthCheck.too_slow])  # it goes by the clock
networks = st.builds(random_network, st.integers(1, 40), st.integers(0, 999), st.floats(0, 1))
sound = st.sampled_from(["commuting", "cohorts"])


@quick
@given(networks, sound, st.floats(0, 3), st.floats(0, 1))
def test_people_are_conserved_and_never_negative(network, coupling, beta, away):
    run = pendler.simulate(outbreak(network, coupling=coupling, beta=beta, away=away))
    assert abs(states(run).sum(axis=1) / network.population - 1).max() < 1e-9
    assert states(run).min() >= 0
    lost = -run["S"].diff().fillna(0)
    assert abs((run["infections"] - lost) / network.population).max().max() < 1e-9


@quick
@given(networks, sound, st.integers(0, 99))
def test_the_order_of_regions_does_not_matter(network, coupling, seed):
    scenario = outbreak(network, coupling=coupling, solver={"step": 0.5})
    tables = (table.sample(frac=1, random_state=seed) for table in (network.regions, network.flows))
    shuffled = pendler.simulate(scenario.replace(network=pendler.Network(*tables)))
    np.testing.assert_allclose(shuffled["I"][network.ids], pendler.simulate(scenario)["I"], 1e-10)


def test_none_equals_separate_runs():
    network = random_network(5)
    scenario = outbreak(network, initial={"I": 7}, solver={"step": 0.5})
    together = pendler.simulate(scenario.replace(coupling="none"))
    for region, people in zip(network.ids, network.population, strict=True):
        alone = pendler.simulate(scenario.replace(network={"population": people}))
        np.testing.assert_allclose(together["I"][region], alone["I"].iloc[:, 0], rtol=1e-12)


def one_way():
    flows = pd.DataFrame({"origin": ["suburb"], "destination": ["city"], "commuters": [2000]})
    return pendler.Network({"suburb": 10_000, "city": 50_000, "island": 3000}, flows)


@pytest.mark.parametrize("coupling", ["commuting", "cohorts"])
@pytest.mark.parametrize("solver", [{}, {"step": 0.5}])
@pytest.mark.parametrize(("seeded", "other"), [("suburb", "city"), ("city", "suburb")])
def test_a_one_way_flow_infects_both_ways_and_an_island_never(coupling, solver, seeded, other):
    scenario = outbreak(one_way(), coupling=coupling, solver=solver, initial={"I": {seeded: 20}})
    run = pendler.simulate(scenario)
    assert run.regions.loc[other, "attack_rate"] > 0.5
    assert not run["I"]["island"].any()
    assert (run["S"]["island"] == 3000).all()
    assert np.isnan(run.regions.loc["island", "arrival_day"])


def test_populations_may_be_fractions():
    network = random_network(5)
    size = network.population.sum()
    flows = network.flows.assign(commuters=network.flows["commuters"] / size)
    small = pendler.Network(network.regions["population"] / size, flows)
    scenario = outbreak(network)
    run = pendler.simulate(scenario.replace(network=small, initial={"I": {"r0": 20 / size}}))
    assert error(run, states(pendler.simulate(scenario)) / size) < 2e-6
