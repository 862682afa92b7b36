"""Posteriors: the boarding school, simulation-based calibration, and 400 betas beside NumPyro.

python benchmarks/posterior.py [school | calibration | against_numpyro]
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from epidemics import Epidemics
from peers.job import Job
from scipy import stats
from timing import data_folder, network_of, report

import pendler

# The prior of each, and its posterior mean and standard deviation by quadrature.
SCHOOL = {
    "beta": ("normal(2, 1)", 1.735, 0.053),
    "gamma": ("normal(0.4, 0.5)", 0.542, 0.045),
    "dispersion": ("exponential(5)", 0.137, 0.075),
}


def school():
    began = time.process_time()
    file = data_folder() / "single/boarding_school_1978.csv"
    scenario = pendler.Scenario(
        "sir",
        {"population": 763},
        start="1978-01-21",
        initial={"I": 1},
        observed={"file": file, "column": "in_bed", "measure": "I"},
        fit={"free": {name: {"prior": prior} for name, (prior, _, _) in SCHOOL.items()}},
    )
    table = pendler.sample(scenario).parameters
    seconds = time.process_time() - began
    for row, (_, mean, sd) in zip(table.itertuples(), SCHOOL.values(), strict=True):
        errors = abs(row.value - mean) / (sd / np.sqrt(row.ess))
        what = (
            f"{row.parameter}: {row.ess:.0f} effective draws, off by {errors:.1f} standard errors"
        )
        report(what, f"{row.value:.3f} ({row.sd:.3f})", f"{mean} ({sd})", errors < 3)
    report("the boarding school, imports included", f"{seconds:.1f} CPU s", "10 s", seconds < 10)


def calibration(replicates=100):
    """Draw from the prior, simulate apart from Pendler, sample, and rank the truth (Talts 2018)."""
    residents = np.array([20_000.0, 8_000, 3_000])
    commuters = np.array([[0, 400, 50], [1500, 0, 100], [600, 300, 0.0]])
    ids, random, ranks = ["a", "b", "c"], np.random.default_rng(0), []
    flows = pd.DataFrame(commuters, ids, ids)
    network = pendler.read_network(flows, pd.DataFrame({"id": ids, "population": residents}))
    free = {"beta": {"by": "region", "prior": "lognormal(-0.9, 0.25)"}}
    free |= {"sigma": {"prior": "lognormal(-1.3, 0.2)"}, "dispersion": {"prior": "gamma(3, 40)"}}
    scenario = pendler.Scenario("seir", network, days=21, initial={"I": 20}).replace(gamma=0.2)
    for seed in range(replicates):
        spread, sigma = random.random(), random.lognormal(-1.3, 0.2)
        scores = np.sqrt(1 - spread**2) * random.normal() + spread * random.normal(size=3)
        betas, size = np.exp(-0.9 + 0.25 * scores), 1 / random.gamma(3, 1 / 40)
        start = np.zeros((1, 3)), np.full((1, 3), 20)
        means = Epidemics(residents, commuters, sigma).infections(np.tile(betas, (1, 3, 1)), *start)
        counts = random.negative_binomial(size, size / (size + means[0]))
        counts = pd.DataFrame(counts, pd.Index(range(1, 22), name="day"), ids)
        posterior = pendler.sample(
            scenario.replace(observed=counts, fit={"free": free}), warmup=40, draws=20, seed=seed
        )
        between = 0.25 * spread  # of the logarithms, and then in beta's units
        truth = [*betas, sigma, 1 / size, np.exp(np.log(betas).mean()) * np.sinh(between)]
        ranks.append((posterior.draws.iloc[3::4].iloc[:19] < truth).sum())
    for name, found in pd.DataFrame(ranks).items():
        bins = np.bincount(found // 4, minlength=5)
        chance = stats.chisquare(bins).pvalue
        report(f"ranks of {name} in fifths: {bins}", f"p = {chance:.2f}", "uniform", chance > 0.01)


def against_numpyro(draws=300, cap=140):
    """Effective draws (the median over the betas) a CPU second, with fit and warm-up counted."""
    from arviz_stats.base import array_stats
    from peers.with_numpyro import numpyro_run

    network, random, prior = network_of("germany"), np.random.default_rng(0), (-1.2, 0.2)
    scenario = pendler.Scenario("seir", network, days=60, initial={"I": 20})
    betas = pd.Series(random.lognormal(*prior, len(network)), network.ids)
    means = pendler.simulate(scenario.replace(beta=betas.to_dict()))["infections"].iloc[1:]
    counts = 0 * means + random.poisson(means)
    free = {"beta": {"by": "region", "prior": f"lognormal{prior}"}}
    scenario = scenario.replace(
        observed=counts, fit={"loss": "poisson", "pooling": 0, "free": free}
    )

    def effective(betas):
        return np.median(array_stats.ess(np.array(betas).T[:, None]))

    ticks, began = {}, time.process_time()
    posterior = pendler.sample(
        scenario,
        chains=1,
        draws=draws,
        progress=lambda _, doing: ticks.setdefault(doing.split()[0], time.process_time()),
    )
    seconds, own = time.process_time() - began, posterior.draws.to_numpy()
    ess, drawing = effective(own), ticks[str(draws)] - ticks["0"]
    report(
        f"Pendler: {ess:.0f} effective draws in {seconds:.0f} s", f"{ess / seconds:.2f} a second"
    )

    job = Job(network.matrix, network.population, np.full(len(network), 20.0), days=60)
    given = job, counts.to_numpy(), prior
    helped = numpyro_run(*given, 30, 100, cap, own[-1], np.log(own).var(axis=0))
    betas, times, _ = zip(*list(helped)[30:], strict=True)
    gaps = (own.mean(axis=0) - np.mean(betas, axis=0)) / own.std(axis=0)
    report("the means differ by, in posterior deviations (RMS)", f"{np.sqrt(np.mean(gaps**2)):.2f}")
    per_draw, per_second = effective(betas) / len(betas), effective(betas) / sum(times)
    what = f"draws alone, NumPyro tuned by Pendler's: {per_second:.2f} a second"
    report(what, f"{ess / drawing / per_second:.1f}×")

    # What the cap cuts off is credited at that tuned pace, which flatters NumPyro.
    _, spent, steps = zip(*numpyro_run(*given, draws, draws, cap), strict=True)
    rate = draws * per_draw / (sum(spent) + (2 * draws - len(spent)) * np.mean(times))
    what = f"NumPyro: {len(spent)} iterations, {sum(steps):,} gradients in {sum(spent):.0f} s"
    report(what, f"{rate:.2f} a second")
    ratio = ess / seconds / rate
    report("400 betas, Pendler over NumPyro", f"{ratio:.1f}×", "at least 10×", ratio >= 10)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pendler.PendlerWarning)
    for name in sys.argv[1:] or ("school", "calibration", "against_numpyro"):
        globals()[name]()
