import pickle
import re

import numpy as np
import pandas as pd
import pytest
from support import textbook
from support.by_hand import BY_HAND
from support.networks import random_network

import pendler

# All different, so that no two can be swapped unnoticed.
VALUES = {
    "beta": 0.55, "beta_p": 1.3, "beta_e": 0.21, "sigma": 0.31, "gamma": 0.13, "omega": 0.023,
    "delta": 0.017, "mu": 0.007, "births": 37.0, "nu": 0.011, "coverage": 0.35, "doses": 60.0,
    "rho": 0.09, "rho1": 0.6, "rho2": 0.15, "ell": 0.45, "gamma_a": 0.05, "gamma_h": 0.08,
    "delta_i": 0.004, "delta_p": 0.009, "delta_h": 0.03, "r0": 3.3, "t_inc": 4.1, "t_inf": 2.9,
    "t_hosp": 6.2, "t_crit": 11.0, "mild": 0.7, "critical": 0.28, "fatal": 0.19,
}  # fmt: skip
EVERY_MODEL = pytest.mark.parametrize("name", textbook.MODELS)


def test_the_list_is_complete():
    assert set(pendler.builtin_models()) == {*textbook.MODELS, *BY_HAND} - {"medley"}


@EVERY_MODEL
@pytest.mark.parametrize("regions", [1, 5])
def test_a_run_matches_scipy(name, regions):
    compartments, parameters, _ = textbook.MODELS[name]
    network, rng = random_network(regions, seed=3), np.random.default_rng(1)
    values = {key: VALUES[key] * rng.uniform(0.9, 1.1, regions) for key in parameters.split()}
    scenario = pendler.Scenario(
        name,
        network,
        days=80,
        parameters={key: pd.Series(each, network.ids) for key, each in values.items()},
        initial={"I": {"r0": 20}},
    )
    seeds = 20.0 * (network.ids == "r0")
    expected = textbook.solve(name, values, network.population, network.matrix.toarray(), seeds, 80)
    run = pendler.simulate(scenario)
    assert scenario.model.compartments == tuple(compartments)
    assert set(scenario.model.parameters) == set(values)
    for compartment, people in expected.items():
        assert (abs(run[compartment] - people) / network.population).max(axis=None) < 1e-6


@EVERY_MODEL
def test_the_printed_equations_are_the_textbook_ones(name):
    compartments, parameters, right_hand_side = textbook.MODELS[name]
    people = dict(zip(compartments, np.linspace(900, 100, len(compartments)), strict=True))
    known = {key: VALUES[key] for key in parameters.split()} | people
    *changes, force, everyone = pendler.read_model(name).equations.splitlines()
    for line in (everyone, force):
        exec(line, {}, known)
    space = textbook.SimpleNamespace
    expected = right_hand_side(
        name, space(**people), space(**known), known["infection"] * people["S"]
    )
    for line in changes:
        compartment, change = re.fullmatch(r"d(\w+)/dt += (.*)", line).groups()
        assert eval(change, {}, known) == pytest.approx(expected[compartment])


@EVERY_MODEL
def test_a_model_survives_its_file_and_pickling(name, tmp_path):
    model = pendler.read_model(name)
    (tmp_path / "copy.toml").write_text(model.to_toml())
    assert pendler.read_model(tmp_path / "copy.toml") == model == pickle.loads(pickle.dumps(model))


def test_births_balance_deaths_by_default():
    scenario = pendler.Scenario(
        "sir-vital", random_network(), parameters={"mu": 0.01}, initial={"I": 5}
    )
    run = pendler.simulate(scenario)
    np.testing.assert_allclose(
        (run["S"] + run["I"] + run["R"]).iloc[-1], scenario.network.population
    )


def test_vaccination_stops_when_nobody_is_left():
    scenario = pendler.Scenario("sir-vaccination", {"population": 1000}, initial={"I": 1}, days=60)
    susceptible = pendler.simulate(scenario)["S"].iloc[:, 0]
    assert susceptible[1] == pytest.approx(899, abs=0.5)
    assert susceptible.min() >= 0
    assert susceptible[60] < 1e-2
