"""Ensembles of a year of `seir` on Germany's 400 counties: memory, threads, and beside epymorph.

EPYMORPH_PYTHON names the interpreter of an environment that has epymorph.
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from peers.job import BETA, GAMMA, SIGMA
from timing import network_of, peak_memory, report, side_by_side

import pendler
from pendler.engine.request import Request
from pendler.engine.simulator import Simulator
from pendler.scenarios.scenario import problem_of
from pendler.values.field import Field

SEEDED, CASES = "05370", 100
EPYMORPH_DAYS = 10


def main() -> None:
    network = network_of("germany")
    scenario = pendler.Scenario("seir", network, days=365, initial={"I": {SEEDED: CASES}})
    scenario = scenario.replace(beta=BETA, sigma=SIGMA, gamma=GAMMA)
    many_runs(scenario)  # first, so that the peak of memory is its own
    threads_and_overhead(scenario)
    by_chance(scenario)
    beside_epymorph(scenario)


def many_runs(scenario: pendler.Scenario) -> None:
    began = time.perf_counter()
    swept = pendler.sweep(scenario, {"beta": np.linspace(0.2, 0.4, 10_000)})
    seconds, memory = time.perf_counter() - began, peak_memory()
    kind = "approximate" if swept.summary["rank_error"] else "exact"
    what = f"10,000 runs with {kind} bands: the process's peak memory"
    report(what, f"{memory / 1e9:.2f} GB", "under 1 GB", memory < 1e9)
    report("10,000 runs: time", f"{seconds:.0f} s")


def threads_and_overhead(scenario: pendler.Scenario) -> None:
    betas = np.linspace(0.2, 0.4, 256)
    core = Simulator(
        problem_of(scenario),
        Request(np.arange(366.0), totals=Request.of(problem_of(scenario)).totals),
    )
    seconds = side_by_side(
        {
            "one": lambda: pendler.sweep(scenario, {"beta": betas}, threads=1),
            "two": lambda: pendler.sweep(scenario, {"beta": betas}, threads=2),
            "core": lambda: core.run({"beta": Field.constant(betas[:, None, None])}, threads=2),
        }
    )
    report("sweep of 256, two threads", f"{seconds['two'] / 0.256:.2f} ms a run")
    report("the same over the bare engine's time", f"{seconds['two'] / seconds['core']:.2f}×")
    report_gain("sweep of 256", seconds)


def by_chance(scenario: pendler.Scenario) -> None:
    many = scenario.replace(ensemble={"stochastic": True, "members": 64})
    seconds = side_by_side(
        {
            "one": lambda: pendler.simulate(many, threads=1),
            "two": lambda: pendler.simulate(many, threads=2),
        },
        rounds=3,
    )
    report("64 stochastic years, two threads", f"{seconds['two'] / 0.064:.0f} ms a run")
    report_gain("64 stochastic years", seconds)


def beside_epymorph(scenario: pendler.Scenario) -> None:
    """Both run on one thread, and are timed in CPU seconds."""
    alone = scenario.replace(ensemble={"stochastic": True})
    ours = np.inf
    for _ in range(5):
        began = time.process_time()
        pendler.simulate(alone, threads=1)
        ours = min(ours, time.process_time() - began)
    report("one stochastic year", f"{1e3 * ours:.0f} ms")
    if not (python := os.environ.get("EPYMORPH_PYTHON")):
        print("epymorph is left out: set EPYMORPH_PYTHON to an interpreter that has it.")
        return

    seconds, infectious = run_epymorph(python, scenario.network)
    theirs = seconds * scenario.days / EPYMORPH_DAYS
    report(f"epymorph's year, scaled up from its first {EPYMORPH_DAYS} days", f"{theirs:.0f} s")
    report("Pendler against it", f"{theirs / ours:.0f}×", "at least 300×", theirs / ours >= 300)
    early = pendler.simulate(alone.replace(days=EPYMORPH_DAYS, ensemble={"members": 400}))
    mean, low, high = early.band("I").iloc[-1][["mean", "q05", "q95"]]
    deviation = (high - low) / 3.29
    report(
        f"its infectious on day {EPYMORPH_DAYS}, beside Pendler's mean ± 3 deviations",
        f"{infectious:.0f}",
        f"{mean:.0f} ± {3 * deviation:.0f}",
        abs(infectious - mean) <= 3 * deviation,
    )


def run_epymorph(python: str, network: pendler.Network) -> list[float]:
    driver = Path(__file__).with_name("peers") / "with_epymorph.py"
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            job := Path(folder, "job.npz"),
            population=network.population,
            infectious=CASES * (network.ids == SEEDED),
            commuters=network.matrix.toarray(),
            rates=[BETA, SIGMA, GAMMA],
        )
        # -I keeps the other peers' libraries, on PYTHONPATH, out of its environment.
        printed = subprocess.check_output([python, "-I", driver, job, str(EPYMORPH_DAYS)])
    return [float(each) for each in printed.split()[-2:]]


def report_gain(what: str, seconds: dict[str, float]) -> None:
    gain = seconds["one"] / seconds["two"]
    report(f"{what}: two threads against one", f"{gain:.2f}×", "at least 1.7×", gain >= 1.7)


if __name__ == "__main__":
    main()
