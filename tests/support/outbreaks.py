"""Synthetic outbreaks, and counts of them."""

import numpy as np
import pandas as pd

import pendler
from support.networks import random_network


def ring(regions=12, commuters=4000):
    """Towns of 50,000, each of which commutes to the next."""
    ids = [f"r{k}" for k in range(regions)]
    flows = {"origin": ids, "destination": np.roll(ids, -1), "commuters": commuters}
    return pendler.Network(pd.DataFrame({"population": 50_000}, index=ids), pd.DataFrame(flows))


def outbreak(network=None, model="seir", **tables):
    usual = {"days": 84, "parameters": {"beta": 0.22}, "initial": {"I": {"r0": 40, "r1": 10}}}
    return pendler.Scenario(model, network or random_network(5, seed=3), **usual | tables)


def counts_of(scenario, measure="infections", seed=None):
    """By day from day 1 and by region: exact, or with a seed, Poisson."""
    kept = scenario.replace(output={"measures": [measure]})
    counts = pendler.simulate(kept)[measure].iloc[1:]
    if seed is None:
        return counts
    noisy = np.random.default_rng(seed).poisson(counts.clip(0))
    return pd.DataFrame(noisy, counts.index, counts.columns, dtype=float)
