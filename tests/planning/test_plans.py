"""What `optimise` promises a planner."""

import numpy as np
import pandas as pd
import pytest
from support.dense_plans import MODEL
from support.networks import random_network

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

NETWORK = random_network(4, seed=5, density=0.8)
PEOPLE = pd.Series(NETWORK.population, NETWORK.ids)
SUPPLY = round(0.004 * PEOPLE.sum())
DOSES = {"by": "region", "every": 14, "supply": SUPPLY, "most": 0.01}
GROUPS = {"population": {"young": 0.8, "old": 0.2}}


def outbreak(model=MODEL, **tables):
    beta = pd.Series([0.45, 0.3, 0.36, 0.25], NETWORK.ids)
    usual = {"days": 56, "parameters": {"beta": beta}, "initial": {"I": PEOPLE / 2000}}
    return pendler.Scenario(model, NETWORK, **usual | tables)


def planned(scenario=None, minimise="infections", **free):
    return pendler.optimise(
        scenario or outbreak(), minimise=minimise, free=free or {"doses": DOSES}, starts=1
    )


def doses_of(result):
    return result.plan.pivot_table("value", "from_day", "region", "sum")


def infections(scenario):
    return pendler.simulate(scenario).summary["infections"]


@pytest.fixture(scope="module")
def plan():
    return planned()


def test_the_baselines_are_what_a_user_would_get_by_hand(plan):
    found = plan.baselines["infections"]
    assert found["plan"] == pytest.approx(infections(plan.planned), rel=1e-6)
    assert found["nothing"] == pytest.approx(infections(outbreak()), rel=1e-5)
    even = outbreak().replace(doses={"total": SUPPLY})
    assert found["by population"] == pytest.approx(infections(even), rel=1e-5)
    assert found["plan"] < 0.99 * found.drop("plan").min()


@pytest.mark.parametrize(("rule", "measure"), [("incidence", "infections"), ("susceptibles", "S")])
def test_a_rule_follows_its_own_epidemic(rule, measure):
    scenario = outbreak(days=28)
    first = PEOPLE * SUPPLY / PEOPLE.sum()  # all start with the same share of cases
    run = pendler.simulate(scenario.replace(doses=first))[measure]
    need = run.loc[8:14].sum() if rule == "incidence" else run.loc[14]
    doses = pd.DataFrame([first, SUPPLY * need / need.sum()], pd.Index([0, 14], name="day"))
    found = planned(scenario, doses=DOSES | {"most": None}).baselines["infections"]
    assert found[f"by {rule}"] == pytest.approx(infections(scenario.replace(doses=doses)), rel=1e-5)


def test_a_stock_and_later_deliveries_are_never_overdrawn():
    deliveries = pd.DataFrame({"day": [0, 20], "value": [0, SUPPLY]})
    result = planned(doses=DOSES | {"supply": deliveries, "stock": 5000, "from": 7})
    daily = doses_of(result).sum(axis=1).reindex(range(56), method="ffill").fillna(0)
    arrived = 5000 + SUPPLY * (daily.index + 1 - 20).to_numpy().clip(0)
    assert (daily.cumsum() <= arrived + 1e-9).all()
    assert daily[:20].sum() == pytest.approx(5000)
    assert not daily[:7].any()
    assert pendler.simulate(result.planned)["V"].iloc[-1].sum() == pytest.approx(daily.sum())


def test_a_floor_holds_and_its_cost_is_shown(plan):
    result = planned(doses=DOSES | {"floor": 0.6})
    assert (doses_of(result) >= 0.6 * SUPPLY * PEOPLE / PEOPLE.sum() - 1e-6).all(axis=None)
    found = result.baselines["infections"]
    assert found["plan without the floor"] == pytest.approx(plan.baselines.iloc[0, 0], rel=1e-3)
    assert found["plan without the floor"] < found["plan"] < found["by population"]
    assert f"floor costs {found['plan'] - found['plan without the floor']:,.0f}" in result.finding


