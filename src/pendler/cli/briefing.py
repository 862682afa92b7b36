"""`pendler briefing`."""

from pathlib import Path

import pendler
from pendler.cli.delivery import DEFAULT_DELIVERY, Delivery
from pendler.cli.options import NO_FLAGS, ScenarioFlags
from pendler.values.progress import progress_bar


def briefing(
    scenario: Path | None = None,
    /,
    *,
    origin: str | None = None,
    weeks: int = 3,
    what_if: tuple[str, ...] = (),
    flags: ScenarioFlags = NO_FLAGS,
    delivery: Delivery = DEFAULT_DELIVERY,
) -> None:
    """Write one page on the counts and their forecast, for someone who is no modeller.

    Parameters
    ----------
    scenario
        A scenario file with observations.
    origin
        The last day that is known: a date or a day number. By default, the last observation.
    weeks
        How many weeks ahead.
    what_if
        A measure that begins after the origin: contacts=0.8, mobility=0.5, close=REGION or
        PARAMETER=VALUE. Repeatable.
    """
    folder, loaded = delivery.folder("briefing"), flags.load(scenario)
    with progress_bar() as progress:
        result = pendler.briefing(loaded, origin, weeks=weeks, what_if=what_if, progress=progress)
    delivery.deliver(result, folder)
