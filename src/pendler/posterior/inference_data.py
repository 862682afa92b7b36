"""A posterior in the groups and under the names of ArviZ's InferenceData."""

import numpy as np
import pandas as pd
import xarray

from pendler.fitting.misfits import Poisson
from pendler.posterior.predictive import replicated
from pendler.posterior.samples import Samples

_MOST_NUMBERS = 1e7  # draws × observations, beyond which those groups are left out
_DRAW = ("chain", "draw")


def data_tree(samples: Samples) -> xarray.DataTree:
    chains, draws, _ = samples.values.shape
    coordinates = {"chain": np.arange(chains), "draw": np.arange(draws)}
    statistics = {name: (_DRAW, values) for name, values in samples.statistics.items()}
    groups = {"posterior": _posterior(samples), "sample_stats": xarray.Dataset(statistics)}
    groups |= _by_observation(samples)
    return xarray.DataTree.from_dict(
        {
            name: each.assign_coords(coordinates) if "chain" in each.dims else each
            for name, each in groups.items()
        }
    )


def _posterior(samples: Samples) -> xarray.Dataset:
    """A variable for each free name, with an axis for what it differs by, and for each spread."""
    variables = {}
    for name, rows in samples.labels.groupby("parameter", sort=False):
        found = {key: rows[key].unique() for key in ("from_day", "group", "region") if key in rows}
        # Names differ in their periods, so each has an axis of its own for them.
        axes = {
            f"{name}_{key}" if key == "from_day" else key: list(labels)
            for key, labels in found.items()
            if len(labels) > 1
        }
        values = samples.reported[..., rows.index]
        values = values.reshape(*values.shape[:2], *map(len, axes.values()))
        variables[name] = xarray.DataArray(values, axes, (*_DRAW, *axes))
    for number, spread in enumerate(samples.likelihood.hierarchy.spreads):
        variables[spread.name] = xarray.DataArray(samples.spreads[..., number], dims=_DRAW)
    return xarray.Dataset(variables)


def _by_observation(samples: Samples) -> dict[str, xarray.Dataset]:
    likelihood, shape = samples.likelihood, (*samples.values.shape[:2], -1)
    table: pd.DataFrame = likelihood.observations.table(likelihood.observations.observed)
    labels = {key: ("observation", list(table[key])) for key in ("series", "day", "region")}
    groups: dict[str, tuple] = {
        "observed_data": (("observation",), likelihood.observations.observed)
    }
    values = np.concatenate(samples.values)
    if len(values) * len(table) <= _MOST_NUMBERS:
        predicted, replicates, _ = replicated(likelihood, values)
        groups["posterior_predictive"] = (*_DRAW, "observation"), replicates.reshape(shape)
        if isinstance(likelihood.misfit, Poisson):
            dispersions = np.array([[likelihood.dispersion(each)] for each in values])
            terms = likelihood.misfit.log_likelihoods(predicted, dispersions)
            groups["log_likelihood"] = (*_DRAW, "observation"), np.reshape(terms, shape)
    return {name: xarray.Dataset({"observed": each}, labels) for name, each in groups.items()}
