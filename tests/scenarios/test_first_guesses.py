"""What a newcomer tries first gives what the long form gives."""

import matplotlib
import networkx
import numpy as np
import pandas as pd
import pytest

import pendler
from pendler import InputError, Scenario

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
SCHOOL = Scenario("SIR", 763, initial={"I": 1})
IN_BED = pendler.simulate(SCHOOL.replace(beta=1.7, gamma=0.45, days=14))["I"]["all"].iloc[1:]


def test_a_model_in_capitals_a_population_and_parameters_as_keywords():
    long = Scenario("sir", {"population": 763}, parameters={"beta": 1.7, "gamma": 0.45})
    short = Scenario("SIR", population=763, beta=1.7, parameters={"gamma": 0.45})
    assert (short.model, dict(short.parameters)) == (long.model, dict(long.parameters))
    assert short.network.population.tolist() == [763]
    assert pendler.read_model("SEIR").name == "seir"


def test_r0_sets_the_contact_rate():
    assert Scenario("sir", 1000, r0=1.8, gamma=0.25).parameters["beta"] == pytest.approx(0.45)
    lockdown = [{"from": 0, "scale": {"beta": 0.5}}]
    halved = Scenario("seir", "altenkirchen-koblenz", beta=0.9, changes=lockdown).replace(r0=3)
    assert pendler.analyse(halved).r0 == pytest.approx(1.5)
    assert Scenario("seir-hcd", 1000, r0=2).parameters == {"r0": 2}
    transitions = ["S -> I: infection", "I -> R: 0.25"]
    squared = pendler.Model(
        compartments="S I R",
        transitions=transitions,
        infectious={"I": "k * k"},
        parameters={"k": 1},
    )
    assert Scenario(squared, 1000, parameters={"r0": 2}).parameters["k"] == pytest.approx(0.5**0.5)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"betta": 0.3}, "did you mean 'beta'"),
        ({"r0": 2, "beta": 0.3}, "r0 or beta, not both"),
        ({"r0": {"Ohio": 2}}, "vary beta instead"),
        ({"paramters": {}}, "did you mean 'parameters'"),
        ({"beta": 0.3, "parameters": {"beta": 0.2}}, "not both"),
        ({"initial": {"I": {"Dakota": 1}}}, "could be 38 North Dakota, 46 South Dakota"),
        ({"initial": {"I": {"New Yrok": 1}}}, r"did you mean '36' \(New York"),
    ],
)
def test_a_wrong_guess_is_told_the_right_one(keywords, cause):
    with pytest.raises(InputError, match=cause):
        Scenario("sir", "us-states", **keywords)


def test_a_regions_name_works_wherever_its_id_does(tmp_path):
    def scenario(first, second):
        change = {"from": 3, "regions": [second], "scale": {"beta": 0.5}}
        initial = {"I": {first: 100}}
        return Scenario("sir", "us-states", days=9, initial=initial, changes=[change])

    named, coded = scenario("new york", "Virginia"), scenario("36", "51")
    pendler.write_scenario(named, tmp_path / "s.toml")
    run = pendler.simulate(pendler.read_scenario(tmp_path / "s.toml"))
    pd.testing.assert_frame_equal(run["I"], pendler.simulate(coded)["I"])
    drawn = run.plot("I", regions="New York").lines[0].get_ydata()
    np.testing.assert_array_equal(drawn, run["I"]["36"])
    assert named.network.subset(["Ohio", "18"]).ids.tolist() == ["18", "39"]
    swept = [pendler.sweep(named, grid={f"beta.{k}": [2]}).totals for k in ("New York", "36")]
    pd.testing.assert_frame_equal(*swept)


def dated(tmp_path):
    path = tmp_path / "flu.csv"
    IN_BED.rename("ill").to_csv(path)
    return path


@pytest.mark.parametrize(
    "counts",
    [
        lambda _: IN_BED.tolist(),
        lambda _: [None, *IN_BED[1:]],
        lambda _: IN_BED.to_numpy(),
        lambda _: IN_BED.reset_index(drop=True),
        lambda _: IN_BED[::2].rename_axis(None),
        lambda _: IN_BED.to_dict(),
        dated,
    ],
    ids=["list", "gap", "array", "column", "series by day", "dict", "file"],
)
def test_fitting_a_list_of_counts(counts, tmp_path):
    fit = pendler.fit(SCHOOL, counts(tmp_path), measure="I", free=["beta", "gamma"])
    assert dict(fit.fitted.parameters) == pytest.approx({"beta": 1.7, "gamma": 0.45}, rel=1e-3)
    assert fit.scenario.days <= 14


