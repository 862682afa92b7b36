import numpy as np
import pandas as pd
import pytest
from support.explorer import curve, figure, observed_outbreak, outbreak, positions
from support.networks import random_network

import pendler


def test_the_curves_are_those_of_the_library_with_and_without_commuting(explore):
    moves = {"beta": 0.5, "mobility": 0.4, "away": 0.2, "days": 90}
    state = explore(outbreak()).update(sliders=moves, view={"region": "r3"})
    scenario = outbreak(beta=0.5, mobility={"scale": 0.4, "away": 0.2}, days=90)
    assert positions(state) == {"sigma": 0.2, "gamma": 0.1, **moves}
    assert curve(state, "I")["values"] == pendler.simulate(scenario)["I"]["r3"].tolist()
    assert max(curve(state, "I")["values"]) > 100
    assert curve(state, "I")["alone"] == [0] * 91
    assert figure(state, "R₀")["value"] == "5.00"


def test_the_map_shows_rates_and_tells_never_from_late(explore):
    client, run = explore(outbreak()), pendler.simulate(outbreak())
    texts = client.update(view={"day": 60})["map"]["texts"]
    shown = [float(text.split()[0].replace(",", "")) for text in texts]
    rates = 1e5 * run["I"].loc[60] / run.scenario.network.population
    np.testing.assert_allclose(shown, rates, rtol=0.006)
    arrival = client.update(sliders={"mobility": 0}, view={"layer": "arrival"})["map"]
    assert arrival["texts"] == ["day 0", *["never reached"] * 5]
    assert arrival["shades"] == [1, *[None] * 5]


def test_an_outbreak_that_is_still_growing_has_no_peak_yet(explore):
    client = explore(outbreak())
    day = int(pendler.simulate(outbreak()).totals["I"].idxmax())
    assert figure(client.update(), "Peak")["value"] == f"day {day}"
    assert figure(client.update(sliders={"days": day - 5}), "Peak")["value"] == "not yet"


def test_sliders_that_do_not_go_together_give_a_message_and_keep_the_state(explore):
    client = explore(outbreak(model="seiapr"))
    before = client.update(sliders={"rho1": 0.7})
    assert "must not add up to more than 1" in client.update(sliders={"rho2": 0.5})["error"]
    assert "beta must be" in client.update(sliders={"beta": -1})["error"]
    assert client.update() == before


def test_a_typed_value_stretches_its_slider(explore):
    beta = explore(outbreak()).update(sliders={"beta": 3.5})["sliders"][0]
    assert (beta["value"], beta["high"]) == (3.5, 3.5)


@pytest.mark.parametrize(
    "varying",
    [
        lambda k: {"default": 0.3 * k, "r1": 0.5 * k},
        lambda k: pd.DataFrame({"from_day": [0, 30], "value": [0.4 * k, 0.2 * k]}),
        lambda k: pd.DataFrame({"from_day": [0, 30], "beta": [0.4 * k, 0.2 * k]}),
        lambda k: pd.DataFrame(
            {
                "parameter": ["beta", "gamma"] * 2,
                "from_day": [0, 0, 30, 30],
                "value": [0.4 * k, 1, 0.2 * k, 1],
            }
        ),
        lambda k: pd.DataFrame({"day": 0, **{f"r{r}": [(0.2 + r / 25) * k] for r in range(6)}}),
    ],
)
def test_a_parameter_that_varies_moves_in_proportion(explore, varying):
    client = explore(outbreak(beta=varying(1)))
    assert positions(client.update())["beta"] == pytest.approx(0.3)
    state = client.update(sliders={"beta": 0.45})
    assert state["sliders"][0]["varies"]
    expected = pendler.simulate(outbreak(beta=varying(1.5))).totals["I"]
    np.testing.assert_allclose(curve(state, "I")["values"], expected, rtol=1e-6)
    assert "would erase" in client.update(sliders={"beta": 0})["error"]


def test_every_model_follows_every_other_with_the_outbreak_intact(explore):
    client = explore(outbreak(initial={"E": {"r0": 20}}, sigma=0.3))
    state = client.update(model="sir")
    assert "sigma" in state["notice"]
    assert curve(state, "I")["values"][0] == 20
    for name, model in pendler.builtin_models().items():
        state = client.update(model=name)
        assert [*positions(state)] == [*model.parameters, "mobility", "away", "days"]
        assert curve(state, "I")["values"][0] == 20
    assert positions(client.update(action="reset"))["sigma"] == 0.3


def test_ones_own_model_stays_on_the_menu(explore):
    own = pendler.Model(
        name="sir",
        compartments="Well Ill",
        transitions=["Well -> Ill: infection", "Ill -> Well: cure"],
        infectious={"Ill": "spread"},
        parameters={"spread": 0.4, "cure": "spread / 2"},
    )
    client = explore(pendler.Scenario(own, random_network(), initial={"Ill": 5}, days=30))
    assert positions(client.update(sliders={"spread": 0.6}))["cure"] == 0.3
    assert curve(client.update(model="sir"), "I")["values"][0] == 30
    assert curve(client.update(model="sir (your own)"), "Ill")["values"][0] == 30


