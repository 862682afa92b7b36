"""Two strains and cautious people, for SciPy, Numba and Diffrax. Each returns the call to time.

The contact rate differs by place and time, so the day's two products cannot be premultiplied.
"""

from functools import partial

import diffrax
import jax
import jax.numpy as jnp
import numba
import numpy as np
from scipy.integrate import solve_ivp
from timing import side_by_side

from peers.job import BETA, GAMMA, Job

jax.config.update("jax_enable_x64", True)

ADVANTAGE, ESCAPE, CAUTION = 1.5, 0.3, 20.0
VARIANT_SHARE = 0.01  # of the first cases


def _start(job: Job) -> np.ndarray:
    """S, A, B, RA and R."""
    wild, variant = job.infectious, VARIANT_SHARE * job.infectious
    return np.array([job.population - wild - variant, wild, variant, 0 * wild, 0 * wild])


def _slope(state, population, night, come_home, go_to_work):
    """For NumPy and JAX alike. Both strains share each pass over a matrix."""
    ill = state[1:3].T
    contact = (BETA / (1 + CAUTION * (state[1] + state[2]) / population))[:, None]
    felt = contact * night[:, None] * ill + come_home @ (contact * (go_to_work @ ill))
    wild, variant = felt[:, 0] * state[0], ADVANTAGE * felt[:, 1] * state[0]
    again = ESCAPE * ADVANTAGE * felt[:, 1] * state[3]
    over_wild, over_variant = GAMMA * state[1], GAMMA * state[2]
    return (
        -wild - variant,
        wild - over_wild,
        variant + again - over_variant,
        over_wild - again,
        over_variant,
    )


def reference(job: Job) -> np.ndarray:
    start, given = _start(job), (job.population, *job.factors())
    solution = solve_ivp(
        lambda _, state: np.concatenate(_slope(state.reshape(start.shape), *given)),
        (0, job.days),
        start.ravel(),
        "DOP853",
        job.times,
        rtol=1e-12,
        atol=1e-9,
    )
    return solution.y.T.reshape(-1, *start.shape)


def diffrax_run(job: Job, rtol: float):
    @jax.jit
    def solve(*given):
        return diffrax.diffeqsolve(
            diffrax.ODETerm(lambda _, state, __: jnp.stack(_slope(state, *given))),
            diffrax.Tsit5(),
            t0=0,
            t1=job.days,
            dt0=0.1,
            y0=jnp.asarray(_start(job)),
            saveat=diffrax.SaveAt(ts=job.times),
            stepsize_controller=diffrax.PIDController(rtol=rtol, atol=1e3 * rtol),
        ).ys

    night, *matrices = job.factors()
    given = [*map(jnp.asarray, (job.population, night, *(m.toarray() for m in matrices)))]
    return lambda: solve(*given).block_until_ready()


def numba_rk4(job: Job, step: float):
    """With the faster of a sparse and a dense product."""
    night, *matrices = job.factors()
    forms = {
        _sparse_product: [
            (m.indptr.astype("u4"), m.indices.astype("u4"), m.data) for m in matrices
        ],
        _dense_product: [m.toarray() for m in matrices],
    }
    pair = np.ones((2, len(night)))
    calls = {form: partial(form, given[0], pair, pair.copy()) for form, given in forms.items()}
    seconds = side_by_side(calls, rounds=50)
    best = min(seconds, key=seconds.get)
    given = (_start(job), job.population, night, *forms[best])
    return partial(_rk4, best, *given, job.days, round(1 / step))


@numba.njit(nogil=True)
def _sparse_product(matrix, pair, out):
    starts, columns, values = matrix
    first, second = pair[0], pair[1]
    for row in range(len(first)):
        a = b = 0.0
        for k in range(starts[row], starts[row + 1]):
            a += values[k] * first[columns[k]]
            b += values[k] * second[columns[k]]
        out[0, row], out[1, row] = a, b


@numba.njit(fastmath=True, nogil=True)
def _dense_product(matrix, pair, out):
    first, second = pair[0], pair[1]
    for row in range(len(first)):
        a = b = 0.0
        for k in range(len(first)):
            a += matrix[row, k] * first[k]
            b += matrix[row, k] * second[k]
        out[0, row], out[1, row] = a, b


@numba.njit(fastmath=True, nogil=True)
def _rk4(multiply, start, population, night, come_home, go_to_work, days, per_day):
    regions, step = len(night), 1 / per_day
    kept = np.empty((days + 1, 5, regions))
    kept[0] = start
    state, trial, total = start.copy(), start.copy(), start.copy()
    contact, at_work, felt = np.empty(regions), np.empty((2, regions)), np.empty((2, regions))
    for day in range(days):
        for _ in range(per_day):
            for weight, offset in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
                multiply(go_to_work, trial[1:3], at_work)
                for i in range(regions):
                    contact[i] = BETA / (1 + CAUTION * (trial[1, i] + trial[2, i]) / population[i])
                    at_work[0, i] *= contact[i]
                    at_work[1, i] *= contact[i]
                multiply(come_home, at_work, felt)
                for i in range(regions):
                    local = contact[i] * night[i]
                    wild = (local * trial[1, i] + felt[0, i]) * trial[0, i]
                    force = ADVANTAGE * (local * trial[2, i] + felt[1, i])
                    variant, again = force * trial[0, i], ESCAPE * force * trial[3, i]
                    a, b = GAMMA * trial[1, i], GAMMA * trial[2, i]
                    slopes = -wild - variant, wild - a, variant + again - b, a - again, b
                    for c, slope in enumerate(slopes):
                        total[c, i] += step * weight * slope
                        trial[c, i] = state[c, i] + step * offset * slope if offset else total[c, i]
            state[:] = total
        kept[day + 1] = state
    return kept
