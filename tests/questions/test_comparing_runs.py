import numpy as np
import pandas as pd
import pytest
from support.networks import random_network
from support.outbreaks import counts_of, outbreak, ring

import pendler
from pendler.questions.shuffling import shuffled

OUTCOMES = ["arrival_day", "peak_day", "peak", "attack_rate"]


def test_shifts_are_the_differences_of_separate_runs():
    scenario = outbreak(days=300, initial={"I": {"default": 2, "r0": 200}})
    result = pendler.compare(scenario)
    moving, still = (
        pendler.simulate(scenario.replace(coupling=each)).regions[OUTCOMES]
        for each in ("commuting", "none")
    )
    assert list(result.table.index) == ["commuting", "none"]
    shifts = result.regions.loc["none", [f"{name}_shift" for name in OUTCOMES]]
    assert shifts.to_numpy() == pytest.approx((still - moving).to_numpy())
    assert shifts["peak_day_shift"].max() > 10


def test_a_region_that_one_variant_never_reaches_has_no_shift_in_days():
    result = pendler.compare(outbreak(ring(4), days=300))
    alone = result.regions.loc["none"].loc["r3"]
    assert alone[["arrival_day_shift", "peak_day_shift"]].isna().all()
    assert alone["attack_rate_shift"] < -0.5
    assert "in 4 of 4 regions" in result.finding
    assert "in 2 of 4 regions" in result.finding


def test_named_variants_mean_what_they_say():
    scenario = outbreak(ring(5), days=200)
    result = pendler.compare(scenario, ["mobility=0.5", "close=r3", "beta=0.3", "cohorts"])
    meant = {
        "mobility=0.5": scenario.replace(network=ring(5, commuters=2000)),
        "beta=0.3": outbreak(ring(5), days=200, parameters={"beta": 0.3}),
        "cohorts": scenario.replace(coupling="cohorts"),
    }
    for name, each in meant.items():
        expected = pendler.simulate(each)["I"].to_numpy()
        assert result.runs[name]["I"].to_numpy() == pytest.approx(expected, abs=0.05)
    assert not result.runs["close=r3"]["I"]["r3"].any()
    assert result.regions.loc["mobility=0.5", "arrival_day_shift"]["r3"] > 0
    assert "later" in result.finding


def test_variants_can_be_changes_or_whole_scenarios():
    scenario = outbreak()
    variants = {"masks": {"beta": 0.15}, "the same": scenario.replace(beta=0.15)}
    infections = pendler.compare(scenario, variants).table["infections"]
    assert infections["masks"] == infections["the same"] < infections["commuting"]


def test_models_take_the_values_that_they_have_a_name_for():
    scenario = outbreak(parameters={"beta": 0.22, "sigma": 0.5})
    result = pendler.compare(scenario, models=["sir", "seir"])
    assert result.runs["sir"]["I"].equals(pendler.simulate(outbreak(model="sir"))["I"])
    assert result.runs["seir"]["I"].equals(pendler.simulate(scenario)["I"])


def test_stochastic_variants_share_their_luck():
    scenario = outbreak(days=30, ensemble={"stochastic": True, "members": 20, "seed": 5})
    table = pendler.compare(scenario, {"again": {}, "fewer": {"beta": 0.1}}, threads=1).table
    assert not table.loc["again"].filter(like="infections_shift").any()
    assert table.loc["fewer", "infections_shift_q95"] < 0


def test_observations_can_be_left_unfitted():
    scenario = outbreak()
    observed = scenario.replace(observed={"file": 2 * counts_of(scenario)})
    assert pendler.compare(observed, fit=False).table.equals(pendler.compare(scenario).table)


def test_a_warning_names_its_variants_once():
    with pytest.warns(pendler.PendlerWarning) as said:
        result = pendler.compare(outbreak(), {k: {"initial": None} for k in ("a", "b")})
    assert len(said) == 1
    assert result.warnings[0].startswith("a, b: nobody is ever infectious")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"variants": ["nome"]}, "did you mean 'none'"),
        ({"variants": ["close=r99"]}, "variant close=r99: .*r99"),
        ({"variants": ["mobility=half"]}, "expected a number"),
        ({"variants": ["bta=1"]}, "did you mean 'beta'"),
        ({"variants": ["commuting"]}, "other than the scenario's own"),
        ({"variants": [0.5]}, "variants are names"),
        ({"variants": {"other": {"network": ring(3)}}}, "regions are not those"),
        ({"variants": ["none"], "models": ["sir"]}, "either models"),
        ({"models": ["sir", "sir"]}, "two of the models"),
        ({"holdout": 7}, r"\[observed\]"),
    ],
)
def test_what_cannot_be_compared_is_refused(arguments, message):
    with pytest.raises(pendler.InputError, match=message):
        pendler.compare(outbreak(), **arguments)


@pytest.mark.parametrize("seed", range(4))
def test_a_shuffle_keeps_each_regions_commuters_whatever_the_order(seed):
    network = random_network(15, seed, density=0.2)
    control = shuffled(outbreak(network)).network
    assert control.matrix.sum(axis=1) == pytest.approx(network.matrix.sum(axis=1))
    assert np.array_equal(control.population, network.population)
    assert not control.matrix.diagonal().any()
    assert abs(control.matrix - network.matrix).sum() > network.matrix.sum()

    backwards = pendler.Network(network.regions[::-1], network.flows[::-1])
    links = [
        each.flows.astype({"origin": str, "destination": str})
        .set_index(["origin", "destination"])
        .sort_index()
        for each in (control, shuffled(outbreak(backwards)).network)
    ]
    pd.testing.assert_frame_equal(*links)
