"""A scenario made ready to sample: what is open is chosen, and what cannot work is refused."""

from typing import Any

import numpy as np

from pendler.fitting.setup import ready_to_fit
from pendler.problem.series import Series
from pendler.scenarios.fit import FitTable, contact_rate
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import InputError

_DEFAULTS = {"chains": 4, "warmup": 100, "acceptance": 0.8}


def ready_to_sample(scenario: Scenario) -> Scenario:
    """Counts are negative-binomial unless told otherwise, with a free dispersion unless given."""
    if scenario.triggers or scenario.ensemble.stochastic:
        cause = "triggers make a run jump" if scenario.triggers else "a stochastic run is random"
        raise InputError(
            f"{cause}, so there is no gradient for `sample` to follow; fit with "
            'method = "filter", or use `assimilate`'
        )
    table, observed = scenario.fit or FitTable(), problem_of(scenario).observed
    chosen: dict[str, Any] = {k: getattr(table, k) or usual for k, usual in _DEFAULTS.items()}
    free = {name: each._given() for name, each in table.free.items()}
    free = free or {contact_rate(scenario.model): {}}
    is_own = "dispersion" in (*scenario.model.parameters, *scenario.model.compartments)
    are_counts = scenario.network.population.max() > 1 and all(map(_holds_counts, observed))
    is_asked_for = "dispersion" in free and not is_own
    loss = table.loss or ("negative-binomial" if are_counts or is_asked_for else "squares")
    if loss == "negative-binomial" and (is_asked_for or not table.dispersion):
        if is_own:
            raise InputError(
                "[fit]: the model has a `dispersion` of its own, so that of the counts cannot be "
                'free; give it under [fit] with loss = "negative-binomial", or choose another loss'
            )
        free.setdefault("dispersion", {})
    chosen |= {"method": "gradient", "loss": loss, "free": free}
    return ready_to_fit(scenario.replace(fit=chosen))


def _holds_counts(series: Series) -> bool:
    values = series.values[~np.isnan(series.values)]
    return bool(
        (values >= 0).all() and (series.counts_events or series.per or not (values % 1).any())
    )
