import numpy as np
import pytest
from support.networks import random_network

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")


@pytest.mark.parametrize("seed", range(5))
def test_a_subset_keeps_its_people_and_its_inner_links(seed):
    network = random_network(9, seed)
    chosen = np.random.default_rng(seed).permutation(9)[:4]
    kept = np.sort(chosen)
    with pytest.warns(pendler.PendlerWarning, match="now work where they live"):
        subset = network.subset(network.ids[chosen])
    assert list(subset.ids) == list(network.ids[kept])
    np.testing.assert_array_equal(subset.population, network.population[kept])
    np.testing.assert_array_equal(
        subset.matrix.toarray(), network.matrix.toarray()[np.ix_(kept, kept)]
    )


@pytest.mark.parametrize("seed", range(5))
def test_merging_adds_up_people_and_commuters(seed):
    network = random_network(9, seed)
    targets = np.random.default_rng(seed).choice(list("abc"), 9)
    merged = network.merge(dict(zip(network.ids, targets, strict=True)))
    member = (targets[:, None] == merged.ids.to_numpy()).astype(float)
    between = member.T @ network.matrix.toarray() @ member
    np.testing.assert_array_equal(merged.population, network.population @ member)
    np.testing.assert_array_equal(merged.matrix.toarray(), between - np.diag(between.diagonal()))


def test_merging_some_leaves_the_others_and_merging_all_leaves_no_links():
    network = random_network(4)
    assert list(network.merge({"r1": "r0"}).ids) == ["r0", "r2", "r3"]
    one = network.merge(lambda _: "all")
    assert (one.population.item(), one.matrix.nnz) == (network.population.sum(), 0)


def test_counties_merge_into_the_bundled_states():
    counties, states = (
        pendler.Scenario("sir", name).network for name in ("us-counties", "us-states")
    )
    merged = pendler.Network(counties.regions, counties.flows).merge(lambda county: county[:2])
    assert list(merged.ids) == list(states.ids)
    np.testing.assert_array_equal(merged.population, states.population)
    assert (merged.matrix != states.matrix).nnz == 0


def test_shapes_follow():
    states = pendler.Scenario("sir", "us-states").network.subset(["37", "45", "13"])
    merged = states.merge({"37": "carolina", "45": "carolina"})
    assert merged.shapes["carolina"].area == pytest.approx(
        states.shapes["37"].area + states.shapes["45"].area, rel=1e-2
    )


def test_a_column_says_what_to_merge(germany):
    states = germany.merge("state")
    assert (len(states), states.population.sum()) == (16, germany.population.sum())


def test_unknown_names_are_refused():
    network = random_network()
    with pytest.raises(pendler.InputError, match="unknown region 'r66'"):
        network.subset(["r66"])
    with pytest.raises(pendler.InputError, match="unknown column 'state'"):
        network.merge("state")
    with pytest.raises(pendler.InputError, match="no regions"):
        network.subset([])
