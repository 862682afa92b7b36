"""`optimise` against exhaustive search, CasADi's IPOPT and JAX, and on the US counties.

Times are CPU seconds of the whole process, so other work on the machine does not count.
"""

import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from peers import planners
from timing import network_of, peak_memory, report

import pendler

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.dense_plans import Case
from support.networks import random_network

KINDS = {
    "doses": {"lever": "doses"},
    "doses, for the peak": {"lever": "doses", "peak": True, "beta": 0.55},
    "contacts": {"lever": "beta"},
    "contacts, for the peak": {"lever": "beta", "peak": True, "beta": 0.55},
    "commuting": {"lever": "mobility", "remote": 0.2},
}


def main() -> None:
    warnings.simplefilter("ignore", pendler.PendlerWarning)
    for part in sys.argv[1:] or ("counties", "small", "germany"):
        globals()[part]()


def small() -> None:
    """Every plan is scored by the peers' equations."""
    for kind, keys in KINDS.items():
        excess = []
        for peer, regions, periods, solve in (
            ("exhaustive search", 2, 2, lambda case: case.exhaustive(21)),
            ("IPOPT", 5, 4, planners.with_ipopt),
        ):
            gaps, times = [], []
            for seed in range(10, 13):
                network = random_network(regions, seed, density=0.9)
                case = Case.random(network, seed, periods=periods, every=80 // periods, **keys)
                result, seconds = timed(lambda case=case: pendler.optimise(case.scenario()))
                plan = case.plan_of(result)
                times.append(seconds)
                gaps.append(case.outcomes(plan[None])[0] / solve(case) - 1)
                matrix, bounds = case.constraints()
                excess.append(max(*(matrix @ plan.ravel() - bounds), plan.max() / case.most - 1))
            found = f"{min(gaps):+.3%} to {max(gaps):+.3%}, in {max(times):.1f} s"
            report(f"Three cases of {kind}, against {peer}", found, "under 0.5%", max(gaps) < 5e-3)
        report("  their limits are passed by", f"{max(excess):.1g}", "1e-6", max(excess) < 1e-6)


def country(network: pendler.Network, supply: float) -> Case:
    """Synthetic: betas that differ by 15%, and one resident in 10,000 infectious."""
    betas = 0.33 * np.exp(0.15 * np.random.default_rng(0).standard_normal(len(network)))
    return Case(network, betas, 1e-4 * network.population, "doses", supply, 0.01, 13, 7)


def timed(call):
    began = time.process_time()
    return call(), time.process_time() - began


def germany() -> None:
    case = country(network_of("germany"), 200_000)
    scenario = case.scenario()
    runs = [timed(lambda: pendler.optimise(scenario, threads=1)) for _ in range(3)]
    result, seconds = min(runs, key=lambda run: run[1])
    limits = result._planned[0][0].limits  # the peer gets the same exact projection

    def steps(iterations: int, tolerance: float) -> list[float]:
        def nearest(plan: np.ndarray) -> np.ndarray:
            return limits.nearest(plan[:, None])[:, 0]

        return planners.projected_steps(case, gradient, nearest, iterations, tolerance)

    gradient = planners.jax_gradient(case)
    _, compiling = timed(lambda: gradient(np.zeros((13, 400))))
    full, thorough = timed(lambda: steps(400, 1e-5))
    brief, hasty = min((timed(lambda: steps(400, 1e-3)) for _ in range(2)), key=lambda run: run[1])
    gap = case.outcomes(case.plan_of(result)[None])[0] / full[-1] - 1
    report("Germany, 5,200 values: over JAX's best plan", f"{gap:+.3%}", "under 0.5%", gap < 5e-3)
    report(f"  Pendler: {result.summary['gradients']} gradients, and scoring", f"{seconds:.2f} s")
    report("  JAX compiles, which is left out below", f"{compiling:.2f} s")
    for what, values, own in (("its best plan", full, thorough), ("Pendler's stop", brief, hasty)):
        found = f"{own:.2f} s, {own / seconds:.1f} times"
        report(f"  JAX to {what}: {len(values)} gradients", found, "3 times", own >= 3 * seconds)
    tried = planners.with_lbfgsb(case, gradient)
    for count in (result.summary["gradients"], len(tried)):
        allowed = limits.nearest(tried[count - 1][:, None]).swapaxes(0, 1)
        gap = case.outcomes(allowed)[0] / full[-1] - 1
        report(f"  SciPy's L-BFGS-B after {count} gradients, over the best", f"{gap:+.3%}")
    for rule, shift in result.baselines["plan_shift"].iloc[1:].items():
        report(f"  the plan's infections against: {rule}", f"{shift:+.1%}")


def counties() -> None:
    case = country(pendler.read_network("us-counties"), 800_000)
    for name, each in (
        ("doses", case),
        ("commuting", replace(case, lever="mobility", limit=0.1, most=1, remote=0.2)),
    ):
        result, seconds = timed(lambda each=each: pendler.optimise(each.scenario()))
        what = f"US counties, {result.summary['values']:,} values of {name}"
        report(what, f"{seconds:.0f} s", "under 300 s", seconds < 300)
        report("  against by population", f"{result.baselines['plan_shift'].iloc[2]:+.1%}")
    memory = peak_memory() / 1e9
    report("  the process's peak memory", f"{memory:.2f} GB", "under 4 GB", memory < 4)


if __name__ == "__main__":
    main()
