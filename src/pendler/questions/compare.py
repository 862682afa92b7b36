"""The verb `compare`."""

from typing import Any

import pandas as pd

from pendler.ensembles.draws import Draws, has_draws, left_to_draw, names_in
from pendler.ensembles.simulate import sharing_luck
from pendler.questions.comparison import Comparison
from pendler.questions.doubts import Doubts
from pendler.questions.models import Models, with_models
from pendler.questions.outlook import check_outlook
from pendler.questions.pairs import Members, run_members
from pendler.questions.variants import (
    Variants,
    coupled,
    has_commuters,
    with_fixed_start,
    with_variants,
)
from pendler.results.run import Run, run_scenario
from pendler.scenarios.scenario import Scenario, as_scenario
from pendler.values.errors import InputError, collect_warnings, listing, warn
from pendler.values.progress import Progress, reporting


def compare(
    scenario: Any,
    variants: Variants | None = None,
    *,
    draws: Any = None,
    models: Models | None = None,
    fit: bool = True,
    holdout: float | None = None,
    r0: float | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | bool | None = None,
) -> Comparison:
    """Show what a variant would change or, with observations, whether it explains them better.

    With observations, the variants are "literature" (not fitted), "none", the scenario's coupling
    and "shuffled", and each is tested on days that its fit did not see.

    Parameters
    ----------
    scenario
        A Scenario; or a Fit, a Posterior or the folder of either, which stands for its fitted
        scenario and its `draws`.
    variants
        Couplings, "shuffled", "mobility=0.5", "close=REGION", "beta*=0.7 from 2020-11-01 in
        REGION,REGION", or scenario files. Or a dict by name of those, of arguments for
        `Scenario.replace`, or of Scenarios. Without observations they take the place of "none";
        with observations they are added.
    draws
        A Fit, a Posterior or the folder of either. Nothing is fitted: every variant is run for
        the same draws, but for the values that it sets itself.
    models
        Compare these models instead. Each takes the scenario's values that it has a name for.
    fit
        If False, run the variants as they stand, even if there are observations.
    holdout
        The last days of the observations to test on. By default a fifth of them, up to 14.
    r0
        For "literature", in place of the scenario's own contact rate.
    threads, client, progress
        As in `sweep`. A client does stochastic runs and draws only.
    """
    if models is not None and (variants is not None or r0 is not None):
        raise InputError("compare either models, or variants and r0, in one call")
    drawn = None if draws is None else Draws(draws)
    if has_draws(scenario):
        source = Draws(scenario)
        scenario, drawn = source.fitted, drawn or source
    if drawn and models is not None:
        raise InputError("draws belong to one model; to compare models, give a scenario")
    with (
        collect_warnings(as_scenario(scenario).warnings) as warnings,
        reporting(progress) as progress,
    ):
        of_models = None if models is None else with_models(scenario, models)
        if scenario.observed and fit and not drawn:
            from pendler.questions import contest, fit_comparison, fits  # these load SciPy

            if client is not None:
                warn("fits run on this machine, not on the scheduler's workers")
            split = fits.Split.of(scenario, holdout)
            candidates = of_models or contest.network_variants(scenario, variants or ())
            literature = None if of_models else contest.from_literature(scenario, r0)
            trials = contest.contest(scenario, candidates, literature, split, threads, progress)
            return fit_comparison.FitComparison(scenario, trials, split, warnings)
        if holdout is not None or r0 is not None:
            raise InputError("holdout and r0 are for fitting a scenario with [observed]")
        members, seed = scenario.ensemble.members, scenario.ensemble.seed
        table = drawn.table(members if members > 1 else None, seed) if drawn else None
        if drawn:
            check_outlook(scenario)
        scenarios = of_models or _to_run(scenario, variants)
        runs, kept = _runs(scenarios, table, threads, client, progress)
    comparison = Comparison(scenario, runs, next(iter(runs)), warnings)
    sizes = {run.summary.get("members", 1) for run in runs.values()}
    if len(sizes) == 1 and sizes != {1}:
        comparison._members = kept
    return comparison


def _to_run(scenario: Scenario, variants: Variants | None) -> dict[str, Scenario]:
    if variants is None:
        if not has_commuters(scenario):
            warn("nobody commutes in this network, so leaving commuting out changes nothing")
        scenario, variants = coupled(scenario), ["none"]
    scenarios = with_variants(scenario, variants)
    if len(scenarios) < 2:
        raise InputError(f"name a variant other than the scenario's own, {next(iter(scenarios))}")
    for name, each in scenarios.items():
        if each.days != scenario.days:
            warn(f"{name}: its totals cover {each.days:g} days, and the others' {scenario.days:g}")
    return {name: with_fixed_start(each, like=scenario) for name, each in scenarios.items()}


def _runs(
    scenarios: dict[str, Scenario],
    table: pd.DataFrame | None,
    threads: int | None,
    client: Any,
    progress: Progress | None,
) -> tuple[dict[str, Run], dict[str, Members]]:
    runs: dict[str, Run] = {}
    kept: dict[str, Members] = {}
    doubts, base = Doubts(), next(iter(scenarios.values()))

    def report(share: float, doing: str) -> None:
        if progress:
            progress((len(runs) + share) / len(scenarios), f"{name}: {doing}")

    for name, each in zip(scenarios, sharing_luck(list(scenarios.values())), strict=True):
        report(0, "running")
        with doubts.of(name):
            if table is None and not each.ensemble.stochastic:
                runs[name] = run_scenario(each)
                continue
            own = None if table is None else _own_draws(table, base, each)
            runs[name], kept[name] = run_members(each, own, threads, client, report)
    doubts.say()
    return runs, kept


def _own_draws(table: pd.DataFrame, base: Scenario, variant: Scenario) -> pd.DataFrame:
    own = left_to_draw(table, base, variant)
    if len(lost := names_in(table).difference(names_in(own))):
        warn(
            f"it has its own {listing(lost)} in place of the estimates and their draws; to build "
            "on those, multiply them with *=, or give a file of [[changes]] alone"
        )
    return own
