"""`pendler compare`."""

from pathlib import Path

import pendler
from pendler.cli.delivery import DEFAULT_DELIVERY, Delivery
from pendler.cli.ensemble_flags import (
    DEFAULT_WORKERS,
    NO_ENSEMBLE_FLAGS,
    EnsembleFlags,
    Workers,
    load_with_draws,
)
from pendler.cli.options import NO_FLAGS, ScenarioFlags
from pendler.values.progress import progress_bar


def compare(
    scenario: Path | None = None,
    /,
    *others: Path,
    variant: tuple[str, ...] = (),
    models: str | None = None,
    no_fit: bool = False,
    holdout: float | None = None,
    r0: float | None = None,
    flags: ScenarioFlags = NO_FLAGS,
    ensemble: EnsembleFlags = NO_ENSEMBLE_FLAGS,
    workers: Workers = DEFAULT_WORKERS,
    delivery: Delivery = DEFAULT_DELIVERY,
) -> None:
    """Show what a variant would change, or which variant fits the data best.

    Parameters
    ----------
    scenario
        A scenario file. If it has observations, each variant is fitted to them. Or the folder of a
        fit or a posterior: then each variant is run for --members draws (256) from it.
    others
        More scenario files to set beside it: whole ones, or just the tables that differ.
    variant
        A coupling, shuffled, close=REGION, beta=0.2, or in quotes "mobility=0.5 from 2020-11-01"
        or "beta*=0.7 from 30 until 60 in REGION,REGION for GROUP". Repeatable. By default, none.
    models
        Compare these models instead, as in sir,seir,mine.toml.
    no_fit
        Run the variants as they stand, even if there are observations.
    holdout
        The last days of the observations to test on. By default a fifth of them, up to 14.
    r0
        The R0 from the literature, for the variant that is not fitted.
    """
    folder = delivery.folder("compare")
    loaded, source = load_with_draws(scenario, flags)
    with progress_bar() as progress:
        result = pendler.compare(
            ensemble.applied(loaded),
            [*variant, *others] or None,
            draws=source,
            models=None if models is None else [name.strip() for name in models.split(",")],
            fit=not no_fit,
            holdout=holdout,
            r0=r0,
            threads=workers.threads,
            client=workers.scheduler,
            progress=progress,
        )
    delivery.deliver(result, folder)
