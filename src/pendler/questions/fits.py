"""Fitting a variant, and testing it on days that it has not seen."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pendler.ensembles.gather import Progress
from pendler.fitting.observations import residuals
from pendler.fitting.result import Fit
from pendler.fitting.verb import fit
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.scenarios.section import Positive, day_number, parse_as
from pendler.values.errors import InputError, located, unheard, warn

_LONGEST_HOLDOUT = 14  # days, unless more are asked for


@dataclass(frozen=True)
class Split:
    """The days after `cut`, up to `last`, are held out."""

    cut: float
    last: float

    @classmethod
    def of(cls, scenario: Scenario, holdout: float | None) -> "Split":
        """By default a fifth of the observed days, and at least the last observation."""
        seen = [
            each.days[~np.isnan(each.values).all(axis=1)] for each in problem_of(scenario).observed
        ]
        days = np.unique(np.concatenate(seen))
        days = days[(days > 0) & (days <= scenario.days)]
        if len(days) < 3:
            raise InputError(
                "a comparison needs three or more observed times after day 0, to fit some and "
                f"hold out others, but there are {len(days)}"
            )
        if holdout is None:
            fifth = math.floor((days[-1] - days[0] + 1) / 5)
            holdout = max(min(fifth, _LONGEST_HOLDOUT), days[-1] - days[-2])
        with located("holdout"):
            cut = days[-1] - parse_as(Positive, holdout)
            if cut < days[1]:
                raise InputError(
                    f"{holdout:g} days leave too few to fit: the observations run from day "
                    f"{days[0]:g} to day {days[-1]:g}"
                )
        return cls(float(cut), float(days[-1]))


def finished_fit(
    scenario: Scenario, threads: int | None = None, progress: Progress | None = None
) -> Fit:
    """A fit that was interrupted is no basis for anything else."""
    found = fit(scenario, threads=threads, progress=progress)
    if found.cancelled:
        raise KeyboardInterrupt
    return found


def held_out_residuals(
    scenario: Scenario, split: Split, threads: int | None, progress: Progress | None
) -> pd.DataFrame:
    """Over all days, of a fit that saw only those up to the cut."""
    untils = [series.until for series in scenario.observed]
    cuts = [min(split.cut, day_number(day or np.inf, scenario.start)) for day in untils]
    with unheard():  # the fit to all days has said the same
        found = finished_fit(_until(scenario, cuts, split.cut), threads, progress)
        errors = residuals(_until(found.fitted, untils, split.last))
    if not found.converged:
        warn("the fit without the held-out days has not converged; try more [fit] iterations")
    return errors


def _until(scenario: Scenario, untils: list, days: float) -> Scenario:
    pairs = zip(scenario.observed, untils, strict=True)
    observed = [series._given() | {"until": day} for series, day in pairs]
    return scenario.replace(observed=observed, days=days)
