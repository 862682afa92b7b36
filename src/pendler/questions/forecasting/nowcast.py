"""What the newest counts will come to, from how earlier editions were revised.

A row's age is the number of rows that follow it in its edition. For each age and place,

    count in the end = count at that age · exp(revision),

where the revision is a recent mean over the earlier editions. This is the chain ladder of
actuaries, worked from the oldest age to the newest: rows that are still young today count with
their own nowcast. A place's revision is drawn towards that of all places as far as it is
erratic, and its variance goes into the bands.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

_SETTLED = 42  # days, after which a count is taken to be final
_HALF_LIFE = 42  # days, of an edition's weight
_ERRATIC = 0.03  # the prior's standard deviation of a revision, which counts as one edition
_OUTLYING = 2.0  # mean absolute deviations, beyond which a revision is cut back


@dataclass(frozen=True, eq=False)
class Nowcast:
    """Of the last rows of an edition. Arrays are row × place.

    `factors` lead from the counts so far to the final ones, and `variances` are of their logs.
    `shared` is the part of a row's variance that all places have in common.
    """

    factors: np.ndarray
    variances: np.ndarray
    shared: np.ndarray


def nowcast(editions: list[pd.DataFrame], days: np.ndarray) -> Nowcast:
    """For the last of these editions, whose rows are on `days`. The others are earlier ones."""
    *earlier, latest = editions
    final = latest.to_numpy(dtype=float, copy=True)
    ages = int((days > days[-1] - _SETTLED).sum())
    revisions, variances = np.zeros((2, ages, final.shape[1]))
    shared = np.zeros(ages)
    newest = latest.index.get_indexer([edition.index[-1] for edition in earlier])
    used = np.flatnonzero((newest >= 0) & (newest < len(days) - 1))
    then = np.array([earlier[k].reindex(latest.index).to_numpy(dtype=float) for k in used])
    newest = newest[used]
    recency = 0.5 ** ((days[newest] - days[newest].max(initial=0)) / _HALF_LIFE)
    for age in reversed(range(ages)):
        if (known := np.flatnonzero(newest >= age)).size:
            rows, row = newest[known] - age, -1 - age
            found = _revision(then[known, rows], final[rows], recency[known])
            revisions[row], variances[row], shared[row] = found
            final[row] *= np.exp(revisions[row])
    return Nowcast(np.exp(revisions), variances, shared)


def _revision(
    first: np.ndarray, final: np.ndarray, recency: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """From counts as edition × place: the revision and its variance by place, and that of all."""
    known = (first > 0) & (final > 0)
    if not known.any():
        return np.zeros(first.shape[1]), np.zeros(first.shape[1]), 0.0
    logs = np.log(np.where(known, final, 1) / np.where(known, first, 1))
    weights = recency[:, None] * np.where(known, final / (final + 10), 0)  # a handful says little

    def mean(values: np.ndarray, axis: int | None = None) -> np.ndarray:
        return (weights * values).sum(axis) / (weights.sum(axis) + 1e-12)

    def pooled(values: np.ndarray, prior: np.ndarray | float) -> np.ndarray:
        return ((weights * values).sum(axis=0) + prior) / (weights.sum(axis=0) + 1)

    own, kept = mean(logs, 0), logs
    for _ in range(5):  # Huber's mean, so that one late report does not set a place's factor
        reach = _OUTLYING * pooled(abs(logs - own), mean(abs(logs - own)))
        kept = logs.clip(own - reach, own + reach)
        own = mean(kept, 0)
    usual, editions = mean(kept), weights.sum(axis=0)
    places = max((editions > 0).sum(), 1)
    freedom = max(known.sum() - places, 0) / known.sum()
    scatter = ((weights * (kept - own) ** 2).sum() + _ERRATIC**2 * places) / (
        weights.sum() * freedom + places
    )
    # Until a place has several editions, much of what sets it apart may be one odd week.
    variances = pooled((kept - own) ** 2, scatter + (own - usual) ** 2 / (1 + editions**2))
    doubt = variances / (editions + 1e-12)
    between = max(float(mean((own - usual) ** 2 - doubt.clip(max=1))), _ERRATIC**2 / 4)
    trust = between / (between + doubt)
    common = np.average(mean(kept - own, 1) ** 2, weights=weights.sum(axis=1))
    return usual + trust * (own - usual), variances + (1 - trust) * between, float(common)
