"""pypomp's particle filter on a stochastic SEIR, with its own fast binomials in its own float32."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pypomp
from jax.scipy.stats import nbinom
from pypomp.random import fast_binomial


def pypomp_filter(counts, people, infectious, parameters, step):
    """The call to time: from the particles to the log-likelihood of daily infections."""

    def rinit(theta_, key, covars, t0):
        return {"S": people - infectious, "E": 0.0, "I": float(infectious), "infections": 0.0}

    def rproc(X_, theta_, key, covars, t, dt):
        rates = jnp.array([theta_["beta"] * X_["I"] / people, theta_["sigma"], theta_["gamma"]])
        present = jnp.array([X_["S"], X_["E"], X_["I"]])
        infected, ill, recovered = fast_binomial(key, present, -jnp.expm1(-rates * dt))
        return {
            "S": X_["S"] - infected,
            "E": X_["E"] + infected - ill,
            "I": X_["I"] + ill - recovered,
            "infections": X_["infections"] + infected,
        }

    def dmeas(Y_, X_, theta_, covars, t):
        mean, size = theta_["reporting"] * X_["infections"] + 1e-3, theta_["size"]
        return nbinom.logpmf(Y_["count"], size, size / (size + mean))

    model = pypomp.Pomp(
        pd.DataFrame({"count": counts * 1.0}, np.arange(1.0, len(counts) + 1)),
        pypomp.PompParameters(parameters),
        ["S", "E", "I", "infections"],
        0.0,
        rinit,
        rproc,
        dmeas=dmeas,
        nstep=round(1 / step),
        accumvars=["infections"],
    )

    def log_likelihood(particles):
        model.pfilter(particles, key=jax.random.key(0))
        return float(model.results()["logLik"].iloc[0])

    return log_likelihood
