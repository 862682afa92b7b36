import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.networks import random_network

import pendler
from pendler.ensembles.simulate import sharing_luck
from pendler.values.model_file import builtin_models

COUPLINGS = ["commuting", "cohorts"]


def by_chance(model="sir", network=None, members=1, seed=1, ensemble=None, **tables):
    ensemble = {"stochastic": True, "members": members, "seed": seed, **(ensemble or {})}
    tables = {"days": 100, "initial": {"I": {"r0": 3}}} | tables
    return pendler.Scenario(model, network or random_network(), ensemble=ensemble, **tables)


@pytest.mark.parametrize(
    ("beta", "gamma", "cases"),
    [(0.15, 0.1, 1), (0.15, 0.1, 3), (0.3, 0.1, 1), (1.0, 0.5, 1), (1.0, 0.5, 2), (2.5, 0.5, 1)],
)
def test_the_chance_of_dying_out_is_that_of_a_branching_process(beta, gamma, cases):
    scenario = by_chance(
        network={"population": 1e7},
        members=10_000,
        days=12 / (beta - gamma),
        parameters={"beta": beta, "gamma": gamma},
        initial={"I": cases},
    )
    found = pendler.sweep(scenario, threads=1).summary["chance_of_dying_out"]
    assert found == pytest.approx((gamma / beta) ** cases, abs=0.02)


def test_an_outbreak_that_has_run_its_course_did_not_die_out():
    scenario = by_chance(network={"population": 2000}, members=400, days=400, initial={"I": 1})
    run = pendler.simulate(scenario)
    assert run.band("I")["mean"].iloc[-1] == 0
    assert list(run.members["died_out"]) == list(run.members["infections"] < 1000)
    strict = pendler.simulate(scenario.replace(ensemble={"outbreak": 0})).members
    assert list(strict["died_out"]) == list(strict["infections"] == 0)


def test_many_cases_die_out_below_the_threshold():
    scenario = by_chance(
        network={"population": 1e6}, members=50, days=500, initial={"I": 1000}
    ).replace(beta=0.05)
    assert pendler.simulate(scenario).summary["chance_of_dying_out"] == 1


@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.parametrize("model", ["seir", "seiaphrd", "seir-vital"])
def test_means_approach_the_deterministic_run(model, coupling):
    small = random_network(4)
    regions, flows = small.regions, small.flows
    regions["population"] *= 1000
    flows["commuters"] *= 1000
    scenario = by_chance(model, pendler.Network(regions, flows), 16, initial={"I": 20_000})
    scenario = scenario.replace(coupling=coupling)
    mean, expected = pendler.simulate(scenario), pendler.simulate(scenario.replace(ensemble=None))
    for name in scenario.model.compartments:
        assert (abs(mean[name] - expected[name]) / regions["population"]).max().max() < 0.003


@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.parametrize("model", builtin_models())
def test_every_model_moves_whole_people(model, coupling):
    scenario = by_chance(model, members=3, days=60, initial={"I": 30})
    scenario = scenario.replace(coupling=coupling, ensemble={"trajectories": True})
    kept = pendler.simulate(scenario).to_xarray()
    people = kept.to_dataarray().to_numpy()
    assert (people >= 0).all()
    assert (people % 1 == 0).all()
    assert kept["infections"].sum() > 0
    if all(each.source and each.target for each in scenario.model.transitions):
        assert (people[:-1].sum(axis=0) == scenario.network.population).all()


def test_competing_exits_share_one_draw():
    model = pendler.Model(
        compartments="S I A B",
        transitions=["S -> I: infection", "I -> A: 3", "I -> B: 1"],
        infectious={"I": 0},
    )
    scenario = by_chance(model, {"population": 100}, 4000, days=1, initial={"I": 40})
    scenario = scenario.replace(solver={"step": 1}, ensemble={"trajectories": True})
    end = pendler.simulate(scenario).to_xarray().isel(day=-1, region=0)
    assert (end["I"] + end["A"] + end["B"] == 40).all()
    to_a = stats.binom(40, 0.75 * (1 - np.exp(-4)))
    assert float(end["A"].mean()) == pytest.approx(to_a.mean(), abs=0.15)
    assert float(end["A"].var()) == pytest.approx(to_a.var(), rel=0.08)


