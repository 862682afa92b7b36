"""Filters: the exact likelihood, coverage on synthetic Germany, pypomp, and a German year.

python benchmarks/filtering.py [exact | coverage | against_pypomp | german_year]
"""

import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from timing import data_folder, network_of, peak_memory, report

import pendler
from pendler.fitting.filtering.particles import Filter, Particles
from pendler.fitting.filtering.setup import ready_to_filter
from pendler.fitting.observations import Observations

HELD = {"drift": False, "loss": "poisson"}


def daily(counts):
    return pd.DataFrame({"day": range(1, len(counts) + 1), "count": counts})


def exact():
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from support.markov import exact_filter

    invented = {"I": [2, 3, 6, 8, 11, 9, 10, 6, 4, 3], "infections": [1, 2, 4, 6, 3, 5, 2, 1, 0, 1]}
    for measure, counts in invented.items():
        expected, _ = exact_filter(counts, 50, 2, 1.0, 0.35, 0.6, of_infections=measure != "I")
        observed = {"file": daily(counts), "measure": measure, "reporting": 0.6}
        scenario = pendler.Scenario("sir", 50, initial={"I": 2}, observed=observed, fit=HELD)
        scenario = scenario.replace(beta=1.0, gamma=0.35)
        found = [pendler.assimilate(scenario, seed=seed).log_likelihood for seed in range(10)]
        worst = abs(np.subtract(found, expected)).max()
        what = (
            f"{measure}: exact {expected:.3f}, ten seeds {np.mean(found):.3f} ± {np.std(found):.3f}"
        )
        report(what, f"worst error {worst:.3f}", "at most 0.1", worst <= 0.1)


def coverage(days=60):
    """Half the infections are reported. The second time, each beta wanders unannounced."""
    network, random = network_of("germany"), np.random.default_rng(0)
    scenario = pendler.Scenario("seir", network, days=days, beta=0.25, initial={"I": 20})
    walks = 0.25 * np.exp(
        random.normal(0, 0.2, len(network))
        + random.normal(0, 0.03, (days, len(network))).cumsum(axis=0)
    )
    betas = pd.DataFrame(walks, columns=network.ids).rename_axis(index="from_day", columns="region")
    wandering = scenario.replace(beta=betas.stack().rename("value").reset_index())
    for name, truth, drift in (("known beta", scenario, False), ("drifting beta", wandering, True)):
        run = pendler.simulate(truth.replace(ensemble={"stochastic": True, "seed": 1}))
        counts = 0 * run["infections"] + random.poisson(0.5 * run["infections"])
        observed = {"file": counts.iloc[1:], "reporting": 0.5}
        found = pendler.assimilate(scenario.replace(observed=observed, fit=HELD | {"drift": drift}))
        true = {measure: run[measure].to_numpy() for measure in ("S", "E", "I", "R", "infections")}
        if drift:
            true["Rt"] = np.vstack([walks[:1], walks]) / 0.1 * true["S"] / network.population
        table = pd.concat([found.states, found.reproduction.assign(measure="Rt")])
        for measure, values in true.items():
            bands = table[table["measure"] == measure].pivot(index="day", columns="region")
            lower, upper = (bands[end][network.ids].to_numpy() for end in ("lower", "upper"))
            share = ((lower <= values) & (values <= upper))[1:].mean()
            report(
                f"{name}: 90% bands of {measure}",
                f"{share:.1%}",
                "85% to 95%",
                0.85 <= share <= 0.95,
            )


def against_pypomp(days=100, step=0.25):
    """pypomp and a fit's pass give the likelihood. `assimilate` adds the states' bands and Rt."""
    from peers.with_pypomp import pypomp_filter

    given = {"beta": 0.3, "sigma": 0.2, "gamma": 0.1}
    scenario = pendler.Scenario(
        "seir", 1e5, days=days, initial={"I": 20}, solver={"step": step}, **given
    )
    run = pendler.simulate(scenario.replace(ensemble={"stochastic": True, "seed": 1}))
    means = 0.5 * run["infections"].to_numpy()[1:, 0]
    counts = np.random.default_rng(0).negative_binomial(10, 10 / (10 + means))
    fit = {"drift": False, "loss": "negative-binomial", "dispersion": 0.1}
    scenario = scenario.replace(observed={"file": daily(counts), "reporting": 0.5}, fit=fit)
    peer = pypomp_filter(counts, 1e5, 20, given | {"reporting": 0.5, "size": 10.0}, step)
    ready = ready_to_filter(scenario)
    setup = Filter(ready, Observations(ready), threads=1)
    calls = {
        "pypomp": peer,
        "a fit's pass": lambda n: sum(
            update.log_likelihood for update in Particles(setup, n, 0, {}).through_all()
        ),
        "assimilate": lambda n: pendler.assimilate(scenario, members=n, threads=1).log_likelihood,
    }
    for members in (1000, 10_000):
        seconds, found = dict.fromkeys(calls, np.inf), {}
        for name in [*calls] * 4:  # the first call of pypomp compiles
            began = time.process_time()
            found[name] = calls[name](members)
            seconds[name] = min(seconds[name], time.process_time() - began)
        for name in calls:
            report(
                f"{members:,} particles, {name}: log-likelihood {found[name]:.1f}",
                f"{seconds[name]:.2f} CPU s",
            )
        for name in [*calls][1:]:
            ratio = seconds["pypomp"] / seconds[name]
            what = f"{members:,} particles, pypomp over {name}"
            report(what, f"{ratio:.1f}×", "at least 3×", ratio >= 3)


def german_year():
    began, cpu = time.perf_counter(), time.process_time()
    observed = {"file": data_folder() / "germany/cases.csv", "weekday": True, "reporting": 0.5}
    scenario = pendler.Scenario(
        "seir",
        network_of("germany"),
        start="2021-01-01",
        days=365,
        initial="observed",
        observed=observed | {"measure": "E->I"},
        fit={"drift": True, "loss": "negative-binomial"},
    )
    found = pendler.assimilate(scenario.replace(beta=0.2, gamma=0.2, sigma=0.33))
    seconds, cpu, memory = time.perf_counter() - began, time.process_time() - cpu, peak_memory()
    summary = found.summary
    what = f"2021, {summary['members']} members, {cpu:.0f} CPU s"
    report(
        what,
        f"{seconds:.0f} s, {memory / 1e9:.2f} GB",
        "120 s, 2 GB",
        seconds < 120 and memory < 2e9,
    )
    report("counts within their predicted 90% bands", f"{summary['coverage']:.1%}")
    report("counts at which a county's particles collapsed", f"{summary['collapsed_share']:.2%}")
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", pendler.PendlerWarning)
    for name in sys.argv[1:]:
        globals()[name]()
    for name in () if sys.argv[1:] else ("exact", "coverage", "against_pypomp", "german_year"):
        subprocess.run([sys.executable, __file__, name], check=True)  # each with its own memory
