import numpy as np
import pytest
from support.dense_seir import outbreak
from support.networks import random_network

import pendler

SCENARIO = outbreak(random_network(6), start="2020-10-01")


@pytest.fixture(scope="module")
def run():
    return pendler.simulate(SCENARIO)


def test_the_regions_table_follows_from_the_curves(run):
    regions = run.regions
    assert (regions["peak_day"] == run["I"].idxmax()).all()
    np.testing.assert_allclose(regions["peak"], run["I"].max())
    np.testing.assert_allclose(
        regions["attack_rate"], run["infections"].sum() / regions["population"]
    )
    assert (regions["arrival_day"] == (regions["population"] - run["S"] >= 1).idxmax()).all()


def test_every_form_holds_the_same_numbers(run):
    np.testing.assert_array_equal(run.to_xarray()["E"], run["E"])
    long = run.trajectories
    assert list(long) == ["day", "date", "region", "S", "E", "I", "R", "infections"]
    np.testing.assert_array_equal(long.pivot(index="day", columns="region", values="E"), run["E"])
    np.testing.assert_allclose(run.totals["I"], run["I"].sum(axis=1))
    assert not run["infections"].loc[0].any()


def test_a_run_can_keep_chosen_measures_regions_and_days(run):
    output = {"measures": ["I", "E->I"], "regions": ["r4", "r2"], "every": 7}
    small = pendler.simulate(SCENARIO.replace(output=output))
    assert list(small.days) == [*range(0, 80, 7), 80]
    np.testing.assert_allclose(small["I"], run["I"].loc[small.days, ["r2", "r4"]], rtol=1e-9)
    fallen_ill = (run["I"] + run["R"]).loc[80, "r2"]
    assert small["E->I"]["r2"].sum() == pytest.approx(fallen_ill)
    np.testing.assert_allclose(small.regions["peak"], run.regions["peak"], rtol=1e-9)
    with pytest.raises(pendler.InputError, match=r"\[output\] measures"):
        small["S"]


def test_output_that_cannot_fit_in_memory_is_refused_with_the_way_out():
    scenario = pendler.Scenario("seir", "us-counties", days=900_000)
    with pytest.raises(pendler.InputError, match=r"GB.*keep less with \[output\]"):
        pendler.simulate(scenario)


def test_a_run_with_no_cases_says_so():
    with pytest.warns(pendler.PendlerWarning, match="nobody is ever infectious"):
        pendler.simulate(pendler.Scenario("sir", {"population": 100}))
