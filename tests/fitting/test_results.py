import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.outbreaks import counts_of, outbreak

import pendler
from pendler.views.results.fit import describe

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

TRUTH = outbreak(days=35, parameters={"beta": 0.37}, initial={"I": 20})
SEEN = TRUTH.replace(beta=0.2, observed=counts_of(TRUTH, seed=0))
WEEKLY = SEEN.replace(fit={"free": {"beta": {"by": "region", "every": 7}, "reporting": [0.2, 2]}})


def said(fit):
    return " ".join(fit.warnings)


def test_auto_says_what_it_picked():
    fit = pendler.fit(SEEN)
    assert fit.method == fit.summary["method"] == "gradient"
    assert "a good fit" in fit.finding
    assert not fit.warnings


def test_the_errors_and_r_follow_from_the_fitted_run():
    fit = pendler.fit(SEEN.replace(fit={"loss": "poisson"}))
    predicted, observed = fit.run["infections"].iloc[1:], SEEN.observed[0].file
    assert fit.rmse == pytest.approx(np.sqrt(((predicted - observed) ** 2).mean(axis=None)), 1e-4)
    likelihood = stats.poisson.logpmf(observed, predicted).sum()
    assert fit.aic == pytest.approx(2 - 2 * likelihood, abs=0.1)
    assert list(fit.reproduction["r0"]) == pytest.approx([fit.estimates["value"].item() / 0.1] * 5)


def test_the_dispersion_is_estimated():
    means = counts_of(TRUTH.replace(days=100))
    drawn = np.random.default_rng(0).negative_binomial(5, 5 / (5 + means))
    counts = pd.DataFrame(drawn, means.index, means.columns)
    fit = pendler.fit(SEEN.replace(days=100, observed=counts, fit={"loss": "negative-binomial"}))
    assert fit.summary["dispersion"] == pytest.approx(0.2, rel=0.25)


def test_a_value_on_its_bound_is_named():
    fit = pendler.fit(SEEN.replace(fit={"free": {"beta": [0, 0.3]}}))
    assert "beta sits on the upper bound, 0.3" in said(fit)


def test_a_value_at_zero_keeps_a_narrow_interval():
    fit = pendler.fit(SEEN.replace(beta=0.4, fit={"free": ["E"]}))
    assert fit.estimates["value"].item() == 0
    assert 0 < fit.parameters["upper"].item() < 10
    assert fit.draws(200)["E"].max() < 20


def test_an_unfinished_search_is_named():
    fit = pendler.fit(SEEN.replace(fit={"free": ["beta", "sigma", "I"], "iterations": 1}))
    assert not fit.converged
    assert fit.finding.startswith("Not converged")


def test_two_values_that_the_data_cannot_tell_apart_are_named():
    early = pendler.Scenario("sir", {"population": 1e9}, days=30, initial={"I": 50})
    fit = pendler.fit(
        early.replace(
            observed=counts_of(early, seed=0), fit={"free": {"I": [25, 100], "reporting": [0.2, 3]}}
        )
    )
    assert "cannot tell I from reporting" in said(fit)


def test_a_value_without_influence_is_named():
    fit = pendler.fit(SEEN.replace(coupling="none", fit={"free": ["beta", "away"]}))
    assert "no observation depends on away" in said(fit)


@pytest.mark.parametrize("method", ["gradient", "pso", "bisection", "collocation"])
def test_ctrl_c_keeps_the_best_so_far(method):
    calls = iter(range(5))

    def interrupt(share, doing):
        if next(calls, None) is None:
            raise KeyboardInterrupt

    fit = pendler.fit(SEEN.replace(fit={"method": method}), progress=interrupt)
    assert fit.cancelled
    assert fit.rmse < np.sqrt((pendler.residuals(SEEN)["residual"] ** 2).mean())


def test_a_swarm_depends_on_its_seed_alone():
    scenario = SEEN.replace(fit={"method": "pso", "free": ["beta", "sigma"], "iterations": 8})
    one, two = (pendler.fit(scenario, threads=threads).estimates for threads in (1, 2))
    assert one.equals(two)


