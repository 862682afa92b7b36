"""The luck of an epidemic's first cases, which a given start cannot know.

From n infected, a stochastic epidemic soon runs like a deterministic one from W·n, where W has
mean 1 and a variance of a few times 1/n. A fit that holds the start takes W for a difference in
the rates, and is several times further off than it need be. So a default fit estimates W too,
wherever chance would otherwise decide its intervals.
"""

import numpy as np

from pendler.fitting import noise
from pendler.fitting.objective import Objective
from pendler.fitting.uncertainty import Uncertainty
from pendler.scenarios.scenario import Scenario

_WIDER = 1.25  # times, by chance
_SMOOTH = 0.25  # of the variance of Poisson counts, which no stochastic epidemic stays under


def may_matter(given: Scenario, objective: Objective) -> bool:
    """Not where a loss or a method was named, whose plain minimum is then what was asked for."""
    predictor, observations = objective.predictor, objective.observations
    if given.fit and (given.fit.loss or given.fit.method != "auto"):
        return False
    if not predictor.seeded or not all(part.are_counts for part in observations.parts):
        return False
    if any(len(each.days) > 1 for each in objective.unknowns):  # their first period takes it up
        return False
    means, errors = noise.in_people(observations, predictor.at(objective.best))
    return bool(np.sum(errors**2) > _SMOOTH * means.sum())


def matters(objective: Objective, uncertainty: Uncertainty) -> bool:
    shown = slice(objective.unknowns.shown)
    ratios = uncertainty.reach()[shown] / uncertainty.reach(with_chance=False)[shown]
    return bool(np.median(ratios) > _WIDER)
