import json

import pandas as pd
import pytest

TOWNS = ["--network", "altenkirchen-koblenz", "--days", 90, "--initial", "I=2"]


def test_a_sweep_from_flags_can_be_repeated_from_its_folder(command, tmp_path):
    design = ["--grid", "beta=0.2:0.4:3", "--ranges", "gamma=0.1:0.2", "--members", 4]
    assert command("sweep", *TOWNS, *design, "--no-plots", "--out", tmp_path / "first")[0] == 0
    first = (tmp_path / "first").rename(tmp_path / "moved")
    members = pd.read_csv(first / "members.csv")
    assert list(members) == ["member", "beta", "gamma", "infections", "peak_day", "peak"]
    assert list(members["beta"]) == [0.2] * 4 + [0.3] * 4 + [0.4] * 4

    for name, arguments in {
        "again": [first / "scenario.toml"],
        "listed": [first / "scenario.toml", "--table", first / "members.csv"],
        "stored": [tmp_path / "listed/scenario.toml"],
    }.items():
        assert command("sweep", *arguments, "--no-plots", "--out", tmp_path / name)[::2] == (0, "")
        for table in ("members.csv", "quantiles.csv"):
            assert (tmp_path / name / table).read_bytes() == (first / table).read_bytes()


def test_a_scenario_file_can_hold_the_sweep(command, tmp_path):
    (tmp_path / "rows.csv").write_text("beta;gamma\n0,25;0,1\n0,5;0,2\n")
    (tmp_path / "s.toml").write_text(
        'model = "sir"\ndays = 20\nnetwork = { population = 1000 }\n'
        '[ensemble]\ntable = "rows.csv"\ngrid = { I.all = [1, 2] }\n'
    )
    assert command("sweep", tmp_path / "s.toml", "--no-plots", "--out", tmp_path / "out")[0] == 0
    members = pd.read_csv(tmp_path / "out/members.csv")
    assert members[["beta", "I.all"]].to_numpy().tolist() == [
        [beta, cases] for beta in (0.25, 0.5) for cases in (1, 2)
    ]
    assert "rows.csv" in json.loads((tmp_path / "out/summary.json").read_text())["inputs"]


@pytest.mark.parametrize("members", [1, 40])
def test_a_stochastic_run_writes_the_files_of_both_commands(command, tmp_path, members):
    chance = ["--stochastic", "--members", members, "--seed", 7]
    assert command("simulate", *TOWNS, *chance, "--out", tmp_path)[0] == 0
    tables = {f"{name}.csv" for name in ("trajectories", "regions", "members", "quantiles")}
    assert {p.name for p in tmp_path.iterdir()} > tables | {"curves.png", "map.png", "report.html"}
    summary = json.loads((tmp_path / "summary.json").read_text())
    rows, people = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("members", "trajectories"))
    assert (summary["seed"], summary["members"], len(rows)) == (7, members, members)
    assert summary["chance_of_dying_out"] == rows["died_out"].mean()
    assert people["infections"].sum() == pytest.approx(rows["infections"].mean())
    assert (people["I"] % 1 == 0).all() == (members == 1)


def test_a_sweep_draws_its_pictures_and_writes_parquet(command, tmp_path):
    design = ["--grid", "beta=0.2,0.4", "--by-region", "--trajectories", "--tables", "parquet"]
    assert command("sweep", *TOWNS, *design, "--start", "2020-03-01", "--out", tmp_path)[0] == 0
    assert {p.name for p in tmp_path.iterdir()} > {"curves.png", "members.png", "regions.png"}
    assert pd.read_parquet(tmp_path / "quantiles.parquet")["region"].nunique() == 3
    assert len(pd.read_parquet(tmp_path / "trajectories.parquet")) == 2 * 2 * 91


def test_a_sweep_can_fit_first(command, tmp_path):
    (tmp_path / "cases.csv").write_text("day,cases\n1,3\n2,5\n3,4\n4,7\n5,6\n6,10\n7,11\n8,12\n")
    town = ["--model", "sir", "--population", 1e5, "--initial", "I=10", "--days", 30]
    fitting = ["--cases", tmp_path / "cases.csv", "--fit", "--members", 20]
    assert command("sweep", *town, *fitting, "--no-plots", "--out", tmp_path / "out")[0] == 0
    betas = pd.read_csv(tmp_path / "out/members.csv")["beta"]
    assert betas.nunique() == 20
    assert betas.median() == pytest.approx(0.3, abs=0.02)
    assert betas.std() < 1.5 * 0.3 / 58**0.5  # 58 infections, as a Poisson count


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sweep"], "nothing varies"),
        (["sweep", "--grid", "beta"], "expected NAME=VALUES"),
        (["sweep", "--grid", "beta=a,b"], "expected finite numbers"),
        (["sweep", "--grid", "beta=0.1:0.2"], "FIRST:LAST:COUNT"),
        (["sweep", "--grid", "beta=1", "--grid", "beta=2"], "varied twice"),
        (["sweep", "--ranges", "beta=0.1"], "lowest value"),
        (["sweep", "--table", "missing.csv"], "missing.csv"),
        (["simulate", "--members", 5], "add --stochastic"),
        (["simulate", "--stochastic", "--members", 0], "members"),
        (["simulate", "--stochastic", "--coupling", "net-flow"], "whole people"),
    ],
)
def test_bad_flags_exit_with_the_cause_and_write_nothing(command, tmp_path, arguments, message):
    status, _, errors = command(*arguments, *TOWNS, "--out", tmp_path / "out")
    assert status == 2
    assert message in errors
    assert not (tmp_path / "out").exists()