def test_the_folder_repeats_the_fitted_run_after_it_has_moved(command, tmp_path):
    pendler.write_scenario(WEEKLY, tmp_path / "weekly.toml")
    assert command("fit", tmp_path / "weekly.toml", "--out", tmp_path / "a", "--no-plots")[0] == 0
    moved = (tmp_path / "a").rename(tmp_path / "b")
    assert command("simulate", moved / "fitted.toml", "--out", tmp_path / "c", "--no-plots")[0] == 0
    fitted, again = (pd.read_csv(tmp_path / name / "trajectories.csv") for name in "bc")
    pd.testing.assert_frame_equal(fitted, again)
    table = pd.read_csv(moved / "parameters.csv")
    assert list(table) == ["parameter", "region", "from_day", "value", "lower", "upper"]
    assert table["value"].between(table["lower"], table["upper"]).all()
    loaded = pendler.read_parameters(moved / "parameters.json", SEEN)
    rmse = np.sqrt((pendler.residuals(loaded)["residual"] ** 2).mean())
    assert json.loads((moved / "summary.json").read_text())["rmse"] == pytest.approx(rmse, 1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observed": None}, "nothing to fit to"),
        ({"fit": {"free": ["betta"]}}, "did you mean 'beta'"),
        ({"fit": {"free": {"beta": [2, 1]}}}, "the lower one first"),
        ({"fit": {"free": {"beta": [-1, 1]}}}, "bounds must lie within"),
        ({"fit": {"free": {"I": {"every": 7}}}}, "no `every`"),
        ({"fit": {"free": ["S"]}}, "everyone else"),
        ({"fit": {"method": "bisection", "free": ["beta", "gamma"]}}, "one value"),
        ({"observed": {"from": 40}}, "no row"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(pendler.InputError, match=message):
        pendler.fit(SEEN.replace(**changes))


PLATEAU = pendler.Scenario(
    "seir", 5e6, days=112, initial={"I": 200}, changes=[{"from": 35, "scale": {"beta": 0.34}}]
)


def test_one_beta_through_a_plateau_is_a_poor_fit_and_the_advice_mends_it():
    seen = PLATEAU.replace(changes=None, observed=counts_of(PLATEAU, seed=0))
    poor = pendler.fit(seen)
    assert poor.summary["quality"] == "poor"
    assert "poor fit" in poor.finding
    assert "beta = { every = 7 }" in poor.finding
    weeks = poor.residuals.groupby((poor.residuals["day"] - 1) // 7)[["residual", "observed"]].sum()
    missed = weeks["residual"].abs().sum() / weeks["observed"].sum()
    assert poor.summary["missed"] == pytest.approx(missed, rel=1e-3)
    mended = pendler.fit(seen.replace(fit={"free": {"beta": {"every": 7}}}))
    assert mended.summary["quality"] == "good"


@pytest.mark.parametrize("seed", range(3))
def test_scatter_alone_is_no_poor_fit(seed):
    truth = TRUTH.replace(beta=0.12)
    counts = np.random.default_rng(seed).negative_binomial(1, 1 / (1 + (means := counts_of(truth))))
    fit = pendler.fit(truth.replace(observed=0 * means + counts))
    assert fit.summary["missed"] > 0.2
    assert fit.summary["quality"] == "good"


def test_rt_has_the_interval_of_its_rate_and_marks_what_is_pooled():
    sizes = pd.DataFrame({"population": [1e6] * 5 + [300]}, index=[f"r{k}" for k in range(6)])
    start = {"I": {"default": 200, "r5": 0.02}}
    truth = TRUTH.replace(network=pendler.Network(sizes), beta=0.15, initial=start)
    weekly = {"free": {"beta": {"by": "region", "every": 7}}}
    fit = pendler.fit(truth.replace(observed=counts_of(truth, seed=0), fit=weekly))
    rows = fit.reproduction.merge(fit.parameters, on=["region", "from_day"], suffixes=("", "_beta"))
    assert list(rows["pooled"]) == list(rows["region"] == "r5")
    for end in ("lower", "upper"):
        expected = rows["r"] * rows[f"{end}_beta"] / rows["value"]
        assert list(rows[end]) == pytest.approx(list(expected), rel=0.06)
    view = describe(fit)
    assert view.layers[0].title.startswith("Rt")
    assert list(view.layers[0].pooled.all()) == [False] * 5 + [True]
    assert next(iter(view.figures)).startswith("Rt from day 28")


def test_rt_carries_the_doubt_about_immunity():
    town = pendler.Scenario("sir", 2e4, days=60, initial={"I": 20, "R": 4000})
    fit = pendler.fit(town.replace(observed=counts_of(town, seed=0), fit={"free": ["beta", "R"]}))
    draws = fit.draws(2000)
    r = draws["beta"] / 0.1 * (1 - (draws["R"] + 20) / 2e4)
    found = fit.reproduction[["lower", "upper"]].iloc[0]
    assert list(found) == pytest.approx(list(r.quantile([0.025, 0.975])), rel=1e-3)
