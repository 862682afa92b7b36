import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from support.networks import random_network

import pendler
from pendler import InputError, PendlerWarning
from pendler.ensembles import bands

BETAS = {"beta": np.linspace(0.2, 0.6, 11)}


@pytest.fixture(scope="module")
def scenario():
    return pendler.Scenario(
        "seir", random_network(), days=120, initial={"I": {"r0": 10}}, solver={"step": 0.5}
    )


def test_final_sizes_solve_the_textbook_equation():
    town = pendler.Scenario("sir", {"population": 1e6}, days=900, initial={"I": 10})
    members = pendler.sweep(town, pd.DataFrame(BETAS)).members
    assert list(members) == ["member", "beta", "infections", "peak_day", "peak"]
    for beta, infections, peak in members[["beta", "infections", "peak"]].to_numpy():
        r0, s0 = beta / 0.1, 1 - 1e-5
        left = brentq(lambda s, r0=r0, s0=s0: s - s0 * np.exp(-r0 * (1 - s)), 0, 1 / r0)
        assert infections == pytest.approx(1e6 * (s0 - left), rel=1e-5)
        top = 1e6 * (1 - (1 + np.log(r0 * s0)) / r0)
        half_a_day_off = beta * 0.1 * top / 1e6 / 8  # the peak is read on whole days
        assert top * (1 - half_a_day_off) <= peak <= top


