import json

import pandas as pd
import pytest
from support.outbreaks import counts_of, outbreak

import pendler
from pendler.results.saved import Saved
from pendler.views.results import describe, saved_layers


@pytest.fixture(scope="module")
def observed():
    truth = outbreak(days=42, initial={"I": 30})
    counts = counts_of(truth, seed=0)
    dated = counts.set_axis(pd.date_range("2021-03-02", periods=len(counts), name="date"))
    return truth.replace(start="2021-03-01", observed={"file": dated})


@pytest.mark.parametrize(
    ("words", "table", "rows"),
    [
        ("compare --holdout 7 --r0 2", "comparison", 4),
        ("compare --models sir,seir", "comparison", 2),
        ("compare --no-fit --variant mobility=0.5 --variant none", "comparison", 3),
        ("forecast --origin 2021-03-28 --weeks 3", "forecasts", 15),
        ("backtest --origins 2021-03-21:2021-03-28:7 --no-variants", "forecasts", 20),
    ],
)
def test_a_command_writes_its_table(command, observed, tmp_path, words, table, rows):
    pendler.write_scenario(observed, file := tmp_path / "scenario.toml")
    status, said, _ = command(*words.split(), file, "--out", out := tmp_path / "out", "--no-plots")
    assert status == 0
    assert json.loads((out / "summary.json").read_text())["finding"] in said
    written = pd.read_csv(out / f"{table}.csv")
    assert len(written) == rows
    assert written.columns[0] == ("variant" if table == "comparison" else "origin")


@pytest.mark.parametrize(
    "question",
    [
        lambda scenario: pendler.compare(scenario, ["none", "close=r1"], fit=False),
        pendler.compare,
        pendler.forecast,
        lambda scenario: pendler.backtest(scenario, threads=1, variants=[]),
    ],
    ids=["runs", "fits", "forecast", "backtest"],
)
def test_a_result_is_drawn_and_its_maps_can_be_drawn_again(question, observed, tmp_path):
    folder = pendler.save(result := question(observed), tmp_path / "out")
    assert {"curves.png", "map.png", "report.html"} <= {path.name for path in folder.iterdir()}
    summary = json.loads((folder / "summary.json").read_text())
    drawn = {layer.name: layer.values for layer in describe(result).layers}
    again = saved_layers(Saved(folder, observed, summary))
    assert len(again) >= 2
    for layer in again:
        assert layer.values.to_numpy() == pytest.approx(drawn[layer.name].to_numpy(), nan_ok=True)


def test_the_demo_compares_all_us_counties(command, tmp_path):
    status, said, _ = command("demo", "--out", tmp_path, "--no-plots")
    table = pd.read_csv(tmp_path / "comparison.csv", index_col="variant")
    assert status == 0
    assert dict(table["regions_reached"]) == {"commuting": 3135, "none": 1}
    # The final size z of an epidemic with R0 = 2.5 solves z = 1 − exp(−2.5 z).
    assert table["attack_rate"]["commuting"] == pytest.approx(0.89264, abs=2e-4)
    assert "Without commuting" in said


def test_bad_input_exits_2_and_writes_nothing(command, tmp_path):
    status, _, error = command("forecast", "--population", 1000, "--out", tmp_path / "out")
    assert status == 2
    assert "needs observations" in error
    assert not (tmp_path / "out").exists()


def test_from_a_fit_of_seir_to_its_analysis_and_a_plan(command, observed, tmp_path):
    fit = pendler.fit(observed)
    folder = pendler.save(fit, tmp_path / "fit", plots=False)

    def run(name, *words):
        status, _, errors = command(name, *words, "--out", tmp_path / name, "--no-plots")
        return pendler.load(tmp_path / name) if status == 0 else errors

    assert run("analyse", folder).r0 == pytest.approx(pendler.analyse(fit).r0)
    assert str(folder / "scenario.toml") in run("forecast", folder)
    doses = (folder, "--stock", "5000", "--from", "2021-03-15", "--members", "4")
    assert "seir-vaccination" in run("optimise", *doses)
    plan = run("optimise", *doses, "--model", "seir-vaccination")
    assert plan.plan["from_day"].min() == 14
    unplanned = pendler.simulate(fit).summary["infections"]
    assert plan.baselines.loc["nothing", "infections"] == pytest.approx(unplanned, rel=0.05)
    planned = run("simulate", tmp_path / "optimise").infections
    assert planned == pytest.approx(plan.baselines.loc["plan", "infections"], rel=0.05)
    assert planned < 0.99 * unplanned


def test_a_scenario_file_without_a_network_names_the_flags_for_one(command, tmp_path):
    (file := tmp_path / "scenario.toml").write_text('model = "sir"')
    status, _, errors = command("simulate", file, "--out", tmp_path / "out")
    assert (status, "--flows FILE" in errors) == (2, True)
