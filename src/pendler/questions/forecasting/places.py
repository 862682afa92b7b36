"""Where the cases of the shared wave will be: one ridge regression, pooled over all places.

With y a place's count and G the factor by which the wave grows in h weeks,

    log(1 + y[t + h]) = log(1 + G · y[t]) + Σ b[h, k] · (log(1 + guide[k, t]) − log(1 + y[t])).

A guide is another opinion of what the place's count should be now: from its residents, its
neighbours, its own earlier weeks, its last days, or a further series. The weights b are learnt from
the history, with Huber's loss. A priori, the places' rates slowly even out.
"""

import numpy as np
from scipy import signal
from sklearn.linear_model import Ridge

from pendler.questions.forecasting.history import History

_DRIFT = 0.15  # the standard deviation by which a place leaves the wave in a week
_EVENING = 0.1  # the prior's weight on the residents and on the neighbours, in the first week
_PENALTY = 20.0  # and as much again for every 100 places, whose errors are not independent
_MOST_ROWS = 60_000


def departures(
    history: History, level: np.ndarray, origins: np.ndarray, weeks: int
) -> tuple[np.ndarray, np.ndarray]:
    """y as origin × place, with chance smoothed out, and the sum as origin × week × place.

    `level` is the log of the wave. The few weights are learnt once, from the whole history.
    """
    counts, wave = history.weekly, np.exp(level)[:, None]
    usual = _carried(counts, wave, 0.5)
    noise = history.chance / (usual + 1e-9)
    noise[-1] += history.revision.variances
    now = counts + noise / (noise + _DRIFT**2) * (usual - counts)
    found = np.zeros((len(origins), weeks, counts.shape[1]))
    if counts.shape[1] == 1:
        return now[origins], found

    gaps = np.log1p(np.stack(_guides(history, wave), axis=2)) - np.log1p(now)[..., None]
    # A place's own past may count for more in a low wave.
    height = (wave / _smoothed(wave, 0.98))[..., None] ** 0.25 - 1
    regressors = np.dstack([gaps, gaps[..., 2:5] * height])
    precision = history.seen / (_DRIFT**2 + 1 / (1 + usual))
    weights = np.zeros(regressors.shape[2])
    for ahead in range(1, weeks + 1):
        prior = _EVENING * min(ahead, 9) ** 0.5 * gaps[..., :2].sum(axis=2)
        then = np.arange(1, len(counts) - ahead)[-max(_MOST_ROWS // counts.shape[1], 4) :]
        say = precision[then] * history.seen[then + ahead]
        if say.any():  # weeks beyond the history go on as the last one within it
            followed = np.log1p(now[then] * wave[then + ahead] / wave[then]) + prior[then]
            missed, used = np.log1p(counts[then + ahead]) - followed, say > 0
            penalty = _PENALTY * (1 + counts.shape[1] / 100)
            weights = _robust_ridge(regressors[then][used], missed[used], say[used], penalty)
        found[:, ahead - 1] = prior[origins] + regressors[origins] @ weights
    return now[origins], found


def _robust_ridge(
    rows: np.ndarray, target: np.ndarray, say: np.ndarray, penalty: float
) -> np.ndarray:
    ridge, errors = Ridge(penalty, fit_intercept=False, solver="cholesky"), target
    for _ in range(3):
        sizes = abs(errors) * say**0.5
        ridge.fit(rows, target, say / np.maximum(sizes / (sizes.mean() + 1e-9), 1))
        errors = target - rows @ ridge.coef_
    return np.asarray(ridge.coef_)


def _guides(history: History, wave: np.ndarray) -> list[np.ndarray]:
    counts, reported = history.weekly, history.residents * history.reporting
    total = counts.sum(axis=1, keepdims=True)

    def like(leader: np.ndarray, memory: float) -> np.ndarray:
        """The place's usual count, moved as the leader has moved from its own."""
        lead = (leader + 0.5) / (_carried(leader, wave, memory) + 0.5)
        return _carried(counts, wave, memory) * lead

    def scaled(part: np.ndarray) -> np.ndarray:
        return part * total / (part.sum(axis=-1, keepdims=True) + 1e-9)

    def around(part: np.ndarray) -> np.ndarray:
        """At the rate of the neighbours."""
        rates, alone = part / reported.clip(1e-9), history.neighbours.sum(axis=1) == 0
        return np.asarray(((history.neighbours @ rates.T).T + alone * rates) * reported)

    near, last_days = around(counts), scaled(history.daily[:, -4:].sum(axis=1))
    return [
        scaled(reported),
        near,
        *(_carried(counts, wave, memory) for memory in (0.3, 0.7, 0.95)),
        *(like(near, memory) for memory in (0.5, 0.95)),
        last_days,
        around(last_days),
        *(scaled(like(other, memory)) for other in history.others for memory in (0.3, 0.95)),
    ]


def _carried(counts: np.ndarray, wave: np.ndarray, memory: float) -> np.ndarray:
    """The counts of the weeks so far, carried to each week by the wave."""
    return _smoothed(counts, memory) / _smoothed(wave, memory) * wave


def _smoothed(values: np.ndarray, memory: float) -> np.ndarray:
    """The mean of the weeks so far, in which each counts `memory` times as much as the next."""
    sums = signal.lfilter([1], [1, -memory], values, axis=0)
    return np.asarray(sums / np.cumsum(memory ** np.arange(len(values)))[:, None])
