"""Maximum likelihood for a stochastic scenario, by iterated filtering.

Each particle has values of its own, which wander as it runs. Resampling favours the likelier ones,
and each pass starts from the swarm that the last one left, with less wandering (IF2: Ionides,
Nguyen, Atchadé, Stoev and King 2015). In a block filter each region has its own copy of a shared
value, and the copies are drawn together (Ionides, Ning and Wheeler 2024).

That gets near the top, but says nothing of its width. So a few values are then finished on the
`Surface` of the filter's own likelihood, which also gives their intervals.
"""

from collections.abc import Iterator, Mapping
from itertools import count

import numpy as np

from pendler.fitting.filtering.particles import Filter, Particles, Update, inherited
from pendler.fitting.filtering.surface import Surface
from pendler.fitting.objective import Objective
from pendler.problem.initial import at_onset
from pendler.values.errors import InputError, note, unheard
from pendler.values.field import Field

FEW_VALUES = 12  # for which a quadratic can still be fitted
NOISY = 2.0  # the standard deviation of a log-likelihood, beyond which its top is blurred
_PASSES, _MOST_MEMBERS = 20, 1000
_MORE_MEMBERS = 5  # times, at most, where the likelihood is noisy
_FIRST, _LAST = 0.7, 0.03  # how far a value's logarithm wanders in the first pass, and the last
_DISPERSIONS = (1e-4, 100)


class FilterSearch:
    """Its points are the objective's, and then the logarithm of a free dispersion."""

    def __init__(self, objective: Objective) -> None:
        self.objective, predictor, settings = objective, objective.predictor, objective.settings
        self.setup = Filter(predictor.scenario, objective.observations, predictor.threads)
        self.members = settings.particles or self.setup.members(_MOST_MEMBERS)
        unknowns, prior = objective.unknowns, objective.goal.prior
        ends = np.array([unknowns.start, unknowns.low, unknowns.high])
        if prior:
            dispersions = np.clip([settings.dispersion, prior.least, prior.most], *_DISPERSIONS)
            ends = np.column_stack([ends, np.log(dispersions)])
        self.point, self.low, self.high = ends[0].clip(*ends[1:]), ends[1], ends[2]
        self.surface: Surface | None = None
        self._seeds = count(settings.seed << 20)
        if len(self.point) > FEW_VALUES and any(free.prior for free in settings.free.values()):
            raise InputError(
                f'[fit.free]: method = "filter" takes priors for up to {FEW_VALUES} values'
            )
        if settings.drift:
            note("[fit] drift is for `assimilate`; in a fit, transmission changes only by `every`")

    def run(self) -> bool:
        """Returns whether it converged."""
        passes = self.objective.settings.iterations or _PASSES
        swarm, heights = _Swarm(self), []
        is_few = len(self.point) <= FEW_VALUES
        for done, reach in enumerate(np.geomspace(_FIRST, _LAST, passes)):
            self.objective.report(done / passes * (0.4 if is_few else 1), "iterated filtering")
            swarm.begin_pass(reach)
            with unheard():
                particles = Particles(
                    self.setup, self.members, next(self._seeds), self._fields(self.point), [swarm]
                )
                heights.append(sum(each.log_likelihood for each in particles.through_all()))
            self._accept(swarm.mean)
        if not is_few:
            return _has_levelled(heights)
        self._add_members()
        self.surface = Surface(
            self._height, self.point, self.low, self.high, self.objective.settings.seed
        )
        for done, point in enumerate(self.surface.climb()):
            self._accept(point)
            self.objective.report(1 - 0.6 / (done + 2), "mapping the likelihood")
        return self.surface.has_converged and self.surface.noise <= NOISY

    def passes_at_the_estimate(self, repeats: int) -> Iterator[list[Update]]:
        return (list(self._pass(self.point)) for _ in range(repeats))

    def triggered_at_the_estimate(self) -> np.ndarray:
        """By whole day and region, a bit for each trigger that most particles have in force."""
        found = []
        with unheard():
            particles = Particles(
                self.setup, self.members, next(self._seeds), self._fields(self.point)
            )
            for time, day in enumerate(self.setup.reports.times):
                particles.advance(time)
                list(particles.weigh())
                if day % 1 == 0 and particles.in_force is not None:
                    found.append(np.unpackbits(particles.in_force[None], axis=0).mean(axis=1) > 0.5)
        return np.packbits(found, axis=1)[:, 0]

    def values(self, points: np.ndarray) -> np.ndarray:
        unknowns = self.objective.unknowns
        own, rest = np.split(points.clip(self.low, self.high), [len(unknowns)], axis=-1)
        return np.concatenate([unknowns.values(own), np.exp(rest)], axis=-1)

    def _add_members(self) -> None:
        """Unless they were given: the variance of a log-likelihood falls with them, to about 1."""
        if not (self.objective.settings.particles or self.setup.scenario.ensemble.members > 1):
            variance = np.nan_to_num(np.var([self._height(self.point) for _ in range(4)], ddof=1))
            self.members = int(self.members * np.clip(variance, 1, _MORE_MEMBERS))

    def _accept(self, point: np.ndarray) -> None:
        self.point = point.clip(self.low, self.high)
        self.objective.accept(self.point[: len(self.objective.unknowns)])
        if self.objective.goal.prior:
            self.objective.goal.dispersion = float(np.exp(self.point[-1]))

    def _fields(self, point: np.ndarray) -> dict[str, Field]:
        values, objective = self.values(point), self.objective
        fields = objective.predictor.fields(values[: len(objective.unknowns)])
        for name in objective.predictor.problem.model.compartments:
            fields.pop(at_onset(name), None)  # a late start is among the scenario's own imports
        return (
            fields | {"dispersion": Field.constant(values[-1])} if objective.goal.prior else fields
        )

    def _pass(self, point: np.ndarray) -> Iterator[Update]:
        with unheard():
            yield from Particles(
                self.setup, self.members, next(self._seeds), self._fields(point)
            ).through_all()

    def _height(self, point: np.ndarray) -> float:
        """The log-likelihood and the log priors; minus infinity if the values cannot be run."""
        self.objective.report()
        values, unknowns, prior = (
            self.values(point),
            self.objective.unknowns,
            self.objective.goal.prior,
        )
        priors = [
            unknowns.prior(each).log_density(values[each.at]).sum()
            for each in unknowns
            if each.prior
        ]
        priors += [prior.log_density(values[-1])] if prior else []
        try:
            return float(sum(each.log_likelihood for each in self._pass(point)) + sum(priors))
        except InputError:
            return -np.inf


