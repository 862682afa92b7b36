"""How fast all regions together are growing, seen through holidays and late reports."""

import numpy as np

_PERSISTENCE = 0.8  # the share of one week's growth that is expected in the next
_SURPRISE = 0.15  # the standard deviation of the rest
_MEDIAN_VARIANCE = 0.3  # that of the median of a week's ratios, as a share of their own
_FASTEST = np.log(20)
_LEAD = 1.0  # days for which a drift in the ratios is carried on
_DAMPING = 0.95


def weekly_growth(daily: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By week, from counts by week × weekday × place: the growth of their log, seen and tempered.

    Each day is set against the same day a week before. A Kalman filter believes the median of those
    ratios as far as they agree with each other, so clean data is followed exactly. The tempered
    growth is what real epidemics go on with: it leans to the last days, and is never extreme,
    because people react.
    """
    both = ~np.isnan(daily[1:] + daily[:-1])
    now, before = ((np.where(both, days, 0)).sum(axis=2) for days in (daily[1:], daily[:-1]))
    growth, drift = np.zeros((2, len(daily)))
    variance = 1.0
    for week, (new, old) in enumerate(zip(now, before, strict=True), 1):
        growth[week] = _PERSISTENCE * growth[week - 1]
        variance = _PERSISTENCE**2 * variance + _SURPRISE**2
        if (reported := new + old > 0).any():
            ratios = np.log((new[reported] + 0.5) / (old[reported] + 0.5))
            median = np.median(ratios)
            chance = 1 / (new.sum() + 0.5) + 1 / (old.sum() + 0.5)
            noise = max(_MEDIAN_VARIANCE * (ratios - median).clip(-1, 1).var(), chance)
            gain = variance / (variance + noise)
            growth[week] += gain * (median.clip(-_FASTEST, _FASTEST) - growth[week])
            drift[week] = gain * _slope(ratios) if reported.all() else 0
            variance *= 1 - gain
    return growth, _DAMPING * np.tanh(growth + _LEAD * drift)


def _slope(values: np.ndarray) -> float:
    """Theil and Sen's, which one odd day does not move."""
    first, second = np.triu_indices(len(values), 1)
    return float(np.median((values[second] - values[first]) / (second - first)))
