"""What a careful user writes with NumPy, SciPy or Numba. Each returns the call to time."""

from functools import partial

import numba
import numpy as np
from scipy.integrate import solve_ivp
from timing import side_by_side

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
    run = partial(_rk4, quickest_product(home), job.start, night, home, work)
    return lambda beta=BETA: run(beta, job.days, round(1 / step))


def quickest_product(matrix):
    """With `fastmath` the plain loop becomes gather instructions, which can be slow."""
    vector, out = np.ones((2, len(matrix[0]) - 1))
    products = {
        each: partial(each, matrix, vector, out) for each in (_multiply, _multiply_in_fours)
    }
    seconds = side_by_side(products, rounds=50)
    return min(seconds, key=seconds.get)


@numba.njit(nogil=True, fastmath=False)
def _multiply_in_fours(matrix, vector, out):
    starts, columns, values = matrix
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    for row in range(len(out)):
        k, end = np.uint64(starts[row]), starts[row + 1]
        a = b = c = d = 0.0
        while k + four <= end:
            a += values[k] * vector[columns[k]]
            b += values[k + one] * vector[columns[k + one]]
            c += values[k + two] * vector[columns[k + two]]
            d += values[k + three] * vector[columns[k + three]]
            k += four
        while k < end:
            a += values[k] * vector[columns[k]]
            k += one
        out[row] = a + b + c + d


@numba.njit(fastmath=True, nogil=True)
def _multiply(matrix, vector, out):
    starts, columns, values = matrix
    for row in range(len(out)):
        total = 0.0
        for k in range(starts[row], starts[row + 1]):
            total += values[k] * vector[columns[k]]
        out[row] = total


@numba.njit(fastmath=True, nogil=True)
def _rk4(multiply, start, night, come_home, go_to_work, beta, days, per_day):
    regions, step = len(night), 1 / per_day
    kept = np.empty((days + 1, 4, regions))
    kept[0] = start
    state, trial, total = start.copy(), start.copy(), start.copy()
    at_work, felt = np.empty(regions), np.empty(regions)
    for day in range(days):
        for _ in range(per_day):
            for weight, offset in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
                multiply(go_to_work, trial[2], at_work)
                multiply(come_home, at_work, felt)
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
