"""Where a local search should begin."""

import numpy as np
from scipy.special import ndtri

from pendler.fitting.direct import DirectEstimate
from pendler.fitting.objective import Objective
from pendler.scenarios.fit import contact_rate
from pendler.scenarios.scenario import problem_of
from pendler.values.errors import InputError

_NEAR = 0.25  # the mean of half a squared log ratio, at which no other start is worth looking for
_CORRECTIONS = 12
STARTS, _SPARE = 3, 9  # for a few unknowns; and more, should those lead to a bound


def find_starts(objective: Objective) -> list[np.ndarray]:
    """The likeliest points first, by the loss on the log scale. Several for a few unknowns."""
    objective.use(objective.guide)
    objective.report(0.02, "looking for a start")
    unknowns = objective.unknowns
    most = STARTS + _SPARE if objective.is_small and unknowns.shown > 1 else 1
    direct = _from_counts(objective)
    near = _NEAR * len(objective.observations) * (1 if objective.is_small else 2)
    if direct is not None and objective.value(direct) < near:
        return [direct]
    count = 16 if problem_of(objective.predictor.scenario).strata.population.size > 30 else 128
    points = spread_out(objective, count, np.random.default_rng(objective.settings.seed))
    if direct is not None:
        points[1] = direct
    values = first_values(objective, points, rough=True)
    chosen = list(np.argsort(values, kind="stable")[:most])
    if most > 1 and 0 not in chosen[:STARTS]:
        chosen[STARTS - 1 :] = [0, *(at for at in chosen[STARTS - 1 :] if at)]
    return [
        points[at].clip(unknowns.low, unknowns.high) for at in chosen if np.isfinite(values[at])
    ]


def first_values(objective: Objective, points: np.ndarray, *, rough: bool) -> np.ndarray:
    """The objective at the points that a search sets out from, of which one at least must run."""
    values = objective.values(points, rough=rough)
    if not np.isfinite(values).any():
        raise InputError(
            f"[fit]: no values within the bounds can be run: {objective.predictor.fault}"
        )
    return values


def spread_out(objective: Objective, count: int, random: np.random.Generator) -> np.ndarray:
    """The scenario's own values, then a Latin hypercube with one level for each free name.

    It is even in the logarithm, or else in the prior.
    """
    unknowns = objective.unknowns
    points = np.tile(unknowns.start, (count, 1))
    for each in (each for each in unknowns if not each.is_hidden):
        shares = (random.permutation(count - 1) + random.random(count - 1)) / (count - 1)
        at = each.at.ravel()
        points[1:, at] = unknowns.low[at] + shares[:, None] * (unknowns.high - unknowns.low)[at]
        if each.prior:
            values = np.tile(unknowns.own, (count - 1, 1))
            values[:, each.at] = unknowns.prior(each).values(ndtri(shares)[:, None, None, None])
            points[1:, at] = unknowns.point(values)[:, at]
    return points


def _from_counts(objective: Objective) -> np.ndarray | None:
    """For a contact rate that varies: the direct estimate, corrected for as long as that pays."""
    predictor, unknowns = objective.predictor, objective.unknowns
    model = predictor.scenario.model
    rates = [
        each for each in unknowns if any(each.name in r.names for r in model.infectious.values())
    ]
    rate = next((each for each in rates if each.name == contact_rate(model)), None)
    parts = [
        part
        for part in predictor.observations.parts
        if part.series.counts_events and not part.series.is_total and part.series.group is None
    ]
    if not rate or not parts or rate.at[:, 0].size == 1:
        return None
    part = min(parts, key=lambda part: part.series.name != "infections")
    try:
        estimate = DirectEstimate(predictor, rate, part, unknowns.start)
    except InputError:
        return None
    values = unknowns.own.copy()
    values[rate.at] = target = estimate(part.observed)
    best, least = None, np.inf
    for _ in range(1 if objective.is_small else _CORRECTIONS):
        point = unknowns.point(np.nan_to_num(values)).clip(unknowns.low, unknowns.high)
        if not (value := objective.value(point)) < least:
            break
        best, pays, least = point, value < 0.6 * least, value
        if not pays or objective.is_exact(predictor.at(point)):
            break
        values = unknowns.values(point)
        values[rate.at] *= target / estimate(predictor.at(point)[part.rows])
    return best