def test_seeding_moves_the_cases_and_leaves_the_immune(explore):
    client = explore(outbreak(initial={"E": 5, "I": {"r0": 20}, "R": 100}))
    state = client.update(seed=["r4", 7], view={"region": "r4"})
    assert [curve(state, name)["values"][0] for name in "EIR"] == [0, 7, 100]
    assert curve(client.update(), "I")["values"][0] == 7
    assert "residents" in client.update(seed=["r4", 1e9])["error"]


@pytest.mark.parametrize(
    "changes",
    [
        {"groups": {"population": {"young": 0.3, "old": 0.7}}, "beta": {"young": 0.4, "old": 0.2}},
        {"ensemble": {"stochastic": True, "members": 100_000}},
        {"ensemble": {"table": pd.DataFrame({"beta": [0.2, 0.4]})}},
        {"output": {"measures": ["R"], "regions": ["r1"], "times": [5]}},
        {"coupling": "cohorts", "start": "2021-03-01", "days": 30.5},
        {"coupling": "none", "initial": None},
        {"changes": [{"from": 20, "scale": {"beta": 0.5}}], "days": 20_000},
        {"network": pendler.Network({"a": 1000, "empty": 0}), "initial": {"I": {"a": 1}}},
    ],
)
@pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
def test_any_scenario_opens_with_every_layer(explore, changes):
    scenario = outbreak(**changes)
    client = explore(scenario)
    assert client.request("/api/figures").status == 200
    for layer in ("infectious", "arrival", "attack"):
        view = {"layer": layer, "region": scenario.network.ids[-1]}
        state = client.update(sliders={"gamma": 0.15}, view=view)
        assert len(state["map"]["shades"]) == len(scenario.network)
        assert all(0 <= shade <= 1 for shade in state["map"]["shades"] if shade is not None)
    assert state["days"][-1] == scenario.days
    assert len(state["days"]) < 1200
    assert any("without chance" in w for w in state["warnings"]) == scenario.ensemble.stochastic


def test_one_region_has_no_map_and_no_mobility(explore):
    state = explore(pendler.Scenario("sir", {"population": 763}, initial={"I": 1})).update()
    assert [*positions(state)] == ["beta", "gamma", "days"]
    assert state["map"] is curve(state, "I")["alone"] is None


def test_the_error_is_the_root_mean_square_where_one_is_looking(explore):
    scenario = observed_outbreak()
    cases = scenario.observed[0].file
    misses = cases.to_numpy() - pendler.simulate(outbreak())["infections"].to_numpy()[1:]
    client = explore(scenario)
    shown = client.update()["observations"]
    assert shown["error"] == pytest.approx(np.sqrt((misses**2).mean()), rel=1e-4)
    np.testing.assert_allclose(shown["observed"], cases.sum(axis=1))
    shown = client.update(view={"region": "r2"})["observations"]
    assert shown["error"] == pytest.approx(np.sqrt((misses[:, 2] ** 2).mean()), rel=1e-4)


def test_rates_are_averaged_by_population_and_each_series_can_be_chosen(explore):
    run = pendler.simulate(outbreak())
    residents = run.scenario.network.population
    rates = {"file": 1e5 * run["I"] / residents, "measure": "I", "per": 1e5}
    client = explore(outbreak(observed=[{"file": run["infections"].iloc[1:]}, rates]))
    shown = client.update(view={"series": 1})["observations"]
    assert shown["choices"] == ["infections a day", "I per 100,000"]
    np.testing.assert_allclose(shown["observed"], 1e5 * run.totals["I"][1:] / residents.sum())


@pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
def test_series_of_one_measure_stay_apart_when_the_run_ends_before_one_begins(explore):
    cases = pendler.simulate(outbreak())["infections"]
    client = explore(outbreak(observed=[{"file": cases.loc[100:]}, {"file": 2 * cases.loc[1:]}]))
    assert client.update(sliders={"days": 50})["observations"]["days"] == []
    shown = client.update(view={"series": 1})["observations"]
    np.testing.assert_allclose(shown["observed"], 2 * cases.loc[1:50].sum(axis=1))


def test_without_first_cases_it_starts_from_the_observations_and_says_so(explore):
    state = explore(observed_outbreak(initial=None)).update()
    assert "estimated from the observations" in state["notice"]
    assert curve(state, "I")["values"][0] > 1


def test_an_intervention_in_one_region_and_the_ways_to_get_it_wrong(explore):
    client = explore(outbreak())
    cut = {"name": "sigma", "factor": 0.5, "start": 10, "until": "40", "region": "r1"}
    state = client.update(intervention=cut)
    changes = [{"from": 10, "until": 40, "regions": ["r1"], "scale": {"sigma": 0.5}}]
    expected = pendler.simulate(outbreak(changes=changes)).totals["I"]
    np.testing.assert_allclose(curve(state, "I")["values"], expected)
    assert state["interventions"]["listed"] == ["sigma × 0.5 in r1, from day 10 until day 40"]
    assert not client.update(view={"region": "r2"})["changes"]
    for wrong in ({"name": "bta"}, {"factor": -1}, {"until": 5}, {"start": "2021-03-01"}):
        assert client.update(intervention=cut | wrong)["error"]
    assert "gone" in client.update(remove_intervention=1)["error"]
    state = client.update(model="sir")
    assert "the interventions on sigma" in state["notice"]
    assert state["interventions"]["listed"] == []


def test_a_forecast_needs_cases(explore):
    assert "upload cases" in explore(outbreak()).update(action="forecast")["error"]
