"""Pendler beside its peers, at equal accuracy: `seir` for a year, with daily output.

python benchmarks/against_peers.py [germany | models | cohorts | us | sweep | us-sweep]
"""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

CORES = {"germany": 1, "models": 1, "cohorts": 1, "us": 2, "sweep": 2, "us-sweep": 2}
if __name__ == "__main__" and len(sys.argv) == 1:
    sys.exit(max(subprocess.call([sys.executable, __file__, name]) for name in CORES))
# Libraries count the cores as they load.
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: CORES[sys.argv[1]]])

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
from peers import scripts  # noqa: E402
from peers.job import BETA, GAMMA, SIGMA, Job  # noqa: E402
from timing import network_of, report, side_by_side  # noqa: E402

import pendler  # noqa: E402

ALLOWED = 1e-6
TOLERANCES = (1e-4, 1e-5, 3e-6, 1e-6, 3e-7, 2e-7, 1e-7, 3e-8, 1e-8, 1e-9)
PICTURE = Path("pendler-benchmarks/time-against-error.png")


def setting(place, away=1 / 3):
    if place == "us":
        network, seed = pendler.Scenario("seir", "us-counties").network, "53033"
    else:
        network, seed = network_of("germany"), "05370"
    rates = {"beta": BETA, "sigma": SIGMA, "gamma": GAMMA}
    scenario = pendler.Scenario("seir", network, parameters=rates, initial={"I": {seed: 100}})
    job = Job(network.matrix, network.population, 100.0 * (network.ids == seed), away)
    return scenario.replace(away=away), job


def ours(scenario, **solver):
    scenario = scenario.replace(solver=solver)
    return lambda: pendler.simulate(scenario)


class Judge:
    """Measures errors against SciPy's DOP853 at a tolerance of 1e-12."""

    def __init__(self, job, solve=lambda job: scripts.scipy_ode(job, 1e-12, "DOP853", False)()):
        self.job, self.reference = job, solve(job)

    def error(self, result):
        if isinstance(result, pendler.Run):
            result = np.stack([result[name] for name in result.scenario.model.compartments], axis=1)
        return self.job.error(result, self.reference)

    def loosest(self, make):
        """The call at the loosest tolerance that is accurate enough."""
        return next(call for call in map(make, TOLERANCES) if self.error(call()) <= ALLOWED)


def contest(title, mine, rivals, error, rounds=9, runs=1):
    """`rivals` are (call, the ratio that is required or None) by name."""
    calls = {"Pendler": mine} | {name: call for name, (call, _) in rivals.items()}
    print(f"\n{title}")
    first, results = {}, {}
    for name, call in calls.items():
        began = time.perf_counter()
        results[name] = call()
        first[name] = time.perf_counter() - began
    seconds = side_by_side(calls, rounds)
    for name, result in results.items():
        what = f"{name}: {seconds[name] / runs * 1e3:,.1f} ms, error {error(result):.1e}"
        ratio, required = seconds[name] / seconds["Pendler"], rivals.get(name, (0, None))[1]
        target = f"at least {required}×" if required else ""
        report(
            what, f"{ratio:.1f}× Pendler's time", target, ratio >= required if required else None
        )
    print("  first calls:", ", ".join(f"{name} {took:.2f} s" for name, took in first.items()))


