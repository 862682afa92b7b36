"""Fits: the cost of a gradient, 400 betas beside JAX, and a beta for each region and week.

python benchmarks/fitting.py [gradient | against_jax | germany | italy]
"""

import subprocess
import sys
import time

import numpy as np
import pandas as pd
from peers.job import Job
from timing import data_folder, network_of, peak_memory, report, side_by_side

import pendler

BY_REGION = {"free": {"beta": {"bounds": [0, 2], "by": "region"}}}
BY_WEEK = {"free": {"beta": {"bounds": [0, 2], "by": "region", "every": 7}}}


def synthetic(days):
    """Germany with 400 different betas: the scenario to fit, the betas, and their exact counts."""
    network = network_of("germany")
    betas = pd.Series(np.random.default_rng(0).uniform(0.2, 0.4, len(network)), network.ids)
    scenario = pendler.Scenario("seir", network, days=days, initial={"I": 20})
    truth = scenario.replace(beta=betas.to_dict(), solver={"tolerance": 1e-10})
    return scenario, betas.to_numpy(), pendler.simulate(truth)["infections"].iloc[1:]


def gradient():
    scenario, _, counts = synthetic(182)
    scenario = scenario.replace(observed=counts, solver={"step": 0.5})
    for free in ({"free": ["beta"]}, BY_REGION, BY_WEEK):
        loss = pendler.Loss(scenario.replace(fit=free))
        random = np.random.default_rng(0)
        run = loss.scenario(loss.start * random.uniform(0.9, 1.1, len(loss.start)))
        seconds = side_by_side(
            {
                "run": lambda run=run: pendler.simulate(run),
                "gradient": lambda f=loss, r=random: f(f.start * r.uniform(0.9, 1.1, len(f.start))),
            },
            rounds=15,
        )
        ratio = seconds["gradient"] / seconds["run"]
        what = (
            f"loss and gradient by {len(loss.start):,} values: {seconds['gradient'] * 1e3:.0f} ms"
        )
        report(what, f"{ratio:.1f} simulations", "at most 4", ratio <= 4)


def against_jax():
    from peers import with_jax

    scenario, betas, counts = synthetic(60)
    network = scenario.network
    job = Job(network.matrix, network.population, np.full(len(network), 20.0), days=60)
    calls = {
        "Pendler": lambda: pendler.fit(scenario.replace(observed=counts, fit=BY_REGION)).estimates[
            "value"
        ],
        "JAX": with_jax.jax_fit(job, counts.to_numpy(), (0, 2)),
    }
    first, seconds = side_by_side(calls, 1), side_by_side(calls, 7)
    for name, call in calls.items():
        error = abs(call() / betas - 1).max()
        what = f"400 betas, {name}: {seconds[name] * 1e3:.0f} ms, at first {first[name]:.2f} s"
        report(what, f"worst error {error:.1e}", "at most 1e-3", error <= 1e-3)
    ratio = seconds["JAX"] / seconds["Pendler"]
    report("400 betas, JAX over Pendler", f"{ratio:.1f}×", "at least 3×", ratio >= 3)

    covered = []
    for seed in range(5):
        noisy = 0 * counts + np.random.default_rng(seed).poisson(counts)
        rows = pendler.fit(scenario.replace(observed=noisy, fit=BY_REGION)).parameters
        covered.append(np.mean((rows["lower"] < betas) & (betas < rows["upper"])))
    shares = f"{min(covered):.1%} to {max(covered):.1%}"
    met = min(covered) >= 0.9 and max(covered) <= 0.98
    report("400 betas, Poisson noise, 5 seeds: coverage", shares, "90% to 98%", met)


def by_week(country, start, weeks, most):
    began, cases = time.perf_counter(), data_folder() / country / "cases.csv"
    scenario = pendler.Scenario(
        "seir",
        network_of(country),
        start=start,
        days=7 * weeks,
        observed=cases,
        fit=BY_WEEK,
        initial="observed",
    )
    fit = pendler.fit(scenario)
    fitted, table = time.perf_counter() - began, fit.parameters
    took, memory = time.perf_counter() - began, peak_memory() / 1e9
    # Against every count as published, also those that the fit pooled or left out.
    run = fit.run["infections"].iloc[1:]
    counts = pendler.read_cases(cases).reindex(pd.date_range(start, periods=len(run) + 1)[1:])
    counts = counts[run.columns].set_axis(run.index)
    missed = (run - counts).groupby((run.index - 1) // 7).sum().abs().sum().sum()
    missed /= counts.sum().sum()
    what = f"{country}, {len(table):,} betas{'' if fit.converged else ', NOT CONVERGED'}"
    report(f"{what}: weekly counts missed by", f"{missed:.1%}", f"≤ {most:.1%}", missed <= most)
    report(f"{what}: {fitted:.0f} s; with intervals", f"{took:.0f} s", "under 60 s", took < 60)
    report(f"{what}: peak memory", f"{memory:.2f} GB", "under 1 GB", memory < 1)


PARTS = {
    "gradient": gradient,
    "against_jax": against_jax,
    "germany": lambda: by_week("germany", "2020-10-04", 26, 0.063),
    "italy": lambda: by_week("italy", "2020-03-01", 13, 0.089),
}

if __name__ == "__main__":
    if len(sys.argv) == 1:  # each in a process of its own, for its peak memory
        sys.exit(max(subprocess.call([sys.executable, __file__, name]) for name in PARTS))
    PARTS[sys.argv[1]]()
