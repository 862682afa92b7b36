"""What a scenario leads to: worked out once for each edit, and then looked at in many ways."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Self

import pandas as pd

import pendler

_MOST_TIMES = 1100  # three years by the day, which is about a point for each pixel


@dataclass(frozen=True)
class Outcome:
    """`alone` is the run without commuting, and `residuals` are there if observations are."""

    run: pendler.Run
    alone: pendler.Run | None
    r0: float | None
    residuals: pd.DataFrame | None
    warnings: tuple[str, ...]
    forecast: pendler.Forecast | None = None  # once it is asked for

    @classmethod
    def of(cls, scenario: pendler.Scenario) -> Self:
        shown = _in_full(scenario)
        with ThreadPoolExecutor(1) as beside:  # the core leaves the interpreter free
            runs = beside.submit(_runs, shown)
            r0, notes = _r0(shown)
            residuals = pendler.residuals(shown) if shown.observed else None
            run, alone = runs.result()
        if scenario.ensemble.stochastic:
            notes.append(
                "the explorer solves the equations without chance; the scenario that you download "
                "is still stochastic"
            )
        return cls(run, alone, r0, residuals, (*notes, *run.warnings))


def has_commuters(scenario: pendler.Scenario) -> bool:
    return scenario.mobility.coupling != "none" and scenario.network.matrix.nnz > 0


def _in_full(scenario: pendler.Scenario) -> pendler.Scenario:
    """One run without chance, which keeps everything about as often as a chart can show."""
    every = math.ceil(scenario.days / _MOST_TIMES)
    everything = dict.fromkeys(("measures", "regions", "times", "every"))
    is_narrowed = any(getattr(scenario.output, key) for key in everything)
    if every == 1 and not (is_narrowed or scenario.ensemble.stochastic):
        return scenario
    return scenario.replace(ensemble=None, output=everything | {"every": every})


def _runs(scenario: pendler.Scenario) -> tuple[pendler.Run, pendler.Run | None]:
    alone = scenario.replace(coupling="none") if has_commuters(scenario) else None
    return pendler.simulate(scenario), None if alone is None else pendler.simulate(alone)


def _r0(scenario: pendler.Scenario) -> tuple[float | None, list[str]]:
    """Some scenarios can be run although they have no R0."""
    try:
        return pendler.analyse(scenario).r0, []
    except pendler.InputError as error:
        return None, [f"no R0: {error}"]