def germany():
    from peers import with_jax, with_memilio

    scenario, job = setting("germany")
    judge = Judge(job)
    rivals = {
        "Numba CSR": (scripts.numba_rk4(job, 0.5), 4),
        "NumPy": (scripts.numpy_rk4(job, 0.5), 3),
    }
    contest("Germany, RK4 at step 0.5", ours(scenario, step=0.5), rivals, judge.error)

    began = time.perf_counter()
    with_jax.diffrax_run(job, ALLOWED)()
    print(f"\nDiffrax compiles in {time.perf_counter() - began:.1f} s")
    makers = {
        "Diffrax Tsit5": lambda rtol: with_jax.diffrax_run(job, rtol),
        "SciPy RK45": lambda rtol: scripts.scipy_ode(job, rtol),
        "SciPy DOP853": lambda rtol: scripts.scipy_ode(job, rtol, "DOP853"),
    }
    rivals = {
        name: (judge.loosest(make), required)
        for (name, make), required in zip(makers.items(), (2, 5, None), strict=True)
    }
    rivals["SciPy RK45 at rtol 1e-6"] = scripts.scipy_ode(job, 1e-6), 5
    rivals["Pendler at its default tolerance"] = ours(scenario), None
    mine = judge.loosest(lambda tolerance: ours(scenario, tolerance=tolerance))
    contest("Germany, each at its loosest tolerance for 1e-6", mine, rivals, judge.error, 25)
    draw(judge, {"Pendler": lambda rtol: ours(scenario, tolerance=rtol * 10)} | makers)

    # MEmilio interpolates days along straight lines, so its error is taken where a run ends.
    scenario, job = setting("germany", away=0.5)
    judge, short = Judge(job), Job(job.commuters, job.population, job.infectious, 0.5, days=160)

    def at_the_peak(rtol):
        return job.error(with_memilio.metapopulation(short, rtol)()[-1], judge.reference[160])

    rtol = next(rtol for rtol in TOLERANCES if at_the_peak(rtol) <= ALLOWED)
    mine, theirs = ours(scenario), with_memilio.metapopulation(job, rtol)
    contest(
        "Germany, away = 0.5, error within 1e-6 (MEmilio's on day 160)",
        mine,
        {"MEmilio oseir_metapop": (theirs, 30)},
        lambda run: judge.error(run) if isinstance(run, pendler.Run) else at_the_peak(rtol),
        rounds=5,
    )


def models():
    """Rates that read the time and the state."""
    from peers import two_strains

    plain, job = setting("germany")
    seasonal = pendler.Model(
        compartments=plain.model.compartments,
        transitions=plain.model.transitions,
        infectious={"I": "beta * (1 + 0.2 * cos(2 * pi * t / 365))"},
        parameters=plain.model.parameters,
    )
    print("\nGermany, SEIR with a seasonal formula")
    for title, solver in (("adaptive", {}), ("RK4 at step 0.5", {"step": 0.5})):
        calls = {"plain": plain, "seasonal": plain.replace(model=seasonal)}
        seconds = side_by_side({name: ours(each, **solver) for name, each in calls.items()}, 25)
        ratio = seconds["seasonal"] / seconds["plain"]
        what = f"{title}: {seconds['seasonal'] * 1e3:.1f} ms"
        report(what, f"{ratio:.2f}× plain SEIR", "at most 1.3×", ratio <= 1.3)

    contact = f"{BETA} / (1 + {two_strains.CAUTION} * (A + B) / N)"
    model = pendler.Model(
        compartments="S A B RA R",
        transitions=[
            *("S -> A: wild", "S -> B: variant", f"RA -> B: {two_strains.ESCAPE} * variant"),
            *(f"A -> RA: {GAMMA}", f"B -> R: {GAMMA}"),
        ],
        forces={"wild": {"A": contact}, "variant": {"B": f"{two_strains.ADVANTAGE} * {contact}"}},
    )
    seeds = pd.Series(job.infectious, plain.network.ids)
    initial = {"A": seeds, "B": two_strains.VARIANT_SHARE * seeds}
    scenario = pendler.Scenario(model, plain.network, initial=initial)
    judge = Judge(job, two_strains.reference)
    steps = (two_strains.numba_rk4(job, step) for step in (1, 0.5, 0.25))
    rivals = {
        "Numba RK4": (next(call for call in steps if judge.error(call()) <= ALLOWED), 2),
        "Diffrax Tsit5": (judge.loosest(lambda rtol: two_strains.diffrax_run(job, rtol)), 2),
    }
    title = "Germany, two strains with behaviour"
    contest(f"{title}, error within 1e-6", ours(scenario), rivals, judge.error, 15)
    rivals = {"Numba RK4": (two_strains.numba_rk4(job, 0.5), 2)}
    contest(f"{title}, RK4 at step 0.5", ours(scenario, step=0.5), rivals, judge.error)


