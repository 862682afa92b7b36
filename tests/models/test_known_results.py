"""Closed forms and textbook behaviour of stages, strains and seasons."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, stats

import pendler


def curves(model, days, population=1e6, **keys):
    scenario = pendler.Scenario(model, {"population": population}, days=days, **keys)
    run = pendler.simulate(scenario)
    return {name: run[name].to_numpy()[:, 0] for name in run.measures}


@pytest.mark.parametrize(("m", "n"), [(1, 1), (3, 1), (2, 5), (8, 8)])
def test_the_growth_rate_with_erlang_stays(m, n):
    """The Euler-Lotka equation, with m latent stages and n infectious ones."""
    beta, sigma, gamma = 0.5, 0.3, 0.2
    model = pendler.Model(
        compartments="S E I R",
        transitions=["S -> E: infection", f"E -> I: {sigma}", f"I -> R: {gamma}"],
        infectious={"I": beta},
        stages={"E": m, "I": n},
    )

    def offspring(r):
        return beta * (1 + r / (m * sigma)) ** -m * (1 - (1 + r / (n * gamma)) ** -n) / r

    ill = curves(model, 100, 1e15, initial={"I": 1}, solver={"step": 0.05})["I"]
    growth = optimize.brentq(lambda r: offspring(r) - 1, 1e-3, 1, xtol=1e-14)
    assert np.log(ill[100] / ill[99]) == pytest.approx(growth, rel=1e-6)


def test_stages_keep_the_mean_stay_and_the_shares_of_the_exits():
    model = pendler.Model(
        compartments="S I R D",
        transitions=["S -> I: infection", "I -> R: 0.15", "I -> D: 0.05"],
        infectious={"I": 0},
        stages={"I": 4},
    )
    found = curves(model, 30, 1000, initial={"I": 1000})
    gone = 1000 * stats.gamma(4, scale=5 / 4).cdf(range(31))
    np.testing.assert_allclose([found["R"], found["D"]], [0.75 * gone, 0.25 * gone], atol=1e-3)


def test_the_strain_with_the_greater_r0_excludes_the_one_that_grows_faster():
    model = pendler.Model(
        compartments="S A B R",
        transitions=["S -> A: fast", "S -> B: fit", "A -> R: 0.4", "B -> R: 0.1", "R -> S: 0.05"],
        forces={"fast": {"A": 2.5 * 0.4}, "fit": {"B": 3 * 0.1}},
    )
    found = curves(model, 2000, initial={"A": 10, "B": 10})
    assert found["A"][20] > 100 * found["B"][20]
    assert found["A"][-1] < 1e-2
    assert found["S"][-1] == pytest.approx(1e6 / 3, abs=1)
    assert found["B"][-1] == pytest.approx(1e6 * (2 / 3) * 0.05 / 0.15, abs=1)


def test_a_strain_that_is_not_seeded_never_appears():
    found, alone = (curves(model, 200, initial={"I": 10}) for model in ("two-strains", "sir"))
    assert not found["J"].any()
    np.testing.assert_allclose(found["I"], alone["I"], atol=2)


@pytest.mark.parametrize(("amplitude", "years"), [(0.02, 1), (0.08, 2)])
def test_measles_comes_every_other_year_once_the_seasons_are_strong(amplitude, years):
    """R0 is 17, with 8 days latent and 5 infectious, and lives of 50 years."""
    model = pendler.Model(
        compartments="S E I R",
        transitions=[
            *("S -> E: infection", "E -> I: 1 / 8", "I -> R: 1 / 5", "-> S: mu"),
            *(f"{name} ->: mu" for name in "SEIR"),
        ],
        infectious={"I": f"17 / 5 * (1 + {amplitude} * cos(2 * pi * t / 365))"},
        parameters={"mu": 1 / (50 * 365)},
    )
    start = {"E": 400, "I": 250, "R": 940_000}
    cases = curves(model, 100 * 365, initial=start)["infections"][1:].reshape(100, 365).sum(axis=1)
    np.testing.assert_allclose(cases[-6:], cases[-6 - years : -years], rtol=0.02)
    assert (max(cases[-2:]) > 2 * min(cases[-2:])) == (years == 2)


@pytest.mark.parametrize("vectors", [0.5, 3])
def test_hosts_and_vectors_grow_as_ross_and_macdonald_say(vectors):
    """Outbreaks take off where m a² b c σv / (γ μ (σv + μ)) passes 1."""
    p = SimpleNamespace(**pendler.read_model("host-vector").with_defaults({"vectors": vectors}))

    def offspring(r):
        bites = p.vectors * p.biting**2 * p.to_host * p.to_vector
        latent = p.sigma / (p.sigma + r) * p.sigma_v / (p.sigma_v + p.mu_v + r)
        return bites * latent / ((p.gamma + r) * (p.mu_v + r))

    keys = {"parameters": {"vectors": vectors}, "initial": {"I": 1}, "solver": {"step": 0.1}}
    ill = curves("host-vector", 160, 1e15, **keys)["I"]
    growth = optimize.brentq(lambda r: offspring(r) - 1, -0.05, 1, xtol=1e-14)
    assert np.log(ill[160] / ill[159]) == pytest.approx(growth, rel=1e-6)
    scenario = pendler.Scenario("host-vector", {"population": 1e6}, **keys)
    assert pendler.analyse(scenario).r0 == pytest.approx(offspring(0), rel=1e-9)
    assert (growth > 0) == (offspring(0) > 1) == (vectors == 3)
