"""Strains, vectors, stages, formulas, ageing and travel, against closed forms and dense algebra."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import pendler

TOWN = {"population": 1e6}
PAIR = pendler.Network({"a": 1e5, "b": 3e5})
approx = pytest.approx


def model(compartments, transitions, parameters=None, **more):
    more = more if "forces" in more else {"infectious": {"I": "beta"}, **more}
    parameters = {"beta": 0.3, "gamma": 0.1} if parameters is None else parameters
    return pendler.Model(
        name="own",
        compartments=compartments,
        transitions=transitions,
        parameters=parameters,
        **more,
    )


def radius(matrix):
    return abs(np.linalg.eigvals(matrix)).max()


def trips(there, back, **more):
    rows = {"origin": ["a", "b"], "destination": ["b", "a"], "trips": [there, back]}
    return [{"flows": pd.DataFrame(rows), **more}]


def test_ross_and_macdonalds_r0_and_the_growth_rate():
    analysis = pendler.analyse(pendler.Scenario("host-vector", TOWN, initial={"I": 5}))
    m, a, b, c, gamma, mu, sigma, sigma_v = 2, 0.5, 0.5, 0.5, 0.2, 0.1, 0.2, 0.1
    r0 = m * a * a * b * c / (gamma * mu) * sigma_v / (sigma_v + mu)
    stays = np.array([sigma, gamma, sigma_v + mu, mu])
    assert analysis.r0 == approx(r0, rel=1e-9)
    growth = brentq(lambda g: np.prod(1 + g / stays) - r0, 0, 1)
    assert analysis.growth_rate == approx(growth, rel=1e-8)
    assert analysis.disease_free.people["Sv"].item() == approx(2e6)
    assert analysis.disease_free.eigenvalues[0] == approx(growth, rel=1e-7)
    assert analysis.rt[0] == approx(r0, rel=1e-4)


def test_commuters_carry_it_between_mosquitoes_that_stay():
    flows = pd.DataFrame({"origin": ["a"], "destination": ["b"], "commuters": [4e4]})
    scenario = pendler.Scenario(
        "host-vector", pendler.Network(PAIR.regions, flows), days=80, initial={"I": {"b": 20}}
    )
    analysis = pendler.analyse(scenario.replace(vectors={"a": 0, "b": 3}, away=0.25))
    people, where = np.array([1e5, 3e5]), np.array([[0.6, 0.4], [0, 1]])
    share = 0.75 * np.eye(2) / people + 0.25 * where / (people @ where)  # of the bites in a place
    bitten = 0.25 * people[:, None] * share / 0.1
    fed = 0.25 * np.array([0, 9e5])[:, None] * share.T / 0.2 / 2
    assert analysis.r0 == approx(radius(bitten @ fed), rel=1e-8)
    assert analysis.r0_alone["a"] == 0
    assert set(analysis.sources.query("infections > 1e-9")["source"]) == {"b"}


def test_shedding_into_water_adds_to_r0():
    cholera = model(
        "S I R W",
        ["S -> I: infection", "I -> R: gamma", "-> W: 2 * I people a day", "W ->: 0.5"],
        not_people=["W"],
        infectious={"I": "beta", "W": "0.05"},
    )
    assert pendler.analyse(pendler.Scenario(cholera, TOWN)).r0 == approx(3 + 0.05 * 2 / 0.5 / 0.1)
    with pytest.raises(pendler.InputError, match="net-flow"):
        pendler.analyse(
            pendler.Scenario(cholera, "altenkirchen-koblenz").replace(coupling="net-flow")
        )


def test_stages_keep_r0_and_give_the_erlang_growth_rate():
    staged = model(
        "S E I R", ["S -> E: infection", "E -> I: 0.2", "I -> R: gamma"], stages={"E": 3, "I": 2}
    )
    analysis = pendler.analyse(pendler.Scenario(staged, TOWN, days=120, initial={"I": 9}))

    def euler_lotka(g):
        return 0.3 * (1 + g / 0.6) ** -3 * (1 - (1 + g / 0.2) ** -2) / g - 1

    assert analysis.r0 == approx(3)
    assert analysis.growth_rate == approx(brentq(euler_lotka, 1e-3, 1), rel=1e-8)
    susceptible = pendler.simulate(analysis.scenario).totals["S"]
    np.testing.assert_allclose(analysis.rt, 3 * susceptible / 1e6, rtol=1e-5)
    assert analysis.final_size == approx(brentq(lambda z: 1 - np.exp(-3 * z) - z, 0.1, 1), rel=1e-4)


def test_r0_by_strain_and_invasion_after_an_outbreak():
    analysis = pendler.analyse(pendler.Scenario("two-strains", TOWN, initial={"I": 10}))
    left = brentq(lambda s: np.exp(-3 * (1 - s)) - s, 1e-6, 0.9)
    assert analysis.strains["r0"].to_dict() == approx({"wild": 3, "variant": 4.5})
    assert analysis.r0 == approx(4.5)
    invasion = analysis.strains["invasion_number"]["variant"]
    assert invasion == approx(4.5 * (left + 0.3 * (1 - left)), rel=1e-5)
    assert "variant can spread after an outbreak of wild" in analysis.finding
    assert analysis.final_size == approx(1 - left, rel=1e-3)  # nobody has the variant


def test_a_strain_that_arises_from_another_does_not_invade_it():
    lines = ["S -> I: old", "S -> J: new", "I -> J: 0.01", "I -> R: 0.1", "J -> R: 0.1"]
    mutating = model("S I J R", lines, {}, forces={"old": {"I": "0.3"}, "new": {"J": "0.4"}})
    strains = pendler.analyse(pendler.Scenario(mutating, TOWN)).strains
    assert strains["r0"].tolist() == approx([0.3 / 0.11, 4])
    assert np.isnan(strains["invasion_number"]["new"])


def test_competitive_exclusion():
    deaths = [f"{name} ->: mu" for name in "SABR"]
    lines = ["-> S: mu", "S -> A: old", "S -> B: new", "A -> R: 0.1", "B -> R: 0.1", *deaths]
    rivals = model(
        "S A B R", lines, {"mu": 1e-3}, forces={"old": {"A": "0.2"}, "new": {"B": "0.3"}}
    )
    analysis = pendler.analyse(pendler.Scenario(rivals, TOWN))
    assert analysis.strains["invasion_number"].to_dict() == approx({"old": 2 / 3, "new": 1.5})
    people = analysis.endemic.people.iloc[0]
    assert (people["S"], people["A"]) == (approx(1e6 * 0.101 / 0.3), approx(0, abs=1e-3))


def test_rt_follows_the_season_and_no_equilibrium_is_claimed():
    seasonal = model(
        "S I R",
        ["S -> I: infection", "I -> R: gamma"],
        infectious={"I": "beta * (1 + 0.5 * cos(t / 10))"},
    )
    analysis = pendler.analyse(pendler.Scenario(seasonal, TOWN, days=60, initial={"I": 9}))
    susceptible = pendler.simulate(analysis.scenario).totals["S"] / 1e6
    expected = 3 * (1 + 0.5 * np.cos(np.arange(61) / 10)) * susceptible
    np.testing.assert_allclose(analysis.rt, expected, rtol=1e-5)
    assert "R0 is 4.5 on day 0" in analysis.finding
    assert analysis.endemic is None
    assert "change with time" in analysis.left_out["endemic"]


def test_caution_lowers_the_endemic_level():
    wary = model(
        "S I", ["S -> I: infection", "I -> S: gamma"], infectious={"I": "beta / (1 + 50 * I / N)"}
    )
    analysis = pendler.analyse(pendler.Scenario(wary, TOWN))
    assert analysis.r0 == approx(3)
    assert analysis.endemic.people["I"].item() == approx(1e6 * 2 / 53, rel=1e-8)
    assert analysis.endemic.stable


@pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
def test_mass_action_written_out_has_the_same_r0():
    written = model("S I R", ["S -> I: infection", "S -> I: 0.2 * I / N", "I -> R: gamma"])
    assert pendler.analyse(pendler.Scenario(written, TOWN)).r0 == approx(5)


def test_the_infected_who_move_take_their_infections_along():
    scenario = pendler.Scenario(
        "sir", PAIR, days=80, travel=trips(2000, 2000), initial={"I": {"a": 5}}
    )
    analysis = pendler.analyse(scenario.replace(beta={"a": 0.4, "b": 0.1}))
    out = 2000 / np.array([1e5, 3e5])
    leaving = np.diag(0.1 + out) - np.array([[0, out[1]], [out[0], 0]])
    new = np.diag([0.4, 0.1])
    assert analysis.r0 == approx(radius(new @ np.linalg.inv(leaving)), rel=1e-8)
    assert analysis.growth_rate == approx(np.linalg.eigvals(new - leaving).real.max(), rel=1e-8)
    assert analysis.r0_alone.tolist() == approx([4, 1])
    assert list(analysis.invasion_tree.edges) == [("a", "b")]
    lopsided = pendler.analyse(scenario.replace(travel=trips(200, 100)))
    assert lopsided.disease_free is None
    assert "populations keep changing" in lopsided.left_out["disease_free"]


def test_visitors_meet_by_night_too():
    visits = trips(1000, 3000, stay=5)
    scenario = pendler.Scenario("sir", PAIR, days=40, travel=visits, initial={"I": {"a": 5}})
    beta, people = np.array([0.4, 0.1]), np.array([1e5, 3e5])
    analysis = pendler.analyse(scenario.replace(beta=dict(zip("ab", beta, strict=True))))
    where = np.array([[0.95, 0.05], [0.05, 0.95]])
    meeting = where * beta / (people @ where) @ where.T

    def change(_, y):
        pairs = y[:2, None] * meeting * y[2:4]
        return [*-pairs.sum(axis=1), *(pairs.sum(axis=1) - 0.1 * y[2:4]), *pairs.ravel()]

    assert analysis.r0 == approx(radius(people[:, None] * meeting / 0.1), rel=1e-8)
    end = solve_ivp(change, (0, 40), [1e5 - 5, 3e5, 5, 0, 0, 0, 0, 0], rtol=1e-10).y[4:, -1]
    found = analysis.sources.set_index(["region", "source"]).sort_index()
    np.testing.assert_allclose(found["infections"], end, rtol=1e-5)
    np.testing.assert_allclose(found["night"], end * 2 / 3, rtol=1e-5)


def test_ageing_has_the_equilibrium_that_a_long_run_reaches():
    contacts = np.array([[2.0, 0.8], [0.2, 0.6]])
    groups = {
        "population": {"young": 0.2, "old": 0.8},
        "contacts": contacts.tolist(),
        "ageing": {"young": 0.004},
    }
    scenario = pendler.Scenario("sir-vital", TOWN, groups=groups, days=30_000, initial={"I": 100})
    scenario = scenario.replace(mu=1e-3, output={"every": 10_000})
    analysis, last = pendler.analyse(scenario), pendler.simulate(scenario).totals.iloc[-1]
    np.testing.assert_allclose(analysis.endemic.people.iloc[0], last[[*"SIR"]], rtol=1e-4)
    assert analysis.endemic.stable
    assert analysis.endemic.r == approx(1, rel=1e-6)
    childless = pendler.analyse(pendler.Scenario("sis", TOWN, groups=groups))
    assert childless.endemic is None
    assert "nobody is born" in childless.left_out["endemic"]


def test_spillover_comes_from_outside():
    zoonosis = model("S I R", ["S -> I: infection", "S -> I: 1e-5", "I -> R: gamma"])
    analysis = pendler.analyse(pendler.Scenario(zoonosis, TOWN, days=10, parameters={"beta": 0.05}))
    sources = analysis.sources.set_index("source")["infections"]
    assert sources["(outside)"] == approx(100, rel=1e-3)
    assert sources.sum() == approx(analysis.summary["infections"])
    assert analysis.r0 == approx(0.5)


@pytest.mark.parametrize(
    ("name", "seed", "names"), [("host-vector", "I", "E I Ev Iv"), ("seir-hospital", "I", "E I")]
)
def test_the_observed_start_is_the_state_that_made_the_counts(name, seed, names):
    run = pendler.simulate(
        pendler.Scenario(name, {"population": 1e12}, days=130, initial={seed: 100})
    )
    counts = run["infections"].loc[91:].rename(lambda day: day - 90)
    start = pendler.simulate(run.scenario.replace(initial="observed", observed={"file": counts}))
    names = names.split()
    np.testing.assert_allclose(start.totals.loc[0, names], run.totals.loc[90, names], rtol=0.02)


def test_the_observed_start_tells_strains_apart_or_says_that_it_cannot():
    truth = pendler.Scenario(
        "two-strains", {"population": 1e12}, days=30, initial={"I": 900, "J": 100}
    )
    run = pendler.simulate(truth.replace(output={"measures": ["S->I", "S->J", "infections"]}))
    each = [{"file": run[name].iloc[1:], "measure": name} for name in ("S->I", "S->J")]
    start = pendler.simulate(truth.replace(initial="observed", observed=each)).totals.iloc[0]
    assert start[["I", "J"]].tolist() == approx([900, 100], rel=0.02)
    with pytest.warns(pendler.PendlerWarning, match="does not tell the strains apart"):
        truth.replace(initial="observed", observed={"file": run["infections"].iloc[1:]})
