"""A scenario made ready to fit: what it leaves open is chosen, and what cannot work is refused."""

from typing import Any

import numpy as np

from pendler.fitting.filtering.setup import ready_to_filter
from pendler.fitting.jumps import what_jumps
from pendler.scenarios.fit import FitTable, contact_rate, free_dispersion
from pendler.scenarios.scenario import Scenario, as_scenario, problem_of
from pendler.values.errors import InputError, warn


def ready_to_fit(scenario: Scenario) -> Scenario:
    """With something free, a loss, a method and someone infected."""
    if not as_scenario(scenario).observed:
        raise InputError(
            "there is nothing to fit to: add an [observed] table, or give --cases FILE"
        )
    if scenario.fit and scenario.fit.method == "filter":
        scenario = ready_to_filter(scenario)
    elif scenario.ensemble.stochastic:
        raise InputError(
            'a stochastic run has no single course to fit; use method = "filter" under [fit], or '
            "fit with [ensemble] stochastic = false"
        )
    table = scenario.fit or FitTable()
    series = problem_of(scenario).observed
    chosen: dict[str, Any] = {"free": table.free or [contact_rate(scenario.model)]}
    if free_dispersion(table, scenario.model):
        if table.loss not in (None, "negative-binomial"):
            raise InputError('[fit.free]: dispersion belongs to loss = "negative-binomial"')
        if len(table.free) == 1:
            raise InputError(
                "[fit.free]: beside dispersion, name a value of the model, such as beta"
            )
        chosen["loss"] = "negative-binomial"
    loss = chosen.get("loss", table.loss)
    if not loss:
        regional = len(scenario.network) > 1 and any("region" in f.by for f in table.free.values())
        counts = all(each.counts_events for each in series)
        counts &= all(each.falling != "keep" for each in scenario.observed)
        chosen["loss"] = "poisson" if regional and counts else "squares"
    elif loss != "squares" and any((each.values < 0).any() for each in series):
        raise InputError(f'[fit]: a {loss} count is never negative; drop falling = "keep"')
    jumps = what_jumps(scenario)
    if table.method == "auto":
        chosen["method"] = "pso" if jumps else "gradient"
    elif jumps and table.method in ("gradient", "collocation"):
        raise InputError(
            f"[fit]: {jumps} make a run jump as its values change, which {table.method} cannot "
            'follow; use method = "pso" or "bisection"'
        )
    changes: dict[str, Any] = {"fit": chosen}
    seeded = scenario.initial or scenario.imports
    if not seeded and table.free.keys().isdisjoint(scenario.model.infected):
        warn('there is no [initial], so the fit starts from initial = "observed"')
        changes["initial"] = "observed"
    is_observed = "initial" in changes or problem_of(scenario).observed_start
    within = [each.values[each.days <= scenario.days] for each in series]
    if is_observed and all(each.size and not (each > 0).any() for each in within):
        raise InputError(
            f"[observed]: every value up to day {scenario.days:g} is zero, so there is no epidemic "
            "to fit; check `start` and `days`"
        )
    for each, given in zip(series, scenario.observed, strict=True):
        if each.counts_events and not given.cumulative and _look_like_totals(each.values):
            warn(f"[observed]: {each.name} never falls; for running totals, set cumulative = true")
    return scenario.replace(**changes)


def _look_like_totals(values: np.ndarray) -> bool:
    """Whole numbers whose steps are ragged, yet never down."""
    steps = np.diff(values, axis=0)
    if (steps < 0).any() or (values % 1 > 0).any():
        return False
    bends = np.diff(steps, axis=0)
    return bool((bends[1:] * bends[:-1] < -4).sum() > max(5, (steps > 0).sum() / 5))
