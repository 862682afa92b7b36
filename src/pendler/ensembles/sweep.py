"""The verb `sweep`."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from pendler.ensembles.campaign import Campaign
from pendler.ensembles.design import design_of
from pendler.ensembles.gather import Folder, Progress, gather
from pendler.ensembles.result import Sweep
from pendler.results.base import Result
from pendler.scenarios.ensemble import DEFAULT_SAMPLE_SIZE, Sample
from pendler.scenarios.scenario import Scenario, as_scenario
from pendler.values.errors import InputError, collect_warnings, warn


def sweep(
    scenario: Any,
    table: Any = None,
    *,
    grid: Mapping[str, Sequence[float]] | None = None,
    ranges: Mapping[str, Sequence[float]] | None = None,
    sample: Sample | None = None,
    members: int | None = None,
    repeats: int | None = None,
    seed: int | None = None,
    by_region: bool | None = None,
    trajectories: bool | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | None = None,
    resume: Folder | None = None,
) -> Sweep:
    """Run a scenario for many sets of values: every combination of `table`, `grid` and `ranges`.

    A name is a parameter (rates are per day), a compartment (people on day 0), `away` or
    `mobility`. `beta.05370` is one region or group, `beta@30` holds from day 30, and `scale.beta`
    multiplies the scenario's own. Arguments up to `trajectories` override [ensemble].

    Parameters
    ----------
    scenario
        A Scenario; or a Fit, which stands for its fitted scenario and draws from it.
    table
        A row for each member and a column for each name: a DataFrame, a dict of lists or a
        file. Or a Fit, to draw `members` rows from its uncertainty.
    grid
        The values to try for each name.
    ranges, sample, members
        The lowest and highest value of each name, from which a "latin-hypercube" or a "sobol"
        sample takes `members` points (256).
    repeats
        How often a stochastic scenario is run for each set of values.
    seed
        For the sample, the draws and chance.
    by_region
        Also gather means and quantiles by region and day.
    trajectories
        Keep every member's series, which takes members × days × regions of memory.
    threads
        By default, every core.
    client
        A Dask client or a scheduler's address, whose workers then do the runs.
    progress
        Called with the share that is done and a few words.
    resume
        A folder for checkpoints, from which the same call carries on after an interruption.
        Saving the result there removes them.
    """
    if _is_fit(scenario):
        scenario, table = scenario.fitted, scenario if table is None else table
    settings = {"table": table, "grid": grid, "ranges": ranges, "sample": sample}
    settings |= {"members": members, "repeats": repeats, "seed": seed}
    settings |= {"by_region": by_region, "trajectories": trajectories}
    given = {key: value for key, value in settings.items() if value is not None}
    with collect_warnings(as_scenario(scenario).warnings) as warnings:
        scenario = _with_settings(scenario, given) if given else scenario
        campaign = Campaign(scenario, design_of(scenario.ensemble), means=False)
        return Sweep(campaign, gather(campaign, threads, client, progress, resume), warnings)


def _is_fit(value: object) -> bool:
    """Without loading the optimisers."""
    return isinstance(value, Result) and value._command == "fit"


def _with_settings(scenario: Scenario, given: dict[str, Any]) -> Scenario:
    """A scenario that holds the whole sweep, so that its stored form repeats it."""
    own, design = scenario.ensemble, ("table", "grid", "ranges")
    if given.keys() & design:  # a new design replaces the scenario's, and the size of its sample
        sized_for_another = own.members == 1 or (own.ranges and "ranges" not in given)
        given = dict.fromkeys(design + ("members",) * bool(sized_for_another)) | given
    if _is_fit(fit := given.get("table")):
        settings = scenario.replace(ensemble=given | {"table": None}).ensemble
        size = settings.members if "members" in settings.model_fields_set else DEFAULT_SAMPLE_SIZE
        given |= {"table": _draws(fit, size, settings.seed)}
        given |= {} if settings.ranges else {"members": None}
    return scenario.replace(ensemble=given)


def _draws(fit: Any, count: int, seed: int) -> pd.DataFrame:
    """How cases are reported has no part in a run. Doubts about the fit are doubts about these."""
    draws, model = fit.draws(count, seed), fit.scenario.model
    names = draws.columns.str.extract(r"([^.@]*)", expand=False)
    draws = draws.loc[:, names.isin([*model.parameters, *model.compartments, "away"])]
    if draws.columns.empty:
        raise InputError("the fit frees only how cases are reported, so every run would be alike")
    for message in fit.warnings:
        if message not in fit.scenario.warnings:
            warn(f"the fit that is drawn from: {message}")
    return draws
