"""How far predictions are from observations. Each misfit is half a deviance, and 0 at best."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq, minimize_scalar

from pendler.fitting.observations import Observations
from pendler.fitting.priors import Prior, dispersion_prior
from pendler.problem import likelihood
from pendler.scenarios.fit import free_dispersion
from pendler.scenarios.scenario import Scenario
from pendler.values.errors import located

FLOOR = 1e-3  # of a person, added to both sides: a count where none is predicted is not infinite


class Misfit(ABC):
    """Predictions are in the files' units, with any axes before that of the rows."""

    parameters = 0  # that it estimates itself
    dispersion: float | None = None
    prior: Prior | None = None  # of the dispersion, where [fit.free] names it

    def __init__(self, observations: Observations) -> None:
        self._observed, self._weights = observations.observed, observations.weights

    @abstractmethod
    def terms(self, predicted: np.ndarray) -> np.ndarray:
        """By row."""

    @abstractmethod
    def stiffness(self, predicted: np.ndarray) -> np.ndarray:
        """The expected second derivative of each term."""

    def slopes(self, predicted: np.ndarray) -> np.ndarray:
        return self.stiffness(predicted) * (predicted - self._observed)

    def least_variances(self, predicted: np.ndarray) -> np.ndarray | float:
        """Of the observations, however near the fit comes."""
        return 0.0

    def adapt(self, predicted: np.ndarray) -> bool:
        """Estimate what the misfit leaves open, and say whether that changed it."""
        return False

    def log_likelihood(self, predicted: np.ndarray) -> float:
        """With normal errors, unless a misfit has a distribution of its own."""
        count = len(predicted)
        variance = max(2 * self.terms(predicted).sum() / count, 1e-300)
        return float(np.log(self._weights).sum() - count * (np.log(2 * np.pi * variance) + 1)) / 2


class Squares(Misfit):
    parameters = 1

    def terms(self, predicted: np.ndarray) -> np.ndarray:
        return self._weights / 2 * (predicted - self._observed) ** 2

    def stiffness(self, predicted: np.ndarray) -> np.ndarray:
        return self._weights


class LogSquares(Misfit):
    """Nearly quadratic in growth rates, however far off: this leads a search to the others."""

    def __init__(self, observations: Observations) -> None:
        super().__init__(observations)
        self._floor = np.empty(len(observations))
        for part in observations.parts:  # the least that a series can tell from nothing
            people = part.observed * part.people
            least = people[people > 0].min(initial=observations.one)
            self._floor[part.rows] = max(least, 1e-9 * people.max()) / part.people
        self._target = np.log(self._observed.clip(0) + self._floor)

    def ratios(self, predicted: np.ndarray) -> np.ndarray:
        """Logarithms of predicted over observed."""
        return np.log(predicted.clip(0) + self._floor) - self._target

    def terms(self, predicted: np.ndarray) -> np.ndarray:
        return self.ratios(predicted) ** 2 / 2

    def slopes(self, predicted: np.ndarray) -> np.ndarray:
        return (predicted >= 0) * self.ratios(predicted) / (predicted.clip(0) + self._floor)

    def stiffness(self, predicted: np.ndarray) -> np.ndarray:
        return (predicted.clip(0) + self._floor) ** -2.0


