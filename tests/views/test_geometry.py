from itertools import combinations

import numpy as np
import pandas as pd
import pyproj
import pytest
from support.networks import random_network

import pendler
from pendler.views.geometry.atlas import atlas_of


def at(lon, lat):
    plain = random_network(len(lon))
    return pendler.Network(plain.regions.assign(lon=lon, lat=lat), plain.flows)


def test_alaska_and_hawaii_do_not_shrink_the_us_and_areas_are_true():
    network = pendler.Scenario("sir", "us-states", days=1).network
    shapes = pendler.map_shapes(network)
    mainland = shapes.drop(["02", "15"])
    assert np.ptp(mainland.total_bounds[::2]) > 0.9 * np.ptp(shapes.total_bounds[::2])
    assert not mainland.intersects(shapes[["02", "15"]].union_all()).any()
    globe = pyproj.Geod(ellps="WGS84")
    states = ["12", "30", "48", "23"]  # Florida, Montana, Texas and Maine
    true = [abs(globe.geometry_area_perimeter(network.shapes[each])[0]) for each in states]
    ratios = shapes[states].area / true
    np.testing.assert_allclose(ratios, ratios.mean(), rtol=0.01)


def test_points_keep_their_order_across_the_date_line():
    centres = pendler.map_shapes(at([178, 179.5, -179], [-17, -16, -18])).centroid
    assert centres.x.is_monotonic_increasing
    assert centres.y.idxmax() == "r1"


@pytest.mark.parametrize("seed", range(5))
def test_a_few_discs_never_hide_each_other(seed):
    lon, lat = np.random.default_rng(seed).integers(0, 3, (2, 7))  # some in the same place
    shapes = pendler.map_shapes(at(lon + 7.0, lat + 50.0))
    assert not any(a.intersects(b) for a, b in combinations(shapes, 2))


def test_without_coordinates_linked_regions_lie_together():
    ids = [f"r{k}" for k in range(30)]
    chain = pd.DataFrame({"origin": ids[:-1], "destination": ids[1:], "commuters": 10})
    network = pendler.Network(pd.DataFrame({"population": 1000}, ids), chain)
    centres = pendler.map_shapes(network).centroid
    distances = centres.distance(centres["r0"])
    assert distances["r1"] < distances["r15"] < distances["r29"]
    assert "No coordinates" in atlas_of(network).note


def test_a_region_without_a_place_is_owned_up_to():
    ax = pendler.plot_map(at([7, 9, np.nan], [50, 51, np.nan]), {"r0": 1, "r2": 2})
    assert any("for lack of a shape or coordinates: 1" in text.get_text() for text in ax.texts)
