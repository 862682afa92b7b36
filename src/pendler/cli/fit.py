"""`pendler fit`."""

from pathlib import Path
from typing import Any, Literal

import pendler
from pendler.cli.delivery import DEFAULT_DELIVERY, Delivery
from pendler.cli.options import NO_FLAGS, ScenarioFlags
from pendler.scenarios.fit import LossName, Method, contact_rate
from pendler.scenarios.scenario import Scenario
from pendler.values.progress import progress_bar


def fit(
    scenario: Path | None = None,
    /,
    *,
    free: tuple[str, ...] = (),
    by: tuple[Literal["region", "group"], ...] = (),
    every: float | None = None,
    method: Method | None = None,
    loss: LossName | None = None,
    threads: int | None = None,
    flags: ScenarioFlags = NO_FLAGS,
    delivery: Delivery = DEFAULT_DELIVERY,
) -> None:
    """Fit parameters to observations. Ctrl-C saves the best values so far.

    Parameters
    ----------
    scenario
        A scenario file.
    free
        What to fit: parameters, compartments (their initial values), reporting or away, as in
        beta,gamma. By default, those of the scenario, or else the contact rate.
    by
        Give the first free value its own estimate in each region, or group. Repeatable.
    every
        Give the first free value a new estimate every so many days.
    method
        How to search. By default, auto.
    loss
        By default poisson for regional values from counts, and otherwise squares.
    threads
        By default, every core.
    """
    folder, loaded = delivery.folder("fit"), flags.load(scenario)
    given = {"method": method, "loss": loss, "free": free_table(loaded, free, by, every)}
    if table := {key: value for key, value in given.items() if value}:
        loaded = loaded.replace(fit=table)
    with progress_bar() as progress:
        result = pendler.fit(loaded, progress=progress, threads=threads)
    delivery.deliver(result, folder)
    if result.cancelled:
        raise KeyboardInterrupt


def free_table(
    scenario: Scenario, names: tuple[str, ...], by: tuple[str, ...], every: float | None
) -> dict[str, Any] | None:
    """The [fit.free] table that the flags ask for. What the scenario says of a name still holds."""
    if not names and not by and every is None:
        return None
    own = {k: v._given() for k, v in scenario.fit.free.items()} if scenario.fit else {}
    chosen = [name.strip() for each in names for name in each.split(",")]
    table = {name: own.get(name, {}) for name in chosen or own or [contact_rate(scenario.model)]}
    first = next(iter(table.values()))
    first |= ({"by": by} if by else {}) | ({} if every is None else {"every": every})
    return table
