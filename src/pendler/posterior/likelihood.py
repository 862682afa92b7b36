"""The log-likelihood of the observations as a function of normal scores, with its gradient.

The scores are those of the fit's unknowns, and then that of a free dispersion. With the `squares`
loss, errors are normal, and their variance is integrated out under the prior 1 / variance.
"""

import numpy as np

from pendler.fitting.curvature import Curvature
from pendler.fitting.misfits import Poisson, misfit_of
from pendler.fitting.pooling import on_the_start
from pendler.fitting.predictor import Predictor
from pendler.fitting.priors import LogNormal, Prior, dispersion_prior
from pendler.fitting.sensitivities import Sensitivities, fit_in_memory
from pendler.fitting.unknowns import Unknown
from pendler.posterior.hierarchy import Hierarchy
from pendler.problem import likelihood
from pendler.scenarios.scenario import Scenario

# The square root of a dispersion is a coefficient of variation. This prior makes it half-normal.
_DISPERSION = "gamma(0.5, 0.5)"
_COLOURS = 8
_REFACTORED = 500  # unknowns, up to which a full matrix can be factored anew for every spread
_AT_A_BOUND = 3.0  # the score that stands for an infinite one
_SMALL = 6000  # runs × their places and rows, that cost as much as preparing one of them
_DIFFERENCE = 1e-6  # of a score
_NUDGE = 0.1  # of the dispersion's score


