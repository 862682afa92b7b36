"""Each region's reproduction number over time, with the uncertainty of a fit.

R on a day follows from that day's rates and susceptibles, as if nobody commuted. In a draw it is
the estimate times each free parameter's ratio to its own, raised to R's elasticity by it. That is
exact for a contact rate, and spares a next-generation matrix for every draw.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np
import pandas as pd

from pendler.analysis.reproduction import r_alone
from pendler.engine.request import Request
from pendler.engine.simulator import Simulator
from pendler.fitting.objective import Objective
from pendler.results.base import day_index
from pendler.scenarios.fit import contact_rate
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.values.errors import InputError, unheard
from pendler.values.field import Field

_DRAWS, _NUMBERS = (200, 2000), 2_000_000
_NUDGE = 1.01
_ENDS = (0.025, 0.975)


class Reproduction:
    """On these days. Arrays are day × region, after any axis of draws.

    `draw` gives so many sets of values, or none for want of intervals. `is_pooled` is by value.
    `triggered` has the triggers in force, by whole day and region.
    """

    def __init__(
        self,
        objective: Objective,
        fitted: Scenario,
        days: np.ndarray,
        draw: Callable[[int], np.ndarray],
        is_pooled: np.ndarray,
        triggered: np.ndarray | None,
    ) -> None:
        self._objective, self._fitted, self._draw, self._pooled = objective, fitted, draw, is_pooled
        self._days, self._problem, self._triggered = days, problem_of(fitted), triggered
        request = Request(np.union1d(days, fitted.days), (*fitted.model.compartments, "infections"))
        with unheard():
            series = Simulator(self._problem, request).run().series
        self._people = {name: series[name][0, : len(days)] for name in fitted.model.compartments}
        self._infections = series["infections"][0, -len(days) :].sum(axis=1)
        self._r = r_alone(fitted, days=days, people=self._people, triggered=triggered)

    @cached_property
    def by_region(self) -> pd.DataFrame:
        index = pd.MultiIndex.from_product(
            [day_index(self._days), self._problem.ids], names=["from_day", "region"]
        )
        lower, upper = np.quantile(self._ratios, _ENDS, axis=0)
        found = {
            "r0": r_alone(self._fitted, days=self._days, triggered=self._triggered),
            "r": self._r,
        }
        found |= {"lower": self._r * lower, "upper": self._r * upper, "pooled": self._is_pooled}
        table = pd.DataFrame({name: values.ravel() for name, values in found.items()}, index)
        return table.swaplevel().reset_index()

    @cached_property
    def overall(self) -> pd.DataFrame:
        """By day: `r`, `lower` and `upper` of the regions' mean, weighted by their infectious."""
        # Infections over R stand for the infectious, so this is all infections over all of those.
        weights = (self._infections + 1e-12 * self._problem.residents) / self._r.clip(0.05)
        weighted = np.where(weights > 0, weights * self._r, 0) / weights.sum(axis=1)[:, None].clip(
            1e-300
        )
        r, drawn = weighted.sum(axis=1), (weighted * self._ratios).sum(axis=2)
        # Draws are skewed upwards, which the mean of many would keep while their spread cancels.
        lower, upper = r * np.quantile(_ratio(drawn, np.median(drawn, axis=0)), _ENDS, axis=0)
        found = {"r": r, "lower": lower, "upper": upper}
        return pd.DataFrame(found, day_index(self._days))

    @cached_property
    def _ratios(self) -> np.ndarray:
        """Of each draw's R to the estimate."""
        objective, model = self._objective, self._fitted.model
        predictor, unknowns = objective.predictor, objective.unknowns
        draws = self._draw(int(np.clip(_NUMBERS // self._r.size, *_DRAWS)))
        if not len(draws):
            return np.full((1, *self._r.shape), np.nan)
        drawn, own = unknowns.fields(draws), unknowns.fields(unknowns.values(objective.best))
        ratios = np.ones((len(draws), *self._r.shape))
        for name in own.keys() & model.parameters:
            nudged = {name: Field(own[name].values * _NUDGE, own[name].days)}
            changed = r_alone(self._fitted, nudged, self._days, self._people, self._triggered)
            elasticity = np.log(_ratio(changed, self._r)) / np.log(_NUDGE)
            values = (
                each[name].on(self._days).mean(axis=2).swapaxes(0, 1) for each in (drawn, own)
            )
            ratios *= _ratio(*values).clip(1e-9) ** elasticity
        # With only the contact rate free, the counts fix how many have been infected.
        if unknowns.names != [contact_rate(model)]:
            request = Request(self._days, model.susceptible, detail="region")
            simulator = Simulator(predictor.problem, request)
            usual = np.sum([self._people[name] for name in model.susceptible], axis=(0, 2))
            for first in range(0, len(draws), predictor.at_once):
                chunk = slice(first, first + predictor.at_once)
                with suppress(InputError):  # draws at the edge of what can be run
                    fields = predictor.split(predictor.fields(draws[chunk]))[0]
                    run = predictor.roughly(simulator, fields)
                    left = _ratio(np.sum([*run.values()], axis=0)[:, :, 0], usual)
                    ratios[chunk] *= np.nan_to_num(left, nan=1)
        return ratios

    @property
    def _is_pooled(self) -> np.ndarray:
        unknowns, found = self._objective.unknowns, np.zeros(self._r.shape, dtype=bool)
        fields = unknowns.fields(self._pooled)
        for name in fields.keys() & self._fitted.model.parameters:
            found |= fields[name].on(self._days)[:, 0].all(axis=1)
        return found


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """1 where there is none to speak of."""
    with np.errstate(all="ignore"):
        return np.where(np.isnan(above), np.nan, np.nan_to_num(above / below, nan=1, posinf=1))
