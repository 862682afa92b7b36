"""Ensembles on Germany's 400 counties, with `seir` for a year: threads, overhead and memory."""

import time

import numpy as np
from timing import data_folder, peak_memory, report, side_by_side

import pendler
from pendler.engine.request import Request
from pendler.engine.simulator import Simulator
from pendler.values.field import Field


def main() -> None:
    folder = data_folder() / "germany"
    network = pendler.read_network(folder / "flows.csv", folder / "regions.csv")
    scenario = pendler.Scenario("seir", network, days=365, initial={"I": {"05370": 100}})
    many_runs(scenario)  # first, so that the peak of memory is its own
    threads_and_overhead(scenario)
    by_chance(scenario)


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
    core = Simulator(scenario, Request(np.arange(366.0), totals=Request.of(scenario).totals))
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
    alone = scenario.replace(ensemble={"stochastic": True})
    many = alone.replace(ensemble={"members": 64})
    seconds = side_by_side(
        {
            "alone": lambda: pendler.simulate(alone),
            "one": lambda: pendler.simulate(many, threads=1),
            "two": lambda: pendler.simulate(many, threads=2),
        },
        rounds=3,
    )
    report("one stochastic year", f"{1e3 * seconds['alone']:.0f} ms")
    report("64 stochastic years, two threads", f"{seconds['two'] / 0.064:.0f} ms a run")
    report_gain("64 stochastic years", seconds)


def report_gain(what: str, seconds: dict[str, float]) -> None:
    gain = seconds["one"] / seconds["two"]
    report(f"{what}: two threads against one", f"{gain:.2f}×", "at least 1.7×", gain >= 1.7)


if __name__ == "__main__":
    main()
