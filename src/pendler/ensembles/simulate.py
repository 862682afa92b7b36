"""The verb `simulate`."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from pendler.engine.simulator import Simulator
from pendler.ensembles.campaign import Campaign
from pendler.ensembles.gather import Folder, Progress, gather
from pendler.ensembles.result import Ensemble
from pendler.results.run import Run, run_scenario
from pendler.scenarios.scenario import Scenario, as_scenario, problem_of
from pendler.values.errors import collect_warnings


def simulate(
    scenario: Scenario,
    *,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
    resume: Folder | None = None,
) -> Run:
    """Run a scenario. If its [ensemble] is stochastic, the Run is an Ensemble.

    Parameters
    ----------
    threads, client, progress, resume
        For a stochastic scenario, as in `sweep`.
    """
    if not as_scenario(scenario).ensemble.stochastic:
        return run_scenario(scenario)
    with collect_warnings(scenario.warnings) as warnings:
        alike = pd.DataFrame(index=range(scenario.ensemble.members))
        campaign = Campaign(scenario, alike, means=True)
        return Ensemble(campaign, gather(campaign, threads, client, progress, resume), warnings)


def sharing_luck(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """Give the stochastic ones a common step: random numbers belong to the time of a step."""
    simulators = [
        Simulator(problem_of(s), stochastic=True) for s in scenarios if s.ensemble.stochastic
    ]
    step = min((each.step_for(each.prepare()) for each in simulators), default=None)
    return [s.replace(solver={"step": step}) if s.ensemble.stochastic else s for s in scenarios]
