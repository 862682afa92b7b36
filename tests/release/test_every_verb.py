"""Every verb on a model with two susceptible and two infectious compartments, with groups.

The truth is solved by SciPy from equations that are written out here.
"""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

MODEL = pendler.Model(
    name="vaccine",
    compartments="S V I A R",
    transitions=[
        "S -> I: infection",
        "V -> A: leak * infection",
        "S -> V: doses people a day",
        "I -> R: 0.2",
        "A -> R: 0.25",
    ],
    infectious={"I": "beta", "A": "0.6 * beta"},
    parameters={"beta": 0.4, "leak": 0.7, "doses": 0},
)
RESIDENTS, SHARES = np.array([2e5, 4e5]), np.array([[0.25], [0.75]])
CONTACTS, AT_WORK = np.array([[0.9, 0.6], [0.2, 0.8]]), np.array([[0.8, 0.2], [0.05, 0.95]])
PEOPLE, DAYS, KNOWN = SHARES * RESIDENTS, 56, 42


def force(infectious, beta, at_work=AT_WORK):
    by_day = CONTACTS @ (infectious @ at_work / (PEOPLE @ at_work)) @ at_work.T
    return beta * (2 / 3 * CONTACTS @ (infectious / PEOPLE) + by_day / 3)


def solved(beta=0.4, at_work=AT_WORK):
    """Compartment × group × region × day. Most are vaccinated, so V matters more than S."""

    def change(_, y):
        s, v, i, a = y.reshape(4, 2, 2)
        felt = force(i + 0.6 * a, beta, at_work)
        return np.ravel([-felt * s, -0.7 * felt * v, felt * s - 0.2 * i, 0.7 * felt * v - 0.25 * a])

    i, a = SHARES * [60, 20], SHARES * [70, 25]
    start = np.ravel([0.3 * PEOPLE - i - a, 0.7 * PEOPLE, i, a]) * 1.0
    found = solve_ivp(change, (0, DAYS), start, t_eval=range(DAYS + 1), rtol=1e-10, atol=1e-8)
    return found.y.reshape(4, 2, 2, -1)


def infections(**changes):
    people = -np.diff(solved(**changes)[:2].sum(axis=(0, 1))).T
    return pd.DataFrame(people, pd.RangeIndex(1, DAYS + 1, name="day"), ["a", "b"])


BETA = 0.55
TRUTH = infections(beta=BETA)


@pytest.fixture(scope="module")
def scenario():
    flows = pd.DataFrame({"origin": [*"ab"], "destination": [*"ba"], "commuters": [4e4, 2e4]})
    return pendler.Scenario(
        MODEL,
        pendler.Network(dict(zip("ab", RESIDENTS, strict=True)), flows),
        days=DAYS,
        parameters={"beta": BETA},
        groups={"population": {"young": 0.25, "old": 0.75}, "contacts": CONTACTS.tolist()},
        initial={"V": {"a": 1.4e5, "b": 2.8e5}, "I": {"a": 60, "b": 20}, "A": {"a": 70, "b": 25}},
    )


@pytest.fixture(scope="module")
def observed(scenario):
    """Synthetic counts, and a contact rate that is wrong."""
    counts = TRUTH.loc[:KNOWN].apply(np.random.default_rng(1).poisson)
    return scenario.replace(observed={"file": counts}, days=KNOWN, beta=0.4)


def test_simulate(scenario):
    np.testing.assert_allclose(pendler.simulate(scenario)["infections"][1:], TRUTH, rtol=1e-4)
    by_chance = pendler.simulate(scenario.replace(ensemble={"stochastic": True, "members": 48}))
    assert by_chance.members["infections"].mean() == pytest.approx(TRUTH.sum().sum(), rel=0.05)


def test_sweep_and_compare(scenario):
    swept = pendler.sweep(scenario, {"beta": [0.45, 0.6]}).members["infections"]
    expected = [infections(beta=beta).sum().sum() for beta in (0.45, 0.6)]
    np.testing.assert_allclose(swept, expected, rtol=1e-4)
    alone = pendler.compare(scenario).table["infections"]["none"]
    assert alone == pytest.approx(infections(beta=BETA, at_work=np.eye(2)).sum().sum(), rel=1e-4)


def test_analyse(scenario):
    offspring = (0.3 / 0.2 + 0.7 * 0.7 * 0.6 / 0.25) * PEOPLE.ravel()
    felt = np.transpose([force(each.reshape(2, 2), BETA).ravel() for each in np.eye(4)])
    analysis = pendler.analyse(scenario)
    assert analysis.r0 == pytest.approx(abs(np.linalg.eigvals(offspring[:, None] * felt)).max())
    by_region = analysis.sources.groupby("region")["infections"].sum()
    np.testing.assert_allclose(by_region, TRUTH.sum(), rtol=1e-4)


@pytest.mark.parametrize("method", ["gradient", "pso", "bisection", "collocation"])
def test_fit(observed, method):
    found = pendler.fit(observed.replace(fit={"method": method, "free": {"beta": [0.3, 0.8]}}))
    assert found.estimates["value"].item() == pytest.approx(BETA, rel=0.01)


def test_the_observed_start(scenario):
    later = TRUTH.loc[15:].rename(lambda day: day - 14)
    given = {"I": "observed", "A": "observed"}
    start = pendler.simulate(scenario.replace(observed={"file": later}, days=1, initial=given))
    expected = solved(BETA)[2:, :, :, 14].sum(axis=(1, 2))
    np.testing.assert_allclose(start.totals.loc[0, ["I", "A"]], expected, rtol=0.1)


def test_forecast_backtest_and_briefing(observed):
    weeks = [TRUTH.loc[KNOWN + 1 + k : KNOWN + 7 + k].sum().sum() for k in (0, 7)]
    known = observed.replace(beta=BETA)
    briefing = pendler.briefing(known, weeks=2)
    totals = briefing.forecast.totals
    assert ((totals["q05"] < weeks) & (totals["q95"] > weeks)).all()
    np.testing.assert_allclose(totals["median"], weeks, rtol=0.25)
    assert briefing.track_record["relative_error"] < 1
    assert not briefing.left_out


def test_sample(observed):
    pytest.importorskip("arviz_stats")
    given = observed.replace(fit={"loss": "poisson", "free": {"beta": [0.3, 0.8]}})
    found = pendler.sample(given, draws=100, warmup=100, chains=1).parameters.iloc[0]
    assert abs(found["value"] - BETA) < 4 * found["sd"] < 0.02


def test_assimilate(observed):
    given = observed.replace(fit={"loss": "poisson", "drift": False})
    wrong, right = (pendler.assimilate(given.replace(beta=b), members=300) for b in (0.5, BETA))
    assert right.log_likelihood > wrong.log_likelihood + 5


def test_optimise(scenario):
    doses = {"doses": {"by": "region", "every": 28, "supply": 1000, "most": 0.02}}
    plan = pendler.optimise(scenario, free=doses, starts=1)
    planned = pendler.simulate(plan.planned).summary["infections"]
    evenly = pendler.simulate(scenario.replace(doses={"total": 1000})).summary["infections"]
    assert planned <= evenly * (1 + 1e-6) < TRUTH.sum().sum()
