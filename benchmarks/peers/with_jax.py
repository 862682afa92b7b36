"""Diffrax and JAX in float64. Each returns the call to time; its first call compiles."""

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize

from peers.job import BETA, GAMMA, SIGMA, Job

jax.config.update("jax_enable_x64", True)


def _slope(state, force):
    infected, ill, recovered = force * state[0], SIGMA * state[1], GAMMA * state[2]
    return jnp.stack([-infected, infected - ill, ill - recovered, recovered])


def _solver(job: Job, rtol: float):
    def solve(beta, matrix):
        return diffrax.diffeqsolve(
            diffrax.ODETerm(lambda _, state, __: _slope(state, beta * (matrix @ state[2]))),
            diffrax.Tsit5(),
            t0=0,
            t1=job.days,
            dt0=0.1,
            y0=jnp.asarray(job.start),
            saveat=diffrax.SaveAt(ts=job.times),
            stepsize_controller=diffrax.PIDController(rtol=rtol, atol=1e3 * rtol),
        ).ys

    return solve, jnp.asarray(job.premultiplied())


def diffrax_run(job: Job, rtol: float):
    solve, matrix = _solver(job, rtol)
    compiled = jax.jit(solve)
    return lambda: compiled(BETA, matrix).block_until_ready()


def diffrax_groups(job: Job, contacts: np.ndarray, rtol: float):
    """Groups of equal size that commute alike: day × compartment × region × group."""
    groups = len(contacts)

    def solve(matrix, mixing):
        return diffrax.diffeqsolve(
            diffrax.ODETerm(lambda _, state, __: _slope(state, matrix @ state[2] @ mixing)),
            diffrax.Tsit5(),
            t0=0,
            t1=job.days,
            dt0=0.1,
            y0=jnp.repeat(job.start[:, :, None] / groups, groups, axis=2),
            saveat=diffrax.SaveAt(ts=job.times),
            stepsize_controller=diffrax.PIDController(rtol=rtol, atol=1e3 * rtol / groups),
        ).ys

    compiled, given = jax.jit(solve), (BETA * job.premultiplied(), groups * contacts.T)
    arrays = [jnp.asarray(each) for each in given]
    return lambda: compiled(*arrays).block_until_ready()


def diffrax_sweep(job: Job, rtol: float, betas: np.ndarray):
    """The national curves of each member. Smaller batches are no faster."""
    solve, matrix = _solver(job, rtol)
    compiled = jax.jit(jax.vmap(lambda *given: solve(*given).sum(axis=2), in_axes=(0, None)))
    return lambda: np.asarray(compiled(betas, matrix))


def jax_fit(job: Job, counts: np.ndarray, bounds: tuple[float, float]):
    """A beta for each region from daily infections (day × region): RK4, a log loss, L-BFGS-B."""
    night, come_home, go_to_work = job.factors()
    matrices = jnp.asarray(come_home.toarray()), jnp.asarray(go_to_work.toarray())

    def loss(beta, come_home, go_to_work):
        def slope(state):
            by_day = come_home @ (beta * (go_to_work @ state[2]))
            return _slope(state, beta * night * state[2] + by_day)

        def one_day(state, _):
            a = slope(state)
            b = slope(state + a / 2)
            c = slope(state + b / 2)
            after = state + (a + 2 * (b + c) + slope(state + c)) / 6
            return after, state[0] - after[0]

        infections = jax.lax.scan(one_day, jnp.asarray(job.start), length=job.days)[1]
        return ((jnp.log1p(infections) - np.log1p(counts)) ** 2).sum()

    compiled, regions = jax.jit(jax.value_and_grad(loss)), len(night)
    return lambda: (
        minimize(
            lambda beta: tuple(map(np.asarray, compiled(beta, *matrices))),
            np.full(regions, BETA),
            jac=True,
            method="L-BFGS-B",
            bounds=[bounds] * regions,
            options={"ftol": 1e-6},
        ).x
    )
