"""Do a default fit's 95% intervals cover the truth, and are they no wider than they need be?

python benchmarks/calibration.py [REPLICATES [SEED [WORD ...]]]

Each replicate draws its own betas and start, and its counts come from `epidemics.py`. Words pick
the cells that have them all, as in `shared stochastic` or `rhythm`. A cell's width is the mean
width of its intervals over 2 × 1.96 times the root of the estimates' mean squared error.
"""

import itertools
import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from epidemics import Epidemics

import pendler

WEEKS, REPORTING, DISPERSION = 6, 0.5, 0.1
RESIDENTS = np.array([800_000, 400_000, 200_000, 100_000])
MANY_TOWNS = np.geomspace(800_000, 60_000, 30).round()
RHYTHM = (0.5, 1.1, 1.4, 1.3, 1.2, 0.9, 0.6)  # of reports, by weekday; the fit is not told
SWING = 0.2  # by which a day's reports are off in all towns alike
FREE = {
    "shared": {},
    "region": {"by": "region"},
    "week": {"every": 7},
    "both": {"by": "region", "every": 7},
}


class Cell(NamedTuple):
    beta: str
    epidemic: str
    start: str
    reports: str
    rows: str


CELLS = [
    Cell(*words)
    for words in itertools.product(
        FREE,
        ("deterministic", "stochastic"),
        ("true", "observed"),
        ("poisson", "negative-binomial"),
        ("daily", "weekly"),
    )
]


def towns(residents):
    """A tenth of each town's residents commute, to the others by their size."""
    pull = np.outer(np.ones(len(residents)), residents) * (1 - np.eye(len(residents)))
    commuters = (0.1 * residents[:, None] * pull / pull.sum(axis=1, keepdims=True).clip(1)).round()
    ids = np.array([f"town {k}" for k in range(len(residents))])
    home, work = np.nonzero(commuters)
    flows = {"origin": ids[home], "destination": ids[work], "commuters": commuters[home, work]}
    regions = pd.DataFrame({"population": residents}, index=ids)
    return Epidemics(residents, commuters), pendler.Network(regions, pd.DataFrame(flows))


def true_betas(kind, shape, random):
    """By replicate, week and region. Towns differ by 15%, and weeks by 15% from one to the next."""
    replicates, weeks, regions = shape
    logs = np.log(random.uniform(0.26, 0.34, (replicates, 1, 1))) + np.zeros(shape)
    if kind in ("region", "both"):
        logs += random.normal(0, 0.15, (replicates, 1, regions))
    if kind in ("week", "both"):
        logs += random.normal(0, 0.15, (replicates, weeks, 1)).cumsum(axis=1)
    if kind == "both":
        logs += random.normal(0, 0.1, shape).cumsum(axis=1)
    return np.exp(logs)


def reports(cell, infections, random, rhythm=(1,), swing=0):
    """The days of the rows, and their counts. A week's count is the sum of its days'."""
    weekdays = np.arange(infections.shape[1]) + np.arange(len(infections))[:, None]
    means = REPORTING * infections * np.take(rhythm, weekdays, mode="wrap")[:, :, None]
    if swing:
        means *= random.gamma(swing**-2, swing**2, (*means.shape[:2], 1))
    if cell.reports == "negative-binomial":
        means = means * random.gamma(1 / DISPERSION, DISPERSION, means.shape)
    counts, window = random.poisson(means), 7 if cell.rows == "weekly" else 1
    counts = counts.reshape(len(counts), -1, window, counts.shape[2]).sum(axis=2)
    return pd.Index(window * np.arange(1, counts.shape[1] + 1), name="day"), counts.astype(float)


def estimates(cell, replicates, seed, residents=RESIDENTS, **habits):
    """The rows of every replicate's `parameters`, with the `truth`."""
    random = np.random.default_rng([seed, CELLS.index(cell)])
    epidemics, network = towns(residents)
    betas = true_betas(cell.beta, (replicates, WEEKS, len(residents)), random)
    infectious = (residents * random.uniform(2e-4, 6e-4, betas[:, 0].shape)).round()
    exposed = (infectious * random.uniform(0.7, 1.3, infectious.shape)).round()
    chance = random if cell.epidemic == "stochastic" else None
    infections = epidemics.infections(betas, exposed, infectious, chance)
    days, counts = reports(cell, infections, random, **habits)
    found = []
    for number in range(replicates):
        start = {"E": exposed[number], "I": infectious[number]}
        start = {name: dict(zip(network.ids, each, strict=True)) for name, each in start.items()}
        scenario = pendler.Scenario(
            "seir",
            network,
            parameters={"sigma": epidemics.sigma, "gamma": epidemics.gamma},
            initial=start if cell.start == "true" else "observed",
            observed={
                "file": pd.DataFrame(counts[number], days, list(network.ids)),
                "reporting": REPORTING,
            },
            fit={"free": {"beta": FREE[cell.beta]}},
        )
        rows = pendler.fit(scenario, threads=1).parameters
        region = network.ids.get_indexer(rows["region"]).clip(0)
        found.append(rows.assign(truth=betas[number, rows["from_day"] // 7, region]))
    return pd.concat(found)


def scores(rows):
    """The share of the intervals that cover, and their width over what the errors require."""
    covers = rows["truth"].between(rows["lower"], rows["upper"]).mean()
    needed = 2 * 1.96 * np.sqrt(((rows["value"] - rows["truth"]) ** 2).mean())
    return covers, (rows["upper"] - rows["lower"]).mean() / needed


def main(replicates="100", seed="5150", *words):
    from timing import report

    warnings.simplefilter("ignore", pendler.PendlerWarning)
    harder = [Cell(beta, "stochastic", "observed", "poisson", "daily") for beta in FREE]
    trials = [("plain", cell, {}) for cell in CELLS]
    trials += [("rhythm", cell, {"rhythm": RHYTHM}) for cell in harder]
    trials += [("many", cell, {"residents": MANY_TOWNS}) for cell in harder]
    trials += [("swing", cell, {"residents": MANY_TOWNS, "swing": SWING}) for cell in harder]
    for design, cell, keys in trials:
        if set(words) <= {design, *cell}:
            covers, width = scores(estimates(cell, int(replicates), int(seed), **keys))
            met = 0.88 <= covers <= 0.99 and width <= 1.5
            found = f"{covers:.1%}, width {width:.2f}"
            report(", ".join([design, *cell]), found, "88% to 99%, 1.5", met)


if __name__ == "__main__":
    main(*sys.argv[1:])