class _Swarm:
    """The particles' own values, as coordinate × particle × block.

    In a block filter a block is a region, and holds only its own of the values `by` region.
    """

    def __init__(self, search: FilterSearch) -> None:
        self._search, unknowns, setup = search, search.objective.unknowns, search.setup
        blocks = len(setup.problem.ids) if setup.is_local else 1
        # By name: the positions in a point, period × group × region, and each period's first day.
        self._free = {each.name: (each.at, each.days) for each in unknowns}
        if search.objective.goal.prior:
            self._free["dispersion"] = np.full((1, 1, 1), len(unknowns)), np.zeros(1)
        self._initial = {each.name for each in unknowns if each.is_initial}
        self._end = max(report.day for report in setup.reports)
        self._points = {}  # by name: period × group × [region] × particle × block
        for name, (at, _) in self._free.items():
            own = (
                search.point[at][:, :, None, None]
                if setup.is_local
                else search.point[at][..., None, None]
            )
            self._points[name] = own * np.ones((search.members, blocks))
        self._reach, self._has_begun = 0.0, False

    @property
    def mean(self) -> np.ndarray:
        point = np.empty(len(self._search.point))
        for name, (at, _) in self._free.items():
            means = self._points[name].mean(axis=3).reshape(*at.shape, -1)
            point[at] = means.mean(axis=3)
        return point

    def begin_pass(self, reach: float) -> None:
        self._reach, self._has_begun = reach, False

    def move(self, day: float, until: float, random: np.random.Generator) -> Mapping[str, Field]:
        """All leap at the start of a pass. After that a value wanders while it is in force."""
        fields, search, unknowns = {}, self._search, self._search.objective.unknowns
        for name, (at, days) in self._free.items():
            if name in self._initial and self._has_begun:
                continue
            points, ends = self._points[name], np.append(days[1:], self._end)
            lived = (np.minimum(until, ends) - np.maximum(day, days)).clip(0) / (ends - days).clip(
                1e-9
            )
            reach = self._reach * np.sqrt(lived if self._has_begun else np.ones(len(days)))
            for period in np.flatnonzero(reach):
                points[period] += reach[period] * random.standard_normal(points.shape[1:])
            if at.shape[2] == 1 and points.shape[4] > 1:
                means = points.mean(axis=3, keepdims=True)
                points += means.mean(axis=4, keepdims=True) - means
            own = at[:, :, None, None] if search.setup.is_local else at[..., None, None]
            points.clip(search.low[own], search.high[own], out=points)
            is_dispersion = at.max() == len(unknowns)
            values = np.exp(points) if is_dispersion else unknowns.values_at(points, own)
            by_member = values.transpose(0, 3, 1, 2, 4)
            fields[name] = Field(by_member.reshape(*by_member.shape[:3], -1), days)
        self._has_begun = True
        return fields

    def inherit(self, ancestors: np.ndarray) -> None:
        self._points = {name: inherited(points, ancestors) for name, points in self._points.items()}


def _has_levelled(heights: list[float]) -> bool:
    """Whether the last quarter of the passes gained little beside their noise and all the gain."""
    last = np.array(heights[-max(3, len(heights) // 4) :])
    noise = np.diff(last).std() if len(last) > 2 else 0
    return len(heights) > 3 and bool(
        last[-1] - last[0] <= 2 * noise + 0.02 * (last[-1] - heights[0])
    )
