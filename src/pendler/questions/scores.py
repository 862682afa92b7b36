"""How good forecasts were, beside repeating the last week's count."""

import numpy as np
import pandas as pd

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
