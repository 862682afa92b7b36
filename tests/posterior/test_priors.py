"""Priors against SciPy's distributions, and fits that honour them against SciPy's optimiser."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import pendler
from pendler.fitting.priors import Prior, family_of

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

PEERS = {
    "normal(0.4, 0.5)": stats.norm(0.4, 0.5),
    "normal(-6, 0.5)": stats.norm(-6, 0.5),  # the bounds lie far out in its tail
    "lognormal(-1, 0.7)": stats.lognorm(0.7, scale=np.exp(-1)),
    "exponential(5)": stats.expon(scale=0.2),
    "gamma(3, 8)": stats.gamma(3, scale=1 / 8),
    "beta(2, 5)": stats.beta(2, 5),
    "uniform(0, 2)": stats.uniform(0, 2),
}
COUNTS = np.array([2, 6, 7, 25, 31, 80, 95, 190, 150, 160, 90, 75])  # invented


@pytest.mark.parametrize("text", PEERS)
def test_a_prior_is_its_distribution_cut_off_at_the_bounds(text):
    peer, prior = PEERS[text], Prior(family_of(text), 0.1, 0.9)
    scores, mass = np.linspace(-4, 4, 9), peer.sf(0.1) - peer.sf(0.9)
    values = prior.values(scores)
    assert (peer.sf(0.1) - peer.sf(values)) / mass == pytest.approx(stats.norm.cdf(scores))
    assert prior.scores(values) == pytest.approx(scores, abs=1e-6)
    assert prior.log_density(values) == pytest.approx(peer.logpdf(values) - np.log(mass))
    slopes = (prior.values(scores + 1e-4) - prior.values(scores - 1e-4)) / 2e-4
    assert prior.slopes(scores, values) == pytest.approx(slopes, rel=1e-4)
    falls = (peer.logpdf(values - 1e-6) - peer.logpdf(values + 1e-6)) / 2e-6
    assert prior.family.derivatives(values)[0] == pytest.approx(falls, rel=1e-5, abs=1e-6)


def school(**fit):
    observed = {"file": pd.DataFrame({"day": range(1, 13), "ill": COUNTS}), "measure": "I"}
    return pendler.Scenario(
        "sir", {"population": 600}, initial={"I": 1}, observed=observed, fit=fit
    ).replace(gamma=0.4)


def ill(beta):
    def change(_, state):
        infections = beta * state[0] * state[1] / 600
        return -infections, infections - 0.4 * state[1]

    return integrate.solve_ivp(change, (0, 12), [599, 1], t_eval=range(1, 13), rtol=1e-9).y[1]


@pytest.mark.parametrize("method", ["gradient", "pso", "bisection", "collocation"])
def test_a_fit_finds_the_mode_of_the_posterior(method):
    def loss(beta):
        return -stats.poisson.logpmf(COUNTS, ill(beta)).sum() - stats.norm.logpdf(beta, 1, 0.02)

    mode = optimize.minimize_scalar(loss, bounds=(0.5, 2)).x
    free = {"beta": {"prior": "normal(1, 0.02)"}}
    fit = pendler.fit(school(loss="poisson", method=method, free=free))
    assert fit.estimates["value"].item() == pytest.approx(mode, rel=1e-3)
    assert pendler.fit(school(loss="poisson")).estimates["value"].item() > mode + 0.03


@pytest.mark.parametrize("family", ["beta", "gamma"])
def test_any_prior_has_values_far_out_in_its_tails(family):
    shapes, scores = (0.3, 1, 2, 3, 5, 8, 40, 900), np.linspace(-30, 30, 61)
    for a, b in product(shapes, shapes):
        values = Prior(family_of(f"{family}({a}, {b})"), 0, np.inf).values(scores)
        assert (np.diff(values) >= 0).all(), (a, b)


def test_a_free_dispersion_takes_its_prior():
    def loss(values):
        beta, size = values[0], 1 / values[1]
        counts = stats.nbinom.logpmf(COUNTS, size, size / (size + ill(beta))).sum()
        return -counts - stats.norm.logpdf(beta, 1, 0.1) - stats.gamma.logpdf(1 / size, 4, 0, 0.1)

    mode = optimize.minimize(loss, [1.2, 0.2], method="Nelder-Mead").x
    free = {"beta": {"prior": "normal(1, 0.1)"}, "dispersion": {"prior": "gamma(4, 10)"}}
    table = pendler.fit(school(free=free)).parameters
    assert list(table["parameter"]) == ["beta", "dispersion"]
    assert table["value"].to_numpy() == pytest.approx(mode, rel=5e-3)
    assert (table["lower"] < table["value"]).all() and (table["value"] < table["upper"]).all()


def test_beside_squares_a_prior_is_weighed_by_the_residuals():
    alone = pendler.fit(school(loss="squares")).parameters.iloc[0]
    wide, tight = (
        pendler.fit(school(loss="squares", free={"beta": {"prior": prior}})).parameters.iloc[0]
        for prior in ("normal(1, 10)", "normal(1, 0.002)")
    )
    assert wide["value"] == pytest.approx(alone["value"], rel=1e-3)
    assert tight["value"] == pytest.approx(1, abs=0.01)
    assert tight["upper"] - tight["lower"] == pytest.approx(4 * 0.002, rel=0.2)


def test_default_bounds_give_way_to_a_prior():
    loss = pendler.Loss(school(free={"gamma": {"prior": "normal(40, 2)"}}))
    assert loss.bounds[0, 1] >= 50


@pytest.mark.parametrize(
    ("free", "message"),
    [
        ({"beta": {"prior": "gauss(1, 2)"}}, "unknown distribution 'gauss'"),
        ({"beta": {"prior": "normal(1)"}}, r"expected normal\(mean, sd\) with numbers"),
        ({"beta": {"prior": "normal(1, 0)"}}, "sd must be above 0"),
        ({"beta": {"prior": "uniform(2, 1)"}}, "low must be below high"),
        ({"beta": {"prior": 0.3}}, "expected a distribution"),
        ({"beta": {"prior": "uniform(2, 3)", "bounds": [0, 1]}}, "beta: the prior .* allows no"),
        ({"beta": {}, "dispersion": {"every": 7}}, "dispersion: there is one for all"),
        ({"dispersion": {}}, "name a value of the model"),
    ],
)
def test_what_cannot_be_meant_is_refused(free, message):
    with pytest.raises(pendler.InputError, match=message):
        pendler.fit(school(free=free))
