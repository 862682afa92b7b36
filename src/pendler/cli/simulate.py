"""`pendler simulate`."""

from pathlib import Path

import pendler
from pendler.cli.delivery import DEFAULT_DELIVERY, Delivery
from pendler.cli.ensemble_flags import DEFAULT_WORKERS, NO_KEEP_FLAGS, KeepFlags, Workers, resumable
from pendler.cli.options import NO_FLAGS, ScenarioFlags, outcome_in
from pendler.values.errors import InputError
from pendler.values.progress import progress_bar


def simulate(
    scenario: Path | None = None,
    /,
    *,
    restart: bool = False,
    flags: ScenarioFlags = NO_FLAGS,
    ensemble: KeepFlags = NO_KEEP_FLAGS,
    workers: Workers = DEFAULT_WORKERS,
    delivery: Delivery = DEFAULT_DELIVERY,
) -> None:
    """Run a scenario. A stochastic one that was interrupted resumes from its output folder.

    Parameters
    ----------
    scenario
        A scenario file, or the folder of a fit, a posterior or a plan.
    restart
        Discard an unfinished ensemble in the output folder.
    """
    folder = delivery.folder("simulate")
    loaded = ensemble.applied(flags.load(outcome_in(scenario)))
    if (ensemble.members or 1) > 1 and not loaded.ensemble.stochastic:
        raise InputError("all --members would be the same; add --stochastic, or use `sweep`")
    with progress_bar() as progress:
        run = pendler.simulate(
            loaded,
            threads=workers.threads,
            client=workers.scheduler,
            progress=progress,
            resume=resumable(folder, restart),
        )
    delivery.deliver(run, folder)
