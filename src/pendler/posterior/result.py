"""The result of `sample`."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pendler.posterior.extra import require, require_for_saving
from pendler.posterior.inference_data import data_tree
from pendler.posterior.predictive import Predictive
from pendler.posterior.samples import Samples
from pendler.results.base import Table, readable
from pendler.results.estimate import Estimate, some_rows
from pendler.scenarios.scenario import Scenario
from pendler.values.errors import collect_warnings, listing, unheard, warn

_ROWS_SHOWN = 12


class Posterior(Estimate):
    """Draws of the free values, given the observations and the priors.

    Attributes
    ----------
    loss
        The one that was used, also where the scenario left the choice open.
    converged
        Whether the chains agree, have enough effective draws, and never diverged.
    divergences
        The number of iterations after the warm-up in which the sampler lost its way.
    """

    _command = "sample"

    def __init__(self, scenario: Scenario, samples: Samples, warnings: Iterable[str]) -> None:
        self.scenario, self._samples, self._likelihood = scenario, samples, samples.likelihood
        self._values = np.concatenate(samples.values)
        self._predictive = Predictive(self._likelihood, self._values)
        distrust = samples.distrust()
        self.loss = str(self._likelihood.settings.loss)
        self.converged, self.divergences = distrust is None, samples.divergences
        with collect_warnings(warnings) as notes:
            for doubt in filter(None, [distrust, *self._predictive.doubts(), *samples.doubts()]):
                warn(doubt)
        self.warnings = tuple(notes)

    @property
    def parameters(self) -> pd.DataFrame:
        """A fit's columns, with `value` the posterior mean, and `sd`, `r_hat` and `ess`.

        `lower` and `upper` are the 2.5% and 97.5% quantiles.
        """
        return self._samples.labels.join(self._statistics)

    @property
    def spreads(self) -> pd.DataFrame:
        """How far a pooled `parameter` differs `between` regions or periods, in its own units."""
        spreads = self._likelihood.hierarchy.spreads
        rows = [(each.unknown.name, each.between) for each in spreads]
        statistics = self._statistics.iloc[len(self._samples.labels) :].reset_index(drop=True)
        return pd.DataFrame(rows, columns=["parameter", "between"]).join(statistics)

    @cached_property
    def draws(self) -> pd.DataFrame:
        """A row for each chain and draw, in columns NAME[.GROUP][.REGION][@FROM_DAY].

        The spreads follow, and the initial values if they were estimated from the observations.
        """
        samples, count = self._samples, len(self._likelihood.unknowns)
        own = pd.DataFrame(np.concatenate(samples.reported), columns=samples.names)
        swept = self._likelihood.predictor.table(self._values[:, :count])
        table = own.join(swept.drop(columns=samples.names, errors="ignore"))
        shape = samples.values.shape[:2]
        return table.set_axis(
            pd.MultiIndex.from_product(map(range, shape), names=["chain", "draw"])
        )

    @property
    def residuals(self) -> pd.DataFrame:
        """Each observation beside its mean prediction, and the bands that it should lie in.

        `lower` to `upper` is 95% and `q25` to `q75` half, the noise of reporting included.
        """
        return self._predictive.table.copy()

    @cached_property
    def fitted(self) -> Scenario:
        """The scenario with the posterior means, and its initial values spelt out."""
        predictor = self._likelihood.predictor
        plain = predictor.fitted(self._values[:, : len(predictor.unknowns)].mean(axis=0))
        with unheard():
            return plain.replace(fit=self.scenario.fit)

    def to_arviz(self) -> Any:
        """As InferenceData, with the sampler's statistics and the observations.

        Up to ten million numbers, it also has `posterior_predictive`, and for counts the
        `log_likelihood` that `arviz.loo` needs.
        """
        arviz, tree = require("arviz"), data_tree(self._samples)
        return arviz.from_datatree(tree) if arviz.__version__.startswith("0.") else tree

    @property
    def summary(self) -> dict[str, Any]:
        """How the sampling went, and the posterior means of the shared values."""
        samples, table = self._samples, self.parameters
        chains, draws, _ = samples.values.shape
        single = table.drop_duplicates("parameter", keep=False)
        return {
            "loss": self.loss,
            "converged": self.converged,
            "chains": chains,
            "draws": draws,
            "warmup": self._likelihood.settings.warmup,
            "r_hat": float(self._statistics["r_hat"].max()),
            "ess": float(self._statistics["ess"].min()),
            "divergences": self.divergences,
            "steps_per_draw": float(samples.statistics["n_steps"].mean()),
            "coverage": self._predictive.coverage,
            "estimates": dict(zip(single["parameter"], single["value"], strict=True)),
            "free_values": len(table),
            "observations": len(self._likelihood.observations),
            "seed": self._likelihood.settings.seed,
        }

    @property
    def finding(self) -> str:
        """The posterior means, and how far the draws can be trusted."""
        found, summary = [], self.summary
        for name, rows in self.parameters.groupby("parameter", sort=False):
            if len(rows) == 1:
                value, low, high = (f"{rows[k].item():.3g}" for k in ("value", "lower", "upper"))
                found.append(f"{name} is {value} (95% interval {low} to {high})")
            else:
                low, high = map(readable, (rows["value"].min(), rows["value"].max()))
                found.append(f"{len(rows):,} values of {name} range from {low} to {high}")
        chains = f"{summary['chains']} chain{'s' * (summary['chains'] > 1)}"
        return (
            f"{'' if self.converged else 'The draws cannot be trusted. '}In the posterior, "
            f"{listing(found, 8)}. With {chains} of {summary['draws']:,} draws, R-hat is at most "
            f"{summary['r_hat']:.3f} and the effective sample size at least {summary['ess']:,.0f}. "
            f"The 95% predictive bands hold {summary['coverage']:.0%} of the "
            f"{summary['observations']:,} observations."
        )

    @cached_property
    def _statistics(self) -> pd.DataFrame:
        """Of the values, and then of the spreads."""
        draws, convergence = np.concatenate(self._samples.reported), self._samples.convergence
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
        columns = {"value": draws.mean(axis=0), "lower": lower, "upper": upper}
        columns |= {"sd": draws.std(axis=0, ddof=1), "r_hat": convergence.r_hat}
        return pd.DataFrame(columns | {"ess": convergence.ess})

    def _draws(self, count: int, seed: int) -> pd.DataFrame:
        return some_rows(self.draws, count, seed)

    def _overview(self) -> pd.DataFrame:
        table = self.parameters
        if len(table) <= _ROWS_SHOWN:
            idle = [key for key in ("region", "from_day") if not table[key].astype(bool).any()]
            idle += ["sd"] * (len(idle) < 2)  # to fit a terminal
            return table.drop(columns=idle).set_index("parameter").round({"ess": 0})
        return table.groupby("parameter", sort=False).agg(
            values=("value", "size"),
            least=("value", "min"),
            median=("value", "median"),
            most=("value", "max"),
            r_hat=("r_hat", "max"),
            ess=("ess", "min"),
        )

    def _tables(self) -> dict[str, Table]:
        tables = {"parameters": self.parameters, "spreads": self.spreads, "draws": self.draws}
        tables["residuals"] = self.residuals
        return {name: table for name, table in tables.items() if len(table)}

    def _files(self) -> dict[str, Any]:
        require_for_saving()
        netcdf = data_tree(self._samples).to_netcdf(engine="h5netcdf")
        return {"fitted.toml": self.fitted, "posterior.nc": bytes(netcdf)}