def test_groups_share_a_regions_capacity_and_the_aim_decides_between_them():
    model = pendler.Model(
        compartments="S I R D",
        transitions=[
            "S -> I: infection",
            "I -> R: 0.2",
            "I -> D: delta",
            "S -> R: doses people a day",
        ],
        infectious={"I": "beta"},
        parameters={"beta": 0.3, "delta": 0, "doses": 0},
    )
    mixing = GROUPS | {"contacts": [[1.1, 0.1], [0.4, 0.2]]}
    scenario = outbreak(model, groups=mixing, days=28).replace(delta={"young": 1e-5, "old": 0.01})
    free = DOSES | {"by": ["region", "group"], "most": 0.006}
    for aim, favoured in (("infections", "young"), ("deaths", "old")):
        result = planned(scenario, aim, doses=free)
        totals = result.plan.groupby("group")["total"].sum()
        assert totals[favoured] > 0.8 * totals.sum()
        assert (doses_of(result) <= 0.006 * PEOPLE * (1 + 1e-9)).all(axis=None)
    dead = pendler.simulate(result.planned).totals["D"].iloc[-1]
    assert result.baselines.loc["plan", "deaths"] == pytest.approx(dead, rel=1e-4)


def test_a_group_that_may_not_be_vaccinated_gets_nothing():
    result = planned(outbreak(groups=GROUPS), doses=DOSES | {"most": {"young": 0, "old": 0.015}})
    run = pendler.simulate(result.planned)
    assert not run["V", "young"].any(axis=None)
    assert run["V", "old"].iloc[-1].sum() > 0
    assert (doses_of(result) <= 0.015 * 0.2 * PEOPLE * (1 + 1e-9)).all(axis=None)


def test_a_budget_counts_the_days_on_which_people_commute():
    scenario = outbreak(mobility={"remote_contacts": 0.2, "weekly": {"saturday": 0, "sunday": 0}})
    result = planned(scenario, mobility={"by": "region", "every": 10, "budget": 0.1, "floor": 0.4})
    kept = doses_of(result).reindex(range(56), method="ffill")
    working = kept[kept.index % 7 < 5][NETWORK.ids]
    commuters = NETWORK.matrix.sum(axis=1)
    assert ((1 - working) @ commuters).sum() == pytest.approx(0.1 * 40 * commuters.sum())
    assert kept.min(axis=None) >= 0.4 - 1e-12
    assert result.baselines.iloc[0, 0] == pytest.approx(infections(result.planned), rel=1e-6)
    assert "make 20% of their day's contacts" in result.finding


def test_trips_are_cut_out_of_the_region_that_has_the_outbreak():
    trips = pd.DataFrame({"origin": ["r3", "r2"], "destination": ["r0", "r1"], "trips": 100})
    start = {"I": {"r3": 50}}
    scenario = outbreak(initial=start, travel=[{"flows": trips, "stay": 3}], coupling="none")
    result = planned(scenario, travel={"by": "region", "budget": 0.5})
    assert result.regions["travel_cut"].to_numpy() == pytest.approx([0, 0, 0, 1], abs=1e-6)
    assert result.baselines.iloc[0, 0] == pytest.approx(infections(result.planned), rel=1e-6)
    assert "give up a trip" in result.finding
    assert "give up a trip" in pendler.compare(scenario, "travel=0.5 from 9").finding


def test_a_cut_that_removes_no_contacts_says_so():
    result = planned(mobility={"by": "region", "budget": 0.1})
    assert "moves contacts and removes none" in result.finding


def test_admissions_leave_out_those_who_come_back_from_critical_care():
    scenario = outbreak("seir-hcd", parameters={}, output={"measures": ["I->H"]})
    result = planned(scenario, "admissions", r0={"by": "region", "every": 28, "budget": 0.1})
    admitted = pendler.simulate(result.planned)["I->H"].sum().sum()
    assert result.baselines.loc["plan", "admissions"] == pytest.approx(admitted, rel=1e-5)


def test_a_plan_that_only_delays_is_warned_of():
    cut = {"beta": {"by": "region", "every": 100, "budget": 0.2}}
    assert any("past the last day" in each for each in planned(**cut).warnings)
    early = planned(outbreak(days=28), doses=DOSES | {"supply": None, "stock": 0.3 * PEOPLE.sum()})
    later = early.baselines["a_year_on"]
    longer = infections(early.planned.replace(days=28 + 365))
    assert later["plan"] == pytest.approx(longer, rel=1e-5)
    whole_wave = planned(outbreak(days=200), doses=DOSES | {"every": 50, "until": 100})
    assert not any("past the last day" in each for each in whole_wave.warnings)


def test_a_start_from_observations_does_not_follow_the_plan():
    counts = pendler.simulate(outbreak())["infections"].iloc[1:30]
    result = planned(outbreak(initial="observed", observed=counts), beta={"budget": 0.3})
    assert result.baselines.iloc[0, 0] == pytest.approx(infections(result.planned), rel=1e-6)


