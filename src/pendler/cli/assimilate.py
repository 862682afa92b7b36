"""`pendler assimilate`."""

from pathlib import Path

import pendler
from pendler.cli.delivery import DEFAULT_DELIVERY, Delivery
from pendler.cli.options import NO_FLAGS, ScenarioFlags
from pendler.values.errors import InputError

_DRIFTS = {"learn": True, "true": True, "false": False}


def assimilate(
    scenario: Path | None = None,
    /,
    *,
    drift: str | None = None,
    members: int | None = None,
    seed: int | None = None,
    since: Path | None = None,
    threads: int | None = None,
    flags: ScenarioFlags = NO_FLAGS,
    delivery: Delivery = DEFAULT_DELIVERY,
) -> None:
    """Follow the counts with a particle filter: hidden states, Rt, and the likelihood.

    Parameters
    ----------
    scenario
        A scenario file.
    drift
        How far the logarithm of transmission wanders in a day, such as 0.05; or learn. By default
        it is held, unless the particles then lose track of the counts.
    members
        The number of particles. By default from 10,000 for one region to 200 for a country.
    seed
        The same seed gives the same result.
    since
        The folder of an earlier run, to carry on from with the counts that have come since.
    threads
        By default, every core.
    """
    try:
        wandering = None if drift is None else _DRIFTS[drift] if drift in _DRIFTS else float(drift)
    except ValueError:
        raise InputError(f"--drift is a number such as 0.05, or learn, not {drift!r}") from None
    folder, loaded = delivery.folder("assimilate"), flags.load(scenario)
    result = pendler.assimilate(
        loaded,
        drift=wandering,
        members=members,
        seed=seed,
        since=since,
        threads=threads,
        progress=True,
    )
    delivery.deliver(result, folder)