def test_a_stated_length_stays_and_dates_give_the_start():
    counts = IN_BED.set_axis(pd.date_range("1978-01-22", periods=14))
    fit = pendler.fit(SCHOOL.replace(days=30), counts, measure="I")
    assert (fit.scenario.days, str(fit.scenario.start)) == (30, "1978-01-22")


@pytest.mark.parametrize("counts", [[[1, 2], [3, 4]], [1, "many"], 7])
def test_counts_that_are_no_series(counts):
    with pytest.raises(InputError, match="counts are a list of numbers"):
        pendler.fit(SCHOOL, counts)


def test_edges_with_weights():
    graph = networkx.DiGraph()
    graph.add_nodes_from("ab", population=100)
    graph.add_edge("a", "b", weight=7)
    assert pendler.Network.from_graph(graph).matrix.toarray().tolist() == [[0, 7], [0, 0]]
    assert pendler.read_network(graph).matrix.sum() == 7
    graph["a"]["b"]["commuters"] = 9
    assert pendler.Network.from_graph(graph).matrix.sum() == 9


def test_plot_draws_a_chart_or_a_map_and_leaves_the_settings_alone():
    run = pendler.simulate(Scenario("sir", "altenkirchen-koblenz", initial={"I": 5}, days=20))
    matplotlib.get_backend()
    before = dict(matplotlib.rcParams)
    for call, title in [
        (run.plot, "Compartments"),
        (lambda: run.plot("attack_rate"), "Attack rate"),
        (lambda: run.plot("I", day=5), "People in I, day 5"),
    ]:
        texts = call().figure.findobj(matplotlib.text.Text)
        assert title in {text.get_text() for text in texts}
    assert dict(matplotlib.rcParams) == before
    with pytest.raises(InputError, match="unknown chart"):
        run.plot("nonsense")


def test_chance_by_keywords_unless_the_model_has_such_a_parameter():
    long = SCHOOL.replace(ensemble={"stochastic": True, "members": 7, "seed": 3})
    assert SCHOOL.replace(stochastic=True, members=7, seed=3).ensemble == long.ensemble
    assert Scenario("sir", 763, stochastic=True, members=7, seed=3).ensemble == long.ensemble
    transitions = ["S -> I: infection", "S -> I: seed"]
    own = pendler.Model(
        compartments="S I", transitions=transitions, infectious={"I": "1"}, parameters={"seed": 0}
    )
    assert Scenario(own, 10, seed=0.5).parameters["seed"] == 0.5


def test_a_fit_is_drawn_beside_its_counts_and_stands_for_its_estimates(tmp_path):
    fit = pendler.fit(SCHOOL, list(IN_BED), measure="I", free=["beta", "gamma"])
    ax = matplotlib.figure.Figure().subplots()
    assert fit.plot(ax=ax).get_legend_handles_labels()[1] == ["fitted", "observed"]
    loaded = pendler.load(pendler.save(fit, tmp_path / "fit", plots=False))
    for each in (fit, loaded):
        assert pendler.analyse(each).r0 == pytest.approx(1.7 / 0.45, rel=0.01)
        assert pendler.simulate(each).summary["peak"] == pytest.approx(IN_BED.max(), rel=0.01)
        with pytest.raises(InputError, match="give its `scenario`, or `fitted`"):
            pendler.forecast(each)


def test_a_missing_population_is_asked_for_in_pythons_words():
    with pytest.raises(InputError, match="population=1000"):
        Scenario("sir")


def test_findings_count_whole_people_and_reinfections_per_resident():
    run = pendler.simulate(Scenario("sis", 100, initial={"I": 1}, days=100))
    infections = run.summary["infections"]
    assert run.finding.startswith(f"{infections:.0f} infections in 100 days")
    assert f"({infections / 100:.2f} per resident)" in run.finding
