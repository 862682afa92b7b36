"""`pendler sweep`."""

import math
from pathlib import Path
from typing import Annotated

import numpy as np
from cyclopts import Parameter

import pendler
from pendler.cli.delivery import DEFAULT_DELIVERY, Delivery
from pendler.cli.ensemble_flags import (
    DEFAULT_WORKERS,
    NO_KEEP_FLAGS,
    KeepFlags,
    Workers,
    load_with_draws,
    resumable,
)
from pendler.cli.options import NO_FLAGS, ScenarioFlags
from pendler.scenarios.ensemble import MOST_MEMBERS, Sample
from pendler.values.errors import InputError
from pendler.values.progress import progress_bar

_Settings = Annotated[tuple[str, ...], Parameter(json_list=False)]


def sweep(
    scenario: Path | None = None,
    /,
    table: Path | None = None,
    *,
    grid: _Settings = (),
    ranges: _Settings = (),
    sample: Sample | None = None,
    fit: bool = False,
    repeats: int | None = None,
    restart: bool = False,
    flags: ScenarioFlags = NO_FLAGS,
    ensemble: KeepFlags = NO_KEEP_FLAGS,
    workers: Workers = DEFAULT_WORKERS,
    delivery: Delivery = DEFAULT_DELIVERY,
) -> None:
    """Run a scenario for many sets of values. If interrupted, it resumes from its output folder.

    A name is a parameter, a compartment (people on day 0), away or mobility. beta.05370 is one
    region or group, beta@30 holds from day 30, and scale.beta multiplies the scenario's own.

    Parameters
    ----------
    scenario
        A scenario file; or the folder of a fit or a posterior, to draw --members sets (256) from.
    table
        A file with a row for each member and a column for each name; or such a folder.
    grid
        Values to try: beta=0.2,0.3,0.4, or beta=0.2:0.4:5 for five. Repeatable.
    ranges
        A range to sample --members points (256) from: beta=0.2:0.4. Repeatable.
    sample
        How to sample the ranges. By default latin-hypercube.
    fit
        Fit the scenario first, and draw --members sets (256) from the fit's uncertainty.
    repeats
        Stochastic runs for each set of values.
    restart
        Discard an unfinished sweep in the output folder.
    """
    if fit and table:
        raise InputError("the rows come from --table or from --fit, not both")
    folder = delivery.folder("sweep")
    loaded, source = load_with_draws(scenario, flags)
    if source and fit:
        raise InputError(f"{source} is fitted already; leave out --fit")
    grids = {name: _grid(name, text) for name, text in _by_name(grid).items()}
    ends = {name: _numbers(name, text.replace(":", ",")) for name, text in _by_name(ranges).items()}
    with progress_bar() as progress:
        rows: Path | pendler.Fit | None = table or source
        if fit:
            expected = loaded.replace(ensemble={"stochastic": None})
            rows = found = pendler.fit(expected, progress=progress, threads=workers.threads)
            if found.cancelled:
                raise KeyboardInterrupt
            loaded = found.fitted.replace(days=loaded.days, ensemble=loaded.ensemble)
        result = pendler.sweep(
            ensemble.applied(loaded),
            rows,
            grid=grids or None,
            ranges=ends or None,
            sample=sample,
            members=ensemble.members,
            repeats=repeats,
            threads=workers.threads,
            client=workers.scheduler,
            progress=progress,
            resume=resumable(folder, restart),
        )
    delivery.deliver(result, folder)


def _by_name(settings: tuple[str, ...]) -> dict[str, str]:
    texts: dict[str, str] = {}
    for setting in settings:
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not (name and equals):
            raise InputError(f"expected NAME=VALUES, such as beta=0.2,0.4, not {setting!r}")
        if name in texts:
            raise InputError(f"{name} is varied twice")
        texts[name] = text
    return texts


def _grid(name: str, text: str) -> list[float]:
    if ":" not in text:
        return _numbers(name, text)
    *ends, count = _numbers(name, text.replace(":", ","))
    if len(ends) != 2 or not count.is_integer() or not 2 <= count <= MOST_MEMBERS:
        raise InputError(f"--grid {name}={text}: expected FIRST:LAST:COUNT, such as 0.2:0.4:5")
    return [float(f"{value:.15g}") for value in np.linspace(ends[0], ends[1], int(count))]


def _numbers(name: str, text: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.strip("[]").split(",")]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"{name}: expected finite numbers, such as 0.2,0.4, not {text!r}")
    return numbers
