"""Changes, mobility that varies, and imported cases."""

import numpy as np
import pandas as pd
import pytest
from support.dense_seir import error, outbreak, solve
from support.networks import random_network

import pendler

NETWORK = random_network(6, density=0.8)
IS_R1 = NETWORK.ids == "r1"
TOUCHES_R1 = IS_R1[:, None] | IS_R1

pytestmark = pytest.mark.filterwarnings("ignore:net-flow")


@pytest.fixture(params=[{}, {"step": 0.2}], ids=["adaptive", "rk4"])
def solver(request):
    return request.param


@pytest.fixture(params=["commuting", "cohorts", "net-flow"])
def matches(request, solver):
    def check(periods=((0, {}),), arrivals=(), **changes):
        scenario = outbreak(NETWORK, coupling=request.param, solver=solver, **changes)
        reference = solve(NETWORK, request.param, periods=periods, imports=arrivals)
        return error(pendler.simulate(scenario), reference) < 1e-6

    return check


def test_a_step_never_straddles_a_change(matches):
    changes = [{"from": 10.37, "until": 30.51, "scale": {"beta": 0.2}}]
    assert matches([(0, {}), (10.37, {"beta": 0.1}), (30.51, {})], changes=changes)


def test_changes_in_some_regions_and_by_date(matches):
    span = {"from": "2021-03-11", "until": "2021-04-10", "regions": ["r1"]}
    changes = [{**span, "scale": {"mobility": 0.2}, "set": {"gamma": 0.4}}]
    during = {"mobility": np.where(TOUCHES_R1, 0.2, 1), "gamma": np.where(IS_R1, 0.4, 0.15)}
    assert matches([(0, {}), (10, during), (40, {})], changes=changes, start="2021-03-01")


def test_overlapping_changes_apply_in_order(matches):
    changes = [{"from": 5, "set": {"beta": 0.8}}, {"from": 9, "until": 20, "scale": {"beta": 0.5}}]
    periods = [(0, {}), (5, {"beta": 0.8}), (9, {"beta": 0.4}), (20, {"beta": 0.8})]
    assert matches(periods, changes=changes)


def test_a_parameter_by_region_and_time(matches):
    table = pd.DataFrame({"region": ["", "r1"], "from_day": [0, 12], "value": [0.5, 0.9]})
    assert matches([(0, {}), (12, {"beta": np.where(IS_R1, 0.9, 0.5)})], beta=table)


def test_a_weekly_pattern_follows_the_calendar(matches):
    week = [1, 1, 1, 1, 0.9, 0.3, 0.1]
    periods = [(day, {"mobility": week[(day + 3) % 7]}) for day in range(80)]
    assert matches(periods, mobility={"weekly": week}, start="2020-10-01")  # a Thursday


def test_a_national_series_multiplies_the_scale(matches):
    series = pd.Series([0.5, 0.1], pd.to_datetime(["2020-10-06", "2020-10-21"]))
    periods = [(0, {"mobility": 0.8}), (5, {"mobility": 0.4}), (20, {"mobility": 0.08})]
    assert matches(periods, mobility={"series": series, "scale": 0.8}, start="2020-10-01")


def test_a_series_by_region(matches):
    series = pd.DataFrame({"region": ["r1"], "day": [7], "scale": [0.25]})
    periods = [(0, {}), (7, {"mobility": np.where(TOUCHES_R1, 0.25, 1)})]
    assert matches(periods, mobility={"series": series})


def test_imported_cases(matches):
    imports = [{"day": 3.5, "cases": {"r4": 30}}, {"day": 20, "cases": {"r2": 11}}]
    assert matches(arrivals=[(3.5, 4, 30), (20, 2, 11)], imports=imports)


def test_a_new_matrix_from_a_day(solver):
    flows = NETWORK.flows[::2].assign(commuters=lambda table: table["commuters"] * 1.5)
    mobility = {"matrices": [{"from": 15, "flows": flows}]}
    run = pendler.simulate(outbreak(NETWORK, mobility=mobility, solver=solver))
    later = {"matrix": pendler.Network(NETWORK.regions, flows).matrix.toarray()}
    assert error(run, solve(NETWORK, periods=[(0, {}), (15, later)])) < 1e-6


def test_cases_imported_before_the_start_are_an_error():
    with pytest.raises(pendler.InputError, match="2 days before the start"):
        outbreak(NETWORK, start="2020-10-01", imports=[{"day": "2020-09-29", "cases": 1}])


def test_mobility_cannot_send_out_more_than_the_residents():
    with pytest.raises(pendler.InputError, match="more commuters than residents"):
        pendler.simulate(outbreak(NETWORK, mobility={"scale": 30}))
