"""Whether one variant's errors are smaller than another's, and how sure that is."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pendler.values.errors import listing

_RESAMPLES = 2000
_WORTH_SAYING = 0.01  # the least gain that counts as one
_FEWEST_UNITS = 3
_CONTROLS = {"none": "no commuting", "shuffled": "a shuffled network"}


def gains(
    errors: np.ndarray, controls: Mapping[str, np.ndarray], seed: int, power: float = 1
) -> pd.DataFrame:
    """By control: the share by which the error is lower than its own, with a 95% interval.

    `errors` are sums by period × region, and a control's are draw × period × region; the error
    is their total to the `power`. Regions, periods and draws are each resampled as a whole, since
    the errors within one go together.
    """
    random = np.random.default_rng(seed)

    def weights(count: int) -> np.ndarray:
        resampled = random.multinomial(count, np.full(count, 1 / count), _RESAMPLES)
        return np.vstack([np.ones(count), resampled]) / count

    periods, regions = map(weights, errors.shape)

    def totals(sums: np.ndarray) -> np.ndarray:
        return ((regions @ sums.T) * periods).sum(axis=1) + 1e-300

    rows, own = {}, totals(errors)
    for name, draws in controls.items():
        theirs = (np.array([totals(each) for each in draws]).T * weights(len(draws))).sum(axis=1)
        gain = 1 - (own / theirs) ** power
        interval = np.quantile(gain[1:], [0.025, 0.975])
        rows[name] = [gain[0], *(interval if errors.size >= _FEWEST_UNITS else [np.nan] * 2)]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["gain", "lower", "upper"])
    return table.rename_axis("against")


def beats_both(evidence: pd.DataFrame) -> bool:
    return bool(((evidence["lower"] > 0) & (evidence["gain"] >= _WORTH_SAYING)).all())


def verdict(evidence: pd.DataFrame, error: str) -> str:
    """One sentence, from the `gains` against "none" and "shuffled"."""
    unbeaten = [_CONTROLS[name] for name in evidence.index if not beats_both(evidence.loc[[name]])]
    answer = "Yes, the real network beats both no commuting and a shuffled network"
    if unbeaten:
        answer = "No, the real network does not clearly beat "
        answer += listing(unbeaten).replace(", ", " or ")
    details = (f"{_gain(row)} {_CONTROLS[name]}" for name, row in evidence.iterrows())
    return f"{answer}: its {error} is {', and '.join(details)}."


def _gain(row: pd.Series) -> str:
    if (row.dropna().abs() < 5e-4).all():
        return "the same as with"
    sign = 1 if row["gain"] >= 0 else -1
    low, high = (f"{end:.1%}".replace("-", "−") for end in sorted(sign * row[["lower", "upper"]]))
    doubt = "too little data for an interval" if row.isna().any() else f"95%: {low} to {high}"
    return f"{abs(row['gain']):.1%} {'lower' if sign > 0 else 'higher'} ({doubt}) than with"
