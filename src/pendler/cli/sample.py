"""`pendler sample`."""

from pathlib import Path
from typing import Literal

import pendler
from pendler.cli.delivery import DEFAULT_DELIVERY, Delivery
from pendler.cli.ensemble_flags import DEFAULT_WORKERS, Workers, resumable
from pendler.cli.fit import free_table
from pendler.cli.options import NO_FLAGS, ScenarioFlags
from pendler.posterior.extra import require_for_saving
from pendler.scenarios.fit import LossName


def sample(
    scenario: Path | None = None,
    /,
    *,
    free: tuple[str, ...] = (),
    by: tuple[Literal["region", "group"], ...] = (),
    every: float | None = None,
    loss: LossName | None = None,
    draws: int | None = None,
    chains: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    restart: bool = False,
    flags: ScenarioFlags = NO_FLAGS,
    workers: Workers = DEFAULT_WORKERS,
    delivery: Delivery = DEFAULT_DELIVERY,
) -> None:
    """Draw parameters from their posterior. If interrupted, it resumes from its output folder.

    Priors stand under [fit.free], or in a flag: --set 'fit.free.beta.prior=normal(0.3, 0.1)'.

    Parameters
    ----------
    scenario
        A scenario file.
    free
        What to sample: parameters, compartments (their initial values), reporting or away, as in
        beta,gamma. By default, those of the scenario, or else the contact rate.
    by
        Give the first free value its own posterior in each region, or group. Repeatable.
    every
        Give the first free value a new posterior every so many days.
    loss
        By default negative-binomial for counts, and otherwise squares.
    draws
        For each chain. By default 250, and up to 1,000 if those are too few to be trusted.
    chains
        By default 4.
    warmup
        The iterations in which each chain tunes itself first. By default 100.
    seed
        The same seed gives the same draws.
    restart
        Discard an unfinished posterior in the output folder.
    """
    require_for_saving()  # before any work is done
    folder, loaded = delivery.folder("sample"), flags.load(scenario)
    given = {"loss": loss, "free": free_table(loaded, free, by, every)}
    if table := {key: value for key, value in given.items() if value}:
        loaded = loaded.replace(fit=table)
    result = pendler.sample(
        loaded,
        draws=draws,
        chains=chains,
        warmup=warmup,
        seed=seed,
        threads=workers.threads,
        client=workers.scheduler,
        progress=True,
        resume=resumable(folder, restart, "posterior"),
    )
    delivery.deliver(result, folder)
