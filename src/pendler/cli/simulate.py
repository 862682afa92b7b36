"""`pendler simulate`."""

from pathlib import Path

import pendler
from pendler.cli.delivery import DEFAULT_DELIVERY, Delivery
from pendler.cli.options import NO_FLAGS, ScenarioFlags


def simulate(
    scenario: Path | None = None,
    /,
    *,
    flags: ScenarioFlags = NO_FLAGS,
    delivery: Delivery = DEFAULT_DELIVERY,
) -> None:
    """Run a scenario.

    Parameters
    ----------
    scenario
        A scenario file.
    """
    folder = delivery.folder("simulate")
    delivery.deliver(pendler.simulate(flags.load(scenario)), folder)
