"""Undocumented infections in 375 Chinese cities, 10 to 23 January 2020: what do the counts say?

The model, data and ranges are those of Li et al. (2020), "Substantial undocumented infection
facilitates the rapid dissemination of novel coronavirus". They iterated an ensemble Kalman filter
from the ranges, and found 86% undocumented, and these 0.55 times as infectious. Here the ranges
bound a fit of the model's equations, and a particle filter then gives the stochastic model's
likelihood. Counts are negative-binomial, with the dispersion of the study's variance, count² / 4.

    PENDLER_DATA=... python examples/undocumented.py OUT
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import pendler

RANGES = {
    "beta": (0.8, 1.5),
    "mu": (0.2, 1),
    "travel": (1, 1.75),
    "latent": (2, 5),
    "alpha": (0.02, 1),
    "duration": (2, 5),
    "seed": (0, 2000),
}
PUBLISHED = {"alpha": 0.14, "mu": 0.55}
MODEL = """
compartments = ["S", "E", "I", "U", "R"]
stay_home = ["I"]
transitions = [
    "S -> E: infection",
    "E -> I: alpha / latent",
    "E -> U: (1 - alpha) / latent",
    "I -> R: 1 / duration",
    "U -> R: 1 / duration",
    "-> E: seed * seeding people a day",
    "-> U: seed * seeding people a day",
]
infectious = { I = "beta", U = "mu * beta" }

[parameters]
beta = 1.15
mu = 0.6  # how infectious the undocumented, U, are beside the documented, I
alpha = 0.51  # the share who are documented
latent = 3.5
duration = 3.5
seed = 1000  # the first E, and the first U, in Wuhan
seeding = 0  # a city's share of those, a day
"""
# A count is used only if the run covers its delay, so the run begins with two empty weeks, and the
# first cases then come within one step. Reports that take longer would come after the last count.
EMPTY_DAYS, STEP = 14, 0.125


def scenario(folder: Path, out: Path) -> pendler.Scenario:
    """At the middle of each range."""
    cities = pd.read_csv(folder / "regions.csv", index_col="id")
    trips = pd.read_csv(folder / "trips.csv.gz", parse_dates=["date"])
    first = trips[(trips["date"] == "2020-01-10") & (trips["origin"] == "Wuhan")]
    shares = 3 * first.set_index("destination")["trips"] / cities["population"]["Wuhan"]
    shares = shares.reindex(cities.index, fill_value=0).mask(cities.index == "Wuhan", 1)

    # The trips would empty a few small cities, none of which has a case, so these are made larger.
    left, came = (trips.pivot_table("trips", "date", k, "sum") for k in ("origin", "destination"))
    lost = left.sub(came, fill_value=0).cumsum().max().reindex(cities.index, fill_value=0)
    cities["population"] = cities["population"].clip(lower=2 * lost)

    delay = np.diff(stats.gamma.cdf(np.arange(-1, EMPTY_DAYS + 1), 1.85, scale=9 / 1.85))
    (model := out / "undocumented.toml").write_text(MODEL, encoding="utf-8")
    return pendler.Scenario(
        model,
        {"regions": cities.reset_index()},
        start=(pd.Timestamp("2020-01-09") - pd.Timedelta(days=EMPTY_DAYS)).date(),
        mobility={"coupling": "none", "travel": 1.375},
        # A date's counts are of the day that ends then, and its trips of the day that begins.
        travel=[{"flows": trips.assign(date=trips["date"] - pd.Timedelta(days=1))}],
        parameters={"seeding": (shares / STEP).to_dict()},
        changes=[
            {"from": 0, "until": EMPTY_DAYS, "set": {"seeding": 0}},
            {"from": EMPTY_DAYS + STEP, "set": {"seeding": 0}},
        ],
        initial={"E": 0},
        observed={
            "file": folder / "cases.csv",
            "until": "2020-01-23",
            "measure": "E->I",
            "reporting": delay.sum(),
            "delay": (delay / delay.sum()).tolist(),
        },
        fit={"loss": "negative-binomial", "dispersion": 0.25, "drift": False},
    )


def log_likelihoods(scenario: pendler.Scenario, members: int = 100, seeds: int = 3) -> list[float]:
    scenario = scenario.replace(solver={"step": STEP})
    return [
        pendler.assimilate(scenario, members=members, seed=seed).log_likelihood
        for seed in range(seeds)
    ]


def main(out: Path) -> None:
    warnings.simplefilter("ignore", pendler.PendlerWarning)  # each fit's report has its own
    out.mkdir(parents=True, exist_ok=True)
    middle = scenario(Path(os.environ["PENDLER_DATA"], "china"), out)
    others = {name: bounds for name, bounds in RANGES.items() if name not in PUBLISHED}
    variants = {
        "published": middle.replace(**PUBLISHED, fit={"free": others}),
        "ranges": middle.replace(fit={"free": RANGES}),
    }
    found = {"middle": ({name: np.mean(bounds) for name, bounds in RANGES.items()}, middle)}
    for name, variant in variants.items():
        fit = pendler.fit(variant, progress=True)
        pendler.save(fit, out / name)
        found[name] = PUBLISHED | fit.summary["estimates"], fit.fitted

    rows = {}
    for name, (values, fitted) in found.items():
        heights = log_likelihoods(fitted)
        rows[name] = values | {"log_likelihood": np.mean(heights), "sd": np.std(heights, ddof=1)}
    table = pd.DataFrame(rows).T
    table.to_csv(out / "variants.csv")
    print(table.round(3).to_string())


if __name__ == "__main__":
    from launching import launch

    source = "from Li et al. (2020), github.com/SenPei-CU/COVID-19"
    needs = {
        "china/regions.csv": f"id, population, lon, lat; {source}",
        "china/trips.csv.gz": "date, origin, destination, trips",
        "china/cases.csv": "date, and a column of new cases for each city",
    }
    launch(main, needs)