@pytest.mark.parametrize(
    ("column", "change"),
    [
        ("gamma", lambda v: {"gamma": v}),
        ("away", lambda v: {"away": v}),
        ("mobility", lambda v: {"mobility": {"scale": v}}),
        ("E", lambda v: {"initial": {"E": v}}),
        ("initial.I.r2", lambda v: {"initial": {"I": {"r0": 10, "r2": v}}}),
        ("beta.r1", lambda v: {"beta": {"default": 0.3, "r1": v}}),
        ("beta@30", lambda v: {"changes": [{"from": 30, "set": {"beta": v}}]}),
        ("scale.I", lambda v: {"initial": {"I": {"r0": 10 * v}}}),
        (
            "scale.beta.r0@10",
            lambda v: {"changes": [{"from": 10, "regions": "r0", "scale": {"beta": v}}]},
        ),
    ],
)
@pytest.mark.parametrize("coupling", ["commuting", "cohorts"])
def test_each_member_is_the_run_with_its_values(scenario, column, change, coupling):
    scenario, values = scenario.replace(coupling=coupling), [0.2, 0.5, 0.9]
    swept = pendler.sweep(scenario, {column: values}, trajectories=True)
    for member, value in enumerate(values):
        alone = pendler.simulate(scenario.replace(**change(value)))
        row = swept.members.loc[member]
        for figure in ("infections", "peak", "peak_day"):
            assert row[figure] == pytest.approx(alone.summary[figure], rel=1e-10)
        kept = swept.to_xarray()["I"].sel(member=member)
        np.testing.assert_allclose(kept, alone["I"], rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(swept.member(2)["I"], alone["I"], rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("solver", [{"method": "adaptive"}, {"method": "rk4"}])
def test_the_default_step_is_accurate_for_the_fastest_member(scenario, solver):
    scenario = scenario.replace(solver=None).replace(solver=solver, days=40)
    swept = pendler.sweep(scenario, {"beta": [0.1] * 600 + [4.0]}, by_region=True)
    tight = scenario.replace(beta=4.0, solver={"method": "adaptive", "tolerance": 1e-11})
    error = swept.members["peak"].iloc[-1] - pendler.simulate(tight).summary["peak"]
    assert abs(error) < 1e-6 * scenario.network.population.sum()


def test_bands_are_the_quantiles_of_the_trajectories(scenario):
    scenario = scenario.replace(
        start="2020-03-01",
        output={"measures": ["I", "E->I"], "regions": ["r1", "r4"], "times": [7, 30, 100]},
    )
    swept = pendler.sweep(scenario, BETAS, by_region=True, trajectories=True)
    runs = [pendler.simulate(scenario.replace(beta=beta)) for beta in BETAS["beta"]]
    for found, members in (
        (swept.band("infections"), [run.totals["infections"] for run in runs]),
        (swept.band("E->I", "r4"), [run["E->I"]["r4"] for run in runs]),
    ):
        expected = np.quantile(members, [0.5, 0.05, 0.25, 0.75, 0.95], axis=0)
        np.testing.assert_allclose(found.T, [np.mean(members, axis=0), *expected], rtol=1e-9)
    np.testing.assert_allclose(swept["I"], sum(run["I"] for run in runs) / 11, rtol=1e-9)
    assert swept.members["infections"][3] == pytest.approx(runs[3].summary["infections"])
    table = swept.quantiles.set_index(["region", "measure", "day"]).sort_index()
    assert table.loc[("r4", "E->I", 30), "q95"] == swept.band("E->I", "r4").loc[30, "q95"]
    assert table.loc[("", "S", 7), "date"] == pd.Timestamp("2020-03-08")
    pd.testing.assert_frame_equal(
        swept.trajectories.query("member == 3").drop(columns="member").reset_index(drop=True),
        runs[3].trajectories,
    )


def test_approximate_quantiles_say_so(scenario, monkeypatch):
    design = {"ranges": {"beta": (0.2, 0.6)}, "members": 600}
    exact = pendler.sweep(scenario, **design)
    monkeypatch.setattr(bands, "BUDGET", 1)
    with pytest.warns(PendlerWarning, match="quantiles .* are approximate"):
        rough = pendler.sweep(scenario, **design)
    assert exact.summary["rank_error"] == 0 < rough.summary["rank_error"]
    assert not exact.warnings
    assert any("of the totals" in warning for warning in rough.warnings)
    pd.testing.assert_frame_equal(rough.members, exact.members)
    pd.testing.assert_frame_equal(rough.arrivals, exact.arrivals)
    median = rough.band("S").iloc[-1]["median"]
    left = scenario.network.population.sum() - 10 - exact.members["infections"]
    assert (left < median).mean() == pytest.approx(0.5, abs=0.03)


def test_threads_change_nothing(scenario):
    adaptive = scenario.replace(solver=None)
    one, three = (
        pendler.sweep(adaptive, ranges={"beta": (0.2, 1)}, members=1100, threads=threads)
        for threads in (1, 3)
    )
    for table in ("members", "quantiles", "regions"):
        pd.testing.assert_frame_equal(getattr(one, table), getattr(three, table), check_exact=True)


def test_a_table_a_grid_and_ranges_combine(scenario):
    members = pendler.sweep(
        scenario,
        [{"beta": 0.3, "E": 1}, {"beta": 0.4, "E": 2}],
        grid={"gamma": [0.1, 0.2, 0.3]},
        ranges={"away": (0, 1)},
        members=4,
    ).members
    assert len(members.drop_duplicates(["beta", "gamma", "away"])) == len(members) == 24
    assert members.groupby("beta")["E"].unique().map(list).to_dict() == {0.3: [1], 0.4: [2]}


@pytest.mark.parametrize("sample", ["latin-hypercube", "sobol"])
def test_a_sample_has_one_point_in_each_slice_of_each_range(scenario, sample):
    def sampled(seed):
        ranges = {"beta": (0.2, 0.6), "gamma": (0.1, 0.2)}
        return pendler.sweep(scenario, ranges=ranges, members=16, sample=sample, seed=seed).members

    members = sampled(1)
    assert sorted((members["beta"] - 0.2) // 0.025) == list(range(16))
    assert sorted((members["gamma"] - 0.1) // 0.00625) == list(range(16))
    assert members.equals(sampled(1))
    assert not members.equals(sampled(2))


def test_a_peak_on_the_last_day_is_pointed_out():
    town = pendler.Scenario("sir", {"population": 1e6}, days=60, initial={"I": 10})
    assert "In 50% of runs the number is still" in pendler.sweep(town, {"beta": [0.2, 1]}).finding
    assert "rising" not in pendler.sweep(town, {"beta": [0.9, 1]}).finding


def test_a_new_design_replaces_the_scenarios_own(scenario):
    sampled = scenario.replace(ensemble={"ranges": {"beta": (0.2, 0.4)}})
    assert len(pendler.sweep(sampled).members) == 256
    swept = pendler.sweep(sampled, grid={"gamma": [0.1, 0.2]})
    assert list(swept.members["gamma"]) == [0.1, 0.2]
    assert not swept.warnings


@pytest.fixture(scope="module")
def counted():
    """A town, with synthetic counts of its own infections."""
    truth = pendler.Scenario("sir", {"population": 1e5}, days=40, initial={"I": 20})
    counts = np.random.default_rng(0).poisson(pendler.simulate(truth)["infections"]["all"][1:])
    observed = {"file": pd.DataFrame({"day": np.arange(1, 41), "cases": counts})}
    return truth.replace(observed=observed, fit={"loss": "poisson"})


def test_draws_from_a_fit_spread_as_its_interval_says(counted):
    fit = pendler.fit(counted.replace(fit={"free": ["beta"]}))
    drawn = pendler.sweep(fit, members=2000).members["beta"]
    lower, upper = fit.parameters[["lower", "upper"]].iloc[0]
    assert drawn.between(lower, upper).mean() == pytest.approx(0.95, abs=0.02)
    longer = pendler.sweep(fit.fitted.replace(days=80), fit)
    assert list(longer.members["beta"]) == list(drawn[:256])
    assert longer.days[-1] == 80


def test_draws_keep_the_correlation_between_periods(counted):
    fit = pendler.fit(counted.replace(fit={"free": {"beta": {"every": 10}, "I": {}}}))
    infections = pendler.sweep(fit).members["infections"]
    total = counted.observed[0].file.sum().sum()
    assert infections.mean() == pytest.approx(total, rel=0.01)
    assert infections.std() == pytest.approx(np.sqrt(total), rel=0.25)  # that of a Poisson sum


@pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
def test_draws_leave_out_reporting_and_bring_the_fits_doubts(counted):
    series = {"file": counted.observed[0].file}
    twice = counted.replace(observed=[series, series])
    fit = pendler.fit(twice.replace(fit={"free": {"beta": [0.31, 1], "reporting_2": {}}}))
    swept = pendler.sweep(fit, members=8)
    assert list(swept.members) == ["member", "beta", "infections", "peak_day", "peak"]
    assert any("the fit that is drawn from" in each and "bound" in each for each in swept.warnings)
    with pytest.raises(InputError, match="only how cases are reported"):
        pendler.sweep(pendler.fit(counted.replace(fit={"free": ["reporting"]})))


def test_replacing_values_that_differ_by_region_is_pointed_out(scenario):
    with pytest.warns(PendlerWarning, match="sets it to one number everywhere; scale.I"):
        pendler.sweep(scenario, {"I": [1, 2]})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nothing varies"),
        ({"table": {"betta": [0.3]}}, "did you mean 'beta'"),
        ({"table": {"beta.r9": [0.3]}}, "unknown region 'r9'"),
        ({"table": {"beta": [0.3, np.nan]}}, "beta has no finite number for member 1"),
        ({"table": {"beta": ["fast"]}}, "fast"),
        ({"table": {"beta": [0.3], "gamma": [0.1, 0.2]}}, "one value for each member"),
        ({"table": pd.DataFrame({"beta": []})}, "a row for each member"),
        ({"table": np.ones((2, 2))}, "table"),
        ({"table": {"beta": [0.3] * 700 + [-1]}}, r"member 700 \(beta = -1\).*at least 0"),
        ({"table": {"gamma": [0.1] * 700 + [9]}}, r"member 700 \(gamma = 9\).*step is too long"),
        ({"table": {"I.r0": [1, 1e9]}}, r"member 1 .*leave S negative"),
        ({"table": {"S": [1]}}, "vary those"),
        ({"table": {"mobility.r0": [1]}}, "as one number"),
        ({"table": {"I@3": [1]}}, "has no day"),
        ({"table": {"beta": [1], "parameters.beta": [2]}}, "varied twice"),
        ({"table": {"beta": [1]}, "grid": {"beta": [2]}}, "varied twice"),
        ({"grid": {"beta": []}}, "at least one"),
        ({"grid": {k: range(1000) for k in ("beta", "gamma", "sigma")}}, "1,000,000,000 members"),
        ({"ranges": {"beta": (0.4, 0.2)}}, "lowest value and then the highest"),
        ({"ranges": {"beta": (0.2, 0.4)}, "sample": "sobel"}, "did you mean 'sobol'"),
        ({"table": BETAS, "repeats": 2}, "unless the runs are stochastic"),
        ({"table": BETAS, "threads": 0}, "threads"),
        ({"table": BETAS, "client": 8786}, "expected a Dask client"),
    ],
)
def test_bad_input_is_refused_with_its_cause(scenario, arguments, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        pendler.sweep(scenario, **arguments)


def test_trajectories_that_would_not_fit_are_refused_before_the_start():
    scenario = pendler.Scenario("seir", "us-states", days=36_500, initial={"I": 1})
    with pytest.raises(InputError, match="keep less"):
        pendler.sweep(scenario, {"beta": np.full(100_000, 0.3)}, trajectories=True)


def test_what_was_not_kept_says_how_to_keep_it(scenario):
    swept = pendler.sweep(scenario, BETAS)
    for ask in (lambda: swept["I"], lambda: swept.band("I", "r0"), swept.to_xarray):
        with pytest.raises(InputError, match="by_region"):
            ask()
    with pytest.raises(InputError, match="members are 0 to 10"):
        swept.member(11)