def test_a_plan_for_a_fit_is_best_in_the_mean_of_its_draws():
    truth = outbreak(days=10, initial={"I": 8})
    means = pendler.simulate(truth)["infections"].iloc[1:]
    counts = 0 * means + np.random.default_rng(0).poisson(means)
    free = {"free": {"beta": {"by": "region"}}, "loss": "poisson", "pooling": 0}
    fit = pendler.fit(truth.replace(observed=counts, fit=free))
    table = {"free": {"doses": DOSES | {"from": 10, "every": 30}}, "starts": 1}
    later = fit.fitted.replace(days=70, ensemble={"members": 12}, optimise=table)
    robust, point = pendler.optimise(later, draws=fit), pendler.optimise(later)
    runs = pendler.compare(robust.planned, {"point": point.planned}, draws=fit).table
    assert robust.baselines.iloc[0, 0] == pytest.approx(runs["infections"].iloc[0], rel=1e-5)
    assert runs.loc["point", "infections_shift"] > 0
    low, high = robust.baselines.loc["plan", ["averted_q05", "averted_q95"]]
    assert 0 < low < robust.baselines.loc["plan", "averted"] < high
    assert "means over 12 draws" in robust.finding


def test_the_command_writes_a_plan_that_runs(command, tmp_path):
    pendler.write_scenario(outbreak(start="2021-01-04", days=28), tmp_path / "outbreak.toml")
    flags = ["--stock", 20000, "--every", 14, "--most", 0.01, "--set", "optimise.starts=1"]
    status, said, errors = command("optimise", "outbreak.toml", *flags, "--out", "plan")
    assert status == 0, errors
    assert "shares out 20,000 doses" in said
    assert {"plan.png", "map.png", "report.html"} <= {p.name for p in (tmp_path / "plan").iterdir()}
    assert {"parameter", "region", "from_day", "value"} <= set(pd.read_csv("plan/plan.csv"))
    best = pd.read_csv("plan/baselines.csv")["infections"][0]
    assert infections(pendler.read_scenario("plan/planned.toml")) == pytest.approx(best, rel=1e-6)
    assert pendler.read_scenario("plan/scenario.toml").optimise.free["doses"].stock == 20000
    assert command("map", "plan", "doses", "--out", "doses.png")[0] == 0


JUMPING = pendler.Model(
    compartments="S I R",
    transitions=["S -> I: infection", "I -> R: 0.2", "S -> R: doses people a day"],
    infectious={"I": "where(I > 0.01 * N, 0.5, 1) * beta"},
    parameters={"beta": 0.3, "doses": 0},
)


@pytest.mark.parametrize(
    ("tables", "free", "message"),
    [
        ({}, {"doses": DOSES | {"least": 0.005}}, "its least takes .* but the supply until then"),
        ({}, {"doses": DOSES | {"least": {"r2": 0.02}}}, "more than `most` allows in region r2"),
        ({}, {"doses": DOSES | {"most": 500}}, "most: .*each resident"),
        ({}, {"doses": DOSES | {"supply": -1}}, "supply: must not be negative"),
        ({}, {"doses": DOSES | {"supply": {"r0": 5}}}, "all regions together"),
        ({}, {"doses": DOSES | {"from": 60}}, "no days to plan"),
        ({}, {"doses": DOSES | {"by": "group"}}, r"needs a \[groups\]"),
        ({}, {"doses": {"by": "region"}}, "say what limits it"),
        ({}, {"dozes": DOSES}, "did you mean 'doses'"),
        ({}, {"gamma": DOSES}, "not a number of people a day"),
        ({}, {"mobility": {"budget": 10}}, "a share, at most 1"),
        ({"mobility": {"coupling": "none"}}, {"mobility": {"budget": 0.1}}, "no commuter-days"),
        ({"changes": [{"from": 9, "set": {"doses": 5}}]}, {}, "overrule the plan from day 9"),
        ({"ensemble": {"stochastic": True}}, {}, "stochastic .* no derivative"),
        ({"triggers": [{"above": 9, "days": 7, "scale": {"beta": 0.5}}]}, {}, "no derivative"),
        ({"model": JUMPING}, {}, "jump.* no derivative"),
        ({"initial": {}}, {}, "no infections to minimise"),
        ({}, {"minimise": "deaths"}, "compartment D"),
    ],
)
def test_what_cannot_be_planned_is_refused(tables, free, message):
    with pytest.raises(pendler.InputError, match=message):
        planned(outbreak(**tables), **free)
