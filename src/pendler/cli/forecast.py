"""`pendler forecast`."""

from pathlib import Path

import pendler
from pendler.cli.delivery import DEFAULT_DELIVERY, Delivery
from pendler.cli.options import NO_FLAGS, ScenarioFlags


def forecast(
    scenario: Path | None = None,
    /,
    *,
    origin: str | None = None,
    weeks: int = 2,
    flags: ScenarioFlags = NO_FLAGS,
    delivery: Delivery = DEFAULT_DELIVERY,
) -> None:
    """Forecast weekly counts for each region.

    Parameters
    ----------
    scenario
        A scenario file with observations.
    origin
        The last day that is known: a date or a day number. By default, the last observation.
    weeks
        How many weeks ahead.
    """
    folder = delivery.folder("forecast")
    delivery.deliver(pendler.forecast(flags.load(scenario), origin, weeks=weeks), folder)
