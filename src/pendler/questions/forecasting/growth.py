"""How fast all regions together are growing, seen through holidays and late reports."""

import numpy as np

_PERSISTENCE = 0.8  # the share of one week's growth that is expected in the next
_SURPRISE = 0.15  # the standard deviation of the rest
_MEDIAN_VARIANCE = 0.3  # that of the median of a week's ratios, as a share of their own
_FASTEST = np.log(20)


def weekly_growth(daily: np.ndarray) -> np.ndarray:
    """By week, from counts by week × weekday × place: the growth of their log.

    Each day is set against the same day a week before. A Kalman filter believes the median of those
    ratios as far as they agree with each other, so clean data is followed exactly.
    """
    both = ~np.isnan(daily[1:] + daily[:-1])
    now, before = ((np.where(both, days, 0)).sum(axis=2) for days in (daily[1:], daily[:-1]))
    growth = np.zeros(len(daily))
    variance = _SURPRISE**2 / (1 - _PERSISTENCE**2)
    for week, (new, old) in enumerate(zip(now, before, strict=True), 1):
        growth[week] = _PERSISTENCE * growth[week - 1]
        variance = _PERSISTENCE**2 * variance + _SURPRISE**2
        if (reported := new + old > 0).any():
            ratios = np.log((new[reported] + 0.5) / (old[reported] + 0.5))
            chance = 1 / (new.sum() + 0.5) + 1 / (old.sum() + 0.5)
            noise = max(_MEDIAN_VARIANCE * ratios.var(), chance)
            gain = variance / (variance + noise)
            growth[week] += gain * (np.median(ratios).clip(-_FASTEST, _FASTEST) - growth[week])
            variance *= 1 - gain
    return growth
