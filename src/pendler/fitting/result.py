"""The result of a fit."""

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pendler.fitting import doubts
from pendler.fitting.goodness import Goodness, goodness, remedies
from pendler.fitting.misfits import NegativeBinomial
from pendler.fitting.objective import Objective
from pendler.fitting.parameter_files import parameters_as_json
from pendler.fitting.uncertainty import Uncertainty
from pendler.fitting.unknowns import LUCK, with_dispersion
from pendler.results.base import Table, day_name, readable
from pendler.results.estimate import Estimate
from pendler.results.run import Run, run_scenario
from pendler.scenarios.scenario import Scenario
from pendler.scenarios.section import Count, parse_as
from pendler.values.errors import collect_warnings, listing, located, unheard, warn

if TYPE_CHECKING:
    from pendler.fitting.reproduction import Reproduction

_ROWS_SHOWN = 12
_MOST_WEEKS, _BRIEF = 104, 21  # of Rt; and the days of an outbreak in which it changes daily


class Fit(Estimate):
    """Estimates with their uncertainty, and the run that they give.

    Attributes
    ----------
    method, loss
        Those that were used, also where the scenario left the choice open.
    converged
        Whether the search reached a minimum.
    cancelled
        Whether it was interrupted, and these are the best values so far.
    """

    _command = "fit"

    def __init__(
        self,
        scenario: Scenario,
        objective: Objective,
        warnings: Iterable[str],
        uncertainty: Uncertainty | None = None,
        *,
        converged: bool,
        cancelled: bool,
    ) -> None:
        self.scenario, self.converged, self.cancelled = scenario, converged, cancelled
        self.method, self.loss = str(objective.settings.method), str(objective.settings.loss)
        self._objective, self._unknowns, self._point = objective, objective.unknowns, objective.best
        self._values = self._unknowns.values(self._point)
        self._reproductions: dict[bytes, Reproduction] = {}
        if uncertainty:
            self._uncertainty = uncertainty
        with collect_warnings(warnings) as notes:
            for doubt in self._doubts():
                warn(doubt)
        self.warnings = tuple(notes)

    def _doubts(self) -> Iterable[str]:
        if self.cancelled:
            yield "the fit was interrupted; these are the best values so far"
            return
        if not self.converged:
            yield (
                "the fit has not converged; try more [fit] iterations, other starting values, "
                "narrower bounds or fewer free values"
            )
        elif self._goodness.verdict == "poor":
            yield f"the model fits poorly, so its values say little; {self._advice}"
        yield from doubts.at_bounds(self._objective, self._point)
        if self._objective.is_small or len(self._unknowns.names) > 1:
            yield from doubts.undetermined(self._objective, self._uncertainty)

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each value: parameter, region (empty if shared), group, from_day and value."""
        table = self._unknowns.labels().assign(value=self._values[: self._unknowns.shown])
        goal = self._objective.goal
        return with_dispersion(table, value=goal.dispersion) if goal.prior else table

    @property
    def parameters(self) -> pd.DataFrame:
        """The `estimates` with `lower` and `upper`, a 95% interval, worked out on first use."""
        lower, upper = (end[: self._unknowns.shown] for end in self._uncertainty.interval())
        if isinstance(goal := self._objective.goal, NegativeBinomial) and goal.prior:
            lower, upper = map(np.append, (lower, upper), goal.interval(self._predicted))
        return self.estimates.assign(lower=lower, upper=upper)

    def draws(self, count: int = 256, seed: int = 0) -> pd.DataFrame:
        """Sets of values from the uncertainty, in columns NAME[.GROUP][.REGION][@FROM_DAY].

        A start that was observed varies with them, in columns of its own.
        """
        with located("count"):
            values = self._drawn_to_run(parse_as(Count, count), seed)
        return self._objective.predictor.table(values)

    @cached_property
    def fitted(self) -> Scenario:
        """The scenario with the estimates, and its initial values spelt out."""
        with unheard():
            fitted = self._objective.predictor.fitted(self._values)
            return fitted.replace(fit=self.scenario.fit) if self.scenario.fit else fitted

    @cached_property
    def run(self) -> Run:
        """The run of the `fitted` scenario."""
        return run_scenario(self.fitted)

    @property
    def residuals(self) -> pd.DataFrame:
        """Each observation beside its prediction, as `pendler.residuals` gives them."""
        return self._objective.observations.table(self._predicted)

    @property
    def rmse(self) -> float:
        """The root of the mean squared residual, in the units of the observations."""
        errors = self._objective.observations.observed - self._predicted
        return float(np.sqrt(np.mean(errors**2)))

    @cached_property
    def aic(self) -> float:
        """Akaike's criterion, among fits with one loss and data. Pooled values count in part."""
        goal = self._objective.goal
        freedom = self._objective.freedom_at(self._point) + goal.parameters
        return 2 * freedom - 2 * goal.log_likelihood(self._predicted)

    @cached_property
    def reproduction(self) -> pd.DataFrame:
        """By region and from_day, as if nobody commuted: `r0`, and `r` with that day's immunity.

        `lower` and `upper` are a 95% interval of `r`. Where `pooled`, it is mostly that of others.
        Periods before the epidemic's first cases have none.
        """
        table = self._reproduction(self._periods).by_region
        is_early = table["from_day"] < self._first_of(self._periods)
        return table.assign(**{k: table[k].mask(is_early) for k in ("r0", "r", "lower", "upper")})

    @property
    def _course_of_rt(self) -> "Reproduction":
        return self._reproduction(self._course_days)

    @property
    def _course_days(self) -> np.ndarray:
        """The fit's own periods, and within longer ones each week or day, as immunity grows."""
        periods, last = self._periods, self._objective.observations.request.times[-1]
        is_brief = len(periods) == 1 and last <= _BRIEF
        is_daily = is_brief or (self.scenario.triggers and last <= 7 * _MOST_WEEKS)
        step = 1 if is_daily else 7 * np.ceil(last / 7 / _MOST_WEEKS).clip(1)
        spans = zip(periods, np.append(periods[1:], last), strict=True)
        days = np.union1d(periods, np.concatenate([np.arange(*span, step) for span in spans]))
        return np.asarray(days[days >= self._first_of(days)])

    def _first_of(self, days: np.ndarray) -> float:
        """The day on which the period of the first cases begins."""
        return float(days[days <= self._objective.predictor.onsets.min()].max())

    @property
    def _periods(self) -> np.ndarray:
        return np.unique(np.concatenate([each.days for each in self._unknowns]))

    def _reproduction(self, days: np.ndarray) -> "Reproduction":
        from pendler.fitting.reproduction import Reproduction

        if (key := days.tobytes()) not in self._reproductions:
            found = Reproduction(
                self._objective, self.fitted, days, self._drawn, self._is_pooled, self._triggered
            )
            self._reproductions[key] = found
        return self._reproductions[key]

    @cached_property
    def _triggered(self) -> np.ndarray | None:
        """By whole day and region, a bit for each trigger in force."""
        flags = self.run._batch.triggered if self.scenario.triggers else None
        return None if flags is None else flags[0]

    @property
    def summary(self) -> dict[str, Any]:
        """The method and how it ended, the errors, the shared estimates, and R0 on day 0."""
        from pendler.analysis.reproduction import network_r0

        objective = self._objective
        single = {u.name: self._values[u.at.item()] for u in self._unknowns.named if u.at.size == 1}
        return {
            "method": self.method,
            "loss": self.loss,
            "converged": self.converged,
            "cancelled": self.cancelled,
            "rmse": self.rmse,
            "relative_error": self._relative_error,
            "quality": self._goodness.verdict,
            "missed": self._goodness.missed,
            "aic": self.aic,
            "r0": network_r0(self.fitted),
            "estimates": {name: float(value) for name, value in single.items()},
            "dispersion": objective.goal.dispersion,
            "free_values": self._unknowns.shown,
            "observations": len(objective.observations),
            "seed": objective.settings.seed,
        }

    @property
    def finding(self) -> str:
        """The estimates, how well the model fits, and what to try if it does not."""
        found = []
        for each in self._unknowns.named:
            values = self._values[each.at]
            low, high = (readable(end) for end in (values.min(), values.max()))
            many = f"{values.size:,} values of {each.name} from {low} to {high}"
            found.append(many if values.size > 1 else f"{each.name} = {values.item():.4g}")
        ending = "Interrupted. " if self.cancelled else "" if self.converged else "Not converged. "
        quality = self._goodness
        is_poor = quality.verdict == "poor"
        advice = f" T{self._advice[1:]}." * (is_poor and self.converged)
        return (
            f"{ending}Fitted {listing(found, 8)}.{'' if ending or is_poor else self._on_r} "
            f"It is a {quality.verdict} fit, which {quality}. "
            f"The RMSE is {readable(self.rmse)} over {len(self._predicted):,} observations.{advice}"
            f"{self._on_luck}"
        )

    @property
    def _on_r(self) -> str:
        """The latest Rt where the values change, and else R0."""
        from pendler.analysis.reproduction import r_alone

        is_regional = len(self.scenario.network) > 1
        if len(self._periods) == 1:
            days = self._course_days
            r0 = np.median(r_alone(self.fitted, days=days), axis=1)
            where = " in the median region" * is_regional + " at first" * (
                not np.allclose(r0, r0[0])
            )
            return f" R0 is {r0[0]:.3g}{where}." * bool(r0[0] > 0)
        latest = self._course_of_rt.overall.iloc[-1]
        interval = f" (95%: {latest.lower:.2f} to {latest.upper:.2f})" * bool(latest.upper > 0)
        return (
            f" From {day_name(latest.name, self.scenario.start)}, Rt is {latest.r:.2f}{interval}"
            f"{' in all regions together' * is_regional}."
        )

    @property
    def _on_luck(self) -> str:
        if not (luck := self._unknowns.get(LUCK)):
            return ""
        factors = self._values[luck.at.ravel()]
        span = " to ".join(dict.fromkeys(f"{each:.2f}" for each in (factors.min(), factors.max())))
        return (
            f" To allow for the luck of the first cases, the initial infected were multiplied by "
            f"{span}; name a [fit] loss to keep them as given."
        )

    @cached_property
    def _goodness(self) -> Goodness:
        return goodness(self._objective, self._predicted)

    @property
    def _advice(self) -> str:
        return f"try {', or '.join(remedies(self._objective))}"

    @cached_property
    def _predicted(self) -> np.ndarray:
        return self._objective.predictor.as_simulated(self._point)

    @property
    def _relative_error(self) -> float:
        observed = self._objective.observations.observed
        return float(abs(observed - self._predicted).sum() / (abs(observed).sum() or np.nan))

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        return Uncertainty(self._objective, self._point)

    def _drawn(self, count: int, seed: int = 0) -> np.ndarray:
        return self._uncertainty.draws(count, seed)

    def _drawn_to_run(self, count: int, seed: int) -> np.ndarray:
        return self._uncertainty.draws_to_run(count, seed)

    @property
    def _is_pooled(self) -> np.ndarray:
        return self._uncertainty.is_pooled

    def _overview(self) -> pd.DataFrame:
        if self._unknowns.shown <= _ROWS_SHOWN:
            table = self.parameters
            idle = [key for key in ("region", "from_day") if not table[key].astype(bool).any()]
            return table.drop(columns=idle).set_index("parameter")
        values = self.estimates.groupby("parameter", sort=False)["value"]
        return values.agg(values="size", least="min", median="median", most="max")

    def _draws(self, count: int, seed: int) -> pd.DataFrame:
        return self.draws(count, seed)

    def _tables(self) -> dict[str, Table]:
        own = {"parameters": self.parameters, "residuals": self.residuals}
        own["draws"] = self.draws()
        return own | {"reproduction": self.reproduction, **self.run._tables()}

    def _files(self) -> dict[str, str | Scenario]:
        return {"fitted.toml": self.fitted, "parameters.json": parameters_as_json(self.fitted)}
