"""The flags of commands that make many runs."""

import sys
from dataclasses import asdict, dataclass
from pathlib import Path

from cyclopts import Parameter

from pendler.ensembles import checkpoint
from pendler.scenarios.scenario import Scenario


@Parameter(name="*", group="Ensemble")
@dataclass(frozen=True, kw_only=True)
class EnsembleFlags:
    """
    Parameters
    ----------
    stochastic
        Move whole people by chance.
    members
        The number of runs by chance, or of points in a sample.
    seed
        The same seed gives the same members.
    """

    stochastic: bool | None = None
    members: int | None = None
    seed: int | None = None

    def applied(self, scenario: Scenario) -> Scenario:
        given = {key: value for key, value in asdict(self).items() if value is not None}
        return scenario.replace(ensemble=given) if given else scenario


@Parameter(name="*", group="Ensemble")
@dataclass(frozen=True, kw_only=True)
class KeepFlags(EnsembleFlags):
    """
    Parameters
    ----------
    by_region
        Also write quantiles for each region and day.
    trajectories
        Write every member's own trajectories.
    """

    by_region: bool | None = None
    trajectories: bool | None = None


@Parameter(name="*", group="Workers")
@dataclass(frozen=True, kw_only=True)
class Workers:
    """
    Parameters
    ----------
    threads
        By default, every core.
    scheduler
        The address of a Dask scheduler on a trusted network, whose workers then do the runs.
    """

    threads: int | None = None
    scheduler: str | None = None


def resumable(folder: Path, restart: bool) -> Path:
    """The folder to resume from, with a word if there is something to resume."""
    if restart:
        checkpoint.discard_checkpoint(folder)
    if (folder / checkpoint.NAME).exists():
        print(f"Resuming the unfinished ensemble in {folder}.", file=sys.stderr)
    return folder


NO_ENSEMBLE_FLAGS, NO_KEEP_FLAGS, DEFAULT_WORKERS = EnsembleFlags(), KeepFlags(), Workers()
