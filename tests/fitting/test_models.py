"""Fits of models with formulas, forces, stages and travel, to exact synthetic counts."""

import numpy as np
import pandas as pd
import pytest
from support.outbreaks import assert_exact_gradient, counts_of, outbreak, ring

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

SEIR = ["S -> E: infection", "E -> I: sigma", "I -> R: gamma"]
RATES = {"beta": 0.35, "sigma": 0.25, "gamma": 0.15}


def seir(contact="beta", stages=None, **more):
    return pendler.Model(
        compartments="S E I R",
        transitions=SEIR,
        infectious={"I": contact},
        parameters=RATES | more,
        stages=stages,
    )


STRAINS = pendler.Model(
    compartments="S I B R",
    transitions=["S -> I: wild", "S -> B: variant", "I -> R: gamma", "B -> R: gamma"],
    forces={"wild": {"I": "beta"}, "variant": {"B": "advantage * beta"}},
    parameters={"beta": 0.25, "gamma": 0.15, "advantage": 1.4},
)
WASTEWATER = pendler.Model(
    compartments="S E I R W",
    not_people="W",
    transitions=[*SEIR, "-> W: shedding * I people a day", "W ->: decay"],
    infectious={"I": "beta"},
    parameters=RATES | {"shedding": 50, "decay": 0.5},
)
CASES = {
    "stages": (seir(stages={"E": 3, "I": 2}), {"beta": 0.35, "sigma": 0.25}, {}),
    "seasons": (seir("beta * (1 + a * cos(2 * pi * t / 60))", a=0.3), {"beta": 0.35, "a": 0.3}, {}),
    "caution": (seir("beta / (1 + c * I / N)", c=40), {"beta": 0.35, "c": 40}, {}),
    "switch": (seir("where(I > 300, f * beta, beta)", f=0.7), {"f": 0.7}, {"network": 1e5}),
    "strains": (STRAINS, {"beta": 0.25, "advantage": 1.4}, {"initial": {"I": 40, "B": 2}}),
    "wastewater": (WASTEWATER, {"beta": 0.35, "shedding": 50}, {}),
}


@pytest.mark.parametrize(
    ("factor", "jumps"),
    [
        ("where(I > 300, 300 / I, 1)", False),
        ("where(total(I) / N > f / 100, f * N / (100 * total(I)), 1)", False),
        ("1 / (1 + where(E + I > 400, E + I - 400, 0) / 500)", False),
        ("where(t > 9, f, 1)", False),
        ("where(I > 300, 301 / I, 1)", True),
        ("1 + where(I > 1e6, 1e-7, 0)", True),
        ("where(f * I > 300 * f, f, 0)", True),
        ("where(I > 300, 300 / I, where(t > 9, f, 1))", True),
        ("where(t > late, f, 1)", True),
    ],
)
def test_a_condition_has_a_gradient_unless_the_rate_jumps(factor, jumps):
    model = seir(f"beta * {factor}", f=0.7, late="30 * beta")
    truth = pendler.Scenario(model, 1e5, days=40, initial={"I": 40}, solver={"step": 0.25})
    scenario = truth.replace(observed={"file": 1.2 * counts_of(truth)}, fit={"free": ["beta"]})
    if not jumps:
        return assert_exact_gradient(scenario)
    with pytest.raises(pendler.InputError, match="there is no gradient"):
        pendler.Loss(scenario)([0.3])


@pytest.mark.parametrize("name", CASES)
def test_values_and_intervals_of_any_model(name):
    model, values, tables = CASES[name]
    tables = {"network": ring(3), "initial": {"I": 40}} | tables
    truth = pendler.Scenario(model, days=49, solver={"tolerance": 1e-9}, **tables)
    measure = "W" if "W" in model.compartments else "infections"
    fit = pendler.fit(
        truth.replace(
            parameters={key: 0.7 * value for key, value in values.items()},
            observed={"file": counts_of(truth, measure), "measure": measure},
            fit={"free": list(values)},
            solver=None,
        )
    )
    assert fit.summary["estimates"] == pytest.approx(values, rel=2e-3)
    assert np.isfinite(fit.parameters[["lower", "upper"]]).all(axis=None)


@pytest.mark.parametrize("name", ["stages", "seasons", "caution"])
def test_a_weekly_rate_from_an_observed_start(name):
    truth = pendler.Scenario(CASES[name][0], ring(3), days=42, initial={"E": 150, "I": 120})
    free = {"beta": {"by": "region", "every": 7}}
    guess = truth.replace(initial="observed", observed=counts_of(truth, seed=0), fit={"free": free})
    rows = pendler.fit(guess).parameters
    assert ((rows["lower"] < 0.35) & (rows["upper"] > 0.35)).mean() > 0.85
    assert rows["value"].median() == pytest.approx(0.35, rel=0.05)


@pytest.mark.parametrize(("model", "measure"), [("seir-wastewater", "W"), ("seir-hospital", "H")])
def test_a_level_that_the_infected_feed_tells_the_start(model, measure):
    truth = pendler.Scenario(model, 1e8, days=90, initial={"I": 20})
    levels = counts_of(truth, measure).loc[50:].reset_index(drop=True).rename_axis("day")
    seen = {"file": levels, "measure": measure}
    started = truth.replace(days=40, initial="observed", observed=seen)
    found = pendler.simulate(started)["I"].iloc[0]
    assert found.item() == pytest.approx(pendler.simulate(truth)["I"].iloc[50].item(), rel=0.02)


def test_a_switch_has_no_gradient():
    truth = pendler.Scenario(CASES["switch"][0], 1e5, days=30, initial={"I": 40})
    with pytest.raises(pendler.InputError, match=r"where.*pso"):
        pendler.fit(truth.replace(observed=counts_of(truth), fit={"method": "gradient"}))


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [("mobility", "scale", 0.6), ("travel", "travel", 2.5), ("remote_contacts",) * 2 + (0.4,)],
)
def test_settings_of_mobility_are_found(name, key, value):
    trips = pd.DataFrame({"origin": ["r0", "r1"], "destination": ["r2", "r3"], "trips": 50.0})
    base = outbreak(ring(4), days=49, travel=[{"flows": trips, "stay": 3}], mobility={"scale": 0.8})
    truth = base.replace(mobility={key: value}, solver={"tolerance": 1e-9})
    fit = pendler.fit(base.replace(observed=counts_of(truth), fit={"free": ["beta", name]}))
    assert fit.summary["estimates"] == pytest.approx({"beta": 0.22, name: value}, rel=2e-3)
    assert getattr(fit.fitted.mobility, key) == pytest.approx(value, rel=2e-3)
    assert name in pendler.sweep(fit, members=4).members


def test_travel_needs_trips():
    truth = outbreak(days=20)
    with pytest.raises(pendler.InputError, match="there are none"):
        pendler.fit(truth.replace(observed=counts_of(truth), fit={"free": ["travel"]}))
