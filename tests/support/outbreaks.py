"""Synthetic outbreaks, and counts of them."""

import numpy as np
import pandas as pd
import pytest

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


def assert_exact_gradient(scenario, nudge=1e-4):
    """Against differences of the fourth order."""
    loss = pendler.Loss(scenario)
    least, most = loss.bounds.T
    values = np.clip(loss.start, least + 1e-3 * (most - least), most - 1e-2 * (most - least))
    values = np.where(loss.start > least, np.minimum(loss.start, 0.99 * most), values)
    value, gradient = loss(values)
    nudges = np.diag(nudge * values)
    far_left, left, right, far_right = (loss.value(values + k * nudges) for k in (-2, -1, 1, 2))
    differences = (8 * (right - left) - (far_right - far_left)) / (12 * nudge)
    assert value == pytest.approx(loss.value(values), rel=1e-9)
    assert abs(gradient).max() > 0
    assert gradient * values == pytest.approx(differences, rel=1e-6, abs=1e-9 * value)
