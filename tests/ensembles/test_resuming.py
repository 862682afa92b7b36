import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from support.networks import random_network

import pendler
from pendler import InputError, PendlerWarning
from pendler.ensembles import bands, campaign, checkpoint


@pytest.fixture
def scenario(monkeypatch):
    """In pieces of eight members, with a checkpoint after each."""
    monkeypatch.setattr(campaign, "_PIECE", 1)
    monkeypatch.setattr(checkpoint, "_LEAST_SECONDS", 0)
    monkeypatch.setattr(checkpoint, "_SHARE_OF_TIME", np.inf)
    ensemble = {"stochastic": True, "members": 200, "by_region": True, "trajectories": True}
    return pendler.Scenario(
        "sir", random_network(3), days=30, initial={"I": {"r0": 2}}, ensemble=ensemble
    )


def interrupt(verb, scenario, folder, at=0.8):
    def progress(share, _):
        if share >= at:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        verb(scenario, resume=folder, progress=progress, threads=2)


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.mark.filterwarnings("ignore:to save memory")
@pytest.mark.parametrize("budget", [2**28, 1])
def test_a_resumed_ensemble_does_the_rest_and_ends_the_same(
    scenario, tmp_path, monkeypatch, budget
):
    monkeypatch.setattr(bands, "BUDGET", budget)
    interrupt(pendler.simulate, scenario, tmp_path / "resumed")
    shares = []
    resumed = pendler.simulate(
        scenario, resume=tmp_path / "resumed", progress=lambda share, _: shares.append(share)
    )
    assert shares == pytest.approx([0.8, 0.84, 0.88, 0.92, 0.96, 1])
    pendler.save(resumed, tmp_path / "resumed", plots=False)
    pendler.save(pendler.simulate(scenario), tmp_path / "whole", plots=False)
    assert contents(tmp_path / "resumed") == contents(tmp_path / "whole")


def test_warnings_from_before_the_interruption_are_kept(scenario, tmp_path):
    imports = [{"day": 1, "cases": {"r1": 500}}]
    taken = [scenario.network.population[1] - 1] * 8 + [0] * 32
    swept = scenario.replace(imports=imports, ensemble={"members": 1, "table": {"R.r1": taken}})
    with pytest.warns(PendlerWarning, match="too few susceptible"):
        interrupt(pendler.sweep, swept, tmp_path)
    with pytest.warns(PendlerWarning, match="too few susceptible"):
        assert len(pendler.sweep(swept, resume=tmp_path).warnings) == 1


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"beta": 0.31}, "parameters"),
        ({"days": 31}, "days"),
        ({"ensemble": {"seed": 1}}, "ensemble"),
        ({"ensemble": {"members": 208}}, "ensemble"),
        ({"network": random_network(3, density=1)}, "network"),
        ({"model": "sirs"}, "model"),
        ({"changes": [{"from": 3, "scale": {"beta": 0.5}}]}, "changes"),
    ],
)
def test_a_changed_scenario_is_refused_and_nothing_is_lost(scenario, tmp_path, change, place):
    interrupt(pendler.simulate, scenario, tmp_path, at=0.04)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=rf"changed: \[*{place}.*--restart"):
        pendler.simulate(scenario.replace(**change), resume=tmp_path)
    assert contents(tmp_path) == before


def test_one_changed_cell_of_the_table_is_refused(scenario, tmp_path):
    table = pd.DataFrame({"beta": np.full(200, 0.3)})
    interrupt(pendler.sweep, scenario.replace(ensemble={"table": table}), tmp_path, at=0.04)
    table.loc[150, "beta"] += 1e-12
    with pytest.raises(InputError, match="members' values"):
        pendler.sweep(scenario, table, resume=tmp_path)


def test_a_damaged_checkpoint_is_not_believed(scenario, tmp_path):
    interrupt(pendler.simulate, scenario, tmp_path)
    stored = bytearray((tmp_path / checkpoint.NAME).read_bytes())
    stored[len(stored) // 2] ^= 0xFF
    (tmp_path / checkpoint.NAME).write_bytes(stored)
    with pytest.warns(PendlerWarning, match="damaged; starting afresh"):
        again = pendler.simulate(scenario, resume=tmp_path)
    assert again.trajectories.equals(pendler.simulate(scenario).trajectories)


def test_a_sweep_that_cannot_finish_does_not_block_its_mended_form(scenario, tmp_path):
    coarse = scenario.replace(ensemble=None, solver={"step": 1})
    table = {"gamma": [0.1] * 20 + [9]}
    with pytest.raises(InputError, match="member 20"):
        pendler.sweep(coarse, table, resume=tmp_path)
    assert len(pendler.sweep(coarse.replace(solver=None), table, resume=tmp_path).members) == 21


def test_a_killed_command_resumes_and_spares_the_earlier_result(command, tmp_path):
    folder = tmp_path / "killed"
    usual = ["simulate", "--network", "us-states", "--initial", "I=1", "--days", "60", "--no-plots"]
    long = [*usual, "--stochastic", "--members", "400", "--threads", "1"]
    assert command(*usual, "--out", folder)[0] == 0
    earlier = contents(folder)

    with subprocess.Popen([sys.executable, "-m", "pendler", *long, "--out", folder]) as process:
        while not (folder / checkpoint.NAME).exists() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    assert contents(folder).items() > earlier.items()
    stored = (folder / checkpoint.NAME).read_bytes()

    status, _, errors = command(*long, "--set", "beta=0.4", "--out", folder)
    assert status == 2
    assert "changed: [parameters]" in errors
    status, _, errors = command(*long, "--out", folder)
    assert status == 0
    assert "Resuming" in errors
    assert command(*long, "--out", tmp_path / "whole")[0] == 0
    assert contents(folder) == contents(tmp_path / "whole")

    (folder / checkpoint.NAME).write_bytes(stored)
    assert command(*usual, "--stochastic", "--restart", "--out", folder)[0] == 0
