import errno
import hashlib
import json
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pyarrow.csv
import pyarrow.parquet
import pytest
from support.dense_seir import outbreak, states
from support.networks import random_network

import pendler
from pendler.output import folder as folders


@pytest.fixture(scope="module")
def run():
    return pendler.simulate(outbreak(random_network(4), start="2020-10-01", days=30))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("tables", ["csv", "parquet"])
def test_tables_keep_every_digit(run, tmp_path, tables):
    pendler.save(run, tmp_path, plots=False, tables=tables)
    path = tmp_path / f"trajectories.{tables}"
    read = {"csv": pyarrow.csv.read_csv, "parquet": pyarrow.parquet.read_table}[tables](
        path
    ).to_pandas()
    assert list(read) == ["day", "date", "region", "S", "E", "I", "R", "infections"]
    assert str(read["date"].iloc[-1]) == "2020-10-31"
    np.testing.assert_array_equal(read["I"], run["I"].to_numpy().ravel())


def test_a_moved_folder_repeats_its_run(tmp_path):
    network = random_network(4)
    scenario = outbreak(
        network,
        start="2020-10-01",
        beta=pd.DataFrame({"region": ["", "r1"], "from_day": [0, 4.5], "value": [0.4, 1 / 3]}),
        mobility={"weekly": {"sunday": 0.1}, "matrices": [{"from": 9, "flows": network.flows[1:]}]},
        groups={"population": {"young": 0.3, "old": 0.7}},
        changes=[{"from": "2020-10-05", "regions": ["r2"], "scale": {"mobility": 0.5}}],
        imports=[{"day": 3, "cases": {"r3": 2}}],
        triggers=[{"above": 100, "days": 7, "scale": {"beta": 0.5}}],
    )
    run = pendler.simulate(scenario)
    moved = pendler.save(run, tmp_path / "here", plots=False).rename(tmp_path / "there")
    again = pendler.simulate(pendler.read_scenario(moved / "scenario.toml", confined=True))
    np.testing.assert_array_equal(states(again), states(run))


def test_a_folder_of_someone_else_is_left_alone(run, tmp_path):
    (tmp_path / "summary.json").write_text('{"mine": 1}')
    with pytest.raises(pendler.InputError, match="did not write"):
        pendler.save(run, tmp_path, plots=False)
    assert contents(tmp_path) == {tmp_path / "summary.json": b'{"mine": 1}'}


def test_an_earlier_result_is_replaced_and_what_a_user_added_is_kept(run, tmp_path):
    pendler.save(run, tmp_path, plots=False, tables="parquet")
    (tmp_path / "notes.txt").write_text("mine")
    pendler.save(run, tmp_path, plots=False)
    assert not list(tmp_path.glob("*.parquet"))
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_a_full_disk_leaves_the_earlier_result_whole(run, tmp_path, monkeypatch):
    pendler.save(run, tmp_path / "out", plots=False)
    before = contents(tmp_path)

    def fill_up(_, path):
        path.write_text("day,reg")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(folders, "write_table", fill_up)
    with pytest.raises(pendler.InputError, match="No space left"):
        pendler.save(run, tmp_path / "out", plots=False)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("standing_in_it", [False, True])
def test_a_file_that_cannot_be_moved_leaves_the_earlier_result_whole(
    run, tmp_path, monkeypatch, standing_in_it
):
    """As on Windows, where an open file holds its folder too, and no two folders can be swapped."""
    out = pendler.save(run, tmp_path / "out", plots=False)
    before, rename = contents(out), type(out).rename

    def refusing(path, target):
        if path in (out, out / "regions.csv"):
            raise PermissionError(errno.EACCES, "Access is denied")
        return rename(path, target)

    monkeypatch.chdir(out if standing_in_it else tmp_path)
    monkeypatch.setattr("pendler.values.atomic._exchange", lambda *_: False)
    monkeypatch.setattr(type(out), "rename", refusing)
    with pytest.raises(pendler.InputError, match="Access is denied"):
        pendler.save(run, out, plots=False, tables="parquet")
    assert contents(out) == before


