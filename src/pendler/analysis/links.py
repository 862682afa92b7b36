"""How infections depend on each link's commuters, from one pass of the adjoint."""

import numpy as np
import pandas as pd

from pendler.analysis import LeftOut
from pendler.analysis.course import quickest
from pendler.engine import steps
from pendler.engine.request import Request
from pendler.engine.tracer import Tracer
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import InputError


def link_effects(scenario: Scenario, counted: np.ndarray | float = 1) -> pd.DataFrame:
    """The flows with their `effect` and `total_effect`, the weightiest first.

    `counted` is 1 for each region whose infections count.
    """
    links = scenario.network.flows
    moving = len(links) > 0 and scenario.mobility.coupling != "none"
    links["effect"] = _gradient(scenario, counted) if moving else 0.0
    links["total_effect"] = links["effect"] * links["commuters"]
    order = np.argsort(-links["total_effect"].abs().to_numpy(), kind="stable")
    return links.iloc[order].reset_index(drop=True)


def _gradient(scenario: Scenario, counted: np.ndarray | float) -> np.ndarray | None:
    request = Request(np.array([float(scenario.days)]), ["infections"])
    try:
        tracer = Tracer(quickest(problem_of(scenario)), request)
        batch = tracer.forward(links=True)
    except InputError as error:
        raise LeftOut(str(error)) from None
    if batch.failed.any():
        raise steps.unstable(tracer.simulator.prepare(), tracer.method, batch)
    return tracer.backward({"infections": np.ones_like(batch.series["infections"]) * counted})[1]
