"""The result of a fit by filtering."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from pendler.fitting import doubts
from pendler.fitting.filtering.iterated import FEW_VALUES, NOISY, FilterSearch
from pendler.fitting.filtering.particles import COLLAPSED
from pendler.fitting.result import Fit
from pendler.results.base import Table
from pendler.results.run import Run, run_scenario
from pendler.scenarios.scenario import Scenario
from pendler.values.errors import InputError, listing


class FilteredFit(Fit):
    """A Fit whose predictions are the filter's, each from the counts before it."""

    def __init__(
        self,
        scenario: Scenario,
        search: FilterSearch,
        warnings: Iterable[str],
        *,
        converged: bool,
        cancelled: bool,
    ) -> None:
        self._search, self._heights, self._collapsed = search, [], 0.0
        observations = search.objective.observations
        self._predicted = np.zeros(len(observations))
        for updates in search.passes_at_the_estimate(1 if cancelled else 5):
            self._heights.append(0.0)
            for update in updates:
                rows = update.report.rows
                self._heights[-1] += update.log_likelihood
                self._predicted[rows] += update.expected.mean(axis=1) / observations.people[rows]
                self._collapsed += update.has_collapsed.sum() / len(observations)
        self._predicted /= len(self._heights)
        self._collapsed /= len(self._heights)
        super().__init__(
            scenario, search.objective, warnings, converged=converged, cancelled=cancelled
        )

    def _doubts(self) -> Iterable[str]:
        if self.cancelled:
            yield "the fit was interrupted; these are the latest values"
            return
        surface = self._search.surface
        if self._collapsed > COLLAPSED:
            yield (
                f"at the estimates the particles collapse at {self._collapsed:.0%} of the counts, "
                "so neither they nor their intervals can be trusted; try "
                'loss = "negative-binomial", more free values, or more [fit] particles'
            )
        elif surface and surface.noise > NOISY:
            yield (
                f"the log-likelihood varies by {surface.noise:.1f} from pass to pass, which blurs "
                "the estimates by more than their intervals show; give [fit] particles = "
                f"{float(f'{self._search.members * surface.noise**2:.1g}'):,.0f} or so"
            )
        elif not self.converged:
            yield "the fit has not converged; try more [fit] particles, or fewer free values"
        yield from doubts.at_bounds(self._objective, self._point)
        if not surface:
            yield f"a fit by filtering has intervals only for up to {FEW_VALUES} values"
            return
        table, search = self.parameters, self._search
        least, most = search.values(np.array([search.low, search.high]))
        is_open = (table["lower"] <= least) & (table["upper"] >= most)
        if is_open.any():
            names = listing(table["parameter"][is_open].unique())
            yield f"the data say little about {names}: any value within the bounds fits"

    @property
    def parameters(self) -> pd.DataFrame:
        """The `estimates` with a 95% interval, which includes the Monte Carlo error."""
        search = self._search
        if not search.surface:
            return self.estimates.assign(lower=np.nan, upper=np.nan)
        reach = 1.96 * np.sqrt(search.surface.covariance.diagonal())
        lower, upper = search.values(search.point + np.array([-reach, reach]))
        return self.estimates.assign(lower=lower, upper=upper)

    def draws(self, count: int = 256, seed: int = 0) -> pd.DataFrame:
        """Sets of values from the uncertainty, in columns NAME[.GROUP][.REGION][@FROM_DAY]."""
        if not self._has_intervals:
            raise InputError(
                "this fit has no intervals to draw from; run its fitted scenario instead"
            )
        return super().draws(count, seed)

    def _drawn(self, count: int, seed: int = 0) -> np.ndarray:
        search, random = self._search, np.random.default_rng(seed)
        if not search.surface or not self._has_intervals:
            return np.zeros((0, len(self._unknowns)))
        points = random.multivariate_normal(search.point, search.surface.covariance, count)
        return search.values(points)[:, : len(self._unknowns)]

    _drawn_to_run = _drawn

    @property
    def _is_pooled(self) -> np.ndarray:
        return np.zeros(len(self._unknowns), dtype=bool)

    @cached_property
    def fitted(self) -> Scenario:
        """The scenario with the estimates, a free dispersion among them."""
        fitted, goal = super().fitted, self._objective.goal
        if not goal.prior:
            return fitted
        return fitted.replace(fit={"loss": "negative-binomial", "dispersion": goal.dispersion})

    @cached_property
    def run(self) -> Run:
        """The run of the `fitted` scenario without chance."""
        return run_scenario(self.fitted.replace(ensemble={"stochastic": False}))

    @cached_property
    def _triggered(self) -> np.ndarray | None:
        """As the counts have it: without chance they would fire on other days."""
        return self._search.triggered_at_the_estimate() if self.scenario.triggers else None

    @cached_property
    def aic(self) -> float:
        """Akaike's criterion, from the filter's likelihood."""
        return 2 * len(self._search.point) - 2 * self._log_likelihood

    @property
    def summary(self) -> dict[str, Any]:
        """As for any fit, with the filter, and its log-likelihood with the noise of one pass."""
        noise = float(np.std(self._heights, ddof=1)) if len(self._heights) > 1 else None
        own = {"filter": self._search.setup.name, "members": self._search.members}
        return (
            super().summary
            | own
            | {"log_likelihood": self._log_likelihood, "log_likelihood_sd": noise}
        )

    @property
    def finding(self) -> str:
        """The estimates, and the filter's log-likelihood."""
        search = self._search
        return (
            f"{super().finding} A {search.setup.name} of {search.members:,} members gives a "
            f"log-likelihood of {self._log_likelihood:,.1f}."
        )

    @property
    def _log_likelihood(self) -> float:
        """A whole filter's likelihood is unbiased, and not its logarithm."""
        if self._search.setup.is_local:
            return float(np.mean(self._heights))
        return float(logsumexp(self._heights) - np.log(len(self._heights)))

    @property
    def _has_intervals(self) -> bool:
        return bool(self._search.surface and np.isfinite(self._search.surface.covariance).all())

    def _tables(self) -> dict[str, Table]:
        own: dict[str, Table] = {"parameters": self.parameters, "residuals": self.residuals}
        own |= {"draws": self.draws()} if self._has_intervals else {}
        return own | {"reproduction": self.reproduction, **self.run._tables()}
