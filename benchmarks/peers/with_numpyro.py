"""NumPyro's NUTS, with its defaults, on SEIR with a beta for each region, in float64."""

import time

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions
from numpyro.infer import NUTS, init_to_value

from peers.job import GAMMA, SIGMA, Job

jax.config.update("jax_enable_x64", True)


def _model(job: Job, counts: np.ndarray, prior: tuple[float, float]):
    night, come_home, go_to_work = job.factors()
    come_home, go_to_work = jnp.asarray(come_home.toarray()), jnp.asarray(go_to_work.toarray())

    def model():
        beta = numpyro.sample("beta", distributions.LogNormal(*prior).expand([len(night)]))

        def slope(state):
            force = beta * night * state[2] + come_home @ (beta * (go_to_work @ state[2]))
            infected, ill, recovered = force * state[0], SIGMA * state[1], GAMMA * state[2]
            return jnp.stack([-infected, infected - ill, ill - recovered, recovered])

        def one_day(state, _):
            a = slope(state)
            b = slope(state + a / 2)
            c = slope(state + b / 2)
            after = state + (a + 2 * (b + c) + slope(state + c)) / 6
            return after, state[0] - after[0]

        means = jax.lax.scan(one_day, jnp.asarray(job.start), length=job.days)[1]
        numpyro.sample("counts", distributions.Poisson(means + 1e-3), obs=counts)

    return model


def numpyro_run(job, counts, prior, warmup, draws, cap, start=None, variances=None):
    """Yields one chain's iterations for at most `cap` CPU seconds: betas, seconds and gradients.

    It starts at the prior's median. To spare it the warm-up, give it a `start` in the posterior and
    the `variances` of log beta there, as the diagonal metric that it would learn.
    """
    start = np.full(counts.shape[1], np.exp(prior[0])) if start is None else start
    kernel = NUTS(
        _model(job, counts, prior),
        init_strategy=init_to_value(values={"beta": start}),
        inverse_mass_matrix=None if variances is None else jnp.asarray(variances),
        adapt_mass_matrix=variances is None,
    )
    state = kernel.init(jax.random.key(0), warmup, None, (), {})
    iterate = jax.jit(lambda state: kernel.sample(state, (), {}))
    jax.block_until_ready(iterate(state))  # compiling is left out
    for _ in range(warmup + draws):
        began = time.process_time()
        state = jax.block_until_ready(iterate(state))
        seconds = time.process_time() - began
        yield np.exp(state.z["beta"]), seconds, int(state.num_steps)
        if (cap := cap - seconds) < 0:
            return
