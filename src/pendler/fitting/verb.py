"""`fit`."""

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from pendler.fitting import luck
from pendler.fitting.objective import Objective
from pendler.fitting.predictor import Predictor
from pendler.fitting.result import Fit
from pendler.fitting.setup import ready_to_fit
from pendler.fitting.uncertainty import Uncertainty
from pendler.scenarios.scenario import Scenario, as_scenario
from pendler.scenarios.shorthand import with_counts
from pendler.values.errors import InputError, collect_warnings, note
from pendler.values.progress import Progress, reporting

# The module in `methods` and the function of each. They load when used, as SciPy's optimisers do.
_METHODS = {
    "gradient": ("gradient", "descend"),
    "pso": ("swarm", "swarm"),
    "bisection": ("bisection", "bisect"),
    "collocation": ("collocation", "collocate"),
}


def fit(
    scenario: Scenario,
    counts: Any = None,
    *,
    measure: str | None = None,
    free: str | Sequence[str] | Mapping[str, Any] | None = None,
    progress: Progress | bool | None = None,
    threads: int | None = None,
) -> Fit:
    """Fit the values under [fit.free], or else the contact rate, to the [observed] series.

    Parameters
    ----------
    counts
        In place of [observed]: a file, a DataFrame, or a Series by date or day. A list or an array
        has one count a day from day 1, with NaN for a gap.
    measure
        What was counted: "infections" (the default), a compartment such as "I", or a transition.
    free
        In place of [fit.free]: names such as ["beta", "gamma"], or a dict of their bounds.
    progress
        As in `sweep`. If it raises KeyboardInterrupt, as on Ctrl-C, the best values so far are
        returned, marked as `cancelled`.
    threads
        For batches of runs. By default, every core.
    """
    if threads is not None and threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    scenario = with_counts(as_scenario(scenario), counts, measure, free)
    with collect_warnings(scenario.warnings) as warnings, reporting(progress) as progress:
        ready = ready_to_fit(scenario)
        objective = Objective(Predictor(ready, threads), progress)
        if late := np.count_nonzero((onsets := objective.predictor.onsets) > onsets.min()):
            note(
                f"{late:,} of the {len(onsets):,} regions open with zeros, and are fitted from "
                f"their own first cases, the last from day {onsets.max():.4g}"
            )
        if objective.settings.method == "filter":
            return _by_filtering(scenario, objective, warnings)
        converged, cancelled, uncertainty = False, False, None
        try:
            converged = _method(*_METHODS[objective.settings.method])(objective)
            if converged and objective.settings.method == "gradient":
                converged = _settle_pooling(objective)
            if converged and luck.may_matter(scenario, objective):
                uncertainty = Uncertainty(objective, objective.best)
                if luck.matters(objective, uncertainty):
                    objective, uncertainty = _with_luck(objective, progress), None
                    converged = _method("gradient", "polish")(objective, objective.best, (0.95, 1))
            objective.report(1, "done")
        except KeyboardInterrupt:
            cancelled = True
    objective.stop_reporting()
    return Fit(scenario, objective, warnings, uncertainty, converged=converged, cancelled=cancelled)


def _by_filtering(scenario: Scenario, objective: Objective, warnings: list[str]) -> Fit:
    from pendler.fitting.filtering.iterated import FilterSearch
    from pendler.fitting.filtering.result import FilteredFit

    search, converged, cancelled = FilterSearch(objective), False, False
    try:
        converged = search.run()
        objective.report(1, "done")
    except KeyboardInterrupt:
        cancelled = True
    objective.stop_reporting()
    return FilteredFit(scenario, search, warnings, converged=converged, cancelled=cancelled)


def _method(module: str, function: str) -> Callable[..., bool]:
    return getattr(import_module(f"pendler.fitting.methods.{module}"), function)


def _settle_pooling(objective: Objective) -> bool:
    """With about one value for each count, a fit passes through the counts however they scatter.

    So its residuals call for no pooling. The restricted likelihood is not misled in that way.
    """
    if not objective.follows_the_scatter:
        return True
    sizes = Uncertainty(objective, objective.best).sizes
    objective.settle(sizes.variances, sizes.pooling.mean())
    return _method("gradient", "polish")(objective, objective.best, (0.95, 1))


def _with_luck(plain: Objective, progress: Progress | None) -> Objective:
    predictor = Predictor(plain.predictor.scenario, plain.predictor.threads, fits_luck=True)
    objective = Objective(predictor, progress)
    objective.accept(np.append(plain.best, predictor.unknowns.start[len(plain.best) :]))
    return objective
