import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support.networks import random_network

import pendler
from pendler import Network


def flows(*links):
    return pd.DataFrame(links, columns=["origin", "destination", "commuters"])


def test_to_networkx_and_back():
    network = random_network(9)
    back = Network.from_graph(network.graph)
    pd.testing.assert_frame_equal(back.regions, network.regions)
    pd.testing.assert_frame_equal(back.flows, network.flows)


def test_an_undirected_graph_means_both_ways():
    graph = nx.Graph([(1, 2, {"commuters": 5})])
    nx.set_node_attributes(graph, 10, "population")
    assert Network.from_graph(graph).flows.values.tolist() == [["1", "2", 5], ["2", "1", 5]]


@pytest.mark.parametrize("form", [list, np.array, sparse.csr_array, sparse.coo_matrix])
def test_a_matrix_takes_populations_by_id(form):
    network = Network.from_matrix(form([[99, 2], [3, 0]]), {"b": 20, "a": 10}, ids=["a", "b"])
    assert network.regions["population"].to_dict() == {"a": 10, "b": 20}
    assert network.matrix.toarray().tolist() == [[0, 2], [3, 0]]


def test_the_columns_of_a_frame_are_matched_by_id():
    frame = pd.DataFrame([[2, 8], [17, 3]], index=["a", "b"], columns=["b", "a"])
    with pytest.warns(pendler.PendlerWarning, match="row sum"):
        network = Network.from_matrix(frame)
    assert network.population.tolist() == [10, 20]
    assert network.matrix.toarray().tolist() == [[0, 2], [3, 0]]


@pytest.mark.parametrize(
    ("regions", "links", "message"),
    [
        ({"a": 5, "b": 5}, [("a", "b", 6)], "a has more commuters than residents"),
        ({"a": 5, "b": 5}, [("a", "b", -1)], "a -> b must be a finite number"),
        ({"a": 5, "b": 5}, [("a", "b", np.inf)], "a -> b must be a finite number"),
        ({"a": 5, "b": 5}, [("a", "c", 1)], "destination 'c'"),
        ({"a": np.nan}, [], "population of region a"),
        (pd.DataFrame({"id": ["a", "a"], "population": 1}), [], "duplicate region ids: a"),
    ],
)
def test_bad_tables_are_refused(regions, links, message):
    with pytest.raises(pendler.InputError, match=message):
        Network(regions, flows(*links))


def test_a_network_cannot_be_changed_through_its_parts():
    network = random_network(3)
    with pytest.raises(ValueError, match="read-only"):
        network.population[0] = 0
    table = network.regions
    table["population"] = 0
    assert network.regions["population"].all()


@pytest.mark.parametrize(
    ("name", "regions"), [("us-counties", 3135), ("us-states", 51), ("altenkirchen-koblenz", 2)]
)
def test_the_bundled_networks(name, regions):
    network = pendler.Scenario("sir", name).network
    assert len(network) == regions
    assert network.matrix.nnz >= regions