class Likelihood:
    """It serves one thread at a time. Values that cannot be run have no chance."""

    def __init__(self, scenario: Scenario, threads: int | None = 1) -> None:
        assert scenario.fit is not None
        self.scenario, self.settings = scenario, scenario.fit
        self.predictor = Predictor(scenario, threads)
        self.unknowns, self.observations = self.predictor.unknowns, self.predictor.observations
        # A seven-day sum that is published daily is not seven times the evidence.
        self._given_weights, novelty = self.observations.weights, 1 / self.observations.overlaps
        self.observations.weights, self._count = self._given_weights * novelty, novelty.sum()
        self.misfit, self.threads = misfit_of(scenario, self.observations), threads
        self.priors: dict[str, tuple[np.ndarray, Prior]] = {
            each.name: (each.at, self._prior(each)) for each in self.unknowns
        }
        self.size = len(self.unknowns) + bool(self.misfit.prior)
        if self.misfit.prior:
            free = self.settings.free["dispersion"]
            prior = dispersion_prior(free.model_copy(update={"prior": free.prior or _DISPERSION}))
            self.priors["dispersion"] = np.full((1, 1, 1), self.size - 1), prior
        self.hierarchy = Hierarchy(self.size, self.unknowns.named, self.settings.pooling)
        numbers = self.predictor.problem.strata.population.size * scenario.days
        self.is_small = (self.size + 1) * (numbers + len(self.observations)) <= _SMALL

    def _prior(self, each: Unknown) -> Prior:
        """The hidden factors on an observed start lie around 1, as they do in a fit."""
        flat = self.unknowns.prior(each)
        if not each.is_hidden:
            return flat
        tie = on_the_start(each, self.unknowns)
        spreads = np.ravel(tie.spread / np.sqrt(tie.strength))
        return Prior(LogNormal(0, spreads), flat.least, flat.most)

    def values(self, vectors: np.ndarray) -> np.ndarray:
        """From the scores that lead the last axis."""
        values = np.empty((*vectors.shape[:-1], self.size))
        for at, prior in self.priors.values():
            values[..., at] = prior.values(vectors[..., at])
        return values

    def vector(self, values: np.ndarray) -> np.ndarray:
        """The inverse, with the levels that the hierarchy adds."""
        scores = np.empty(self.size)
        for at, prior in self.priors.values():
            scores[at] = prior.scores(values[at])
        finite = np.nan_to_num(scores, posinf=_AT_A_BOUND, neginf=-_AT_A_BOUND)
        return self.hierarchy.with_levels(finite)

    def point(self, values: np.ndarray) -> np.ndarray:
        """What the predictor takes."""
        return self.unknowns.point(values[..., : len(self.unknowns)])

    def dispersion(self, values: np.ndarray) -> float:
        return values[-1] if self.misfit.prior else self.misfit.dispersion or 0.0

    def __call__(self, vector: np.ndarray) -> float:
        return self._evaluate(self.values(vector))[0]

    def each(self, vectors: np.ndarray, *, with_gradients: bool) -> tuple[np.ndarray, np.ndarray]:
        """At several vectors. Gradients that are not asked for are zero.

        Where preparing a run takes longer than the run, one batch gives them all by differences.
        """
        gradients = np.zeros(vectors.shape)
        if self.is_small:
            nudges = _DIFFERENCE * np.eye(1 + self.size * with_gradients, self.size, k=-1)
            values = self.values(vectors[:, None, : self.size] + nudges).reshape(-1, self.size)
            found = self._given(self.predictor.many(self.point(values)), values)
            found = found.reshape(len(vectors), -1)
            slopes = (found[:, 1:] - found[:, :1]) / _DIFFERENCE
            gradients[:, : slopes.shape[1]] = np.where(np.isfinite(slopes), slopes, 0)
            return found[:, 0], gradients
        if not with_gradients:
            return np.array([self(vector) for vector in vectors]), gradients
        heights, slopes = zip(*map(self.with_gradient, vectors), strict=True)
        return np.array(heights), np.array(slopes)

    def with_gradient(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        values, gradient = self.values(vector), np.zeros(len(vector))
        found, predicted = self._evaluate(values)
        if found > -np.inf:
            if isinstance(self.misfit, Poisson):
                slopes = self.misfit.log_likelihood_slopes(predicted, self.dispersion(values))
                by_row, gradient[self.size - 1] = slopes
            else:
                by_row = -self.misfit.slopes(predicted) / self._variance(predicted)
            gradient[: len(self.unknowns)] = self.predictor.pull_back(by_row)
            gradient[: self.size] *= self._slopes(vector, values)
        return found, gradient

    def curvature(self, vector: np.ndarray) -> Curvature:
        """By Gauss and Newton, as in a fit."""
        values, count = self.values(vector), len(self.unknowns)
        point = self.point(values)
        predicted = self.predictor.at(point)
        if self.misfit.prior:
            self.misfit.dispersion = values[-1]
        stiffness = self.misfit.stiffness(predicted)
        if not isinstance(self.misfit, Poisson):
            stiffness = stiffness / self._variance(predicted)
        is_full = fit_in_memory(self.predictor) and (
            count <= _REFACTORED or not self.hierarchy.spreads
        )
        slopes = Sensitivities(self.predictor, point, None if is_full else _COLOURS)
        by_score = self._slopes(vector, values)[:count] / self.unknowns.slopes(point)
        curvature = slopes.curvature(stiffness).scaled(by_score).extended(len(vector) - count)
        if not self.misfit.prior:
            return curvature
        nudge = _NUDGE * (np.arange(len(vector)) == count)
        bend = (2 * self(vector) - self(vector + nudge) - self(vector - nudge)) / _NUDGE**2
        return curvature.plus_diagonal(max(bend, 0) * nudge / _NUDGE)

    def replicate(
        self, predicted: np.ndarray, values: np.ndarray, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Other observations that these values could have given, and their variances."""
        people, weights = self.observations.people, self._given_weights
        if not isinstance(self.misfit, Poisson):
            count = self._count
            variances = self._variance(predicted) * count / random.chisquare(count) / weights
            return random.normal(predicted, np.sqrt(variances)), variances
        means, dispersion = predicted.clip(0) * people, self.dispersion(values)
        factors = random.gamma(1 / dispersion, dispersion, len(means)) if dispersion else 1
        variances = likelihood.variance(means, dispersion) / people**2
        return random.poisson(means * factors) / people, variances

    def _evaluate(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        predicted = self.predictor.at(self.point(values))
        return float(self._given(predicted, values)), predicted

    def _given(self, predicted: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The log-likelihood of predictions, along any leading axes."""
        if isinstance(self.misfit, Poisson):
            dispersion = values[..., -1:] if self.misfit.prior else self.misfit.dispersion or 0
            found = self.misfit.log_likelihoods(predicted, dispersion).sum(axis=-1)
        else:
            found = -self._count / 2 * np.log(self._variance(predicted))
        return np.where(np.isfinite(found), found, -np.inf)

    def _variance(self, predicted: np.ndarray) -> np.ndarray:
        return np.maximum(2 * self.misfit.terms(predicted).sum(axis=-1) / self._count, 1e-300)

    def _slopes(self, vector: np.ndarray, values: np.ndarray) -> np.ndarray:
        slopes = np.empty(self.size)
        for at, prior in self.priors.values():
            slopes[at] = prior.slopes(vector[at], values[at])
        return slopes
