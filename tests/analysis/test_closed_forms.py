import math

import numpy as np
import pytest
from scipy.optimize import brentq
from support.networks import random_network

import pendler

B, S, G, D, M, BE, RHO = 0.7, 0.23, 0.17, 0.02, 0.004, 0.3, 0.11
VALUES = {"beta": B, "sigma": S, "gamma": G, "delta": D, "mu": M, "beta_e": BE, "rho": RHO}
R0 = {
    "sir": B / G,
    "seir": B / G,
    "sird": B / (G + D),
    "seird": B / (G + D),
    "sir-vital": B / (G + M),
    "seir-vital": B * S / ((S + M) * (G + M)),
    "seird-silent": BE / (S + RHO) + S * B / ((S + RHO) * (G + D)),
}
N = 1e6


def analysed(name, network=None, infectious=100, tables=None, **values):
    known = pendler.read_model(name).parameters
    parameters = {key: value for key, value in (VALUES | values).items() if key in known}
    tables = {"parameters": parameters, "initial": {"I": infectious}, "days": 10} | (tables or {})
    return pendler.analyse(pendler.Scenario(name, network or {"population": N}, **tables))


def shares(equilibrium):
    return equilibrium.people.sum() / equilibrium.people.sum().sum()


@pytest.mark.parametrize("name", R0)
@pytest.mark.parametrize("coupling", ["commuting", "cohorts", "net-flow", "none"])
def test_r0_is_that_of_one_region_when_all_are_alike(name, coupling):
    network = analysed(name, random_network(), tables={"mobility": {"coupling": coupling}})
    assert analysed(name).r0 == pytest.approx(R0[name], rel=1e-12)
    assert network.r0 == pytest.approx(R0[name], rel=1e-12)
    np.testing.assert_allclose(network.r0_alone, R0[name], rtol=1e-12)
    assert network.herd_immunity == pytest.approx(1 - 1 / R0[name])


@pytest.mark.parametrize("beta", [0, 0.05, G, B, 40])
@pytest.mark.parametrize("network", [None, random_network()])
def test_growth_rates(beta, network):
    seir = (-(S + G) + math.sqrt((S - G) ** 2 + 4 * beta * S)) / 2
    assert analysed("seir", network, beta=beta).growth_rate == pytest.approx(seir, abs=1e-9)
    sir = analysed("sir", network, beta=beta)
    assert sir.growth_rate == pytest.approx(beta - G, abs=1e-9)
    assert sir.doubling_time == (pytest.approx(math.log(2) / (beta - G)) if beta > G else None)


@pytest.mark.parametrize(("beta", "gamma"), [(B, G), (0.11, 0.1), (6, 1)])
def test_sir_peak_and_final_size_even_after_the_last_day(beta, gamma):
    analysis, r0, i0 = analysed("sir", beta=beta, gamma=gamma), beta / gamma, 1e-4
    s0 = 1 - i0
    left = brentq(lambda s: s - s0 * math.exp(-r0 * (1 - s)), 0, 1 / r0, xtol=1e-15)
    assert analysis.peak / N == pytest.approx(i0 + s0 - (1 + math.log(s0 * r0)) / r0, rel=1e-6)
    assert analysis.final_size == pytest.approx(s0 - left, rel=1e-6)
    assert analysis.endemic is None
    assert "dies out" in analysis.left_out["endemic"]


def test_a_fading_outbreak_peaks_at_once_and_ends():
    analysis = analysed("sir", beta=0.05, gamma=0.1, infectious=1)
    assert (analysis.peak, analysis.peak_day, analysis.herd_immunity) == (1, 0, 0)
    assert analysis.final_size * N == pytest.approx(1, rel=1e-3)  # 1/2 + 1/4 + …
    assert analysis.disease_free.stable
    assert "does not grow" in analysis.finding


def test_rt_is_r0_times_the_susceptible_share_under_the_rates_of_the_day():
    analysis = analysed(
        "seir", tables={"days": 80, "changes": [{"from": 30, "scale": {"beta": 0.5}}]}
    )
    susceptible = pendler.simulate(analysis.scenario).totals["S"] / N
    expected = B / G * susceptible * np.where(susceptible.index < 30, 1, 0.5)
    np.testing.assert_allclose(analysis.rt, expected, rtol=1e-9)


@pytest.mark.parametrize("beta", [B, 1.001 * (G + M)])
def test_sir_vital_endemic_state_and_eigenvalues(beta):
    analysis, r0 = analysed("sir-vital", beta=beta), beta / (G + M)
    endemic, free = analysis.endemic, analysis.disease_free
    np.testing.assert_allclose(
        shares(endemic)[["S", "I"]], [1 / r0, M * (r0 - 1) / beta], rtol=1e-6
    )
    roots = [*np.roots([1, M * r0, M * (beta - G - M)]), -M]
    np.testing.assert_allclose(endemic.eigenvalues, np.sort_complex(roots)[::-1], rtol=1e-6)
    assert (endemic.stable, endemic.r) == (True, pytest.approx(1))
    np.testing.assert_allclose(free.people.iloc[0], [N, 0, 0])
    np.testing.assert_allclose(free.eigenvalues, [beta - G - M, -M, -M])
    assert free.stable is False
    assert analysis.final_size is None


@pytest.mark.parametrize("coupling", ["commuting", "cohorts"])
def test_seir_vital_endemic_state(coupling):
    analysis = analysed("seir-vital", random_network(), tables={"mobility": {"coupling": coupling}})
    i = M * (R0["seir-vital"] - 1) / B
    expected = np.outer(
        analysis.scenario.network.population, [1 / R0["seir-vital"], i * (G + M) / S, i]
    )
    np.testing.assert_allclose(analysis.endemic.people[["S", "E", "I"]], expected, rtol=1e-6)


