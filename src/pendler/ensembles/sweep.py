"""The verb `sweep`."""

from collections.abc import Mapping, Sequence
from typing import Any

from pendler.ensembles.campaign import Campaign
from pendler.ensembles.design import design_of
from pendler.ensembles.draws import Draws, has_draws
from pendler.ensembles.gather import Folder, gather
from pendler.ensembles.result import Sweep
from pendler.scenarios.ensemble import Sample
from pendler.scenarios.scenario import Scenario, as_scenario
from pendler.values.errors import collect_warnings
from pendler.values.progress import Progress, reporting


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
    progress: Progress | bool | None = None,
    resume: Folder | None = None,
) -> Sweep:
    """Run a scenario for many sets of values: every combination of `table`, `grid` and `ranges`.

    A name is a parameter (rates are per day), a compartment (people on day 0), `away` or
    `mobility`. `beta.05370` is one region or group, `beta@30` holds from day 30, and `scale.beta`
    multiplies the scenario's own. Arguments up to `trajectories` override [ensemble].

    Parameters
    ----------
    scenario
        A Scenario; or a Fit, a Posterior or the folder of either, which stands for its fitted
        scenario and draws from it.
    table
        A row for each member and a column for each name: a DataFrame, a dict of lists or a
        file. Or a Fit, a Posterior or the folder of either, to draw `members` rows from.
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
        True for a bar, which a notebook shows by default, or False for none. Or a function, which
        is called with the share that is done and a few words.
    resume
        A folder for checkpoints, from which the same call carries on after an interruption.
        Saving the result there removes them.
    """
    table = Draws(table) if has_draws(table) else table
    if has_draws(scenario):
        draws = Draws(scenario)
        scenario, table = draws.fitted, draws if table is None else table
    settings = {"table": table, "grid": grid, "ranges": ranges, "sample": sample}
    settings |= {"members": members, "repeats": repeats, "seed": seed}
    settings |= {"by_region": by_region, "trajectories": trajectories}
    given = {key: value for key, value in settings.items() if value is not None}
    with (
        collect_warnings(as_scenario(scenario).warnings) as warnings,
        reporting(progress) as progress,
    ):
        scenario = _with_settings(scenario, given) if given else scenario
        campaign = Campaign(scenario, design_of(scenario.ensemble), means=False)
        return Sweep(campaign, gather(campaign, threads, client, progress, resume), warnings)


def _with_settings(scenario: Scenario, given: dict[str, Any]) -> Scenario:
    """A scenario that holds the whole sweep, so that its stored form repeats it."""
    own, design = scenario.ensemble, ("table", "grid", "ranges")
    if given.keys() & design:  # a new design replaces the scenario's, and the size of its sample
        sized_for_another = own.members == 1 or (own.ranges and "ranges" not in given)
        given = dict.fromkeys(design + ("members",) * bool(sized_for_another)) | given
    if isinstance(draws := given.get("table"), Draws):
        settings = scenario.replace(ensemble=given | {"table": None}).ensemble
        size = settings.members if "members" in settings.model_fields_set else None
        given |= {"table": draws.table(size, settings.seed)}
        given |= {} if settings.ranges else {"members": None}
    return scenario.replace(ensemble=given)