@pytest.mark.parametrize("coupling", COUPLINGS)
def test_a_seed_gives_the_same_members_however_they_are_run(coupling):
    scenario = by_chance(members=300, days=60).replace(coupling=coupling)
    one, three = (pendler.simulate(scenario, threads=threads) for threads in (1, 3))
    for table in ("members", "quantiles", "regions", "arrivals", "trajectories"):
        pd.testing.assert_frame_equal(getattr(one, table), getattr(three, table), check_exact=True)
    later = pendler.simulate(scenario.replace(ensemble={"first_member": 205, "members": 20}))
    assert later.members.equals(one.members[205:225].reset_index(drop=True))
    assert one.member(207).members.equals(one.members[207:208].reset_index(drop=True))
    other = pendler.simulate(scenario.replace(ensemble={"seed": 2}))
    assert (other.members["infections"] != one.members["infections"]).mean() > 0.9


def test_variants_share_their_luck():
    scenario = by_chance(members=200, days=40)
    variants = sharing_luck([scenario, scenario.replace(beta=0.36)])
    usual, faster = (pendler.simulate(each).members["infections"] for each in variants)
    unrelated = pendler.simulate(variants[1].replace(ensemble={"seed": 2})).members["infections"]
    assert stats.spearmanr(usual, faster).statistic > 0.7
    assert abs(stats.spearmanr(usual, unrelated).statistic) < 0.25

    closed = scenario.replace(changes=[{"from": 20, "scale": {"mobility": 0}}])
    first, second = (pendler.simulate(each)["I"] for each in sharing_luck([scenario, closed]))
    assert first.loc[:20].equals(second.loc[:20])
    assert not first.equals(second)


def test_an_ensemble_is_the_mean_of_its_members_and_knows_their_arrivals():
    run = pendler.simulate(by_chance(members=60, days=25, ensemble={"trajectories": True}))
    kept = run.to_xarray()
    assert isinstance(run, pendler.Run)
    np.testing.assert_allclose(run["I"], kept["I"].mean("member"))
    touched = (kept["I"] + kept["R"] > 0).to_numpy()
    days = np.where(touched.any(axis=1), touched.argmax(axis=1), np.nan)
    assert 0 < np.isnan(days).mean() < 1
    np.testing.assert_allclose(run.regions["reached"], touched.any(axis=1).mean(axis=0))
    np.testing.assert_allclose(run.regions["arrival_day"], np.nanmedian(days, axis=0))
    np.testing.assert_allclose(run.regions["arrival_q95"], np.nanquantile(days, 0.95, axis=0))
    for region, day, share, cumulative in run.arrivals.itertuples(index=False):
        assert share == pytest.approx((days[:, int(region[1])] == day).mean())
        assert cumulative == pytest.approx((days[:, int(region[1])] <= day).mean())


def test_a_stochastic_sweep_repeats_each_set_of_values():
    scenario = by_chance(network={"population": 1e5}, days=150, initial={"I": 1})
    swept = pendler.sweep(scenario, grid={"beta": [0.2, 0.4]}, repeats=1000)
    dying = swept.members.groupby("beta")["died_out"].mean()
    np.testing.assert_allclose(dying, [0.5, 0.25], atol=0.06)
    assert swept.member(3).summary["infections"] == swept.members["infections"][3]
    with pytest.warns(pendler.PendlerWarning, match="members = 50 is not used"):
        assert len(pendler.sweep(scenario, {"beta": [0.2, 0.4]}, members=50).members) == 2


def test_without_cases_nothing_happens_and_it_says_so():
    with pytest.warns(pendler.PendlerWarning, match="nobody is ever infectious"):
        run = pendler.simulate(by_chance(members=3, initial={}))
    assert run.finding == "Nobody is ever infectious."
    assert run.arrivals.empty
