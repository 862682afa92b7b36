"""The scenarios that people run, on one core: a German year of `seir`, and one region.

Betas, mobility and contacts are synthetic. Each peer runs at its loosest step or tolerance with an
error within 1e-6 of a population. Times are CPU times.
"""

import os
import time
import warnings

os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:1])  # libraries count cores as they load

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
from peers import with_jax  # noqa: E402
from peers.job import BETA, GAMMA, SIGMA, Job  # noqa: E402
from peers.realistic import Days, numba_chance, numba_days  # noqa: E402
from scipy.integrate import odeint  # noqa: E402
from timing import network_of, report, side_by_side  # noqa: E402

import pendler  # noqa: E402

ALLOWED, GROUPS = 1e-6, 16


def rows(job, ids):
    """By name: the most multiples of the plain year, Pendler's tables, and the peer's Days."""
    rng, ones = np.random.default_rng(0), np.ones((job.days, len(ids)))
    by_county, by_week = rng.uniform(0.25, 0.35, len(ids)), rng.uniform(0.2, 0.4, (53, len(ids)))
    by_day, weekly = rng.uniform(0.4, 1, ones.shape), np.array([1, 1, 1, 1, 1, 0.3, 0.1])
    halved = {"above": 100, "per": 1e5, "days": 14, "scale": {"beta": 0.5, "mobility": 0.5}}

    def table(values, every):
        days = pd.Index(every * np.arange(len(values)), name="day")
        return pd.DataFrame(values, days, ids.to_numpy()).reset_index()

    days = np.arange(job.days)
    return {
        "a beta for each county": (
            1.3,
            {"beta": pd.Series(by_county, ids)},
            Days(ones * by_county, ones),
        ),
        "a beta for each county and week": (
            2.5,
            {"beta": table(by_week, 7)},
            Days(by_week[days // 7], ones),
        ),
        "weekends": (
            2.5,
            {"mobility": {"weekly": weekly}},
            Days(BETA * ones, ones * weekly[days % 7, None]),
        ),
        "daily mobility by county": (
            8,
            {"mobility": {"series": table(by_day, 1)}},
            Days(BETA * ones, by_day),
        ),
        "a trigger on beta and mobility": (
            5,
            {"triggers": [halved]},
            Days(BETA * ones, ones, job.population / 1000),
        ),
    }


def compare(name, most, plain, scenario, peer_name, peer, error=""):
    """Each run is of a new Scenario with betas of its own, as in a loop over values."""
    rounds = 7

    def nudged(given, k):
        return given.replace(changes=[{"from": 0, "scale": {"beta": 1 + 1e-9 * k}}])

    copies = {
        key: iter([nudged(s, k) for k in range(rounds)]) for key, s in enumerate([plain, scenario])
    }
    calls = {key: lambda each=each: pendler.simulate(next(each)) for key, each in copies.items()}
    base, mine, theirs = side_by_side(calls | {"peer": peer}, rounds, time.process_time).values()
    what = f"{name}: {mine * 1e3:.0f} ms{error}"
    report(what, f"{mine / base:.1f}× {base * 1e3:.1f} ms", f"at most {most}×", mine <= most * base)
    ratio = theirs / mine
    report(f"    {peer_name}: {theirs * 1e3:.0f} ms", f"{ratio:.1f}×", "at least 3×", ratio >= 3)


def states(scenario):
    run = pendler.simulate(scenario)
    return np.stack([run[name] for name in "SEIR"], axis=1)


def germany():
    network = network_of("germany")
    job = Job(network.matrix, network.population, 100.0 * (network.ids == "05370"))
    rates = {"beta": BETA, "sigma": SIGMA, "gamma": GAMMA}
    plain = pendler.Scenario("seir", network, parameters=rates, initial={"I": {"05370": 100}})
    for name, (most, tables, days) in rows(job, network.ids).items():
        scenario, reference = plain.replace(**tables), numba_days(job, days, 12)()
        peers = ((n, numba_days(job, days, n)) for n in (1, 2, 3, 4, 6, 12))
        steps, peer = next((n, p) for n, p in peers if job.error(p(), reference) <= ALLOWED)
        error = f", error {job.error(states(scenario), reference):.0e}"
        compare(name, most, plain, scenario, f"Numba, RK4 at step 1/{steps}", peer, error)

    drawn, peer = plain.replace(ensemble={"stochastic": True}), numba_chance(job, BETA, 4)
    peer()
    compare("one stochastic run", 7, plain, drawn, "Numba, binomial steps of the same length", peer)

    contacts = np.exp(-abs(np.subtract.outer(range(GROUPS), range(GROUPS))) / 3)
    contacts /= contacts.sum(axis=1).mean()
    shares = {f"group {k}": 1 / GROUPS for k in range(GROUPS)}
    aged = plain.replace(groups={"population": shares, "contacts": contacts})
    reference = np.asarray(with_jax.diffrax_groups(job, contacts, 1e-10)()).sum(axis=3)
    peers = (
        with_jax.diffrax_groups(job, contacts, rtol) for rtol in (1e-6, 3e-7, 1e-7, 3e-8, 1e-8)
    )
    peer = next(p for p in peers if job.error(np.sum(p(), axis=3), reference) <= ALLOWED)
    error = f", error {job.error(states(aged), reference):.0e}"
    compare("16 age groups", 14, plain, aged, "Diffrax Tsit5", peer, error)


def one_region():
    people, beta, gamma, days = 1e6, 0.3, 0.1, np.arange(201.0)
    scenario = pendler.Scenario("sir", people, days=200, initial={"I": 10}, beta=beta, gamma=gamma)

    def slope(state, _):
        infected, recovered = beta * state[0] * state[1] / people, gamma * state[1]
        return -infected, infected - recovered, recovered

    counts = pendler.simulate(scenario)["infections"][1:].round().reset_index()
    loss = pendler.Loss(
        scenario.replace(observed={"file": counts}, fit={"free": ["beta", "gamma"]})
    )
    copies = iter([scenario.replace() for _ in range(200)])
    points = iter(np.linspace(loss.start, 1.001 * loss.start, 200))  # a Loss remembers its last run
    calls = {
        "again": lambda: pendler.simulate(scenario),
        "new": lambda: pendler.simulate(next(copies)),
        "odeint": lambda: odeint(slope, [people - 10, 10, 0], days),
        "loss": lambda: loss(next(points)),
    }
    seconds = side_by_side(calls, 200, time.process_time)
    for key, what in (("again", "a scenario that ran before"), ("new", "a new scenario")):
        ratio = seconds["odeint"] / seconds[key]
        what = f"one region, {what}: {seconds[key] * 1e3:.2f} ms"
        report(what, f"{ratio:.1f}× odeint's speed", "at least 2×", ratio >= 2)
    took = seconds["loss"] * 1e3
    report("one region, a loss with its gradient", f"{took:.2f} ms", "at most 0.2 ms", took <= 0.2)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pendler.PendlerWarning)
    one_region()
    germany()
