"""The verb `simulate`."""

from collections.abc import Sequence
from typing import Any

from pendler.engine.simulator import Simulator
from pendler.ensembles.gather import Folder
from pendler.ensembles.result import run_ensemble
from pendler.results.estimate import Estimate, with_estimates
from pendler.results.run import Run, run_scenario
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.progress import Progress, reporting


def simulate(
    scenario: Scenario | Estimate,
    *,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | bool | None = None,
    resume: Folder | None = None,
) -> Run:
    """Run a scenario. If its [ensemble] is stochastic, the Run is an Ensemble.

    Parameters
    ----------
    scenario
        A Scenario; or a Fit or a Posterior, which stands for its `fitted` scenario.
    threads
        The most cores to use; by default all. No result depends on it.
    client, progress, resume
        For a stochastic scenario, as in `sweep`.
    """
    scenario = with_estimates(scenario)
    if not scenario.ensemble.stochastic:
        return run_scenario(scenario, threads)
    with reporting(progress) as progress:
        return run_ensemble(scenario, threads, client, progress, resume)


def sharing_luck(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """Give the stochastic ones a common step: random numbers belong to the time of a step."""
    simulators = [
        Simulator(problem_of(s), stochastic=True) for s in scenarios if s.ensemble.stochastic
    ]
    step = min((each.step_for(each.prepare()) for each in simulators), default=None)
    return [s.replace(solver={"step": step}) if s.ensemble.stochastic else s for s in scenarios]
