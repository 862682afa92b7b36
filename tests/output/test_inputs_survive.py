"""No output takes the place of what it was made from, and drafts do not pile up."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pendler
from pendler.values.atomic import drafting

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")


@pytest.fixture(scope="module")
def truth():
    return pendler.Scenario(
        "sir", {"population": 1e6}, start="2022-01-03", days=21, initial={"I": 300}
    )


@pytest.fixture(scope="module")
def fit(truth):
    cases = pendler.simulate(truth)["infections"].iloc[1:].round()
    return pendler.fit(truth.replace(observed={"file": cases}))


@pytest.fixture
def folder(fit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return pendler.save(fit, "fit", plots=False)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "line",
    [
        "simulate fit/fitted.toml",
        "simulate link/../fit/fitted.toml",
        "simulate link/scenario.toml",
        "analyse fit/fitted.toml",
        "forecast fit/fitted.toml",
        "backtest fit/scenario.toml",
        "compare fit/scenario.toml",
        "sweep fit/fitted.toml --grid beta=0.2,0.3",
        "sweep --population 100 --table fit/parameters.csv",
        "simulate --population 100 --cases fit/inputs/observed.csv",
        "fit fit/scenario.toml --cases fit/trajectories.csv",
    ],
)
def test_a_command_refuses_to_replace_what_it_reads(command, folder, line):
    if "link" in line:
        if sys.platform == "win32":
            pytest.skip("on Windows, only administrators make links")
        Path("link").symlink_to("fit")
    before = contents(folder)
    status, _, errors = command(*line.split(), "--out", "fit", "--no-plots")
    assert (status, contents(folder)) == (2, before)
    assert "which is an input" in errors


def test_a_single_file_does_not_replace_an_input_either(command, tmp_path):
    model = tmp_path / "mine.toml"
    model.write_text(text := pendler.read_model("sir").to_toml())
    status, _, errors = command("init", "--model", model, "--out", model, "--force")
    assert (status, model.read_text()) == (2, text)
    assert "which is an input" in errors


def test_save_refuses_too_but_not_for_a_copy_of_the_input(folder):
    before = contents(folder)
    run = pendler.simulate(pendler.read_scenario(folder / "fitted.toml").replace(days=5))
    with pytest.raises(pendler.InputError, match=r"fitted\.toml, which is an input"):
        pendler.save(run, folder, plots=False)
    assert contents(folder) == before
    shutil.copytree(folder, "copy")
    pendler.save(run, "copy", plots=False)
    assert not Path("copy/fitted.toml").exists()


@pytest.mark.parametrize("name", ["scenario.toml", "fitted.toml"])
def test_a_folder_can_be_rerun_into_itself(command, folder, name):
    before = contents(folder)
    for _ in range(2):
        assert command("fit", folder / name, "--out", folder, "--no-plots")[0] == 0
    assert contents(folder).keys() == before.keys()
    pendler.save(pendler.fit(pendler.read_scenario(folder / name)), folder, plots=False)


@pytest.mark.parametrize("standing_in_it", [False, True])
def test_the_draft_of_a_killed_run_is_cleared(truth, tmp_path, monkeypatch, standing_in_it):
    out = tmp_path / "out [1]"
    out.mkdir()
    monkeypatch.chdir(out if standing_in_it else tmp_path)
    script = (
        "import os, pathlib, sys, pendler.values.atomic as atomic\n"
        "with atomic.replacing_folder(pathlib.Path(sys.argv[1]), '') as draft:\n"
        "    (draft / 'half.csv').touch()\n"
        "    os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", script, out]).returncode in (-9, 9)
    (draft,) = tmp_path.rglob(".pendler-*")
    if sys.platform == "win32":
        os.utime(draft, (0, 0))
    pendler.save(pendler.simulate(truth), out, plots=False)
    assert not list(tmp_path.rglob(".pendler-*"))


@pytest.mark.parametrize("has_locks", [True, False])
def test_a_draft_that_is_being_written_is_left_alone(truth, tmp_path, monkeypatch, has_locks):
    (abandoned := tmp_path / ".pendler-0123abcd-s.toml").touch()
    if not has_locks or sys.platform == "win32":  # then its age tells
        monkeypatch.setitem(sys.modules, "fcntl", None)
        os.utime(abandoned, (0, 0))
    with drafting(tmp_path / "s.toml") as live:
        pendler.write_scenario(truth, tmp_path / "s.toml")
        assert live.exists()
    assert not abandoned.exists()
