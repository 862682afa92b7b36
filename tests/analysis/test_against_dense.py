import numpy as np
import pandas as pd
import pytest
from support.dense_town import DAYS, Town
from support.networks import random_network

import pendler
from pendler.analysis import meetings, sources
from pendler.analysis.reproduction import network_r0, r_alone
from pendler.values.field import Field


@pytest.fixture(scope="module", params=["commuting", "cohorts"])
def town(request):
    town = Town(request.param)
    town.last, town.counted = town.solve()
    return town


def radius(matrix):
    return abs(np.linalg.eigvals(matrix)).max()


@pytest.mark.parametrize(
    ("coupling", "regions"), [("commuting", 4), ("cohorts", 4), ("commuting", 14)]
)
def test_r0_and_growth(coupling, regions):
    town = Town(coupling, regions)
    analysis = pendler.analyse(town.scenario)
    new, moving = town.generations(town.start(seeded=False))
    growth = np.linalg.eigvals(new - moving).real.max()
    assert analysis.r0 == pytest.approx(radius(new @ np.linalg.inv(moving)), rel=1e-8)
    assert analysis.growth_rate == pytest.approx(growth, rel=1e-8)
    assert analysis.disease_free.eigenvalues[0] == pytest.approx(growth, rel=1e-8)


def test_each_region_alone(town):
    alone = Town("commuting")
    alone.work = alone.at_home
    new, moving = alone.generations(alone.start(seeded=False))
    matrix = (new @ np.linalg.inv(moving))[:8, :8]
    expected = [radius(matrix[region::4, region::4]) for region in range(4)]
    np.testing.assert_allclose(pendler.analyse(town.scenario).r0_alone, expected)


def test_rt(town):
    new, moving = town.generations(town.last, locked=True)
    each = (new @ np.linalg.inv(moving)).sum(axis=0)[: len(town.home)]
    cases = town.infections(town.last, True).sum(axis=(0, 1, 3, 4))
    analysis = pendler.analyse(town.scenario)
    assert analysis.rt[DAYS] == pytest.approx(each @ cases / cases.sum(), rel=1e-6)
    by_region = (each * cases) @ town.at_home / (cases @ town.at_home)
    np.testing.assert_allclose(analysis.rt_by_region.loc[DAYS], by_region, rtol=1e-6)


@pytest.mark.parametrize("in_pieces", [False, True])
def test_sources(town, in_pieces, monkeypatch):
    if in_pieces:
        monkeypatch.setattr(sources, "_NUMBERS_AT_ONCE", 200)
        monkeypatch.setattr(meetings, "_MEETINGS_AT_ONCE", 5)
    analysis, (night, day) = pendler.analyse(town.scenario), town.counted
    region, source, place = np.indices(day.shape)
    expected = {
        "infections": night + day,
        "night": night,
        "day_in_region": day * (place == region),
        "day_in_source": day * (place == source) * (place != region),
        "day_elsewhere": day * (place != source) * (place != region),
    }
    ids = town.network.ids
    found = analysis.sources.set_index(["region", "source"])
    found = found.reindex(pd.MultiIndex.from_product([ids, ids]), fill_value=0)
    for column, people in expected.items():
        np.testing.assert_allclose(found[column], people.sum(axis=2).ravel(), rtol=1e-5)
    total = (night + day).sum(axis=2)
    imported = 1 - total.diagonal() / total.sum(axis=1)
    np.testing.assert_allclose(analysis.regions["imported_share"], imported, rtol=1e-5)


def test_links_against_finite_differences(town):
    check_top_links(town.scenario, 4)


def test_links_for_one_region(town):
    check_top_links(town.scenario, 2, "r2")


def test_germanys_top_links(germany):
    check_top_links(pendler.Scenario("seir", germany, days=100, initial={"I": {"05370": 100}}), 3)


def check_top_links(scenario, count, region=None):
    analysis, network = pendler.analyse(scenario), scenario.network
    links = analysis.links_for(region) if region else analysis.links
    assert len(links) == network.matrix.nnz
    assert links["total_effect"].abs().is_monotonic_decreasing
    for link in links.head(count).itertuples():
        flows, step, totals = network.flows, link.commuters / 1000, []
        chosen = (flows["origin"] == link.origin) & (flows["destination"] == link.destination)
        for change in (step, -step):
            changed = flows.assign(commuters=flows["commuters"] + change * chosen)
            nudged = scenario.replace(
                network=pendler.Network(network.regions, changed),
                solver={"method": "rk4", "step": 0.25},
            )
            infections = pendler.simulate(nudged)["infections"].sum()
            totals.append(infections[region] if region else infections.sum())
        assert link.effect == pytest.approx((totals[0] - totals[1]) / (2 * step), rel=1e-4)


@pytest.mark.parametrize("regions", [3, 30])
def test_net_flow(regions):
    network = random_network(regions)
    beta = np.linspace(0.2, 0.5, regions)
    scenario = pendler.Scenario(
        "seir",
        network,
        parameters={"beta": pd.Series(beta, network.ids)},
        mobility={"coupling": "net-flow"},
    )
    trips = network.matrix.toarray() / network.population[:, None]
    present, one = (trips + np.diag(1 - trips.sum(axis=1))).T, np.eye(regions)
    jacobian = np.block([[-0.2 * one, beta[:, None] * present], [0.2 * one, -0.1 * present]])
    analysis = pendler.analyse(scenario)
    assert analysis.r0 == pytest.approx(5)
    assert analysis.growth_rate == pytest.approx(np.linalg.eigvals(jacobian).real.max())


@pytest.mark.parametrize("coupling", ["commuting", "cohorts"])
def test_the_endemic_state_is_where_a_long_run_ends(coupling):
    network = random_network(5)
    beta = pd.Series([0.05, 0.08, 0.3, 0.12, 0.2], network.ids)
    scenario = pendler.Scenario(
        "seirs", network, days=4000, parameters={"beta": beta, "omega": 0.02}, initial={"I": 10},
        mobility={"coupling": coupling}, solver={"tolerance": 1e-9},
    )  # fmt: skip
    endemic, run = pendler.analyse(scenario).endemic, pendler.simulate(scenario)
    assert endemic.stable
    for name, people in endemic.people.items():
        np.testing.assert_allclose(people, run[name].iloc[-1], rtol=1e-6)


def test_r_for_other_values_days_and_susceptibles():
    network = random_network(3)
    scenario = pendler.Scenario("sir", network, changes=[{"from": 20, "scale": {"gamma": 2}}])
    beta = np.array([[0.2, 0.3, 0.4], [0.5, 0.6, 0.7]])
    values = {"beta": Field(beta[:, None, None], np.array([0.0, 7.0]))}
    expected = np.array([beta[0] / 0.1, beta[1] / 0.1, beta[1] / 0.2])
    np.testing.assert_allclose(r_alone(scenario, values, [0, 7, 20]), expected)
    people = {"S": np.tile(network.population / 4, (3, 1, 1))}
    np.testing.assert_allclose(r_alone(scenario, values, [0, 7, 20], people), expected / 4)
    assert network_r0(scenario, {"beta": Field.constant(0.9)}) == pytest.approx(9)
