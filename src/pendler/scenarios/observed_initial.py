"""The initial state, where [initial] says "observed": on day 0, or when the cases begin."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from pendler.engine.equations import Equations, isolated
from pendler.engine.response import Response
from pendler.problem.initial import arrivals, delayed, settled
from pendler.problem.problem import Problem
from pendler.problem.series import Series, reporting_name
from pendler.problem.strains import Strain, downstream, strains_of
from pendler.scenarios.observed_onset import onsets
from pendler.values.errors import InputError, listing, warn
from pendler.values.field import Field

_GROWTH_SPREAD = 0.03  # per day: how far a region's growth is likely to be from that of all
_UNSEEN = 0.02  # of the overall incidence, in a region that reports none


def with_observed_start(problem: Problem) -> Problem:
    """With the initial values that the observations give, at the onset of the earliest region."""
    assert problem.observed_start
    outset = Outset(problem)
    start = delayed(outset.fields(problem.fields), outset.onsets)
    groups = len(problem.strata.population)
    late = settled(arrivals(outset.compartments, outset.onsets, groups), start)
    if onset := float(outset.onsets[0]):
        warn(
            f"[initial]: the cases begin on day {onset:.4g}, so the epidemic starts then, with "
            "nobody infected before; for an earlier start, give its initial values"
        )
    return replace(
        problem,
        fields=problem.fields | {name: start[name] for name in outset.compartments},
        imports=problem.imports + late,
        observed_start=replace(problem.observed_start, onset=onset, imports=late),
    )


class Outset:
    """What the observations say about the start, for any parameters and reporting shares.

    A measured compartment is read off. Counts of events give an incidence and a growth rate, and
    the infected compartments hold what that steady growth would have left in them. The start is on
    day 0, or at the `onsets` where the cases begin later: that of the first region, or each one's.
    """

    def __init__(self, problem: Problem, onset: Literal["none", "first", "own"] = "first") -> None:
        assert problem.observed_start
        self._problem = problem
        self._model, self._strata = model, _ = problem.model, problem.strata
        asked = problem.observed_start.asked
        fixed = problem.observed_start.given | {model.susceptible[0]}
        named = {reporting_name(k): each for k, each in enumerate(problem.observed)}
        self._reporting = {key: each.reporting for key, each in named.items()}
        read = [
            (key, each)
            for key, each in named.items()
            if (covered := set(each.measure.compartments) - fixed)
            and (not asked or covered & asked)
        ]
        counted = [pair for pair in named.items() if pair[1].counts_events]
        counted.sort(key=lambda pair: (pair[1].group is not None, pair[1].name != "infections"))
        leading = [each for _, each in read if {*each.measure.compartments} & {*model.infected}]
        if not counted and not leading and fixed.isdisjoint(model.infected):
            # A level that the infected feed and that drains, as a hospital's, grows as they do.
            fed = {*downstream(model, model.infected), *model.not_people} - {*model.susceptible}
            fed &= {each.source for each in model.transitions}
            counted = [pair for pair in read if {*pair[1].measure.compartments} <= fed][:1]
        if asked and asked.isdisjoint(model.infected):
            counted = []
        self._one = 1 if problem.residents.max() > 1 else 1e-6  # person
        self.onsets = np.zeros(len(problem.ids))
        leading = leading or [each for _, each in counted]
        is_seeded = problem.observed_start.given & {*model.infected} or any(
            each.source is None and each not in problem.observed_start.imports
            for each in problem.imports
        )
        if leading and onset != "none" and not is_seeded:
            own = np.min(
                [self.onsets + onsets(s, problem.days, self._one) for s in leading], axis=0
            )
            self.onsets += own if onset == "own" else own.min()
        self._read = [(key, each, self._first_row(each)) for key, each in read]
        chosen: dict[tuple[int | None, Strain], tuple[str, Series]] = {}
        for key, each in counted:
            strain = self._strain_of(each, asked, problem.observed_start.given)
            chosen.setdefault((each.group, strain), (key, each))
        self._counted = [
            (key, each, strain, *self._trend(each)) for (_, strain), (key, each) in chosen.items()
        ]
        seen = {name for _, strain in chosen for name in strain.compartments}

        measured = {name for _, each, _ in self._read for name in each.measure.compartments}
        self.compartments = [
            name
            for name in model.compartments
            if name not in fixed and (name in measured or name in seen)
        ]
        # Those that are not read off a row of the very day are rough, which a fit makes up for.
        exact = {
            name
            for _, each in read
            if self._offset(each) < 0.25
            for name in each.measure.compartments
        }
        self.rough = [
            name for name in self.compartments if name in model.infected and name not in exact
        ]
        if missing := asked - {*self.compartments, model.susceptible[0]}:
            raise InputError(
                f'{listing(sorted(missing))} cannot be "observed": the observations measure '
                f"{listing(each.name for each in named.values())}"
            )
        rates = [each.rate for each in model.transitions] + [*model.initial.values()]
        if len(model.forces) > 1:
            rates += [rate for force in model.forces.values() for rate in force.values()]
        derived = [getattr(each.default, "names", ()) for each in model.parameters.values()]
        used = [*(rate.names for rate in rates), *derived, model.susceptible[1:]] if counted else []
        self.depends_on = {name for names in (*used, named) for name in names} - {*model.infected}

    def fields(self, values: Mapping[str, Field]) -> dict[str, Field]:
        """The initial values under these, which are all of a problem's."""
        model, residents = self._model, self._strata.population
        shares = {key: values.get(key, own).values[0] for key, own in self._reporting.items()}
        state = dict.fromkeys(model.compartments, np.zeros((1, *residents.shape)))
        if self._counted:
            given = {k: v for k, v in values.items() if k not in (*shares, *self.compartments)}
            known = {*model.parameters, *self._equations.problem.fields}
            members = max(each.values.shape[1] for each in given.values())
            equations = self._equations.with_values(
                {k: given[k] for k in known & {*given}}, members
            )
            uninfected = equations.uninfected(given)
        for number, (key, series, strain, incidence, growth) in enumerate(self._counted):
            response = Response(equations, uninfected, strain.compartments)
            held, events = self._per_infection(response, series, growth)
            is_first = all(earlier[2] != strain for earlier in self._counted[:number])
            for name in strain.compartments:
                people = (
                    held[equations.rows_of([name])].sum(axis=0) * incidence / shares[key] / events
                )
                state[name] = np.where(self._groups(series) | is_first, people, state[name])
        for key, series, share in self._read:
            names = series.measure.compartments
            for name in names:
                people = share / shares[key] * residents / len(names)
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

    def _origins(self, series: Series) -> np.ndarray:
        """By place, the day of the reports that show the start."""
        return series.mean_delay + (
            self.onsets.min(keepdims=True) if series.is_total else self.onsets
        )

    def _distances(self, series: Series) -> np.ndarray:
        """Of each value from the start, in days."""
        days = series.days[:, None] - self._origins(series)
        return np.where(np.isnan(series.values), np.inf, abs(days + 1e-9))

    def _offset(self, series: Series) -> float:
        nearest = self._distances(series).min(axis=0)
        return float(nearest[np.isfinite(nearest)].max(initial=0))

    def _first_row(self, series: Series) -> np.ndarray:
        distance = self._distances(series)
        nearest, regions = distance.argmin(axis=0), np.arange(distance.shape[1])
        known = np.isfinite(distance[nearest, regions])
        if (farthest := self._offset(series)) > 1 + 1e-6:
            warn(f"[initial]: {series.name} is taken from a row {farthest:.3g} days from day 0")
        people = np.nan_to_num(series.values[nearest, regions]) * series.people
        return self._per_resident(series, people, known)

    def _trend(self, series: Series) -> tuple[np.ndarray, np.ndarray]:
        """Reported events per resident and day at the start, and their growth rate, by region."""
        origins = self._origins(series)
        usable = ~np.isnan(series.values)
        usable[0] &= np.nan_to_num(series.values[0]).any()  # a record often opens with no count
        rows = np.flatnonzero(usable.any(axis=1))
        days = series.days[rows]
        reach = 7 if not len(rows) or np.ptp(days) >= 20 else np.ptp(days) / 6
        # Each place takes as many rows, from its own first. None is from before a late onset.
        is_late = origins > series.mean_delay
        first = np.searchsorted(days, origins + np.where(is_late, 1e-6, -reach), "right")
        earliest = days[first.min() :]
        near = first + np.arange(max(2, (earliest < earliest[:1] + 2 * reach).sum()))[:, None]
        cells = np.append(rows, 0)[near.clip(max=len(rows))], np.arange(len(origins))
        usable = usable[cells] & (near < len(rows))
        ends, begins = (
            np.where(usable, day - origins, 0)
            for day in (series.days[cells[0]], series.begins[cells])
        )
        counts = np.where(usable, series.values[cells], 0).clip(0) * series.people
        lengths = (
            (ends - begins) * series.weekday_weights[cells]
            if series.counts_events
            else 1.0 * usable
        )
        middles = (ends + begins) / 2
        one = self._one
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

    def _strain_of(self, series: Series, asked: frozenset[str], given: frozenset[str]) -> Strain:
        """The strain that a series counts. If it may be of several, it is taken for the first."""
        model = self._model
        if len(strains := strains_of(model)) < 2:
            return Strain("", (), model.infected)
        counted = [model.transitions[at] for at in series.measure.transitions]
        possible = [
            strain
            for strain in strains
            if any(
                each.target in strain.compartments
                if each.force
                else each.source in downstream(model, strain.compartments)
                for each in counted
            )
        ]
        wanted = [
            each
            for each in possible
            if {*each.compartments} - given and (not asked or asked & {*each.compartments})
        ]
        if len(wanted) > 1:
            warn(
                f"[initial]: {series.name} does not tell the strains apart, so all first cases are "
                f"of {wanted[0].name}; give the others' first cases under [initial]"
            )
        return (wanted or possible or strains)[0]

    def _per_infection(
        self, response: Response, series: Series, growth: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For one infection a day of each resident: the people in each row, and the events that
        the series counts per resident."""
        equations, residents = self._equations, self._strata.population
        people, flows = response.steady(np.broadcast_to(growth, residents.shape).ravel())
        counted = [
            f.counted and f.transition in series.measure.transitions for f in equations.routes
        ]
        chosen = self._groups(series)
        seen = flows[counted].sum(axis=0) + people[
            equations.rows_of(series.measure.compartments)
        ].sum(axis=0)
        events = (equations.by_place(seen) * chosen).sum(axis=1, keepdims=True)
        events /= (residents * chosen).sum(axis=0) + 1e-300
        if not (events > 0).any():
            raise InputError(f"counts of {series.name} do not tell how many are infected")
        return equations.by_place(people), np.where(events > 0, events, np.inf)

    @cached_property
    def _equations(self) -> Equations:
        """Without initial values, which may not add up yet."""
        problem = self._problem
        fields = {k: v for k, v in problem.fields.items() if k not in self._model.compartments}
        return Equations(replace(isolated(problem), days=1, fields=fields, imports=(), triggers=()))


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
