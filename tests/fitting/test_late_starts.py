"""Series that open with zeros, or after day 0. All counts are synthetic."""

import numpy as np
import pandas as pd
import pytest
from support.outbreaks import counts_of

import pendler
from pendler.fitting.objective import Objective
from pendler.fitting.predictor import Predictor
from pendler.fitting.setup import ready_to_fit

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

RATES = {"beta": 0.4, "sigma": 0.25, "gamma": 0.2}
TOWNS = pendler.Network(pd.DataFrame({"population": 1e6}, index=["a", "b", "c"]))
BY_REGION = {"free": {"beta": {"by": "region"}}}


def arriving(days, network=TOWNS, model="seir", **tables):
    """Each town's epidemic is brought in on its day."""
    imports = [
        {"day": day, "compartment": name, "cases": {town: people}}
        for town, day in zip(network.ids, days, strict=True)
        for name, people in (("E", 70), ("I", 60))
    ]
    return pendler.Scenario(model, network, days=56, parameters=RATES, imports=imports, **tables)


def refit(truth, counts, **observed):
    seen = {"file": counts, **observed}
    return truth.replace(beta=0.2, imports=None, initial="observed", observed=seen, fit=BY_REGION)


@pytest.mark.parametrize("days", [(10, 10, 10), (0, 10, 25), (1, 3, 2)])
@pytest.mark.parametrize("loss", ["squares", "poisson"])
def test_each_region_is_fitted_from_its_own_onset(days, loss):
    truth = arriving(days)
    counts = counts_of(truth).round()
    fit = pendler.fit(refit(truth, counts).replace(fit={"loss": loss}))
    assert list(fit.estimates["value"]) == pytest.approx([0.4] * 3, rel=0.005)
    assert list(fit.residuals.groupby("region")["day"].min() - 1) == list(days)
    np.testing.assert_allclose(fit.run["infections"].iloc[1:], counts, rtol=0.03, atol=1)


@pytest.mark.parametrize("kind", ["weekly", "totals", "delay", "compartment", "strays"])
def test_every_kind_of_series_may_open_with_zeros(kind):
    truth = arriving((0, 14, 21))
    counts, keys = counts_of(truth), {}
    if kind == "weekly":
        counts = counts.rolling(7).sum()[6::7]
    elif kind == "totals":
        counts, keys = counts.cumsum(), {"cumulative": True}
    elif kind == "delay":
        counts, keys = counts.shift(4), {"delay": 4}
    elif kind == "compartment":
        truth = truth.replace(model="sir", parameters={"sigma": None}, imports=truth.imports[1::2])
        counts, keys = counts_of(truth, "I"), {"measure": "I"}
    else:
        counts.iloc[2, 2] = 2
    fit = pendler.fit(refit(truth, counts.round(), **keys))
    assert list(fit.estimates["value"]) == pytest.approx([0.4] * 3, rel=0.01)


def test_a_start_before_the_first_observation_invents_no_cases():
    waning = pendler.Scenario(
        "seir", 1e7, days=40, parameters=RATES | {"beta": 0.1}, initial={"E": 2e3, "I": 4e3}
    )
    counts = counts_of(waning).round()
    early = waning.replace(
        days=130, initial="observed", observed=counts.set_axis(counts.index + 90)
    )
    assert "the cases begin on day 90" in " ".join(early.warnings)
    fit = pendler.fit(early.replace(beta=0.3))
    assert fit.estimates["value"].item() == pytest.approx(0.1, rel=0.01)
    for run in (fit.run, pendler.simulate(early)):
        assert run["infections"].sum().item() == pytest.approx(counts.sum().item(), rel=0.05)


def test_zeros_among_rare_cases_are_no_late_start():
    counts = pd.DataFrame({"day": range(1, 29), "cases": [0, 0, 1, 0] * 7})
    scenario = pendler.Scenario("seir", 1e5, initial="observed", observed=counts)
    assert pendler.fit(scenario).residuals["day"].min() == 1


def test_nothing_but_zeros_is_refused():
    counts = pd.DataFrame({"day": range(1, 29), "cases": 0})
    with pytest.raises(pendler.InputError, match="no epidemic to fit"):
        pendler.fit(pendler.Scenario("seir", 1e5, initial="observed", observed=counts))


@pytest.mark.parametrize("coupling", ["commuting", "cohorts"])
def test_the_gradient_by_a_late_start(coupling):
    flows = pd.DataFrame({"origin": ["a", "b"], "destination": ["b", "c"], "commuters": 10.0})
    truth = arriving((0, 9, 20), pendler.Network(TOWNS.regions, flows), coupling=coupling)
    scenario = refit(truth, counts_of(truth).round()).replace(fit={"free": ["beta", "sigma"]})
    objective = Objective(Predictor(ready_to_fit(scenario.replace(solver={"step": 0.5}))))
    point = objective.unknowns.start + 0.1
    steps = 1e-5 * np.eye(len(point))
    differences = (objective.values(point + steps) - objective.values(point - steps)) / 2e-5
    assert objective.predictor.onsets.any()
    np.testing.assert_allclose(objective.gradient(point), differences, rtol=1e-4)


def test_a_late_start_is_stored_with_the_fit(tmp_path):
    truth = arriving((0, 10, 25))
    scenario = refit(truth, counts_of(truth, seed=0))
    fit = pendler.fit(scenario)
    pendler.save(fit, tmp_path, plots=False)
    for stored in (
        pendler.read_scenario(tmp_path / "fitted.toml"),
        pendler.read_parameters(tmp_path / "parameters.json", scenario),
    ):
        np.testing.assert_allclose(pendler.simulate(stored)["I"], fit.run["I"], atol=1e-6)
    totals = pendler.sweep(fit, members=64).members["infections"]
    assert totals.median() == pytest.approx(fit.residuals["observed"].sum(), rel=0.03)


def test_luxembourg_as_published(data):
    file = data / "as-published/world/time_series_covid19_confirmed_global.csv"
    cases = {"file": file, "column": "Luxembourg", "cumulative": True, "until": "2020-03-22"}
    fit = pendler.fit(pendler.Scenario("seir", 626_000, initial="observed", observed=cases))
    assert fit.converged
    assert fit.residuals["date"].min() == pd.Timestamp("2020-02-29")
    assert fit.run["infections"].sum().item() == pytest.approx(798, rel=0.15)


def test_there_is_no_rt_before_the_first_cases():
    town = pendler.Scenario("seir", 1e6, days=28, parameters=RATES, initial={"E": 50, "I": 50})
    counts = np.append(np.zeros(16), pendler.simulate(town)["infections"].iloc[1:, 0].round())
    unseeded = pendler.Scenario("seir", 1e6, parameters=RATES)
    fit = pendler.fit(unseeded, counts, free={"beta": {"every": 7}})
    assert list(fit.reproduction["r"].isna()) == [True] * 2 + [False] * 5
    assert "From day 42, Rt is 2.00" in fit.finding
