"""The sampler's parts, on densities whose answers are known."""

import numpy as np
import pytest
from scipy import stats

from pendler.fitting.unknowns import Unknown
from pendler.posterior.hierarchy import Hierarchy
from pendler.posterior.nuts import Averaging, Metric, Point, Transition


def chain(log_density, start, mass, step, count):
    def at(position):
        return Point(position, *log_density(position))
        yield

    random, point = np.random.default_rng(0), Point(start, *log_density(start))
    for _ in range(count):
        with pytest.raises(StopIteration) as end:
            next(Transition(at, Metric(0 * start, mass), step, random)(point))
        point, row = end.value.value
        yield point.position, row


@pytest.mark.parametrize("mass", [np.array([2.0, 0.5]), np.array([[2.0, 0.4], [0.4, 1.0]])])
def test_draws_follow_a_skewed_and_correlated_density(mass):
    def log_density(position):
        """exp(x) is gamma(2), and y is normal around x."""
        x, y = position
        return 2 * x - np.exp(x) - (y - x) ** 2 / 2, np.array([2 - np.exp(x) + y - x, x - y])

    x, y = np.array([each for each, _ in chain(log_density, np.zeros(2), mass, 0.6, 3000)])[::3].T
    assert stats.kstest(np.exp(x), stats.gamma(2).cdf).pvalue > 0.01
    assert stats.kstest(y - x, stats.norm.cdf).pvalue > 0.01


def test_where_the_approximation_is_exact_three_steps_cross_any_number_of_values():
    rows = [
        row
        for _, row in chain(
            lambda x: (-x @ x, -2 * x), np.full(5000, 0.7), np.full(5000, 2.0), 1.1, 20
        )
    ]
    assert [(row["n_steps"], row["acceptance_rate"]) for row in rows] == [
        (3, pytest.approx(1))
    ] * 20


def test_a_step_that_is_far_too_long_diverges_and_stays_put():
    [(position, row)] = chain(lambda x: (-500 * x @ x, -1000 * x), np.ones(3), np.ones(3), 1, 1)
    assert row["diverging"]
    assert (position == 1).all()


def test_the_step_settles_where_the_acceptance_is_met():
    averaging = Averaging(0.0)
    for _ in range(500):
        averaging = averaging.after(0.8 - np.exp(-averaging.step))
    assert np.exp(averaging.settled) == pytest.approx(-np.log(0.8), rel=0.1)


def test_pooled_scores_are_standard_normal_and_alike_as_the_spreads_say():
    at = np.arange(6).reshape(2, 1, 3)  # period × group × region
    hierarchy = Hierarchy(6, [Unknown("beta", np.array([0, 7]), at, is_initial=False)], 1)
    between, shared, own = spreads = np.array([0.6, 0.3, 0.8])
    prior = hierarchy.given(stats.norm.ppf(spreads))
    covariance = np.linalg.inv([-prior(unit)[1] for unit in np.eye(hierarchy.size)])
    assert covariance.diagonal()[:6] == pytest.approx(1)
    assert covariance[0, 1] == pytest.approx(1 - between**2)
    in_time = (1 - between**2) * np.sqrt(1 - shared**2) + between**2 * np.sqrt(1 - own**2)
    assert covariance[0, 3] == pytest.approx(in_time)
    vector = np.linspace(-1, 1, hierarchy.size)
    peer = stats.multivariate_normal(cov=covariance).logpdf(vector)
    assert prior(vector)[0] == pytest.approx(peer + hierarchy.size * np.log(2 * np.pi) / 2)
