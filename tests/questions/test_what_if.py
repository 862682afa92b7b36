"""Dated and regional variants, their intervals, and what a finding says of them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.outbreaks import counts_of, outbreak, ring

import pendler
from pendler.values.errors import Note
from pendler.views.results import describe

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")


def everywhere(**tables):
    return outbreak(ring(5), **{"start": "2020-10-01", "initial": {"I": 30}} | tables)


def infections(scenario):
    return pendler.simulate(scenario).summary["infections"]


def one(scenario, variant):
    result = pendler.compare(scenario, {"it": variant})
    return result, result.table.loc["it"]


HALF = {"scale": {"beta": 0.5}}
MEANINGS = {
    "mobility=0.5 from 2020-11-01": [{"from": 31, "scale": {"mobility": 0.5}}],
    "close=r1, r2 from 5 until 40": [
        {"from": 5, "until": 40, "regions": ["r1", "r2"], "scale": {"mobility": 0}}
    ],
    "beta=0.1 in r1": [{"from": 0, "regions": ["r1"], "set": {"beta": 0.1}}],
    "beta*=0.5 for old until 30": [{"from": 0, "until": 30, "groups": ["old"], **HALF}],
    "beta*=0.5 and gamma = 0.2 from 20": [{"from": 20, **HALF, "set": {"gamma": 0.2}}],
    "beta*=0.5 from 20; gamma*=2 from 50": [
        {"from": 20, **HALF},
        {"from": 50, "scale": {"gamma": 2}},
    ],
}


@pytest.mark.parametrize(("words", "changes"), MEANINGS.items(), ids=list(MEANINGS))
def test_words_mean_these_changes(words, changes):
    scenario = everywhere(
        groups={"population": {"young": 0.7, "old": 0.3}},
        mobility={"weekly": {"sunday": 0.2}, "remote_contacts": 0.3},
    )
    expected = infections(scenario.replace(changes=changes))
    assert expected != pytest.approx(infections(scenario), rel=1e-3)
    assert one(scenario, words)[1]["infections"] == pytest.approx(expected, rel=1e-9)


def test_a_total_is_shared_by_population():
    scenario = outbreak(model="sir-vaccination", days=20, initial={}, parameters={"doses": 0})
    people = pd.Series(scenario.network.population, scenario.network.ids)
    given = one(scenario, "doses.total=90 from 5 until 15 in r0,r3")[0].runs["it"]["R"].iloc[-1]
    chosen = people.where(people.index.isin(["r0", "r3"]), 0)
    assert given.to_numpy() == pytest.approx(900 * chosen / chosen.sum())
    run = pendler.simulate(scenario.replace(doses={"total": 90}, initial={"I": {"total": 50}}))
    assert run["I"].iloc[0].to_numpy() == pytest.approx(50 * people / people.sum())
    assert "1,800 in all" in run.finding
    each = pendler.simulate(scenario.replace(doses=20, initial={"I": 1}))
    assert "20 a day in each of 5 regions, and 2,000 in all" in each.finding
    with pytest.raises(pendler.InputError, match="not a number of people"):
        scenario.replace(beta={"total": 1})


def test_other_files_are_whole_scenarios_or_what_differs(command, tmp_path):
    first = {"from": 10, "scale": {"beta": 0.9}}
    base = everywhere(changes=[first])
    pendler.write_scenario(base, tmp_path / "base.toml")
    pendler.write_scenario(base.replace(beta=0.15, days=20), tmp_path / "masks.toml")
    (tmp_path / "late.toml").write_text("[[changes]]\nfrom = 2020-11-01\nscale = { beta = 0.5 }")
    status, _, errors = command("compare", "base.toml", "masks.toml", "late.toml", "--no-plots")
    assert status == 0, errors
    assert "run for the scenario's 84 days" in Path("pendler-compare/summary.json").read_text(
        "utf-8"
    )
    found = pd.read_csv("pendler-compare/comparison.csv", index_col="variant")["infections"]
    late = base.replace(changes=[first, {"from": 31, "scale": {"beta": 0.5}}])
    assert found["masks"] == pytest.approx(infections(base.replace(beta=0.15)))
    assert found["late"] == pytest.approx(infections(late))


def test_intervals_are_those_of_pairs_run_one_by_one():
    scenario = everywhere(days=25, ensemble={"stochastic": True, "members": 9})
    result, row = one(scenario, "beta*=0.5 from 10")
    pairs = [[run.member(k) for run in result.runs.values()] for k in range(9)]
    averted = np.array([(a["infections"] - b["infections"]).cumsum() for a, b in pairs])
    for level, name in ((0.05, "q05"), (0.95, "q95")):
        column = f"infections_averted_{name}"
        by_day = np.quantile(averted.sum(axis=2), level, axis=0)
        assert result.averted.loc["it", column].to_numpy() == pytest.approx(by_day)
        by_region = np.quantile(averted[:, -1], level, axis=0)
        assert result.regions.loc["it", column].to_numpy() == pytest.approx(by_region)
        peaks = [b.summary["peak"] - a.summary["peak"] for a, b in pairs]
        assert row[f"peak_shift_{name}"] == pytest.approx(np.quantile(peaks, level))
    assert not result.averted.loc["it"].loc[:10].any(axis=None)


def test_a_small_effect_of_commuting_is_explained_by_what_was_assumed():
    words = "mobility=0.5 from 2020-11-01"
    finding = one(everywhere(), words)[0].finding
    assert "all their day's contacts where they live instead (remote_contacts = 1)" in finding
    assert "it moves 1.3% of all contacts but removes none" in finding  # 4% of a third
    assert "already in 5 of 5 regions" in finding
    remote = everywhere(mobility={"remote_contacts": 0})
    result, row = one(remote, words)
    assert f"would be about −{1 - row['infections'] / infections(remote):.1%}" in finding
    assert "make no contacts by day" in result.finding
    assert "remote_contacts" not in one(everywhere(), "beta*=0.5")[0].finding


def test_a_fitted_share_of_remote_contacts_sets_the_effect_and_its_interval():
    lockdown = [{"from": 20, "until": 45, "scale": {"mobility": 0.1}}]
    truth = outbreak(ring(3, 20_000), changes=lockdown, mobility={"remote_contacts": 0.3})
    unknown = truth.replace(mobility={"remote_contacts": 0.8}, observed=counts_of(truth, seed=1))
    fit = pendler.fit(unknown.replace(fit={"free": ["remote_contacts"], "loss": "poisson"}))
    words = "mobility*=0.5 from 45"
    result, row = one(fit, words)
    low, high = row["infections_shift_q05"], row["infections_shift_q95"]
    assert low < row["infections_shift"] < high < 0
    assert row["infections_shift"] == pytest.approx(
        one(truth, words)[1]["infections_shift"], rel=0.1
    )
    assert f"make {fit.parameters['value'].item():.0%} of their day's contacts" in result.finding


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("beta*=0.5 from 190", "of all infections come before it begins"),
        ("beta*=0.3 from 5 until 25", "only delayed"),
    ],
)
def test_other_reasons_for_a_small_effect(words, reason):
    finding = one(everywhere(days=365), words)[0].finding
    assert reason in finding
    assert ("delayed" in finding) != ("before it begins" in finding)


def test_the_report_opens_on_what_differs():
    view = describe(one(everywhere(), "beta*=0.5 from 30")[0])
    assert view.layers[0].name == "infections_averted"
    assert view.charts[0].title.startswith("Infections averted")
    assert "Regions reached" not in [chart.title for chart in view.charts]
    arriving = outbreak(ring(8), days=250)
    assert describe(one(arriving, "mobility=0.2")[0]).layers[0].name == "arrival_day_shift"
    late = describe(one(arriving, "beta*=0.5 from 100")[0])
    assert late.layers[0].name == "infections_averted"


def test_a_variant_starts_where_the_scenario_does():
    scenario = everywhere(initial="observed", observed=counts_of(everywhere()))
    base, variant = pendler.compare(scenario, "beta=0.1", fit=False).runs.values()
    assert variant.totals.iloc[0].to_numpy() == pytest.approx(base.totals.iloc[0].to_numpy())


def test_a_few_members_of_a_sweep_are_labelled_lines():
    sweep = pendler.sweep(outbreak(), {"mobility": [0.2, 0.5, 1]})
    lines = describe(sweep).charts[0].lines
    assert [line.label for line in lines] == ["mobility = 0.2", "mobility = 0.5", "mobility = 1"]
    assert not any(line.bands for line in lines)
    alone = pendler.simulate(outbreak(mobility={"scale": 0.5})).totals["infectious"]
    assert lines[1].values.to_numpy() == pytest.approx(alone.to_numpy(), rel=1e-4)
    assert "with mobility = 0.5" in sweep.finding
    assert "remote_contacts = 1" in sweep.finding


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("beta=0.1 from 2021-06-01", "begins on day 243, but the run ends on day 84"),
        ("beta=0.1 from November", "a date such as"),
        ("beta=0.1 since 30", "the form is"),
        ("beta@30=0.1", "days and places go in words"),
        ("beta=0.1 from 3 from 5", "said twice"),
        ("beta=0.1 from 3 and gamma=1", "say all values before"),
        ("beta=0.1 in r9", "r9"),
        ("missing.toml", "cannot be read"),
    ],
)
def test_unclear_words_are_refused(words, message):
    with pytest.raises(pendler.InputError, match=message):
        pendler.compare(everywhere(), words)


def test_more_beds_are_seen_in_the_dead_and_not_in_the_infections():
    scenario = pendler.Scenario("seir-hospital", 1e5, initial={"I": 50}, days=200)
    result, row = one(scenario, "beds*=3")
    before, after = (pendler.simulate(scenario.replace(beds=b)).totals for b in (0.002, 0.006))
    assert row["D_final"] == pytest.approx(after["D"].iloc[-1], rel=1e-4)
    assert row["H_peak"] == pytest.approx(after["H"].max(), rel=1e-4)
    fall = 1 - after["D"].iloc[-1] / before["D"].iloc[-1]
    assert f"D ends at {row['D_final']:.0f} (−{fall:.1%})" in result.finding
    assert "D_final" not in one(scenario.replace(output={"every": 30}), "beds*=3")[1]


def test_r0_as_a_variant():
    assert one(everywhere(), "r0=1.5")[1]["infections"] == infections(everywhere().replace(r0=1.5))
    with pytest.raises(pendler.InputError, match=r"beta\*=0.7"):
        one(everywhere(), "r0=1.5 from 10")


def test_the_scenario_is_named_after_its_coupling_only_where_that_is_in_question():
    def labels(variants):
        view = describe(pendler.compare(everywhere(), variants))
        return [line.label for line in view.charts[1].lines]

    assert labels(["beta*=0.5"]) == ["as it stands", "beta*=0.5"]
    assert labels(["none"]) == ["with commuting", "without commuting"]


def test_each_variant_has_a_line_and_the_maps_open_on_what_is_averted():
    scenario = outbreak(ring(5), initial={"I": {"r0": 30}})
    result = pendler.compare(scenario, {"a": "gamma*=1.00001", "b": "beta*=0.99999"})
    assert [line[:9] for line in result.finding.split("\n")] == [
        "As it sta",
        "Under “a”",
        "Under “b”",
    ]
    view = describe(result)
    assert not view.opens_playable
    assert [each.name for each in view.layers[:2]] == [
        "infections_averted a",
        "infections_averted b",
    ]


def test_the_routine_notes_of_a_saved_fit_stay_notes(tmp_path):
    fit = pendler.fit(everywhere(days=20), counts_of(everywhere(days=20)))
    object.__setattr__(fit.scenario, "warnings", ("read so",))
    fit.warnings = ("read so", Note("settled"), "in doubt")
    result = pendler.compare(pendler.save(fit, tmp_path / "fit", plots=False), "beta*=0.5")
    kinds = {each.rpartition(": ")[2]: isinstance(each, Note) for each in result.warnings}
    assert [kinds[each] for each in fit.warnings] == [True, True, False]


def test_a_comparison_by_chance_says_how_often_the_outbreak_dies_out():
    scenario = pendler.Scenario(
        "sir", 2000, initial={"I": 1}, days=300, stochastic=True, members=40
    )
    result, row = one(scenario, "beta*=0.5")
    assert f"dies out in {row['chance_of_dying_out']:.0%} of the runs" in result.finding
    assert "means over 40 runs" in result.finding


@pytest.mark.parametrize("cluster", [0, 400])
def test_a_fit_whose_last_week_runs_away_is_checked_against_a_forecast(cluster):
    steady = everywhere(days=42, initial={"I": 200, "E": 100}).replace(beta=0.1)
    counts = counts_of(steady, seed=0)
    counts.loc[41:, "r2"] += cluster
    free = {"free": {"beta": {"by": "region", "every": 7}}}
    fit = pendler.fit(steady.replace(observed={"file": counts, "accumulate": False}, fit=free))
    longer = fit.fitted.replace(days=70, members=4)
    cuts = {"beta": {"budget": 0.1, "from": 42}}
    for result in (
        pendler.compare(longer, "beta*=0.9 from 42", draws=fit),
        pendler.optimise(longer, draws=fit, free=cuts, starts=1, iterations=2),
    ):
        said = [each for each in result.warnings if "past the last observation" in each]
        assert ["mostly in r2" in each for each in said] == [True] * bool(cluster)
