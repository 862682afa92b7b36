"""`pendler forecast`."""

from dataclasses import dataclass
from pathlib import Path

from cyclopts import Parameter

import pendler
from pendler.cli.delivery import DEFAULT_DELIVERY, Delivery
from pendler.cli.options import NO_FLAGS, ScenarioFlags


@Parameter(name="*", group="Forecast hub")
@dataclass(frozen=True, kw_only=True)
class Hub:
    """
    Parameters
    ----------
    hubverse
        Also write a hub's submission file.
    target
        The hub's name for what is forecast, such as "wk inc flu hosp".
    model_id
        TEAM-MODEL, for the name of the file.
    total
        The hub's location for all regions together, such as US.
    tasks
        The hub's tasks.json, to take the quantiles from and check the file against.
    """

    hubverse: bool = False
    target: str | None = None
    model_id: str = "pendler-forecast"
    total: str | None = None
    tasks: Path | None = None


_NO_HUB = Hub()


def forecast(
    scenario: Path | None = None,
    /,
    *,
    origin: str | None = None,
    weeks: int | None = None,
    quantiles: str | None = None,
    paths: int = 0,
    hub: Hub = _NO_HUB,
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
        How many weeks ahead. By default 2, and 4 for a hub.
    quantiles
        Further levels, as in 0.025,0.975.
    paths
        How many sample paths to write.
    """
    folder = delivery.folder("forecast")
    for_hub = hub != _NO_HUB
    if weeks is None:
        weeks = 4 if for_hub else 2
    loaded = flags.load(scenario)
    result = pendler.forecast(loaded, origin, weeks=weeks, quantiles=quantiles, paths=paths)
    if for_hub:
        from pendler.questions.hubverse import file_name

        table = result.to_hubverse(hub.target, total=hub.total, tasks=hub.tasks)
        result._attached[file_name(table, hub.model_id)] = table.to_csv(
            index=False, lineterminator="\n"
        )
    delivery.deliver(result, folder)
