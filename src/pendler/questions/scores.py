"""How good forecasts were, beside repeating the last week's count or a hub's models."""

import numpy as np
import pandas as pd

from pendler.ensembles.bands import LEVELS
from pendler.values.errors import InputError

_BANDS = {50: ("q25", "q75"), 90: ("q05", "q95")}


def scored(forecasts: pd.DataFrame) -> pd.DataFrame:
    """The scores of each forecast that has an `observed` count."""
    rows = forecasts.dropna(subset="observed")
    observed = rows["observed"]
    scores = {
        "error": abs(np.log1p(rows["median"]) - np.log1p(observed)),
        "last_week_error": abs(np.log1p(rows["last_week"]) - np.log1p(observed)),
        "wis": weighted_interval_score(rows, observed),
        "last_week_wis": abs(rows["last_week"] - observed),  # what it comes to without bands
    }
    for level, (lower, upper) in _BANDS.items():
        scores[f"coverage_{level}"] = observed.between(rows[lower], rows[upper]).astype(float)
    return rows[["variant", "origin", "region", "week"]].assign(**scores)


def weighted_interval_score(quantiles: pd.DataFrame, observed: pd.Series) -> pd.Series:
    """Of the median and both bands, in people."""
    score = abs(quantiles["median"] - observed) / 2
    for level, band in _BANDS.items():
        lower, upper = (quantiles[name] for name in band)
        missed = (lower - observed).clip(0) + (observed - upper).clip(0)
        score += (1 - level / 100) / 2 * (upper - lower) + missed
    return score / (len(_BANDS) + 0.5)


def mean_scores(scores: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """With the number of forecasts behind each row, and the ratios to the last week's scores."""
    groups = scores.groupby(by, sort=False)
    table = groups[list(scores.columns[4:])].mean()
    table.insert(0, "forecasts", groups.size())
    for name in ("error", "wis"):
        last_week = table[f"last_week_{name}"]
        after = table.columns.get_loc(last_week.name) + 1
        table.insert(after, f"relative_{name}", table[name] / last_week.where(last_week > 0))
    return table


def beside_hub(own: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """For each model from `read_hub`, its scores and Pendler's on the forecasts they share."""
    keys, names = ["origin", "region", "week"], {level: name for name, level in LEVELS.items()}
    theirs = theirs.pivot(index=["model", *keys], columns="level", values="value")
    theirs = theirs.reindex(columns=list(names)).rename(columns=names).dropna().reset_index()
    both = theirs.merge(own.dropna(subset="observed"), on=keys, suffixes=("_hub", ""))
    if both.empty:
        raise InputError(
            "the hub's files have the quantiles 0.05, 0.25, 0.5, 0.75 and 0.95 for no origin, "
            "region and week that was scored here; leave out `origins` to take the hub's own"
        )
    observed, scores = both["observed"], {}
    for prefix, suffix in (("", "_hub"), ("pendler_", "")):
        quantiles = both[[name + suffix for name in LEVELS]].set_axis(list(LEVELS), axis=1)
        scores[f"{prefix}wis"] = weighted_interval_score(quantiles, observed)
        scores[f"{prefix}log_wis"] = weighted_interval_score(
            np.log1p(quantiles), np.log1p(observed)
        )
        for level, (lower, upper) in _BANDS.items():
            scores[f"{prefix}coverage_{level}"] = observed.between(
                quantiles[lower], quantiles[upper]
            )
    groups = pd.DataFrame(scores).groupby(both["model"])
    table = groups.mean()
    table.insert(0, "forecasts", groups.size())
    for at, name in enumerate(("wis", "log_wis"), 1):
        table.insert(at, f"relative_{name}", table[f"pendler_{name}"] / table[name])
    return table.sort_values("relative_wis", ascending=False).reset_index()
