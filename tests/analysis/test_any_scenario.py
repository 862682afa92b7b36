import json

import networkx
import numpy as np
import pandas as pd
import pytest
from support.networks import random_network

import pendler
from pendler.analysis import equilibria, meetings, sources
from pendler.results.saved import Saved
from pendler.views.results import describe, saved_layers

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")


def network_of(population, *links):
    return pendler.Network(
        population, pd.DataFrame(links, columns=["origin", "destination", "commuters"])
    )


# A chain, a pair apart from it, an island, and a workplace where nobody lives.
AWKWARD = network_of(
    {"a": 5e4, "b": 3e4, "c": 2e4, "d": 4e4, "x": 1e4, "y": 1e4, "island": 500, "works": 0},
    ("a", "b", 500), ("b", "c", 300), ("d", "c", 200), ("x", "y", 1e4), ("a", "works", 100),
)  # fmt: skip
# Net-flow lets visitors recover where they work, which a place with no residents cannot bear.
NO_EMPTY_WORKPLACE = pendler.Network(AWKWARD.regions, AWKWARD.flows.query("destination != 'works'"))
TRIGGER = {"above": 100, "days": 14, "scale": {"beta": 0.3, "mobility": 0.2}}
TABLES = {
    "plain": {},
    "fixed step": {"solver": {"method": "euler", "step": 1}},
    "weekly": {"mobility": {"weekly": [1, 1, 1, 1, 1, 0.2, 0]}, "start": "2021-03-03"},
    "imports": {"imports": [{"day": 10.5, "cases": {"x": 5}}]},
    "closed": {"changes": [{"from": 9, "until": 30, "regions": ["b"], "scale": {"mobility": 0}}]},
    "trigger": {"triggers": [TRIGGER]},
    "groups": {"groups": {"population": {"young": 0.3, "old": 0.7, "nobody": 0}}},
    "little kept": {"output": {"regions": ["b"], "measures": ["I"], "every": 7}, "days": 50.5},
}


def awkward(model="seir", coupling="commuting", **tables):
    network = NO_EMPTY_WORKPLACE if coupling == "net-flow" else AWKWARD
    scenario = pendler.Scenario(model, network, days=70, initial={"I": {"a": 10}})
    return scenario.replace(**tables).replace(coupling=coupling)