def draw(judge, makers):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    ax = figure.subplots()
    colours = ("#0072b2", "#e69f00", "#009e73", "#cc79a7")
    for (name, make), colour in zip(makers.items(), colours, strict=True):
        calls = {rtol: make(rtol) for rtol in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10)}
        errors = [judge.error(call()) for call in calls.values()]
        times = [1e3 * took for took in side_by_side(calls, 5).values()]
        ax.loglog(errors, times, "o-", color=colour, label=name, markersize=4)
    ax.axvline(ALLOWED, color="0.7", linewidth=0.8, zorder=0)
    ax.set(xlabel="worst error, as a share of a county's population", ylabel="milliseconds a run")
    ax.set_yticks([5, 10, 20, 50, 100, 200], ["5", "10", "20", "50", "100", "200"])
    ax.set_title("A year of SEIR in Germany's 400 counties, on one core", loc="left")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=130)
    print(f"  time against error: {PICTURE}")


def cohorts():
    from peers import with_memilio

    scenario, job = setting("germany", away=0.5)
    scenario = scenario.replace(coupling="cohorts")
    mine, theirs = ours(scenario), with_memilio.commuter_graph(job, runs=2)
    spared = ours(scenario, tolerance=1e-10)()["S"].iloc[-1].to_numpy()

    def error(run):
        return job.error(run["S"].iloc[-1] if isinstance(run, pendler.Run) else run, spared)

    title = "Germany, cohorts; errors are of the final size, and MEmilio's model differs slightly"
    contest(title, mine, {"MEmilio graph ODE": (theirs, 15)}, error, rounds=1)


def us():
    scenario, job = setting("us")
    judge = Judge(job)
    stepped = scenario.replace(solver={"step": 0.5})
    rivals = {
        "Numba CSR": (scripts.numba_rk4(job, 0.5), 2.5),
        "Pendler on one core": (lambda: pendler.simulate(stepped, threads=1), None),
    }
    contest("US counties, RK4 at step 0.5", ours(stepped), rivals, judge.error, 5)
    rivals = {
        f"SciPy {method}, sparse": (
            judge.loosest(lambda rtol, m=method: scripts.scipy_ode(job, rtol, m, dense=False)),
            None,
        )
        for method in ("RK45", "DOP853")
    }
    rivals["Numba CSR RK4 at step 1"] = scripts.numba_rk4(job, 1), None
    contest("US counties, error within 1e-6", ours(scenario), rivals, judge.error, 5)


def sweep(place="germany", members=256):
    scenario, job = setting(place)
    betas = np.linspace(0.2, 0.4, members)
    table = pd.DataFrame({"beta": betas})
    checked = [0, members // 2, members - 1]
    reference = [scripts.numba_rk4(job, 1 / 8)(betas[k])[-1, 0].sum() for k in checked]

    daily = scripts.numba_rk4(job, 1)

    def numba_sweep():
        with ThreadPoolExecutor(2) as pool:
            runs = pool.map(lambda beta: daily(beta).sum(axis=2), betas)
            return np.array(list(runs))

    def error(result):
        if isinstance(result, pendler.Sweep):
            spared = job.start[0].sum() - result.members["infections"].to_numpy()
        else:
            spared = result[:, -1, 0]
        return abs(spared[checked] - reference).max() / job.population.sum()

    rivals = {"Numba CSR RK4 at step 1, two threads": (numba_sweep, None)}
    if place == "germany":
        from peers import with_jax

        judge = Judge(job)
        rtol = next(r for r in TOLERANCES if judge.error(with_jax.diffrax_run(job, r)()) <= ALLOWED)
        rivals["Diffrax under vmap"] = with_jax.diffrax_sweep(job, rtol, betas), 5
    title = f"{place}: a sweep of {members} on two cores, by the run; errors are of the final size"
    contest(title, lambda: pendler.sweep(scenario, table), rivals, error, 2, members)


if __name__ == "__main__":
    jobs = {"germany": germany, "models": models, "cohorts": cohorts, "us": us, "sweep": sweep}
    jobs.get(sys.argv[1], lambda: sweep("us", 64))()
