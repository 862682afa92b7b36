"""The published studies, against tight SciPy solutions of the same equations, and real counts."""

import numpy as np
import pytest
from support.examples import example

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

COLLOCATION = example("collocation")
TWO_CITIES = {
    "literature": (0.093, 583.11),
    "none": (0.146401, 187.82),
    "net-flow": (0.146467, 165.83),
    "net-flow without drift": (0.146396, 188.05),
    "drift alone": (0.146457, 165.76),
    "commuting": (0.146404, 187.17),
}


@pytest.mark.parametrize(
    ("fit", "within"),
    [
        ({"method": "bisection", "tolerance": 0.001}, 1e-3),
        ({"method": "gradient"}, 1e-5),
        ({"method": "pso"}, 1e-5),
    ],
)
def test_two_cities_by_each_method(data, fit, within):
    found = pendler.fit(example("two_cities")["as_published"](data).replace(fit=fit))
    assert found.estimates["value"].item() == pytest.approx(0.146467, abs=within)


def test_the_gain_of_the_two_cities_comes_from_the_drift(data):
    table = example("two_cities")["taken_apart"](data).table
    for name, (beta, rmse) in TWO_CITIES.items():
        assert table["beta"][name] == pytest.approx(beta, abs=1e-6)
        assert table["rmse"][name] == pytest.approx(rmse, abs=0.01)


@pytest.mark.parametrize("nodes", ["lobatto", "radau", "gauss"])
@pytest.mark.parametrize(("model", "truth", "text"), COLLOCATION["TABLES"])
def test_the_four_tables(model, truth, text, nodes):
    found = COLLOCATION["from_table"](model, truth, text, nodes=nodes)
    assert found.summary["estimates"] == pytest.approx(truth, abs=2e-3)


@pytest.mark.parametrize(("model", "every"), [("sir-vital", 16), ("sis", 23)])
def test_a_sample_of_both_sweeps(model, every):
    truths = COLLOCATION["SWEEPS"][model][::every]
    assert max(COLLOCATION["misfit"](model, truth) for truth in truths) < 1e-4


@pytest.mark.parametrize("name", COLLOCATION["CURVES"])
def test_derivatives_converge_on_lobatto_nodes_and_diverge_on_even_ones(name):
    error = COLLOCATION["derivative_error"]
    assert error(name, 50, even=False) < 0.1 * error(name, 14, even=False)
    assert error(name, 50, even=True) > 100 * error(name, 50, even=False)


def test_the_boarding_school(data):
    in_bed = {"file": data / "single/boarding_school_1978.csv", "column": "in_bed", "measure": "I"}
    school = pendler.Scenario(
        "sir", {"population": 763}, observed=in_bed, fit={"free": ["beta", "gamma"]}
    )
    fit = pendler.fit(school)
    assert fit.converged
    assert 3 < fit.summary["r0"] < 4.5
    assert fit.summary["relative_error"] < 0.2


def test_italys_provinces_by_week(data):
    network = pendler.read_network(data / "italy/flows.csv", data / "italy/regions.csv")
    weekly = {"free": {"beta": {"by": "region", "every": 7}}}
    cases = data / "italy/cases.csv"
    fit = pendler.fit(
        pendler.Scenario("seir", network, start="2020-03-08", days=56, observed=cases, fit=weekly)
    )
    rows = fit.residuals
    weeks = rows.groupby(["region", np.ceil(rows["day"] / 7)])[["observed", "residual"]].sum()
    assert fit.converged
    assert weeks["residual"].abs().sum() < 0.1 * weeks["observed"].sum()


def test_luxembourgs_models_are_ranked_on_the_last_fortnight(data):
    scenario = example("luxembourg")["scenario"](data)
    result = pendler.compare(scenario, models=["sir", "seir"], holdout=14)
    counts = scenario.observed[0].file.diff().iloc[:, 0]
    held_out, before = counts["2020-05-09":"2020-05-22"], counts["2020-02-29":"2020-05-08"]
    assert list(result.table["rank"]) == [1, 2]
    assert result.table["held_out_rmse"].max() < 0.2 * np.sqrt(
        ((held_out - before.mean()) ** 2).mean()
    )
