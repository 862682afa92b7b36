"""`assimilate` against the exact Markov chain and known truths. All counts are synthetic."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.examples import example
from support.markov import exact_filter
from support.networks import random_network

import pendler
from pendler.fitting.filtering.particles import resampled
from pendler.views.results.assimilation import describe

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")


def daily(counts):
    return pd.DataFrame({"day": range(1, len(counts) + 1), "count": counts})


def reported(means, dispersion=0, seed=0):
    random = np.random.default_rng(seed)
    factors = random.gamma(1 / dispersion, dispersion, means.shape) if dispersion else 1
    return (0 * means + random.poisson(means * factors)).iloc[1:]


def by_chance(scenario, seed=77):
    return pendler.simulate(scenario.replace(ensemble={"stochastic": True, "seed": seed}))


@pytest.mark.parametrize("measure", ["I", "infections"])
def test_the_likelihood_and_the_states_are_those_of_the_markov_chain(measure):
    counts = [2, 3, 5, 4, 6, 3, 2, 3] if measure == "I" else [1, 2, 4, 3, 2, 0, 1, 0]
    expected, means = exact_filter(counts, 30, 2, 1.0, 0.35, 0.6, of_infections=measure != "I")
    observed = {"file": daily(counts), "measure": measure, "reporting": 0.6}
    scenario = pendler.Scenario(
        "sir", 30, beta=1.0, gamma=0.35, initial={"I": 2}, observed=observed
    )
    found = pendler.assimilate(scenario, members=20_000)
    assert found.method == "particle filter"
    assert found.log_likelihood == pytest.approx(expected, abs=0.1)
    states = found.states.set_index(["measure", "day"])["mean"]
    assert states["I"][1:].to_numpy() == pytest.approx(means, rel=0.03)
    assert found.reproduction["mean"].to_numpy() == pytest.approx(states["S"] / 30 / 0.35)


def test_more_members_take_the_bias_of_the_step_out_of_the_likelihood():
    counts = [1, 2, 4, 6, 3, 5, 2, 1, 0, 1]
    expected, _ = exact_filter(counts, 50, 2, 1.0, 0.35, 0.6, of_infections=True)
    observed = {"file": daily(counts), "reporting": 0.6}
    scenario = pendler.Scenario(
        "sir", 50, beta=1.0, gamma=0.35, initial={"I": 2}, observed=observed
    )
    usual, found = (
        pendler.assimilate(each, members=30_000).log_likelihood - expected
        for each in (scenario.replace(solver={"step": 1 / 11}), scenario)
    )
    assert abs(found) < 0.04 < usual


def test_where_chance_is_negligible_the_likelihood_is_that_of_the_one_observation_model():
    tables = {"start": "2024-01-01", "days": 30, "initial": {"I": 2e6}}
    truth = pendler.Scenario("seird", 1e9, **tables)
    run = pendler.simulate(truth.replace(output={"measures": ["infections", "I"]}))
    cases = {
        "file": reported(run["infections"] * 1e-4),
        "reporting": 1e-4,
        "delay": [0.2, 0.5, 0.3],
    }
    cases["weekday"] = [1.3, 1.2, 1, 1, 1, 0.8, 0.7]
    ill = {"file": reported(run["I"] * 1e-5).iloc[::4], "measure": "I", "reporting": 1e-5}
    fit = {"loss": "negative-binomial", "dispersion": 0.1}
    scenario = truth.replace(observed=[cases, ill], fit=fit)
    rows, found = pendler.residuals(scenario), pendler.assimilate(scenario, members=50)
    expected = stats.nbinom.logpmf(rows["observed"], 10, 10 / (10 + rows["predicted"])).sum()
    assert found.log_likelihood == pytest.approx(expected, abs=0.1)
    assert found.residuals["predicted"].to_numpy() == pytest.approx(rows["predicted"], rel=0.005)


def test_resampling_is_unbiased_and_leaves_survivors_in_place():
    weights = np.tile([0.05, 0.0, 0.55, 0.25, 0.15], (4000, 1))
    ancestors = resampled(weights, np.random.default_rng(0))
    assert np.bincount(ancestors.ravel()) / ancestors.size == pytest.approx(weights[0], abs=0.005)
    assert all(row[k] == k for row in ancestors[:50] for k in row)


@pytest.fixture(scope="module")
def country():
    scenario = pendler.Scenario("seir", random_network(20), days=40, beta=0.35, initial={"I": 10})
    run = by_chance(scenario)
    observed = {"file": reported(0.5 * run["infections"]), "reporting": 0.5}
    return scenario.replace(observed=observed), run


def test_a_block_filters_bands_hold_the_true_states(country):
    scenario, run = country
    found = pendler.assimilate(scenario, members=400)
    assert found.method == "block particle filter"
    assert not found.collapsed
    bands = found.states.query("measure == 'I' and day > 5").pivot(index="day", columns="region")
    truth = run["I"].iloc[6:][bands["lower"].columns]
    assert 0.84 < ((bands["lower"] <= truth) & (truth <= bands["upper"])).mean(axis=None) < 0.97


def test_one_filter_for_many_regions_collapses_and_says_so(country):
    scenario = country[0].replace(fit={"filter": "particle", "drift": False, "loss": "poisson"})
    found = pendler.assimilate(scenario, members=100)
    assert found.collapsed
    assert found.finding.startswith("The particles collapsed")
    assert any("collapsed at" in message for message in found.warnings)


@pytest.fixture(scope="module")
def lockdown():
    """R falls from 2 to 0.8 on day 30, of which the scenario knows nothing."""
    scenario = pendler.Scenario("sir", 1e7, days=60, beta=0.4, gamma=0.2, initial={"I": 50})
    run = by_chance(scenario.replace(changes=[{"from": 30, "scale": {"beta": 0.4}}]))
    return scenario.replace(days=None, observed=reported(run["infections"], 0.02))


def test_a_filter_that_loses_track_lets_transmission_drift_and_finds_rt(lockdown):
    found = pendler.assimilate(lockdown, members=2000)
    assert any("collapsed" in each and "drifts" in each for each in found.warnings)
    assert found.summary["dispersion"] == pytest.approx(0.02, rel=0.7)
    rt = found.reproduction.set_index("day")
    for day, truth in ((25, 2), (55, 0.8)):
        assert rt["lower"][day] < truth < rt["upper"][day] < 1.8 * rt["lower"][day]


def test_rt_follows_a_trigger():
    trigger = {"above": 30, "per": 100_000, "window": 7, "days": 100, "scale": {"beta": 0.25}}
    scenario = pendler.Scenario("sir", 1e6, days=30, beta=0.4, gamma=0.2, initial={"I": 50})
    scenario = scenario.replace(triggers=[trigger])
    counts = reported(by_chance(scenario)["infections"])
    rt = pendler.assimilate(scenario.replace(observed=counts), members=500).reproduction["median"]
    assert rt.iloc[[0, -1]].to_numpy() == pytest.approx([2, 0.5], rel=0.01)


@pytest.mark.parametrize("regions", [2, 6])
def test_carrying_on_from_a_saved_state_changes_nothing(regions, tmp_path):
    truth = pendler.Scenario("seir", random_network(regions), days=20, initial={"I": 30})
    counts, fit = reported(by_chance(truth)["infections"]), {"drift": True}

    def knowing(counts):
        observed = {"file": counts, "delay": [0.6, 0.3, 0.1], "incomplete": [0.9]}
        return truth.replace(days=None, observed=observed, fit=fit, ensemble={"members": 100})

    folder = pendler.save(pendler.assimilate(knowing(counts[:12])), tmp_path, plots=False)
    whole, later = (pendler.assimilate(knowing(counts), since=each) for each in (None, folder))
    assert later.summary["carried_on_from"] == 11
    assert later.log_likelihood == whole.log_likelihood
    pd.testing.assert_frame_equal(later.states, whole.states, check_exact=True)

    counts.iloc[5, 0] += 1
    for scenario, cause in (
        (knowing(counts), "revised"),
        (whole.scenario.replace(beta=0.31), "[parameters]"),
    ):
        afresh = pendler.assimilate(scenario, since=folder)
        assert afresh.summary["carried_on_from"] is None
        assert any(cause in message for message in afresh.warnings)


VECTORS_AND_STAGES = """
compartments = ["S", "I", "Rt", "W"]
not_people = ["W"]
stages = { I = 2 }
transitions = ["S -> I: infection", "I -> Rt: 0.2", "-> W: 2 * I people a day", "W ->: 0.5"]
infectious = { I = "beta / (1 + 20 * I / N)" }
parameters = { beta = 0.5 }
"""
GROUPS = {"population": {"young": 0.25, "old": 0.75}, "contacts": [[0.7, 0.6], [0.2, 0.7]]}


@pytest.mark.parametrize("case", ["groups", "cohorts", "own model", "weekly rates", "and a total"])
def test_other_models_and_series_are_followed(case, tmp_path):
    (own := tmp_path / "own.toml").write_text(VECTORS_AND_STAGES, "utf-8")
    network = random_network(3 if case == "cohorts" else 5)
    tables = {"groups": {"groups": GROUPS}, "cohorts": {"coupling": "cohorts"}}.get(case, {})
    model = own if case == "own model" else "seird"
    scenario = pendler.Scenario(model, network, days=14, initial={"I": 60}, **tables)
    run = by_chance(scenario)
    new = (
        pendler.simulate(scenario.replace(groups=None))["infections"]
        if case == "groups"
        else run["infections"]
    )
    observed = [{"file": reported(new)}]
    if case == "weekly rates":
        weekly = reported(new).rolling(7).sum().dropna() / network.population * 1e5
        observed = [{"file": weekly, "window": 7, "per": 100_000}]
    if case == "and a total":
        observed.append({"file": daily(run["I"].sum(axis=1)[1:].to_numpy()), "measure": "I"})
    fit = {"drift": 0.02, "loss": "negative-binomial", "dispersion": 0.02}
    found = pendler.assimilate(scenario.replace(observed=observed, fit=fit), members=200)
    totals = found.totals.query("day == 14").set_index("measure")["mean"]
    assert not found.collapsed
    assert totals["I"] == pytest.approx(run.totals["I"].iloc[-1], rel=0.25)
    people = totals.drop(["infections", "Rt", "transmission", "W"], errors="ignore")
    assert people.sum() == pytest.approx(network.population.sum(), abs=20)
    assert 1 < totals["Rt"] < 4.5
    charts = {chart.title: chart for chart in describe(found).charts}
    assert {f"Observed: {name}" for name in found.residuals["series"]} <= charts.keys()


def test_rounding_a_start_that_was_estimated_is_no_news(country):
    found = pendler.assimilate(country[0].replace(initial="observed", days=12), members=50)
    assert not [each for each in found.warnings if "rounded" in each]


def test_the_chinese_counts_are_likelier_with_a_fast_and_hidden_epidemic(data, tmp_path):
    study = example("undocumented")
    middle = study["scenario"](data / "china", tmp_path)
    rows = pendler.residuals(middle)
    assert (len(rows), rows["observed"].sum()) == (375 * 14, 801)
    fast = middle.replace(beta=1.5, mu=1, latent=2, alpha=0.02, duration=5, seed=500)
    low, high = (study["log_likelihoods"](each, 20, 1)[0] for each in (middle, fast))
    assert high > low + 50


def test_the_command_writes_a_report_that_can_be_mapped(command, tmp_path):
    given = [
        "--network",
        "altenkirchen-koblenz",
        "--cases",
        "altenkirchen-koblenz-2022",
        "--days",
        20,
    ]
    status, out, _ = command(
        "assimilate", *given, "--members", 300, "--drift", "learn", "--out", "rt"
    )
    assert (status, "Rt is" in out) == (0, True)
    assert {"report.html", "reproduction.csv", "state.npz"} <= {
        p.name for p in (tmp_path / "rt").iterdir()
    }
    assert command("map", "rt")[0] == 0
    assert "no state.npz" in command("assimilate", *given, "--since", tmp_path)[2]
