"""The flags of commands that make many runs."""

import sys
from dataclasses import asdict, dataclass
from pathlib import Path

from cyclopts import Parameter

from pendler.cli.options import ScenarioFlags
from pendler.ensembles import checkpoint
from pendler.ensembles.draws import FITTED, Draws, has_draws, left_to_draw, names_in
from pendler.scenarios.scenario import Scenario
from pendler.values.errors import InputError, listing, unheard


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


def load_with_draws(path: Path | None, flags: ScenarioFlags) -> tuple[Scenario, Path | None]:
    """A scenario; or the fitted one in the folder of a fit or a posterior, and that folder."""
    if path is None or not has_draws(path):
        return flags.load(path), None
    draws = Draws(path)
    loaded = flags.load(path / FITTED)
    if flags.set or flags.initial:
        with unheard():
            row = draws.table(1, 0)
        overruled = names_in(row).difference(names_in(left_to_draw(row, draws.fitted, loaded)))
        if len(overruled):
            raise InputError(
                f"{listing(overruled)} is drawn from {path}, so it cannot be set too; "
                f"to do without the draws, give {path / FITTED}"
            )
    return loaded, path


def resumable(folder: Path, restart: bool, kind: str = "ensemble") -> Path:
    """The folder to resume from, with a word if there is something to resume."""
    if restart:
        checkpoint.discard_checkpoint(folder)
    if (folder / checkpoint.NAME).exists():
        print(f"Resuming the unfinished {kind} in {folder}.", file=sys.stderr)
    return folder


NO_ENSEMBLE_FLAGS, NO_KEEP_FLAGS, DEFAULT_WORKERS = EnsembleFlags(), KeepFlags(), Workers()
