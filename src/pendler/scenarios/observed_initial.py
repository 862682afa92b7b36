"""The state on day 0, where [initial] says "observed"."""

from collections.abc import Mapping

import numpy as np

from pendler.problem.problem import Problem
from pendler.problem.series import Series, reporting_name
from pendler.values.errors import InputError, listing, warn
from pendler.values.field import Field

_GROWTH_SPREAD = 0.03  # per day: how far a region's growth is likely to be from that of all
_UNSEEN = 0.02  # of the overall incidence, in a region that reports none


class Outset:
    """What the observations say about day 0, for any parameters and reporting shares.

    A measured compartment is read off. Counts of events give an incidence and a growth rate, and
    the infected compartments hold what that steady growth would have left in them.
    """

    def __init__(self, problem: Problem) -> None:
        assert problem.observed_start
        self._model, self._strata = model, _ = problem.model, problem.strata
        asked = problem.observed_start.asked
        fixed = problem.observed_start.given | {model.susceptible[0]}
        named = {reporting_name(k): each for k, each in enumerate(problem.observed)}
        self._reporting = {key: each.reporting for key, each in named.items()}
        self._read = [
            (key, each, self._first_row(each))
            for key, each in named.items()
            if (covered := set(each.measure.compartments) - fixed)
            and (not asked or covered & asked)
        ]
        counted = [pair for pair in named.items() if pair[1].counts_events]
        counted.sort(key=lambda pair: (pair[1].group is not None, pair[1].name != "infections"))
        if asked and asked.isdisjoint(model.infected):
            counted = []
        by_group = {each.group: (key, each) for key, each in reversed(counted)}
        self._counted = [
            (key, each, *self._trend(each)) for key, each in reversed(by_group.values())
        ]
        self._counted.sort(key=lambda entry: entry[1].group is not None)

        measured = {name for _, each, _ in self._read for name in each.measure.compartments}
        self.compartments = [
            name
            for name in model.compartments
            if name not in fixed and (name in measured or (counted and name in model.infected))
        ]
        self.counted = [name for name in self.compartments if name not in measured]
        if missing := asked - {*self.compartments, model.susceptible[0]}:
            raise InputError(
                f'{listing(sorted(missing))} cannot be "observed": the observations measure '
                f"{listing(each.name for each in named.values())}"
            )
        rates = [t.rate.names for t in model.transitions] if counted else []
        derived = [getattr(p.default, "names", ()) for p in model.parameters.values() if counted]
        self.depends_on = {name for names in (*rates, *derived, named) for name in names}

    def fields(self, values: Mapping[str, Field]) -> dict[str, Field]:
        """Analytic in `values`, so that a complex step differentiates it."""
        today = {name: field.values[0] for name, field in {**self._reporting, **values}.items()}
        residents = self._strata.population
        state = dict.fromkeys(self._model.compartments, np.zeros((1, *residents.shape)))
        for number, (key, series, incidence, growth) in enumerate(self._counted):
            held, events = self._per_infection(series, today, growth)
            infections = incidence / today[key] / events
            where = self._groups(series) | (number == 0)
            for name, days in held.items():
                state[name] = np.where(where, infections * days * residents, state[name])
        for key, series, share in self._read:
            names = series.measure.compartments
            for name in names:
                people = share / today[key] * residents / len(names)
                state[name] = np.where(self._groups(series), people, state[name])
        return {name: Field(state[name][None]) for name in self.compartments}

    def _groups(self, series: Series) -> np.ndarray:
        groups = np.arange(len(self._strata.population))[:, None]
        return (groups == series.group) | (series.group is None)

    def _per_resident(self, series: Series, people: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Where nothing is known, the share of the other regions."""
        residents = (self._strata.population * self._groups(series)).sum(axis=0)
        residents = residents.sum(keepdims=True) if series.is_total else residents
        if not residents[known].any():
            raise InputError(f"{series.name} has no observation near day 0 to start from")
        if (lacking := ~known & (residents > 0)).any():
            warn(
                f"[initial]: {lacking.sum():,} regions have no observation near day 0, and start "
                "with the same share infected as the others"
            )
        overall = people[known].sum() / residents[known].sum()
        return np.where(known, people / np.where(residents > 0, residents, np.inf), overall)

    def _first_row(self, series: Series) -> np.ndarray:
        days = series.days - series.lags @ series.lag_shares
        distance = np.where(np.isnan(series.values), np.inf, abs(days + 1e-9)[:, None])
        nearest, regions = distance.argmin(axis=0), np.arange(distance.shape[1])
        known = np.isfinite(distance[nearest, regions])
        if (farthest := distance[nearest, regions][known].max(initial=0)) > 1:
            warn(f"[initial]: {series.name} is taken from a row {farthest:.3g} days from day 0")
        people = np.nan_to_num(series.values[nearest, regions]) * series.people
        return self._per_resident(series, people, known)

    def _trend(self, series: Series) -> tuple[np.ndarray, np.ndarray]:
        """Reported events per resident and day on day 0, and their growth rate, by region."""
        lag = series.lags @ series.lag_shares
        ends, begins = (series.days - lag)[:, None], series.begins - lag
        usable = ~np.isnan(series.values)
        usable[0] &= np.nan_to_num(series.values[0]).any()  # a record often opens with no count
        rows = np.flatnonzero(usable.any(axis=1))
        reach = 7 if not len(rows) or np.ptp(ends[rows]) >= 20 else np.ptp(ends[rows]) / 6
        near = rows[ends[rows, 0] > -reach]
        near = near[: max(2, (ends[near, 0] < ends[near[:1], 0] + 2 * reach).sum())]
        usable, ends, begins = usable[near], ends[near], begins[near]
        counts = np.where(usable, series.values[near], 0).clip(0) * series.people
        lengths = usable * (ends - begins) * series.weekday_weights[near]
        middles = (ends + begins) / 2
        one = 1 if self._strata.population.sum(axis=0).max() > 1 else 1e-6
        growth = _growth(counts / one, lengths, middles)
        half = growth * (ends - begins) / 2 + 1e-30
        expected = (lengths * np.exp(growth * middles) * np.sinh(half) / half).sum(axis=0)
        known = expected > 0
        share = self._per_resident(series, counts.sum(0) / np.where(known, expected, 1), known)
        # No count is not no infection, and a region that starts empty could never be fitted.
        residents = self._strata.population.sum(axis=0)
        overall = (share * residents).sum() / residents.sum()
        below_one = one / 2 / np.where(known, expected, 1) / residents.clip(1e-300)
        return np.where(share > 0, share, np.minimum(_UNSEEN * overall, below_one)), growth

    def _per_infection(
        self, series: Series, today: Mapping[str, np.ndarray], growth: np.ndarray
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """For one infection a day: the people in each compartment, and the events measured."""
        model, residents = self._model, self._strata.population
        values = model.with_defaults({**today, "population": residents[None]})
        rates = [np.asarray(each.rate(values)) for each in model.transitions]
        rows = [name for name in model.compartments if name not in model.susceptible]
        shape = np.broadcast_shapes((1, *residents.shape), *(rate.shape for rate in rates))
        kind = np.result_type(float, *rates)
        moves, entering = (
            np.zeros((*shape, len(rows), len(rows)), kind),
            np.zeros((*shape, len(rows)), kind),
        )
        infections = {
            at: rate
            for at, (each, rate) in enumerate(zip(model.transitions, rates, strict=True))
            if each.kind == "infection" and each.source == model.susceptible[0]
        }
        all_ways = sum(infections.values()) + 1e-300
        for at, (each, rate) in enumerate(zip(model.transitions, rates, strict=True)):
            if at in infections and each.target in rows:
                entering[..., rows.index(each.target)] += rate / all_ways
            elif each.kind == "rate" and each.source in rows:
                source = rows.index(each.source)
                moves[..., source, source] += rate
                if each.target in rows:
                    moves[..., rows.index(each.target), source] -= rate
        diagonal = np.arange(len(rows))
        leaving = moves[..., diagonal, diagonal]
        # Counts cannot go on falling faster than people leave a compartment.
        growing, slowest = leaving + growth[:, None], leaving / 2 + 1e-3
        moves[..., diagonal, diagonal] = np.where(growing.real > slowest.real, growing, slowest)
        held = np.linalg.solve(moves, entering[..., None])[..., 0]
        events = np.zeros(shape, kind)
        for at in series.measure.transitions:
            each = model.transitions[at]
            if at in infections:
                events += rates[at] / all_ways
            elif each.kind == "rate" and each.source in rows:
                events += rates[at] * held[..., rows.index(each.source)]
        weights = residents * self._groups(series) + 1e-300
        events = (events * weights).sum(axis=1, keepdims=True) / weights.sum(axis=0)
        if not (events.real > 0).any():
            raise InputError(f"counts of {series.name} do not tell how many are infected")
        events = np.where(events.real > 0, events, np.inf)
        return {
            name: held[..., rows.index(name)] for name in model.infected if name in rows
        }, events


def _growth(counts: np.ndarray, lengths: np.ndarray, middles: np.ndarray) -> np.ndarray:
    """From the earlier rows to the later: each region's own, as far as its counts can tell."""
    halves = [slice(0, len(counts) // 2), slice(len(counts) // 2, None)]
    events, days, times = (
        np.array([each[half].sum(axis=0) for half in halves])
        for each in (counts, lengths, lengths * middles)
    )
    both = (days > 0).all(axis=0)
    if not both.any():
        return np.zeros(counts.shape[1])
    days = np.where(both, days, 1)
    apart = np.where(both, np.diff(times / days, axis=0)[0], 1)
    overall = (events[:, both].sum(axis=1) + 0.5) / days[:, both].sum(axis=1)
    common = np.log(overall[1] / overall[0]) / apart[both].mean()
    own = np.diff(np.log((events + 0.5) / days), axis=0)[0] / apart
    noise = 4 * (1 / (events + 0.5)).sum(axis=0) / apart**2  # real counts vary more than Poisson's
    return common + both * (own - common) * _GROWTH_SPREAD**2 / (_GROWTH_SPREAD**2 + noise)