def test_a_kill_leaves_the_earlier_result_whole(run, tmp_path):
    out = pendler.save(run, tmp_path / "out", plots=False)
    before = contents(out)
    script = (
        "import os, sys, pendler, pendler.output.folder as folders\n"
        "folders.write_scenario = lambda *_: os.kill(os.getpid(), 9)\n"
        "scenario = pendler.Scenario('sir', {'population': 99}, initial={'I': 1})\n"
        "pendler.save(pendler.simulate(scenario), sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-c", script, out]).returncode in (-9, 9)
    assert contents(out) == before


def test_simulate_from_flags_alone(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "r.csv").write_text("id,population\n01,1000\n02,3000\n")
    (tmp_path / "f.csv").write_text("origin,destination,commuters\n01,02,100\n")
    flags = "--flows f.csv --regions r.csv --model sir --days 9 --initial I.01=5 --set beta=0.4"
    status, printed, _ = command("simulate", *flags.split(), "--no-plots", "--out", "out")
    assert status == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["finding"] in printed
    assert (summary["format"], summary["version"]) == (1, pendler.__version__)
    assert (
        summary["inputs"]["f.csv"] == hashlib.sha256((tmp_path / "f.csv").read_bytes()).hexdigest()
    )
    assert pendler.read_scenario("out/scenario.toml").parameters["beta"] == 0.4
    assert not list(tmp_path.rglob("*.png"))


def test_a_setting_reaches_one_of_several_tables(command, tmp_path):
    changes = [{"from": day, "scale": {"beta": 0.5}} for day in (3, 6)]
    given = pendler.Scenario("sir", 1000, days=9, initial={"I": 1}, changes=changes)
    pendler.write_scenario(given, tmp_path / "s.toml")
    run = ["simulate", tmp_path / "s.toml", "--no-plots", "--out", tmp_path / "out", "--set"]
    assert "as in changes.1.until" in command(*run, "changes.until=8")[2]
    assert command(*run, "changes.2.until=8")[0] == 0
    stored = pendler.read_scenario(tmp_path / "out/scenario.toml")
    assert [each.until for each in stored.changes] == [None, 8]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("absent.toml", "absent.toml: cannot be read"),
        ("", "say what to run"),
        ("--network us-state", "did you mean 'us-states'"),
        ("--population 100 --set bta=1", "did you mean 'beta'"),
        ("--population 100 --initial I=101", "more than its 100 residents"),
        ("--population 100 --days soon", "soon"),
        ("--population 100 --model sier", "did you mean"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(command, tmp_path, flags, message):
    status, _, errors = command("simulate", *flags.split(), "--out", tmp_path / "out")
    assert status == 2
    assert message in errors
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["parameters.json", "scenario.toml", "spread.gif", "model.png"])
def test_a_full_disk_leaves_an_earlier_file_whole(run, command, tmp_path, monkeypatch, name):
    resource = pytest.importorskip("resource", reason="this system cannot limit a file's size")

    def draw_model(path):
        status, _, message = command("models", "sir", "--diagram", path)
        if status:
            raise pendler.InputError(message)

    write = {
        "parameters.json": partial(pendler.write_parameters, run.scenario),
        "scenario.toml": partial(pendler.write_scenario, run.scenario),
        "spread.gif": partial(pendler.animate, run, frames=2),
        "model.png": draw_model,
    }[name]
    write(tmp_path / name)
    before, limits = contents(tmp_path), resource.getrlimit(resource.RLIMIT_FSIZE)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # the limit would cut that short too
    resource.setrlimit(resource.RLIMIT_FSIZE, (50, limits[1]))
    try:
        with pytest.raises(pendler.InputError, match=r"cannot\s+be\s+written"):
            write(tmp_path / name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(tmp_path) == before
