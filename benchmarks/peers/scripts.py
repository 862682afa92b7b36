"""What a careful user writes with NumPy, SciPy or Numba. Each returns the call to time."""

import numba
import numpy as np
from scipy.integrate import solve_ivp

from peers.job import BETA, GAMMA, SIGMA, Job


def _slope(job: Job, dense: bool):
    if dense:
        force = (BETA * job.premultiplied()).dot
    else:
        night, come_home, go_to_work = job.factors()

        def force(infectious):
            return BETA * (night * infectious + come_home @ (go_to_work @ infectious))

    def slope(state):
        change = np.empty_like(state)
        infected, ill, recovered = force(state[2]) * state[0], SIGMA * state[1], GAMMA * state[2]
        change[0], change[1], change[2] = -infected, infected - ill, ill - recovered
        change[3] = recovered
        return change

    return slope


def numpy_rk4(job: Job, step: float):
    slope = _slope(job, dense=True)

    def run():
        kept = np.empty((job.days + 1, *job.start.shape))
        kept[0] = state = job.start
        for day in range(job.days):
            for _ in range(round(1 / step)):
                a = slope(state)
                b = slope(state + step / 2 * a)
                c = slope(state + step / 2 * b)
                state = state + step / 6 * (a + 2 * (b + c) + slope(state + step * c))
            kept[day + 1] = state
        return kept

    return run


def scipy_ode(job: Job, rtol: float, method: str = "RK45", dense: bool = True):
    slope, start = _slope(job, dense), job.start

    def run():
        solution = solve_ivp(
            lambda _, state: slope(state.reshape(4, -1)).ravel(),
            (0, job.days),
            start.ravel(),
            method,
            job.times,
            rtol=rtol,
            atol=1e3 * rtol,
        )
        return solution.y.T.reshape(-1, *start.shape)

    return run


def numba_rk4(job: Job, step: float):
    night, *matrices = job.factors()
    home, work = ((m.indptr.astype("u4"), m.indices.astype("u4"), m.data) for m in matrices)
    return lambda beta=BETA: _rk4(job.start, beta, night, home, work, job.days, round(1 / step))


@numba.njit(fastmath=True, nogil=True)
def _multiply(matrix, vector, out):
    starts, columns, values = matrix
    for row in range(len(out)):
        total = 0.0
        for k in range(starts[row], starts[row + 1]):
            total += values[k] * vector[columns[k]]
        out[row] = total


@numba.njit(fastmath=True, nogil=True)
def _rk4(start, beta, night, come_home, go_to_work, days, per_day):
    regions, step = len(night), 1 / per_day
    kept = np.empty((days + 1, 4, regions))
    kept[0] = start
    state, trial, total = start.copy(), start.copy(), start.copy()
    at_work, felt = np.empty(regions), np.empty(regions)
    for day in range(days):
        for _ in range(per_day):
            for weight, offset in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
                _multiply(go_to_work, trial[2], at_work)
                _multiply(come_home, at_work, felt)
                for i in range(regions):
                    infected = beta * (night[i] * trial[2, i] + felt[i]) * trial[0, i]
                    ill, recovered = SIGMA * trial[1, i], GAMMA * trial[2, i]
                    slopes = -infected, infected - ill, ill - recovered, recovered
                    for c, slope in enumerate(slopes):
                        total[c, i] += step * weight * slope
                        trial[c, i] = state[c, i] + step * offset * slope if offset else total[c, i]
            state[:] = total
        kept[day + 1] = state
    return kept