class Poisson(Misfit):
    """Rates per 100,000 count as the people that they stand for."""

    def __init__(self, observations: Observations) -> None:
        super().__init__(observations)
        self._people, self._floor = observations.people, FLOOR * observations.one
        self._counts = self._observed * self._people + self._floor

    def _means(self, predicted: np.ndarray) -> np.ndarray:
        return predicted.clip(0) * self._people + self._floor

    def terms(self, predicted: np.ndarray) -> np.ndarray:
        excess = self._means(predicted) / self._counts - 1
        return self._weights * self._counts * (excess - np.log1p(excess))

    def stiffness(self, predicted: np.ndarray) -> np.ndarray:
        return self._weights * self._people**2 / self._means(predicted)

    def slopes(self, predicted: np.ndarray) -> np.ndarray:
        return (predicted >= 0) * super().slopes(predicted)

    def least_variances(self, predicted: np.ndarray) -> np.ndarray | float:
        is_of_people = self._floor == FLOOR  # and not of shares of a population of 1
        return is_of_people * self._weights / self.stiffness(predicted)

    def log_likelihood(self, predicted: np.ndarray) -> float:
        return self.log_likelihood_at(predicted, self.dispersion or 0)

    def log_likelihood_at(self, predicted: np.ndarray, dispersion: float) -> float:
        """Complete, for any dispersion."""
        return float(self.log_likelihoods(predicted, dispersion).sum())

    def log_likelihoods(self, predicted: np.ndarray, dispersion: ArrayLike) -> np.ndarray:
        """The same by row."""
        counts, means = self._counts - self._floor, self._means(predicted)
        return self._weights * likelihood.log_likelihood(counts, means, dispersion)

    def log_likelihood_slopes(
        self, predicted: np.ndarray, dispersion: float
    ) -> tuple[np.ndarray, float]:
        """Of `log_likelihood_at`: by each prediction, and by a free dispersion."""
        given = self._counts - self._floor, self._means(predicted), dispersion
        by_row = (predicted >= 0) * self._weights * self._people * likelihood.by_mean(*given)
        return by_row, float(self._weights @ likelihood.by_dispersion(*given)) if self.prior else 0


class NegativeBinomial(Poisson):
    """The variance of a count is mean + dispersion × mean²."""

    dispersion: float

    def __init__(
        self, observations: Observations, dispersion: float | None, prior: Prior | None = None
    ) -> None:
        super().__init__(observations)
        self.prior, self.parameters = prior, int(dispersion is None or prior is not None)
        self._range = np.clip([1e-6, 100], *((prior.least, prior.most) if prior else (0, np.inf)))
        self.dispersion = float(
            np.clip(dispersion or 0.1, *self._range) if prior else dispersion or 0.1
        )

    def terms(self, predicted: np.ndarray) -> np.ndarray:
        excess, sized = self._means(predicted) - self._counts, self._counts + 1 / self.dispersion
        deviance = sized * np.log1p(excess / sized) - self._counts * np.log1p(excess / self._counts)
        return self._weights * deviance

    def stiffness(self, predicted: np.ndarray) -> np.ndarray:
        return super().stiffness(predicted) / (1 + self.dispersion * self._means(predicted))

    def adapt(self, predicted: np.ndarray) -> bool:
        if not self.parameters:
            return False
        found = minimize_scalar(
            lambda log: -self._support(predicted, log),
            bounds=np.log(self._range),
            options={"xatol": 0.002},
        )
        if abs(found.x - np.log(self.dispersion)) < (0.002 if self.prior else 0.02):
            return False
        self.dispersion = float(np.exp(found.x))
        return True

    def interval(self, predicted: np.ndarray) -> list[float]:
        """Of the dispersion: 95%, by the likelihood ratio with the predictions held."""
        best = np.log(self.dispersion)
        level = self._support(predicted, best) - 1.92

        def excess(log: float) -> float:
            return self._support(predicted, log) - level

        ends = np.log(self._range)
        return [np.exp(brentq(excess, best, end) if excess(end) < 0 else end) for end in ends]

    def _support(self, predicted: np.ndarray, log_dispersion: float) -> float:
        dispersion = np.exp(log_dispersion)
        prior = self.prior.log_density(dispersion) if self.prior else 0
        return self.log_likelihood_at(predicted, dispersion) + float(prior)


def misfit_of(scenario: Scenario, observations: Observations) -> Misfit:
    """Of a scenario that is ready to fit."""
    assert scenario.fit is not None
    if scenario.fit.loss != "negative-binomial":
        return Poisson(observations) if scenario.fit.loss == "poisson" else Squares(observations)
    with located("[fit.free]: dispersion"):
        free = free_dispersion(scenario.fit, scenario.model)
        prior = dispersion_prior(free) if free else None
    return NegativeBinomial(observations, scenario.fit.dispersion, prior)
