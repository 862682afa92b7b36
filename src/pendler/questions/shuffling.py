"""The control for a network: as much commuting, to the wrong places."""

import numpy as np
import pandas as pd

from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.network import Network


def shuffled(scenario: Scenario, draw: int = 0) -> Scenario:
    """Every link keeps its home and its commuters, and leads to another region drawn by size."""
    network = scenario.network
    random = np.random.default_rng([scenario.ensemble.seed, draw])
    flows = _redirected(network.flows, network, random)
    control = network._with(matrix=Network(network.regions, flows).matrix, name="")
    matrices = [
        {"from": day, "flows": _redirected(network._with(matrix=matrix).flows, network, random)}
        for day, matrix in problem_of(scenario).mobility.matrices
    ]
    return scenario.replace(network=control, mobility={"matrices": matrices})


def _redirected(flows: pd.DataFrame, network: Network, random: np.random.Generator) -> pd.DataFrame:
    # Sorted by id, so that the order of the regions in a file has no say.
    flows = flows.sort_values(["origin", "destination"], ignore_index=True)
    sizes = pd.Series(network.population, network.ids).sort_index()
    home = sizes.index.get_indexer(flows["origin"])
    people, upto = sizes.to_numpy(), sizes.to_numpy().cumsum()
    # Line everyone up, pick one of those who live elsewhere, and go to work where they live.
    elsewhere = upto[-1] - people[home]
    picked = random.random(len(flows)) * elsewhere
    picked += people[home] * (picked >= upto[home] - people[home])
    work = sizes.index[np.searchsorted(upto[:-1], picked, side="right")]
    return flows.assign(destination=np.where(elsewhere > 0, work, flows["destination"]))
