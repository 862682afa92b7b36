import os
import signal
import socket
import time

import pandas as pd
import pytest
from support.networks import random_network

import pendler
from pendler.ensembles import campaign
from pendler.ensembles.workers import spread
from pendler.values.errors import collect_warnings, warn

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    """A real scheduler on loopback, with two worker processes."""
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=100,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def scenario(monkeypatch):
    monkeypatch.setattr(campaign, "_PIECE", 1)
    return pendler.Scenario("seir", random_network(), days=60, initial={"I": {"r0": 3}})


def assert_same(first, second):
    for table in ("members", "quantiles", "regions", "arrivals"):
        found, expected = getattr(first, table), getattr(second, table)
        pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_a_sweep_on_workers_gives_the_local_result(client, scenario):
    design = {"ranges": {"beta": (0.2, 0.8), "away": (0, 1)}, "members": 50, "by_region": True}
    assert_same(pendler.sweep(scenario, **design, client=client), pendler.sweep(scenario, **design))


def test_the_command_takes_a_schedulers_address(client, command, tmp_path):
    usual = ["simulate", "--population", 1e4, "--initial", "I=2", "--stochastic", "--members", 90]
    remote = ["--scheduler", client.scheduler.address]
    with distributed.get_task_stream(client) as stream:
        assert command(*usual, *remote, "--no-plots", "--out", tmp_path / "there")[0] == 0
    assert command(*usual, "--no-plots", "--out", tmp_path / "here")[0] == 0
    assert len(stream.data) > 1
    for name in ("members.csv", "trajectories.csv", "summary.json"):
        assert (tmp_path / "there" / name).read_bytes() == (tmp_path / "here" / name).read_bytes()


def test_what_is_shared_reaches_each_worker_once(client):
    def work(shared, _):
        time.sleep(0.05)
        shared.append(None)
        return os.getpid(), len(shared)

    client.wait_for_workers(2)  # another test kills one

    def read_slowly():
        for number, result in enumerate(spread(work, [], range(30), client=client)):
            while number % 10 == 5 and any(client.processing().values()):
                time.sleep(0.01)
            client.amm.run_once()  # takes copies of data away from idle workers
            yield result

    seen = pd.DataFrame(read_slowly(), columns=["worker", "uses"])
    assert seen["worker"].nunique() == 2
    for _, uses in seen.groupby("worker")["uses"]:
        assert sorted(uses) == list(range(1, len(uses) + 1))


def test_the_scheduler_forgets_a_job_whose_client_is_gone(client):
    def jobs():
        keys = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.task_metadata))
        return {key for key in keys if key.startswith("shared-")}

    earlier = jobs()
    with distributed.Client(client.scheduler.address, set_as_default=False) as own:
        results = spread(max, 0, range(99), client=own)
        assert next(results) == 0
        (job,) = jobs() - earlier
    deadline = time.monotonic() + 60
    while job in jobs() and time.monotonic() < deadline:
        time.sleep(0.01)
    assert job not in jobs()


@pytest.mark.parametrize("remote", [False, True])
def test_warnings_and_errors_come_back_in_order(client, remote):
    def work(_, task):
        warn(f"task {task}")
        if task == 2:
            raise pendler.InputError("the third is bad")
        return task

    results = spread(work, None, range(9), threads=2, client=client if remote else None)
    with collect_warnings() as warnings, pytest.warns(pendler.PendlerWarning):
        assert [next(results), next(results)] == [0, 1]
        with pytest.raises(pendler.InputError, match="the third is bad"):
            next(results)
    assert warnings == ["task 0", "task 1"]


def test_a_worker_that_is_killed_midway_changes_nothing(client, scenario):
    scenario = scenario.replace(ensemble={"stochastic": True, "members": 320, "seed": 5})
    victims = [next(iter(client.run(os.getpid).values()))]
    victim = victims[0]

    def progress(share, _):
        if share > 0.3 and victims:
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

    remote = pendler.simulate(scenario, client=client, progress=progress)
    assert victim not in client.run(os.getpid, on_error="ignore").values()
    local = pendler.simulate(scenario)
    assert_same(remote, local)
    assert remote.trajectories.equals(local.trajectories)


def test_an_address_without_a_scheduler_is_refused(scenario):
    import dask

    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(pendler.InputError, match="cannot reach a Dask scheduler"):
            pendler.sweep(scenario, {"beta": [0.3]}, client=address)


@pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
def test_chains_on_workers_give_the_local_draws(client):
    pytest.importorskip("arviz_stats")
    truth = pendler.Scenario("sir", {"population": 1e4}, days=10, initial={"I": 30})
    scenario = truth.replace(observed=pendler.simulate(truth)["infections"].iloc[1:].round())
    scenario = scenario.replace(fit={"loss": "poisson", "warmup": 20, "draws": 10})
    there, here = pendler.sample(scenario, client=client), pendler.sample(scenario)
    pd.testing.assert_frame_equal(there.draws, here.draws)
