"""Draws from a fit, as a result or a saved folder, in sweeps and comparisons."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pendler
from pendler.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")


@pytest.fixture(scope="module")
def fit():
    truth = pendler.Scenario("sir", "altenkirchen-koblenz", days=30, initial={"I": 10})
    means = pendler.simulate(truth.replace(beta=0.3))["infections"].iloc[1:]
    counts = 0 * means + np.random.default_rng(0).poisson(means)
    return pendler.fit(truth.replace(observed=counts, fit={"loss": "poisson"}))


@pytest.fixture(scope="module")
def folder(fit, tmp_path_factory):
    return pendler.save(fit, tmp_path_factory.mktemp("fit"), plots=False)


def command(*arguments):
    with pytest.raises(SystemExit) as leaving:
        main([*map(str, arguments), "--no-plots"])
    return leaving.value.code


@pytest.mark.parametrize("members", [None, 300])
def test_a_folder_sweeps_as_its_fit_does(fit, folder, members):
    found, expected = (pendler.sweep(each, members=members).members for each in (folder, fit))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)


def test_a_fit_saved_without_draws_is_repeated():
    stored = Path(__file__).parents[1] / "release/format-1/results/fit"
    found = pendler.sweep(stored, members=8)
    assert found.members["infections"].nunique() == 8
    assert any("its fit is repeated" in message for message in found.warnings)


def test_variants_share_their_draws_but_keep_what_they_set(fit):
    halved = {"changes": [{"from": 10, "scale": {"beta": 0.5}}]}
    found = pendler.compare(fit, {"halved": halved, "fixed": "beta=0.2"})
    base, halved, fixed = (run.members for run in found.runs.values())
    assert base["beta"].std() > 0
    assert halved["beta"].equals(base["beta"])
    alone = pendler.simulate(fit.fitted.replace(beta=0.2)).summary["infections"]
    assert fixed["infections"].to_numpy() == pytest.approx(alone, rel=1e-4)
    low, high = found.table.loc["halved", ["infections_shift_q05", "infections_shift_q95"]]
    assert low < found.table.loc["halved", "infections_shift"] < high < 0


def test_the_commands_take_a_folder(folder, tmp_path, capsys):
    assert command("sweep", folder, "--members", 8, "--days", 50, "--out", tmp_path / "a") == 0
    assert pd.read_csv(tmp_path / "a/members.csv")["beta"].nunique() == 8
    assert command("compare", folder, "--variant", "mobility=0.5", "--out", tmp_path / "b") == 0
    assert "infections_shift_q05" in pd.read_csv(tmp_path / "b/comparison.csv")
    assert command("sweep", folder, "--set", "beta=0.2", "--out", tmp_path / "c") == 2
    assert "beta is drawn from" in capsys.readouterr().err
    assert command("sweep", tmp_path / "a", "--out", tmp_path / "c") == 2
    assert "results of `sweep`, which have no draws" in capsys.readouterr().err
