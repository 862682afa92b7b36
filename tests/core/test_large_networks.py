"""Networks of more than one neighbourhood, whose columns the core renumbers."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pendler

REGIONS, PEOPLE, BETA, AWAY = 7_001, 5_000.0, 0.4, 0.3


@pytest.mark.parametrize("commuter", [1, 0.37], ids=["whole", "fractions"])
@pytest.mark.parametrize("closed", [False, True])
def test_a_step_on_a_shuffled_ring_is_scipys(commuter, closed):
    rng = np.random.default_rng(1)
    home = np.repeat(np.arange(REGIONS - 50), 12)
    reach = np.where(rng.random(len(home)) < 0.05, REGIONS, 15)
    work = (home + rng.integers(1, reach)) % REGIONS
    listed = rng.permutation(REGIONS)
    home, work, counts = listed[home], listed[work], commuter * rng.integers(1, 99, len(home))
    ids, ill = pd.Index([f"r{k}" for k in range(REGIONS)]), rng.uniform(0, 99, REGIONS)
    flows = pd.DataFrame({"origin": ids[home], "destination": ids[work], "commuters": counts})
    scenario = pendler.Scenario(
        "sir",
        pendler.Network(pd.DataFrame({"population": PEOPLE}, ids), flows),
        days=1,
        initial={"I": dict(zip(ids, ill, strict=True))},
        solver={"method": "euler", "step": 1},
        changes=[{"from": 0, "regions": list(ids[:900]), "scale": {"mobility": 0}}] * closed,
    ).replace(beta=BETA, away=AWAY)

    counts = counts * ~(closed & (np.minimum(home, work) < 900))
    shares = sparse.csr_array((counts / PEOPLE, (home, work)), (REGIONS, REGIONS))
    shares += sparse.diags_array(1 - shares.sum(axis=1))
    by_day = shares @ (shares.T @ ill / (PEOPLE * shares.sum(axis=0)))
    force = BETA * ((1 - AWAY) * ill / PEOPLE + AWAY * by_day)
    spared = pendler.simulate(scenario)["S"].to_numpy()
    np.testing.assert_allclose(spared[0] - spared[1], force * (PEOPLE - ill), rtol=1e-9)
