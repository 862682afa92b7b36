"""What every method lowers: the misfit, plus the penalties of pooling and of priors."""

from functools import cached_property

import numpy as np

from pendler.fitting import noise
from pendler.fitting.curvature import Curvature
from pendler.fitting.misfits import LogSquares, Misfit, Poisson, misfit_of
from pendler.fitting.pooling import Pooling
from pendler.fitting.predictor import Predictor
from pendler.fitting.sensitivities import Sensitivities
from pendler.values.progress import Progress

FEW = 48  # unknowns, whose slopes cost about as much as a gradient or two
_EXACT = 2e-4  # the logarithm of a ratio that the solver's own error can explain


class Objective:
    """It remembers the `best` point that it has seen, which is what a cancelled fit returns."""

    def __init__(self, predictor: Predictor, progress: Progress | None = None) -> None:
        assert predictor.scenario.fit is not None
        self.predictor, self.settings = predictor, predictor.scenario.fit
        self.unknowns, self.observations = predictor.unknowns, predictor.observations
        self.guide = LogSquares(self.observations)
        self.goal = misfit_of(predictor.scenario, self.observations)
        self.misfit: Misfit = self.goal
        self.pooling = Pooling(self.unknowns, self.settings.pooling)
        self.scatter = np.zeros(len(self.unknowns))  # of the misfit's slopes, near each unknown
        self.best, self._least = self.unknowns.start, np.inf
        self._slopes: Sensitivities | None = None
        self._variances: np.ndarray | None = None  # of the reports, once they are settled
        self._progress, self._share, self._doing = progress, 0.0, "starting"

    @property
    def is_small(self) -> bool:
        return len(self.unknowns) <= FEW

    def use(self, misfit: Misfit) -> None:
        """Go on with another misfit, and no pooling until the next `adapt`."""
        if misfit is not self.misfit:
            self.misfit, self._least = misfit, np.inf
            self.pooling.suspend()

    def report(self, share: float | None = None, doing: str | None = None) -> None:
        """Show progress, which is also the chance to cancel."""
        self._share, self._doing = max(self._share, share or 0), doing or self._doing
        if self._progress:
            self._progress(self._share, self._doing)

    def stop_reporting(self) -> None:
        self._progress = None

    def values(self, points: np.ndarray, *, rough: bool = False) -> np.ndarray:
        """For many points at once; infinite where one cannot be run."""
        size, found = self.predictor.at_once, []
        for first in range(0, len(points), size):
            chunk = points[first : first + size]
            found.append(self.score(chunk, self.predictor.many(chunk, rough=rough)))
        return np.concatenate(found)

    def value(self, point: np.ndarray) -> float:
        return float(self.score(point[None], self.predictor.at(point)[None])[0])

    def gradient(self, point: np.ndarray) -> np.ndarray:
        slopes = self.misfit.slopes(self.predictor.at(point))
        by_value = self.predictor.pull_back(slopes)
        return by_value * self.unknowns.slopes(point) + self.pooling.gradient(point)

    def totals(self, points: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = self.misfit.terms(predicted).sum(axis=1) + self.pooling.penalty(points)
        return np.where(np.isfinite(values), values, np.inf)

    def score(self, points: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        """The `totals`, remembering the best."""
        values = self.totals(points, predicted)
        if values.min() < self._least:
            self.best, self._least = points[values.argmin()].copy(), values.min()
        self.report()
        return values

    def accept(self, point: np.ndarray) -> None:
        """Make this the best, whatever came before."""
        self.best, self._least = point, np.inf

    def is_exact(self, predicted: np.ndarray) -> bool:
        """Whether the observations are met so closely that every loss has its least value here."""
        return bool(abs(self.guide.ratios(predicted)).max() < _EXACT)

    def is_met(self, predicted: np.ndarray) -> bool:
        """Whether searching on is pointless. Few unknowns are cheap enough to take further."""
        if self.pooling.priors and isinstance(self.goal, Poisson):
            return False  # counts that are met exactly still leave the priors their say
        if self._can_meet_any_counts:
            return False
        if not self.is_small:
            return self.is_exact(predicted)
        observed, people = self.observations.observed, self.observations.people
        largest = abs(observed).max()
        negligible = np.clip(1e-4 * self.observations.one / people, 1e-9 * largest, 1e-5 * largest)
        return bool((abs(predicted - observed) < negligible).all())

    def sensitivities(self, point: np.ndarray, colours: int | None = 1) -> Sensitivities:
        """For many unknowns, those of a point nearby serve again."""
        if self.is_small:
            return Sensitivities(self.predictor, point, None, self.report)
        if not (self._slopes and self._slopes.colours == colours and self._slopes.serve_at(point)):
            self._slopes = None  # to free its memory first
            self._slopes = Sensitivities(self.predictor, point, colours, self.report)
        return self._slopes

    def adapt(
        self, point: np.ndarray, predicted: np.ndarray, data: Curvature, *, learn: bool = True
    ) -> bool:
        """Bring the scatter, the pooling and the misfit up to date, and say whether it matters."""
        changed = self.misfit.adapt(predicted)
        trust = self.pooling.trust(data)
        variances, learn = self._variances, learn and self._variances is None
        if variances is None:
            variances = noise.variances(self.observations, predicted, self.freedom(trust))
        self.scatter = self._scatter(predicted, variances)
        changed |= self.pooling.adapt(point, self.scatter, trust, learn)
        weights = np.ones(len(point)) if isinstance(self.misfit, Poisson) else self.scatter
        changed |= self.pooling.priors.adapt(point, weights)
        self.accept(point)
        return changed

    @property
    def follows_the_scatter(self) -> bool:
        """Whether pooled values are so many that the residuals understate the counts' scatter."""
        most = noise.MOST_FITTED * len(self.observations)
        return self._can_meet_any_counts and self.freedom_at(self.best) > most

    @cached_property
    def _can_meet_any_counts(self) -> bool:
        are_counts = all(part.are_counts for part in self.observations.parts)
        are_many = len(self.unknowns) > noise.MOST_FITTED * len(self.observations)
        return are_counts and are_many and bool(self.pooling.among_values)

    def settle(self, variances: np.ndarray, pooling: float) -> None:
        """From now on, hold these variances of the reports, and this factor on the ties' own."""
        self._variances = variances
        for tie in self.pooling.among_values:
            tie.spread *= np.sqrt(pooling / self.settings.pooling)
        self.pooling.suspend()

    def adapt_at(self, point: np.ndarray) -> bool:
        """`adapt`, for a method that has no curvature at hand."""
        if not self.pooling.ties and not self.pooling.priors:
            self.accept(point)
            return self.misfit.adapt(self.predictor.at(point))
        slopes = self.sensitivities(point)
        data = slopes.curvature(self.misfit.stiffness(slopes.predicted))
        return self.adapt(point, slopes.predicted, data)

    def freedom(self, trust: list[np.ndarray]) -> float:
        """The effective number of unknowns: those that pooling does not decide."""
        return len(self.unknowns) - self.pooling.decided(trust)

    def freedom_at(self, point: np.ndarray) -> float:
        if not self.pooling.ties:
            return len(self.unknowns)
        stiffness = self.goal.stiffness(self.predictor.at(point))
        slopes = self.sensitivities(point, self._slopes.colours if self._slopes else 1)
        return self.freedom(self.pooling.trust(slopes.curvature(stiffness)))

    def _scatter(self, predicted: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """The factor by which the misfit overstates the evidence: 1 for a true likelihood."""
        stiffness, region = self.misfit.stiffness(predicted), self.observations.region + 1
        evidence = stiffness * predicted**2 + 1e-300
        size = len(self.predictor.scenario.network) + 1
        spread, total = (
            np.bincount(region, w, size) for w in (evidence * stiffness * variances, evidence)
        )
        overall = spread.sum() / total.sum()
        by_region = np.where(total > 1e-200, spread / total.clip(1e-200), overall)[1:]
        scatter = np.full(len(self.unknowns), overall)
        for each in self.unknowns:
            if each.by_region:
                scatter[each.at] = by_region
        return scatter
