"""SEIR whose rates and commuters change by the day, as a careful user writes it with Numba."""

from dataclasses import dataclass

import numba
import numpy as np

from peers.job import GAMMA, SIGMA, Job
from peers.scripts import quickest_product


@dataclass(frozen=True)
class Days:
    """`beta` and `mobility` are day × region. A link takes the smaller mobility of its two ends.

    A county whose infections of seven days pass `level` halves both for 14 days.
    """

    beta: np.ndarray
    mobility: np.ndarray
    level: np.ndarray | float = np.inf


def _links(job: Job):
    return [
        (m.indptr.astype("u4"), m.indices.astype("u4"), m.data.astype(float))
        for m in (job.commuters, job.commuters.T.tocsr())
    ]


def numba_days(job: Job, days: Days, per_day: int):
    outgoing, incoming = _links(job)
    multiply, level = quickest_product(outgoing), days.level + 0 * job.population
    given = job.start, outgoing, incoming, job.away, days.beta, days.mobility, level
    return lambda: _rk4(multiply, *given, per_day)


@numba.njit(fastmath=True)
def _restrict(links, factors, out):
    starts, columns, counts = links
    for row in range(len(factors)):
        for k in range(starts[row], starts[row + 1]):
            out[k] = counts[k] * min(factors[row], factors[columns[k]])


@numba.njit(fastmath={"contract", "reassoc"})
def _rk4(multiply, start, outgoing, incoming, away, betas, mobility, level, per_day):
    days, regions = betas.shape
    step, people, ones = 1 / per_day, start.sum(axis=0), np.ones(regions)
    kept = np.empty((days + 1, 4, regions))
    kept[0] = start
    state, trial, total = start.copy(), start.copy(), start.copy()
    out, into = [(m[0], m[1], m[2].copy()) for m in (outgoing, incoming)]
    share, there, felt, staying, per_person, until = np.zeros((6, regions))
    in_force = -ones
    for day in range(days):
        week = kept[max(day - 7, 0), 0] - state[0]
        until[(day >= until) & (week > level)] = day + 14
        brake = np.where(day < until, 0.5, 1.0)
        beta, factors = betas[day] * brake, mobility[day] * brake
        if (factors != in_force).any():
            in_force = factors
            _restrict(outgoing, factors, out[2])
            _restrict(incoming, factors, into[2])
            multiply(out, ones, felt)
            multiply(into, ones, there)
            staying[:] = people - felt
            per_person[:] = 1 / (staying + there)
        for _ in range(per_day):
            for weight, offset in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
                for i in range(regions):
                    share[i] = trial[2, i] / people[i]
                multiply(into, share, there)
                for i in range(regions):
                    there[i] = beta[i] * (there[i] + staying[i] * share[i]) * per_person[i]
                multiply(out, there, felt)
                for i in range(regions):
                    by_day = (felt[i] + staying[i] * there[i]) / people[i]
                    infected = ((1 - away) * beta[i] * share[i] + away * by_day) * trial[0, i]
                    ill, recovered = SIGMA * trial[1, i], GAMMA * trial[2, i]
                    slopes = -infected, infected - ill, ill - recovered, recovered
                    for c, slope in enumerate(slopes):
                        total[c, i] += step * weight * slope
                        trial[c, i] = state[c, i] + step * offset * slope if offset else total[c, i]
            state[:] = total
        kept[day + 1] = state
    return kept


def numba_chance(job: Job, beta: float, per_day: int):
    """Binomial steps with the hazards of their start: half of Pendler's work, and first order."""
    night, *matrices = job.factors()
    home, work = ((m.indptr.astype("u4"), m.indices.astype("u4"), m.data) for m in matrices)
    given = quickest_product(home), job.start.astype(int), night, home, work, beta, job.days
    return lambda: _chance(*given, per_day, np.random.default_rng(0))


@numba.njit
def _chance(multiply, start, night, come_home, go_to_work, beta, days, per_day, rng):
    regions, state = len(night), start.copy()
    kept = np.empty((days + 1, 4, regions))
    kept[0] = start
    ill, at_work, felt = np.zeros((3, regions))
    falls_ill, recovers = -np.expm1(-SIGMA / per_day), -np.expm1(-GAMMA / per_day)
    for day in range(days):
        for _ in range(per_day):
            ill[:] = state[2]
            multiply(go_to_work, ill, at_work)
            multiply(come_home, at_work, felt)
            for i in range(regions):
                caught = -np.expm1(-beta * (night[i] * ill[i] + felt[i]) / per_day)
                for c, chance in ((2, recovers), (1, falls_ill), (0, caught)):
                    leaving = rng.binomial(state[c, i], chance)
                    state[c, i] -= leaving
                    state[c + 1, i] += leaving
        kept[day + 1] = state
    return kept