@pytest.mark.parametrize("name", ["sis", "sirs", "sir-vital", "sirv"])
@pytest.mark.parametrize("r0", [0, 0.5, 0.999, 1])
def test_no_endemic_state_up_to_the_threshold(name, r0):
    analysis = analysed(name, beta=r0 * (G + M * ("v" in name)), nu=M)
    assert analysis.endemic is None
    assert "there is none" in analysis.left_out["endemic"]


def test_sis_levels_off_without_a_peak():
    analysis = analysed("sis")
    assert shares(analysis.endemic)["I"] == pytest.approx(1 - G / B, rel=1e-9)
    assert analysis.peak is analysis.final_size is None
    assert set(analysis.left_out) == {"peak", "final_size"}


@pytest.mark.parametrize("mu", [0, 0.01, 0.03])
@pytest.mark.parametrize("coverage", [0.4, 0.9])
def test_vaccination_at_birth_in_a_population_that_may_grow(mu, coverage):
    nu = 0.01
    analysis, r = analysed("sirv", mu=mu, nu=nu, coverage=coverage), B * (1 - coverage) / (G + nu)
    free = analysis.disease_free
    assert analysis.r0 == pytest.approx(B / (G + mu))
    assert (free.r, free.stable) == (pytest.approx(r), r < 1)
    assert shares(free)["V"] == pytest.approx(coverage)
    assert ("shares" in free.verdict) == (mu != nu)
    if r < 1:
        assert analysis.endemic is None
    else:
        assert shares(analysis.endemic)["I"] == pytest.approx(nu * (r - 1) / B, rel=1e-6)


def test_a_campaign_leaves_nobody_susceptible():
    analysis = analysed("sir-vaccination")
    assert analysis.r0 == pytest.approx(B / G)
    np.testing.assert_allclose(analysis.disease_free.people.iloc[0], [0, 0, N])
    assert analysis.disease_free.stable


def test_births_without_deaths_have_no_equilibrium():
    analysis = analysed("sir-vital", mu=0, births=10)
    assert analysis.disease_free is None
    assert analysis.left_out["disease_free"] == "S would grow without bound"


def test_nobody_recovers():
    analysis = analysed("sir", random_network(), gamma=0)
    assert analysis.r0 == math.inf
    assert analysis.growth_rate == pytest.approx(B)
    assert np.isinf(analysis.rt).all()


@pytest.mark.parametrize(("beta", "stable"), [(0.6, True), (0.3, False)])
def test_immunity_of_nearly_fixed_length_can_keep_waves_going(beta, stable):
    gamma, waning, stages = 0.2, 0.1, [f"R{k}" for k in range(20)]
    steps = [f"{a} -> {b}: {waning}" for a, b in zip(stages, [*stages[1:], "S"], strict=True)]
    model = pendler.Model(
        compartments=["S", "I", *stages],
        transitions=["S -> I: infection", f"I -> R0: {gamma}", *steps],
        infectious={"I": beta},
    )
    scenario = pendler.Scenario(model, {"population": N}, initial={"I": 100}, days=8000)
    endemic = pendler.analyse(scenario).endemic
    i = (1 - gamma / beta) / (1 + gamma * len(stages) / waning)
    z = np.polynomial.Polynomial([0, 1])
    delay = (1 + z / waning) ** len(stages)
    roots = (((z**2 + beta * i * (z + gamma)) * delay - beta * i * gamma) // z).roots()
    assert shares(endemic)["I"] == pytest.approx(i)
    assert endemic.eigenvalues[endemic.eigenvalues.imag > 0][0] == pytest.approx(
        np.sort_complex(roots)[-1], rel=1e-6
    )
    resting = endemic.people.sum().drop("S").to_dict()
    nudged = scenario.replace(initial=resting | {"I": 1.01 * resting["I"]})
    late = pendler.simulate(nudged).totals["I"].loc[7000:]
    assert endemic.stable == stable == (late.max() < 1.01 * late.min())


def test_reinfecting_the_latent_makes_no_new_case():
    deaths = [f"{name} ->: {M}" for name in "SEIR"]
    course = ["S -> E: infection", "E -> I: 0.3 * infection", f"E -> I: {S}", f"I -> R: {G}"]
    model = pendler.Model(
        compartments="E I R S", transitions=[*course, f"-> S: {M}", *deaths], infectious={"I": B}
    )
    analysis = pendler.analyse(pendler.Scenario(model, {"population": N}, initial={"E": 1e5}))
    assert (model.susceptible, model.infected) == (("S", "E"), ("E", "I"))
    assert analysis.r0 == pytest.approx(R0["seir-vital"])
    assert analysis.endemic.r == pytest.approx(1)


def test_groups_have_the_r0_of_their_contact_matrix():
    contacts, gamma = np.array([[2.0, 0.7], [0.3, 0.9]]), np.array([0.2, 0.1])
    groups = {"population": {"young": 0.3, "old": 0.7}, "contacts": contacts}
    tables = {"groups": groups, "initial": {"I": {"young": 1e-3}}}
    analysis = analysed("sir", tables=tables, gamma={"young": gamma[0], "old": gamma[1]})
    assert analysis.r0 == pytest.approx(max(np.linalg.eigvals(B * contacts / gamma)))
    assert analysis.growth_rate == pytest.approx(
        max(np.linalg.eigvals(B * contacts - np.diag(gamma)))
    )
    attacked = np.ones(2)
    for _ in range(100):
        attacked = 1 - np.exp(-B * contacts @ (attacked / gamma))
    assert analysis.final_size == pytest.approx(attacked @ [0.3, 0.7], rel=1e-6)