def check_whole(scenario):
    analysis = pendler.analyse(scenario)
    run = pendler.simulate(scenario.replace(output=None))
    table, infections = analysis.sources, run["infections"].sum()
    assert not table.duplicated(["source", "region"]).any()
    sums = table.groupby("region")["infections"].sum().reindex(infections.index, fill_value=0)
    np.testing.assert_allclose(sums, infections, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(table[list(sources.WHERE)].sum(axis=1), table["infections"])
    assert set(analysis.invasion_tree) == set(run.regions["arrival_day"].dropna().index)
    assert networkx.is_branching(analysis.invasion_tree)
    assert np.isfinite(analysis.rt_by_region).all(axis=None)
    summary = analysis.summary
    for name in ("peak", "final_size", "disease_free", "endemic"):
        assert (summary[name] is None) == (name in summary["left_out"])
    return analysis


@pytest.mark.parametrize("coupling", ["commuting", "cohorts", "net-flow", "none"])
@pytest.mark.parametrize("kind", TABLES)
def test_every_coupling_with_every_feature(coupling, kind):
    analysis = check_whole(awkward(coupling=coupling, **TABLES[kind]))
    assert analysis.r0 == pytest.approx(3)
    assert analysis.r0_alone["works"] == 0
    assert (analysis.links is None) == (kind == "trigger" and coupling != "none")


@pytest.mark.parametrize("model", pendler.builtin_models())
def test_every_model(model):
    analysis = check_whole(awkward(model))
    assert (analysis.r0 > 1) == (analysis.growth_rate > 0)


@pytest.mark.parametrize("coupling", ["commuting", "cohorts", "net-flow"])
@pytest.mark.parametrize("kind", ["weekly", "imports", "closed", "trigger", "groups"])
def test_the_force_that_is_split_is_the_engines(coupling, kind):
    """Sources are scaled to the engine's count, which would hide a force that differed."""
    scenario = awkward("seiaphrd", coupling, **TABLES[kind]).replace(solver={"tolerance": 1e-9})
    equations = pendler.analyse(scenario)._equations
    times, weights = sources.quadrature(equations)
    matrices = equations.timeline.travel.commuters.matrices
    phases = [meetings.Slots(matrices, by_day=by_day) for by_day in (False, True)]
    routes = [at for at, route in enumerate(equations.routes) if route.kind == "infection"]
    infections = 0
    for weight, (today, state) in zip(weights, sources.states(equations, times), strict=True):
        for slots in phases:
            met = slots.meet(*slots.sides(today, state, today.coefficients(state), routes))
            infections += weight * sum(met).sum(axis=1)
    np.testing.assert_allclose(
        infections, pendler.simulate(scenario)["infections"].sum(), rtol=1e-4, atol=1e-4
    )


def test_the_worst_part_of_a_split_network_sets_r0():
    analysis = pendler.analyse(awkward(beta={"default": 0.05, "island": 0.4}))
    assert (analysis.r0, analysis.growth_rate > 0) == (pytest.approx(4), True)
    assert analysis.rt[0] == pytest.approx(0.5, abs=1e-3)  # the cases are elsewhere


def test_a_disease_can_be_endemic_in_one_part_alone():
    people = pendler.analyse(awkward("sis", beta={"default": 0.09, "island": 0.4})).endemic.people
    np.testing.assert_allclose(people["I"], 375 * (AWKWARD.ids == "island"), atol=1e-6)


def test_the_invasion_follows_a_chain_from_each_seed():
    tree = pendler.analyse(awkward(days=200, **TABLES["imports"])).invasion_tree
    assert set(tree.edges) == {("a", "b"), ("b", "c"), ("c", "d"), ("x", "y")}
    assert tree.nodes["a"]["arrival_day"] == 0
    assert tree.edges["x", "y"]["probability"] == pytest.approx(1)


def test_the_first_case_comes_from_the_early_source_not_the_large_one():
    network = network_of(
        {"early": 1e4, "late": 1e6, "z": 1e5}, ("z", "early", 500), ("z", "late", 3e4)
    )
    scenario = pendler.Scenario(
        "sir", network, initial={"I": {"early": 50}}, imports=[{"day": 12, "cases": {"late": 5000}}]
    )
    analysis = pendler.analyse(scenario)
    assert analysis.sources.query("region == 'z' and source != 'z'")["source"].iloc[0] == "late"
    assert list(analysis.invasion_tree.predecessors("z")) == ["early"]


def test_new_flows_from_a_date_bring_new_sources():
    flows = pd.DataFrame({"origin": ["island"], "destination": ["a"], "commuters": [100]})
    analysis = check_whole(awkward(mobility={"matrices": [{"from": 30, "flows": flows}]}))
    assert ("a", "island") in analysis.invasion_tree.edges


def test_drift_leaves_out_what_it_cannot_give():
    scenario = pendler.Scenario(
        "sir",
        "altenkirchen-koblenz",
        days=45,
        initial={"I": 100},
        mobility={"coupling": "net-flow", "drift": True},
    )
    analysis = check_whole(scenario)
    assert "drift" in analysis.left_out["links"]
    assert "drift" in analysis.left_out["final_size"]
    assert any("links are left out" in note for note in analysis.warnings)
    with pytest.raises(pendler.InputError, match="drift"):
        analysis.links_for("07111")


def test_a_run_that_cannot_go_on_after_its_last_day_has_no_final_size():
    too_many = [{"from": 40, "scale": {"beta": 1e12}}]
    analysis = pendler.analyse(awkward(days=30, changes=too_many))
    assert analysis.summary["final_size"] is None
    assert "cannot be carried on to day 365" in analysis.left_out["final_size"]


def test_a_long_table_adds_up_its_smallest_sources(monkeypatch):
    monkeypatch.setattr(sources, "MOST_ROWS", 20)
    analysis = check_whole(pendler.Scenario("sir", random_network(8), days=60, initial={"I": 5}))
    assert (analysis.sources["source"] != "(others)").sum() == 20
    assert any("(others)" in note for note in analysis.warnings)


def test_a_large_jacobian_gives_what_can_be_known(monkeypatch):
    monkeypatch.setattr(equilibria, "MOST_STATES", 10)
    analysis = pendler.analyse(awkward("sir-vital"))
    assert analysis.disease_free.eigenvalues == pytest.approx([analysis.growth_rate])
    assert analysis.disease_free.stable is False
    assert analysis.endemic.stable is None
    assert "not determined" in analysis.endemic.verdict


@pytest.mark.parametrize("tables", ["csv", "parquet"])
def test_the_maps_can_be_drawn_again_from_the_saved_tables(tables, tmp_path):
    analysis = pendler.analyse(awkward(days=30))
    pendler.save(analysis, tmp_path, plots=False, tables=tables)
    summary = json.loads((tmp_path / "summary.json").read_text())
    again = saved_layers(Saved(tmp_path, analysis.scenario, summary))
    assert [layer.name for layer in again][:3] == ["invasion", "imported_share", "effect"]
    for first, second in zip(describe(analysis).layers, again, strict=True):
        np.testing.assert_allclose(first.values, second.values)
        assert (first.seeds, first.day) == (second.seeds, second.day)
        if first.links:
            assert list(first.links.table["origin"]) == list(second.links.table["origin"])


def test_r0_runs_nothing(monkeypatch):
    monkeypatch.delattr("pendler.engine._core.run")
    assert "R0 is 3" in repr(pendler.analyse(awkward()))


@pytest.mark.parametrize(
    "flags",
    [
        ["--population", 1000, "--model", "sir-vital"],
        ["--network", "altenkirchen-koblenz", "--initial", "I.07111=5", "--start", "2022-01-01"],
    ],
    ids=["one region and no cases", "two regions"],
)
def test_the_command_writes_its_files(command, tmp_path, flags):
    status, out, _ = command("analyse", *flags, "--days", 60, "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert status == 0
    assert summary["finding"] in out
    assert summary["r0"] == pytest.approx(3, rel=1e-3)
    assert summary["growth_rate"] > 0
    links, table = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("links", "sources"))
    assert list(links)[:4] == ["origin", "destination", "commuters", "effect"]
    assert list(table)[:3] == ["source", "region", "infections"]
    assert table["infections"].sum() == pytest.approx(summary["infections"])
    assert {"rt.csv", "invasion.csv", "eigenvalues.png", "curves.png"} <= set(summary["files"])
