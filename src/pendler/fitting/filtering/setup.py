"""A scenario made ready to filter: what is open is chosen, and what cannot work is refused."""

from typing import Any

from pendler.fitting.filtering.reports import dispersion_of
from pendler.fitting.observations import Observations
from pendler.scenarios.fit import FitTable, free_dispersion
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import InputError, note, warn

LEAST_DISPERSION = 1e-4


def ready_to_filter(scenario: Scenario) -> Scenario:
    """Stochastic, with someone infected, and with counts that are Poisson unless told otherwise."""
    table = scenario.fit or FitTable()
    if not scenario.observed:
        raise InputError(
            "there is nothing to filter: add an [observed] table, or give --cases FILE"
        )
    if table.loss == "squares":
        raise InputError(
            '[fit]: a filter weighs counts; use loss = "poisson" or "negative-binomial"'
        )
    if any((each.values < 0).any() for each in problem_of(scenario).observed):
        raise InputError('[observed]: a filter needs counts of 0 or more; drop falling = "keep"')
    is_dispersed = bool(free_dispersion(table, scenario.model))
    loss = table.loss or ("negative-binomial" if is_dispersed else "poisson")
    changes: dict[str, Any] = {"fit": {"loss": loss}, "ensemble": {"stochastic": True}}
    fits_its_start = table.method == "filter" and table.free.keys() & {*scenario.model.infected}
    if not (scenario.initial or scenario.imports or fits_its_start):
        warn('there is no [initial], so the filter starts from initial = "observed"')
        changes["initial"] = "observed"
    ready = scenario.replace(**changes)
    if loss == "poisson" or table.dispersion:
        return ready
    if (found := dispersion_of(Observations(ready))) is None:
        raise InputError("[fit]: the counts are too few to tell their dispersion; give it")
    dispersion = float(f"{max(found, LEAST_DISPERSION):.2g}")
    if not (is_dispersed and table.method == "filter"):
        note(f"the dispersion is {dispersion:g}, from the scatter of successive counts")
    return ready.replace(fit={"dispersion": dispersion})
