"""Files as format 1 stored them. They are frozen: never rewrite one to make a test pass."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

FROZEN = Path(__file__).with_name("format-1")
RESULTS = FROZEN / "results"


def assert_holds(new, old, rtol=1e-8):
    """Later versions may add columns."""
    old, new = (pd.read_csv(path, keep_default_na=False, na_values=[""]) for path in (old, new))
    pd.testing.assert_frame_equal(new[old.columns], old, rtol=rtol, check_dtype=False)


@pytest.mark.parametrize(
    ("verb", "scenario", "table"),
    [
        ("simulate", "everything.toml", "simulate/trajectories.csv"),
        ("simulate", "results/simulate/scenario.toml", "simulate/trajectories.csv"),
        ("simulate", "travel.toml", "travel/trajectories.csv"),
        ("simulate", "results/travel/scenario.toml", "travel/trajectories.csv"),
        ("sweep", "results/sweep/scenario.toml", "sweep/members.csv"),
        ("compare", "results/compare/scenario.toml", "compare/comparison.csv"),
    ],
)
def test_a_stored_scenario_gives_the_stored_result(verb, scenario, table, command, tmp_path):
    assert command(verb, FROZEN / scenario, "--out", tmp_path, "--no-plots")[0] == 0
    assert_holds(tmp_path / Path(table).name, RESULTS / table)


@pytest.mark.parametrize("scenario", ["observed.toml", "results/fit/scenario.toml"])
def test_a_stored_fit_is_found_again(scenario):
    stored = pd.read_csv(RESULTS / "fit/parameters.csv")
    found = pendler.fit(pendler.read_scenario(FROZEN / scenario)).estimates["value"]
    assert found.between(stored["lower"], stored["upper"]).all()


def test_stored_parameters_give_the_fitted_run():
    stored = pd.read_csv(RESULTS / "fit/trajectories.csv")["I"].to_numpy()
    unfitted = pendler.read_scenario(FROZEN / "observed.toml")
    for scenario in (
        pendler.read_scenario(RESULTS / "fit/fitted.toml"),
        pendler.read_parameters(RESULTS / "fit/parameters.json", unfitted),
    ):
        assert pendler.simulate(scenario)["I"].to_numpy().ravel() == pytest.approx(stored, rel=1e-4)


def test_a_stored_plan_runs_as_it_was_scored():
    stored = pendler.load(RESULTS / "optimise").baselines["infections"]
    run = pendler.simulate(pendler.read_scenario(RESULTS / "optimise/planned.toml"))
    assert run.summary["infections"] == pytest.approx(stored["plan"], rel=1e-4)


def test_a_stored_posterior_feeds_a_sweep():
    posterior = pendler.load(RESULTS / "sample")
    assert pendler.sweep(posterior, members=8).members["beta"].isin(posterior.draws["beta"]).all()


def test_a_stored_filter_carries_on():
    later = pendler.read_scenario(FROZEN / "inferred.toml").replace(observed={"until": 24})
    found = pendler.assimilate(later, since=RESULTS / "assimilate")
    assert not [each for each in found.warnings if "day 0" in each]
    stored = pd.read_csv(RESULTS / "assimilate/residuals.csv")
    assert len(found.residuals) == len(stored) + 3 * 3


@pytest.mark.parametrize("folder", sorted(RESULTS.iterdir()), ids=lambda folder: folder.name)
def test_a_stored_folder_opens(folder, command):
    assert list(pendler.read_scenario(folder / "scenario.toml").network.ids) == ["01", "02", "NA"]
    assert pendler.load(folder).finding
    status, maps, _ = command("map", folder, "--list")
    assert status == 0
    assert len(maps.splitlines()) > (1 if folder.name in ("assimilate", "sample") else 2)


@pytest.mark.parametrize(
    ("file", "arguments"),
    [
        ("everything.toml", ["simulate", "everything.toml"]),
        ("model.toml", ["simulate", "everything.toml"]),
        ("results/fit/summary.json", ["map", "results/fit"]),
        ("results/fit/summary.json", ["simulate", "everything.toml", "--out", "results/fit"]),
    ],
)
def test_a_newer_format_is_refused(file, arguments, command, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FROZEN, tmp_path / "copy"))
    newer = re.sub(r'(format"?(:| =)) 1', r"\1 2", Path(file).read_text("utf-8"))
    Path(file).write_text(newer, "utf-8")
    status, _, error = command(*arguments)
    assert status == 2
    assert "upgrade Pendler" in error
    assert Path(file).read_text("utf-8") == newer


def test_newer_parameters_are_refused(tmp_path):
    (tmp_path / "p.json").write_text(json.dumps({"format": 2, "unheard of": 1}))
    with pytest.raises(pendler.InputError, match="upgrade Pendler"):
        pendler.read_parameters(tmp_path / "p.json", pendler.Scenario("sir", {"population": 9}))
