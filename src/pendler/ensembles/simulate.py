"""The verb `simulate`."""

from pendler.engine.run import Run, run_scenario
from pendler.scenarios.scenario import Scenario


def simulate(scenario: Scenario) -> Run:
    """Run a scenario."""
    return run_scenario(scenario)
