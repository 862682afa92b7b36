import numpy as np
import pandas as pd
import pytest
from support.examples import example
from support.networks import random_network

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
BOTH = pytest.mark.parametrize("model", ["gravity", "radiation"])


def places(population, lon, lat=0.0):
    table = pd.DataFrame({"population": population, "lon": lon, "lat": lat})
    return pendler.Network(table.rename("r{}".format))


def kilometres(regions):
    lon, lat = (np.radians(regions[key].to_numpy())[:, None] for key in ("lon", "lat"))
    half = (
        np.sin((lat - lat.T) / 2) ** 2
        + np.cos(lat) * np.cos(lat.T) * np.sin((lon - lon.T) / 2) ** 2
    )
    return 2 * 6371 * np.arcsin(np.sqrt(half))


@BOTH
def test_flows_follow_the_formula(model):
    network = random_network(12)
    people, distance = network.population, kilometres(network.regions)
    weights = people * (1 + distance / 20) ** -5.0
    if model == "radiation":
        nearer = (distance[:, None, :] < distance[:, :, None]) @ people  # with the home itself
        weights = people[:, None] * people / (nearer * (nearer + people)).clip(1)
    np.fill_diagonal(weights, 0)
    expected = weights / weights.sum(axis=1, keepdims=True)
    found = network.with_modelled_flows(model, commuters=0.1).matrix.toarray()
    np.testing.assert_allclose(found / (0.1 * people[:, None]), expected, atol=1e-3)
    np.testing.assert_allclose(found.sum(axis=1), 0.1 * people)


@BOTH
def test_they_are_marked_as_modelled_all_the_way(model):
    with pytest.warns(pendler.PendlerWarning, match="modelled"):
        network = pendler.Network(random_network().regions).with_modelled_flows(model)
    assert network.modelled == network.subset(["r0", "r1"]).modelled == model
    run = pendler.simulate(pendler.Scenario("sir", network, initial={"I": 1}, days=5))
    assert any("not measured" in note for note in run.warnings)


def test_totals_come_from_the_present_flows_or_by_id():
    network = random_network()
    leaving = network.matrix.sum(axis=1)
    by_id = pd.Series(leaving / 2, network.ids)[::-1]
    np.testing.assert_allclose(network.with_modelled_flows().matrix.sum(axis=1), leaving)
    np.testing.assert_allclose(
        network.with_modelled_flows(commuters=by_id).matrix.sum(axis=1), leaving / 2
    )


def test_more_commute_between_near_regions_than_far_ones():
    near, far = (
        places([1e5, 1e5], [0, apart]).with_modelled_flows().matrix.sum() for apart in (0.1, 3)
    )
    assert 0 < 10 * far < near < 0.42 * 2e5


@BOTH
def test_ties_shared_spots_empty_regions_and_the_date_line(model):
    network = places([1e3, 1e3, 1e3, 0, 1e3], [179.9, 180, -179.9, 10, 180])
    flows = network.with_modelled_flows(model, commuters=0.2).matrix.toarray()
    assert flows[1, 0] == pytest.approx(flows[1, 2])
    assert flows[0, 1] == pytest.approx(flows[0, 4])
    assert flows[3].sum() == flows[:, 3].sum() == flows.trace() == 0
    assert places([1e3], [0]).with_modelled_flows(model).matrix.nnz == 0


def test_shapes_stand_in_for_coordinates():
    states = pendler.Scenario("sir", "us-states").network
    bare = pendler.Network(states.regions[["population"]], shapes=states.shapes)
    flows = bare.with_modelled_flows().flows
    assert flows.query("origin == '11'").nlargest(1, "commuters")["destination"].item() == "24"


@BOTH
def test_links_grow_linearly(model):
    rng = np.random.default_rng(0)
    network = places(rng.uniform(1e3, 1e4, 2000), rng.uniform(0, 1, 2000), rng.uniform(0, 1, 2000))
    assert 2000 < network.with_modelled_flows(model).matrix.nnz <= 300 * 2000


@pytest.mark.parametrize(
    ("network", "arguments", "cause"),
    [
        (places([9, 9], [0, 1]), {"model": "gravty"}, "did you mean 'gravity'"),
        (places([9, 9], [0, 1]), {"commuters": 30}, "a share between 0 and 1"),
        (places([9, 9], [0, 1]), {"commuters": {"r0": 1}}, "see r1"),
        (places([9, 9], [0, 1]), {"commuters": {"r0": 10, "r1": 1}}, "see r0"),
        (places([9, 9], [0, 1]), {"commuters": {"r7": 1}}, "unknown region 'r7'"),
        (places([9, 9], [0, np.nan]), {}, "where r1 are"),
        (places([9, 9], [4e5, 5e5], 5e6), {}, "must be in degrees"),
        (pendler.Network({"a": 1, "b": 2}), {}, "lon and lat, or give shapes"),
    ],
)
def test_bad_input_is_refused(network, arguments, cause):
    with pytest.raises(pendler.InputError, match=cause):
        network.with_modelled_flows(**arguments)


def test_the_common_part_with_real_flows(data, tmp_path):
    example("modelled_flows")["main"](tmp_path)
    table = pd.read_csv(tmp_path / "common_part.csv", index_col=["model", "network"])
    documented = {
        ("gravity", "germany"): [0.74, 0.70, 1.00],
        ("gravity", "us-counties"): [0.71, 0.60, 0.69],
        ("radiation", "germany"): [0.64, 0.61, 1.00],
        ("radiation", "us-counties"): [0.59, 0.50, 0.69],
    }
    np.testing.assert_allclose(table.loc[list(documented)], list(documented.values()), atol=0.005)
