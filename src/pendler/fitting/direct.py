"""A contact rate straight from the counts: infections over exposure, by region and period."""

from dataclasses import replace

import numpy as np

from pendler.engine.equations import Equations, isolated
from pendler.engine.job import TRANSMISSION
from pendler.engine.response import Response
from pendler.fitting.observations import Part
from pendler.fitting.predictor import Predictor
from pendler.fitting.unknowns import Unknown
from pendler.problem.problem import Mobility
from pendler.problem.strains import strains_of
from pendler.values.errors import InputError
from pendler.values.field import Field

_BORROWED = 0.5  # infections that each estimate takes from all regions together


class DirectEstimate:
    """The counts drive the model's linear response, which gives the infectious and the susceptible.

    It is rough: rates are those of day 0, and every coupling is taken for `commuting`. Applied to a
    run's own counts it shows its own error, which is how `start.py` removes that.
    """

    def __init__(self, predictor: Predictor, rate: Unknown, part: Part, point: np.ndarray) -> None:
        problem, unknowns, model = predictor.problem, predictor.unknowns, predictor.problem.model
        if len(strains_of(model)) > 1 or not {*model.infected}.isdisjoint(model.not_people):
            raise InputError("counts of people do not tell the strains or the vectors")
        self._rate, self._part, self._one = rate, part, predictor.observations.one
        values = unknowns.values(point)
        shares = predictor.fields(values)
        values[rate.at] = 1
        fields = {k: Field(v.values[:1]) for k, v in predictor.job(values).fields.items()}
        coupling = "none" if problem.mobility.coupling == "none" else "commuting"
        mobility = Mobility(
            coupling, problem.mobility.commuters, visits=problem.mobility.visits[:1]
        )
        problem = replace(problem, days=1, fields=fields, changes=(), triggers=(), imports=())
        self._equations = equations = Equations(replace(problem, mobility=mobility))
        alone = Equations(isolated(problem))
        self._day = Response(alone, alone.uninfected(), model.infected).one_day()
        self._state = alone.initial()[:, 0]
        self._susceptible = equations.rows_of(model.susceptible)
        self._infectious = equations.rows_of(model._roles.infectious_people)
        self._infections = [
            route.counted and route.transition in model._roles.infections
            for route in equations.routes
        ]

        self._days = int(np.ceil(predictor.observations.request.times[-1]))
        period = np.searchsorted(rate.days, np.arange(self._days) + 0.5) - 1
        self._by_period = 1.0 * (period == np.arange(len(rate.days))[:, None])
        self._per_day = 1 / (part.factor(shares)[0] * (part.days - part.begins))
        self._lay_out_days(len(problem.ids))

    def _lay_out_days(self, regions: int) -> None:
        """For each day and region, the two counts to interpolate between."""
        part, days = self._part, np.arange(self._days)[:, None] + 0.5
        middles = (part.days + part.begins) / 2 - part.series.lags @ part.series.lag_shares
        counts = np.bincount(part.place, minlength=regions)
        first, last = np.cumsum(counts) - counts, np.cumsum(counts) - 1
        apart = 2.0 * (self._days + 1)
        wanted = np.arange(regions) * apart + days
        after = (
            np.searchsorted(part.place * apart + middles, wanted.T.ravel()).reshape(regions, -1).T
        )
        self._before, self._after = (
            np.clip(at, first, last).clip(0, len(middles) - 1) for at in (after - 1, after)
        )
        gap = middles[self._after] - middles[self._before]
        self._along = (days - middles[self._before]) / np.where(gap > 0, gap, np.inf)
        self._is_observed = counts > 0

    def __call__(self, counts: np.ndarray) -> np.ndarray:
        """From one value for each row of the series to period × 1 × region, or one shared."""
        rates = counts.clip(0) * self._per_day
        daily = rates[self._before] * (1 - self._along) + rates[self._after] * self._along
        daily *= self._is_observed
        strata, equations = self._equations.problem.strata, self._equations
        states, timing = self._mean_states(daily[:, None] * strata.shares)
        infections = self._by_period @ daily
        days = self._by_period.sum(axis=1, keepdims=True) * self._is_observed

        def expected(rate: np.ndarray) -> np.ndarray:
            by_period = equations.with_values({TRANSMISSION: Field(rate[None, :, None])})
            flows = (timing * by_period.flows(states)[self._infections]).sum(axis=0)
            return days * equations.by_place(flows).sum(axis=1)

        borrowed = _BORROWED * self._one
        exposure = expected(np.ones(infections.shape)).sum(axis=1, keepdims=True)
        overall = infections.sum(axis=1, keepdims=True) + 1e-3 * borrowed
        overall /= exposure + 1e-3 * borrowed * (exposure.sum() + 1e-300) / overall.sum()
        rate = overall
        for _ in range(4 * self._rate.by_region):
            rate = rate * (infections + borrowed) / (expected(rate) + borrowed * rate / overall)
        return rate[:, None]

    def _mean_states(self, infections: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Row × period × place, from day × group × region, by the trapezoid rule.

        And for each route of infection, a factor for when in the period the infectious were about:
        late in a wave they meet fewer susceptibles than its mean.
        """
        edges = np.empty((self._days + 1, len(self._state) + 1, self._state.shape[1]))
        edges[0, :-1], edges[:-1, -1] = self._state, infections.reshape(self._days, -1)
        for day in range(self._days):
            np.matmul(self._day, edges[day], out=edges[day + 1, :-1])
        daily = ((edges[1:, :-1] + edges[:-1, :-1]) / 2).clip(0).swapaxes(0, 1)
        first = self._susceptible[0]  # counts may ask for more susceptibles than there are
        daily[first] = daily[first].clip(0.02 * self._equations.problem.strata.population.ravel())
        means = self._by_period / self._by_period.sum(axis=1, keepdims=True).clip(1)
        states, say = means @ daily, daily[self._infectious].sum(axis=0) + 1e-100
        sources = np.array([route.source or 0 for route in self._equations.routes])[
            self._infections
        ]
        met, apart = means @ (say * daily[sources]), states[sources] * (means @ say)
        return states, met / apart.clip(1e-300)
