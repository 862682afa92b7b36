"""Several readings of where the epidemic stands. Each becomes one run of the model."""

import numpy as np

from pendler.engine.timeline import Timeline
from pendler.problem.problem import Problem

# The first three share last week's counts, and differ in growth. The others place the same total by
# the counts of the region itself, or of those that its residents meet through commuting.
READINGS = (
    "as seen",
    "tempered",
    "steady",
    "by population",
    "week before",
    "last days",
    "partners",
    "partners, week before",
    "partners, last days",
)
LAST_DAYS = 4
_MEETINGS = 4


def readings(
    scenario: Problem, week: np.ndarray, week_before: np.ndarray, last_days: np.ndarray
) -> np.ndarray:
    """Last week's count, reading × region. `scenario` is the stretch of that week."""
    own = np.array([scenario.residents, week, week_before, last_days])
    totals = own.sum(axis=1, keepdims=True)
    own = np.where(totals > 0, own * week.sum() / np.where(totals > 0, totals, 1), week)
    return np.vstack([week, week, week, own[[0, 2, 3]], _among_partners(scenario, own[1:])])


def _among_partners(scenario: Problem, counts: np.ndarray) -> np.ndarray:
    """Let cases even out among people who share a workplace, a few times over."""
    timeline, residents = Timeline(scenario), scenario.residents
    regimes = timeline.regime(np.arange(scenario.days))
    scale = np.mean(
        timeline.travel.commuters.scale(scenario.fields).take(regimes, axis=0, mode="clip")
    )
    commuters = timeline.travel.commuters.matrix(regimes[-1]) * scale
    stayers = (residents - commuters.sum(axis=1)).clip(0)[:, None]
    present = stayers + commuters.sum(axis=0)[:, None]
    strength = min(1, 3 * timeline.values()["away"].mean())  # in full at the usual working day
    rates = (counts / np.where(residents > 0, residents, np.inf)).T
    for _ in range(_MEETINGS):
        at_work = (stayers * rates + commuters.T @ rates) / np.where(present > 0, present, np.inf)
        met = (stayers * at_work + commuters @ at_work) / residents.clip(1e-300)[:, None]
        rates += strength * (met - rates)
    return rates.T * residents
