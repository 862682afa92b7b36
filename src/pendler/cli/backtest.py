"""`pendler backtest`."""

from pathlib import Path

import pendler
from pendler.cli.delivery import DEFAULT_DELIVERY, Delivery
from pendler.cli.ensemble_flags import DEFAULT_WORKERS, Workers
from pendler.cli.options import NO_FLAGS, ScenarioFlags
from pendler.values.progress import progress_bar


def backtest(
    scenario: Path | None = None,
    /,
    *,
    origins: str | None = None,
    weeks: int = 2,
    variant: tuple[str, ...] = (),
    no_variants: bool = False,
    hub: tuple[Path, ...] = (),
    target: str | None = None,
    flags: ScenarioFlags = NO_FLAGS,
    workers: Workers = DEFAULT_WORKERS,
    delivery: Delivery = DEFAULT_DELIVERY,
) -> None:
    """Score forecasts from past dates against what followed.

    Parameters
    ----------
    scenario
        A scenario file with observations.
    origins
        FIRST:LAST:DAYS, as in 2020-10-04:2021-11-28:14. By default, the last twelve weeks.
    weeks
        How many weeks ahead.
    variant
        Another to score, as for compare. Repeatable. By default, none and shuffled.
    no_variants
        Score the scenario alone.
    hub
        A file or folder of a hub's model output, to score beside Pendler. Repeatable.
    target
        Which of the hub's targets, if it has several.
    """
    folder, loaded = delivery.folder("backtest"), flags.load(scenario)
    with progress_bar() as progress:
        result = pendler.backtest(
            loaded,
            origins,
            weeks=weeks,
            variants=() if no_variants else variant or None,
            hub=hub or None,
            target=target,
            threads=workers.threads,
            client=workers.scheduler,
            progress=progress,
        )
    delivery.deliver(result, folder)
