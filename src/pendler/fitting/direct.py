"""A contact rate straight from the counts: infections over exposure, by region and period."""

import numpy as np
from scipy.linalg import expm

from pendler.fitting.observations import Part
from pendler.fitting.predictor import Predictor
from pendler.fitting.unknowns import Unknown
from pendler.problem.initial import initial_state
from pendler.scenarios.scenario import problem_of

_BORROWED = 0.5  # infections that each estimate takes from all regions together


class DirectEstimate:
    """The counts drive a linear copy of the model, which gives the infectious and the susceptible.

    It is rough: rates are averaged, and every coupling is taken for `commuting`. Applied to a
    run's own counts it shows its own error, which is how `start.py` removes that.
    """

    def __init__(self, predictor: Predictor, rate: Unknown, part: Part, point: np.ndarray) -> None:
        scenario, unknowns = predictor.scenario, predictor.unknowns
        model, strata = scenario.model, problem_of(scenario).strata
        self._rate, self._part, self._one = rate, part, predictor.observations.one
        values = unknowns.values(point)
        shares = predictor.fields(values)
        values[rate.at] = 1
        job = predictor.job(values)
        people = initial_state(model, job.fields, strata)
        shape = strata.population.shape
        self._state = np.array([np.broadcast_to(p[0], shape).sum(0) for p in people.values()])
        self._residents = strata.population.sum(axis=0).clip(1e-300)
        self._commuters = job.plan.timeline.travel.commuters.matrices[0] * min(
            1, scenario.mobility.scale
        )
        self._at_home = 1 - self._commuters.sum(axis=1) / self._residents
        self._away = job.rates.away.mean()

        row = {name: at for at, name in enumerate(model.compartments)}
        self._susceptible = row[model.susceptible[0]]
        mixing = (strata.shares.mean(axis=1) @ strata.contacts).sum()
        self._contacts = np.zeros(len(row))
        self._contacts[[row[name] for name in model.infectious]] = [
            mixing * each.mean() for each in job.rates.contacts
        ]
        flows = np.zeros((len(row) + 1,) * 2)  # the last column is one infection a day
        for each, speed in zip(model.transitions, job.rates.transitions, strict=True):
            infects = each.kind == "infection" and each.source == model.susceptible[0]
            if infects or each.kind == "rate":
                column = -1 if infects else row[str(each.source)]
                for name, sign in ((each.source, -1), (each.target, 1)):
                    flows[row.get(str(name), -1), column] += sign * speed.mean() * bool(name)
        self._contacts *= (susceptibility := -flows[self._susceptible, -1])
        flows[:, -1] /= susceptibility or 1
        self._day = expm(flows)[:-1]

        self._days = int(np.ceil(predictor.observations.request.times[-1]))
        period = np.searchsorted(rate.days, np.arange(self._days) + 0.5) - 1
        self._by_period = 1.0 * (period == np.arange(len(rate.days))[:, None])
        self._per_day = 1 / (part.factor(shares)[0] * (part.days - part.begins))
        self._lay_out_days(len(self._residents))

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
        states = np.empty((self._days + 1, len(self._state) + 1, daily.shape[1]))
        states[0, :-1], states[:-1, -1] = self._state, daily
        for day in range(self._days):
            np.matmul(self._day, states[day], out=states[day + 1, :-1])
        edges = (
            (self._contacts @ states[:, :-1]).clip(0),
            states[:, self._susceptible] / self._residents,
        )
        pressure, susceptible = ((each[1:] + each[:-1]) / 2 for each in edges)
        susceptible = susceptible.clip(0.02) * self._is_observed

        infections, own, pressure, unweighted = (
            self._by_period @ each
            for each in (daily, susceptible * pressure, pressure, susceptible)
        )
        plain = unweighted / self._by_period.sum(axis=1, keepdims=True).clip(1)
        susceptible = np.where(pressure > 0, own / pressure.clip(1e-300), plain)
        by_day = self._at_work(pressure) / self._at_work(self._residents[None]).clip(1e-300)

        def expected(rate: np.ndarray) -> np.ndarray:
            met = rate * by_day
            at_work = self._at_home * self._residents * met + (self._commuters @ met.T).T
            return (1 - self._away) * rate * own + self._away * susceptible * at_work

        borrowed = _BORROWED * self._one
        exposure = expected(np.ones(own.shape)).sum(axis=1, keepdims=True)
        overall = infections.sum(axis=1, keepdims=True) + 1e-3 * borrowed
        overall /= exposure + 1e-3 * borrowed * (exposure.sum() + 1e-300) / overall.sum()
        rate = overall
        for _ in range(4 * self._rate.by_region):
            rate = rate * (infections + borrowed) / (expected(rate) + borrowed * rate / overall)
        return rate[:, None]

    def _at_work(self, people: np.ndarray) -> np.ndarray:
        return self._at_home * people + (people / self._residents) @ self._commuters
