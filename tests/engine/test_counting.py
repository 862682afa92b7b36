"""What a run counts and moves: spillover, doses, imports, and rates that go wrong."""

import numpy as np
import pytest

import pendler

TOWN = {"population": 1e6}


def test_infections_from_an_outside_source_are_counted():
    model = pendler.Model(
        compartments="S I R",
        transitions=["S -> I: infection", "S -> I: 0.001", "I -> R: 0.2"],
        infectious={"I": 0.1},
    )
    run = pendler.simulate(pendler.Scenario(model, TOWN, days=50))
    assert run.summary["infections"] == pytest.approx(1e6 - run["S"].iloc[-1].item())


def campaign(**tables):
    return pendler.Scenario("sir-vaccination", TOWN, days=10, initial={"I": 1}, doses=0, **tables)


@pytest.mark.parametrize("ensemble", [None, {"stochastic": True, "members": 3}])
def test_doses_that_were_not_given_are_counted(ensemble):
    given = campaign(changes=[{"from": 5, "until": 6, "set": {"doses": 9e5}}], ensemble=ensemble)
    with pytest.warns(pendler.PendlerWarning, match=r"S->R moved 2\d\d,\d\d\d fewer.*transfers"):
        run = pendler.simulate(given.replace(output={"measures": ["S->R"]}))
    asked = run["S->R"].sum().item() + run.summary["not_moved"]["S->R"]
    assert asked == pytest.approx(9e5, rel=0.01 if ensemble else 1e-6)


@pytest.mark.parametrize("ensemble", [None, {"stochastic": True}])
def test_a_transfer_moves_its_exact_number(ensemble):
    transfers = [{"day": 5, "from": "S", "to": "R", "people": 9e5}]
    given = campaign(transfers=transfers, output={"measures": ["S->R", "R"]}, ensemble=ensemble)
    run = pendler.simulate(given)
    assert run["S->R"]["all"].tolist() == [0] * 5 + [9e5] + [0] * 5
    assert run["R"].iloc[-1].item() == pytest.approx(9e5, abs=100)
    assert run.warnings == ()


@pytest.mark.parametrize(
    ("changes", "young", "old"),
    [
        ([{"groups": ["old"], "scale": {"doses": 2}}], 700, 600),
        ([{"groups": ["old"], "set": {"doses": 2000}}], 700, 2000),
        ([{"groups": ["old"], "set": {"doses": 2000}}, {"set": {"doses": 100}}], 70, 30),
    ],
)
def test_a_change_for_one_group_leaves_the_other_its_share_of_doses(changes, young, old):
    scenario = pendler.Scenario(
        "sir-vaccination",
        {"population": 1e6},
        days=10,
        groups={"population": {"young": 0.7, "old": 0.3}, "contacts": np.eye(2)},
        parameters={"doses": 1000},
        changes=[{"from": 5, **each} for each in changes],
    )
    with pytest.warns(pendler.PendlerWarning, match="nobody is ever infectious"):
        run = pendler.simulate(scenario)
    daily = [run["R", group].diff().iloc[[5, 6], 0] for group in ("young", "old")]
    np.testing.assert_allclose(daily, [[700, young], [300, old]])


@pytest.mark.parametrize("cases", [0.3, 0.5, 1.5])
def test_fractions_of_imported_cases_are_drawn(cases):
    given = pendler.Scenario(
        "sir",
        TOWN,
        days=51,
        beta=0,
        imports=[{"day": day, "cases": cases} for day in range(1, 51)],
        ensemble={"stochastic": True, "members": 200},
    )
    imported = 1e6 - pendler.simulate(given)["S"].iloc[-1].item()
    assert imported == pytest.approx(50 * cases, abs=1)


def test_a_stochastic_step_that_is_too_long_is_shortened():
    chance = {"stochastic": True, "members": 3000, "outbreak": 50}
    given = pendler.Scenario(
        "sir", TOWN, days=8, initial={"I": 1}, beta=3, gamma=1, solver={"step": 1}, ensemble=chance
    )
    with pytest.warns(pendler.PendlerWarning, match="would spoil the chance of dying out"):
        assert pendler.simulate(given).summary["chance_of_dying_out"] == pytest.approx(
            1 / 3, abs=0.03
        )


def test_triggers_lag_lift_at_a_level_and_are_listed_by_day_whatever_is_kept():
    trigger = {"measure": "I", "above": 2000, "below": 500, "lag": 3, "scale": {"beta": 0.1}}
    given = pendler.Scenario(
        "sir", TOWN, days=90, initial={"I": 100}, beta=0.5, gamma=0.2, triggers=[trigger]
    )
    run, decided, on = pendler.simulate(given), [], False
    for ill in run["I"]["all"]:
        decided.append(on := ill > (500 if on else 2000))
    expected = np.flatnonzero(decided[:-3]) + 3
    assert (np.diff(expected) > 1).any()
    growth = np.diff(run["I"]["all"])
    np.testing.assert_array_equal(np.flatnonzero(growth < 0), expected[expected < 90])
    for every in (1, 7, 0.5):
        listed = pendler.simulate(given.replace(output={"every": every})).triggered
        np.testing.assert_array_equal(listed["day"], expected)


@pytest.mark.parametrize(
    "tables", [{}, {"solver": {"step": 0.1}}, {"ensemble": {"stochastic": True}}]
)
@pytest.mark.parametrize(
    ("rate", "fault"), [("0.01 * (20.5 - t)", "negative"), ("0.1 * sqrt(20.5 - t)", "not finite")]
)
def test_a_rate_that_goes_wrong_stops_the_run(tables, rate, fault):
    model = pendler.Model(
        compartments="S I R",
        transitions=["S -> I: infection", f"I -> R: {rate}"],
        infectious={"I": 0.3},
    )
    with pytest.raises(
        pendler.InputError, match=rf"{fault} .* on day 20\.\d* in region all"
    ) as error:
        pendler.simulate(pendler.Scenario(model, TOWN, days=30, initial={"I": 50}, **tables))
    assert f"I -> R: {rate}" in str(error.value)


@pytest.mark.parametrize("start", ["2023-12-20", "2024-12-20"])
def test_the_day_of_the_year_follows_the_calendar(start):
    model = pendler.Model(
        compartments="S I R",
        transitions=["S -> I: infection", "I -> R: 0.1", "-> R: day_of_year people a day"],
        infectious={"I": 0.1},
    )
    given = pendler.Scenario(model, TOWN, start=start, days=20, initial={"I": 1})
    run = pendler.simulate(given.replace(output={"measures": ["->R", "I->R"]}))
    dates = run.to_xarray()["date"].to_index()
    born = (run["->R"] - run["I->R"])["all"]
    np.testing.assert_allclose(born[1:], dates.day_of_year[:-1] + 0.5, rtol=1e-6)
