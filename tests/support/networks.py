"""Synthetic networks."""

import numpy as np
import pandas as pd

import pendler


def random_network(regions=6, seed=0, density=0.5):
    """Regions r0, r1, … with 2,000 to 200,000 residents, of whom up to 40% commute."""
    rng = np.random.default_rng(seed)
    population = np.exp(rng.uniform(np.log(2e3), np.log(2e5), regions)).round()
    weights = rng.random((regions, regions)) * (rng.random((regions, regions)) < density)
    np.fill_diagonal(weights, 0)
    shares = weights / weights.sum(axis=1, keepdims=True).clip(1e-9)
    matrix = np.floor(shares * (population * rng.uniform(0.05, 0.4, regions))[:, None])
    ids = np.array([f"r{k}" for k in range(regions)])
    home, work = np.nonzero(matrix)
    places = {"lon": rng.uniform(7, 12, regions), "lat": rng.uniform(48, 53, regions)}
    return pendler.Network(
        pd.DataFrame({"population": population, **places}, index=ids),
        pd.DataFrame(
            {"origin": ids[home], "destination": ids[work], "commuters": matrix[home, work]}
        ),
    )
