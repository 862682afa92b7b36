"""The loss of a scenario, for other optimisers and samplers."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pendler.fitting.jumps import what_jumps
from pendler.fitting.misfits import misfit_of
from pendler.fitting.predictor import Predictor
from pendler.fitting.setup import ready_to_fit
from pendler.scenarios.scenario import Scenario
from pendler.values.errors import InputError


class Loss:
    """The loss of the vector of values under [fit.free], in their units, with no pooling or prior.

    `loss(values)` gives the loss and its exact gradient, as `scipy.optimize.minimize(loss,
    loss.start, jac=True, bounds=loss.bounds)` takes them. The loss is half the sum of squares, or
    for counts the negative log-likelihood plus a constant. It is infinite where the values cannot
    be run. One Loss serves one thread at a time.

    Attributes
    ----------
    labels
        What stands at each position: parameter, region, group and from_day.
    start
        The scenario's own values.
    bounds
        A row of the least and the most for each position.
    """

    def __init__(self, scenario: Scenario) -> None:
        ready = ready_to_fit(scenario)
        assert ready.fit is not None
        self._predictor = predictor = Predictor(ready, fits_start=False)
        self._unknowns = unknowns = predictor.unknowns
        self._misfit = misfit_of(ready, predictor.observations)
        if self._misfit.prior:
            raise InputError(
                "a Loss holds the dispersion fixed: give it under [fit], not [fit.free]"
            )
        self.labels: pd.DataFrame = unknowns.labels()
        self.start: np.ndarray = unknowns.own.copy()
        self.bounds: np.ndarray = np.column_stack([unknowns.least, unknowns.most])
        predictor.hold_step(unknowns.start)

    def __call__(self, values: ArrayLike) -> tuple[float, np.ndarray]:
        if not self._predictor.has_gradient:
            jumps = what_jumps(self._predictor.scenario)
            raise InputError(f"{jumps} make a run jump, so there is no gradient; use loss.value")
        predicted = self._predictor.at(self._points(values, 1))
        if np.isnan(predicted).any():
            return np.inf, np.zeros(len(self.start))
        slopes = self._misfit.slopes(predicted)
        return float(self._misfit.terms(predicted).sum()), self._predictor.pull_back(slopes)

    def value(self, values: ArrayLike) -> float | np.ndarray:
        """The loss alone: of one vector, or of each row of a matrix, which run as one batch."""
        points = self._points(values, 1, 2)
        losses = self._misfit.terms(self._predictor.many(np.atleast_2d(points))).sum(axis=1)
        losses[np.isnan(losses)] = np.inf
        return losses if points.ndim == 2 else float(losses[0])

    def scenario(self, values: ArrayLike) -> Scenario:
        """The scenario with these values."""
        fitted = self._predictor.fitted(self._unknowns.values(self._points(values, 1)))
        return fitted.replace(fit=self._predictor.scenario.fit)

    def _points(self, values: ArrayLike, *dimensions: int) -> np.ndarray:
        """Values outside the bounds become NaN, which cannot be run."""
        values = np.atleast_1d(np.asarray(values, dtype=float))
        if values.ndim not in dimensions or values.shape[-1] != len(self.start) or not values.size:
            raise InputError(f"expected {len(self.start):,} values, not the shape {values.shape}")
        within = (values >= self._unknowns.least) & (values <= self._unknowns.most)
        return self._unknowns.point(np.where(within, values, np.nan))
