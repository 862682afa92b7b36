"""`fit`."""

from importlib import import_module

from pendler.fitting.objective import Objective, Progress
from pendler.fitting.predictor import Predictor
from pendler.fitting.result import Fit
from pendler.fitting.setup import ready_to_fit
from pendler.scenarios.scenario import Scenario, as_scenario
from pendler.values.errors import InputError, collect_warnings

# The module in `methods` and the function of each. They load when used, as SciPy's optimisers do.
_METHODS = {
    "gradient": ("gradient", "descend"),
    "pso": ("swarm", "swarm"),
    "bisection": ("bisection", "bisect"),
    "collocation": ("collocation", "collocate"),
}


def fit(scenario: Scenario, *, progress: Progress | None = None, threads: int | None = None) -> Fit:
    """Fit the values under [fit.free], or else the contact rate, to the [observed] series.

    Parameters
    ----------
    progress
        Called with the share done and what is going on. If it raises KeyboardInterrupt, as on
        Ctrl-C, the best values so far are returned, marked as `cancelled`.
    threads
        For batches of runs. By default, every core.
    """
    if threads is not None and threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    with collect_warnings(as_scenario(scenario).warnings) as warnings:
        ready = ready_to_fit(scenario)
        objective = Objective(Predictor(ready, threads), progress)
        module, function = _METHODS[objective.settings.method]
        method = getattr(import_module(f"pendler.fitting.methods.{module}"), function)
        converged = cancelled = False
        try:
            converged = method(objective)
            objective.report(1, "done")
        except KeyboardInterrupt:
            cancelled = True
    objective.stop_reporting()
    return Fit(scenario, objective, warnings, converged=converged, cancelled=cancelled)
