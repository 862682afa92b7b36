"""[[travel]], working from home and ageing: their settings, gradients and refusals."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from support.networks import random_network

import pendler
from pendler.engine.request import Request
from pendler.engine.tracer import Tracer
from pendler.scenarios.scenario import problem_of
from pendler.values.field import Field

NETWORK = random_network(4, seed=1, density=0.8)
PEOPLE, COMMUTERS = NETWORK.population, NETWORK.matrix.toarray()
TRIPS = np.random.default_rng(2).uniform(0, 0.004, (4, 4)) * PEOPLE.min() * (1 - np.eye(4))


def table(trips, **columns):
    home, away = np.nonzero(trips)
    ids = NETWORK.ids
    return pd.DataFrame(
        {**columns, "origin": ids[home], "destination": ids[away], "trips": trips[home, away]}
    )


def scenario(**tables):
    given = {"days": 40, "initial": {"I": {"r0": 20}}, "parameters": {"beta": 0.5, "gamma": 0.2}}
    return pendler.Scenario("sir", NETWORK, **given | tables)


def reference(visits=lambda t: 0 * TRIPS, moves=lambda t: 0 * TRIPS, going=1.0, remote=1.0):
    """SIR with the equations of the manual, in dense matrices."""

    def shares(people):
        return people / PEOPLE[:, None] + np.diag(1 - people.sum(axis=1) / PEOPLE)

    def change(t, y):
        state = s, i, _ = y.reshape(3, 4)
        total, moving = state.sum(axis=0), moves(t)
        kept_home = ((1 - going) * COMMUTERS).sum(axis=1) / PEOPLE
        by_day = shares(visits(t) + going * COMMUTERS) - np.diag((1 - remote) * kept_home)
        phases = (2 / 3, shares(visits(t))), (1 / 3, by_day)
        force = sum(weight * p @ (0.5 * (i @ p) / (total @ p)) for weight, p in phases)
        moved = (state / total) @ moving - state / total * moving.sum(axis=1)
        return (moved + np.array([-force * s, force * s - 0.2 * i, 0.2 * i])).ravel()

    state = np.concatenate([PEOPLE - [20, 0, 0, 0], [20, 0, 0, 0], np.zeros(4)])
    for start in range(0, 40, 10):
        ends = start + 1e-12, start + 10 - 1e-12
        state = solve_ivp(change, ends, state, "DOP853", rtol=1e-11, atol=1e-11).y[:, -1]
    return state.reshape(3, 4)


def assert_ends_as(given, expected):
    run = pendler.simulate(given)
    found = np.array([run[name].iloc[-1] for name in "SIR"])
    assert abs((found - expected) / PEOPLE).max() < 1e-6
    assert abs((reference() - expected) / PEOPLE).max() > 1e-4


def test_layers_add_up_and_vary_by_day():
    dated = pd.concat([table(TRIPS, day=0), table(3 * TRIPS.T, day=10), table(TRIPS / 2, day=30)])
    layers = [{"flows": dated, "stay": 4}, {"flows": table(TRIPS), "stay": 2}, {"flows": dated}]

    def trips(t):
        return TRIPS if t < 10 else 3 * TRIPS.T if t < 30 else TRIPS / 2

    assert_ends_as(scenario(travel=layers), reference(lambda t: 4 * trips(t) + 2 * TRIPS, trips))


@pytest.mark.parametrize("days", [(0, 1, 2, 3), (-400, -300)])
def test_trips_that_end_early_are_said_to_go_on(days):
    dated = pd.concat([table(TRIPS, day=day) for day in days])
    with pytest.warns(pendler.PendlerWarning, match=f"ends on day {days[-1]}, and that day's"):
        given = scenario(travel=[{"flows": dated, "stay": 4}])
    assert_ends_as(given, reference(lambda t: 4 * TRIPS))


def test_a_change_scales_the_trips_into_and_out_of_a_region():
    given = scenario(
        travel=[{"flows": table(TRIPS), "stay": 9}, {"flows": table(TRIPS)}],
        changes=[{"from": 10, "regions": ["r0"], "scale": {"travel": 0.1}}],
    ).replace(travel=2.0)
    touched = np.where(np.logical_or(*np.indices((4, 4)) == 0), 0.1, 1)

    def trips(t):
        return 2 * TRIPS * (touched if t > 10 else 1)

    assert_ends_as(given, reference(lambda t: 9 * trips(t), trips))


def test_dated_trips_are_stored_and_read_back(tmp_path):
    dated = pd.concat([table(TRIPS, date="2020-03-01"), table(2 * TRIPS, date="2020-03-11")])
    dated.to_csv(tmp_path / "air.csv", index=False)
    given = scenario(
        start="2020-03-01",
        travel=[{"flows": tmp_path / "air.csv", "stay": 5}],
        mobility={"travel": 0.5},
    )
    pendler.write_scenario(given, tmp_path / "stored" / "scenario.toml")
    stored = pendler.read_scenario(tmp_path / "stored" / "scenario.toml")
    assert_ends_as(stored, reference(lambda t: 2.5 * TRIPS * (1 if t < 10 else 2)))


@pytest.mark.parametrize("by_home", [False, True])
def test_those_kept_at_home_mix_there_with_their_weight(by_home):
    going = np.array([0.2, 0.9, 1, 0.5]) if by_home else np.full(4, 0.4)
    scale = dict(zip(NETWORK.ids, going, strict=True)) if by_home else 0.4
    given = scenario(mobility={"scale": scale, "remote_contacts": 0.25})
    assert_ends_as(given, reference(going=going[:, None], remote=0.25))


def test_travel_and_remote_contacts_can_be_swept():
    given = scenario(travel=[{"flows": table(TRIPS), "stay": 9}], mobility={"scale": 0.5})
    swept = pendler.sweep(given, pd.DataFrame({"travel": [0, 3], "remote_contacts": [1, 0.5]}))
    alone = pendler.simulate(given.replace(travel=3, remote_contacts=0.5))
    assert swept.members["infections"][1] == pytest.approx(alone.summary["infections"], rel=1e-5)
    np.testing.assert_allclose(swept.member(1)["I"], alone["I"], rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("coupling", ["commuting", "cohorts", "net-flow"])
def test_gradients_by_the_settings_of_mobility(coupling):
    rng = np.random.default_rng(0)
    days = np.array([0.0, 7])
    values = {"mobility": Field(rng.uniform(0.3, 0.9, (2, 1, 1, 4)), days)}
    tables = {"mobility": {"coupling": coupling, "weekly": [1, 1, 1, 1, 1, 0.5, 0.5]}}
    tables["changes"] = [{"from": 10, "regions": ["r1"], "scale": {"mobility": 0.5}}]
    if coupling != "net-flow":
        values["remote_contacts"] = Field.constant(0.4)
        tables["groups"] = {"population": {"a": 0.4, "b": 0.6}}
    if coupling == "commuting":
        values["travel"] = Field(np.array([1.5, 0.7]).reshape(2, 1, 1, 1), days)
        tables["travel"] = [{"flows": table(TRIPS), "stay": 9}, {"flows": table(TRIPS)}]
        tables["groups"]["ageing"] = 0.01
    request = Request(np.arange(21.0), ("infections",))
    tracer = Tracer(problem_of(scenario(days=20, **tables)), request, step=0.5)
    weights = rng.normal(size=tracer.forward(values).series["infections"].shape)
    gradient, _ = tracer.backward({"infections": weights})
    for name, field in values.items():
        direction = rng.normal(size=field.values.shape)
        up, down = (
            tracer.forward(values | {name: Field(field.values + h * direction, field.days)})
            for h in (1e-5, -1e-5)
        )
        slope = ((up.series["infections"] - down.series["infections"]) * weights).sum() / 2e-5
        assert (gradient[name] * direction).sum() == pytest.approx(slope, rel=1e-6)


def test_people_age_and_are_born_into_the_first_group():
    groups = {"population": {"child": 0.2, "adult": 0.5, "old": 0.3}, "ageing": [0.02, 0.01]}
    model = pendler.Model(
        compartments="S I",
        transitions=["S -> I: infection", "-> S: 0.004", "-> S: 9 people a day", "S ->: 0.003"],
        infectious={"I": 1},
    )
    given = pendler.Scenario(model, {"population": 1e4}, days=50, groups=groups)
    rates = np.array([[-0.02 + 0.004, 0.004, 0.004], [0.02, -0.01, 0], [0, 0.01, 0]])
    rates -= 0.003 * np.eye(3)
    solved = solve_ivp(lambda _, n: rates @ n + [9, 0, 0], (0, 50), [2e3, 5e3, 3e3], rtol=1e-10)
    expected = solved.y[:, -1]
    with pytest.warns(pendler.PendlerWarning, match="nobody is ever infectious"):
        run = pendler.simulate(given)
        drawn = pendler.simulate(given.replace(ensemble={"stochastic": True, "members": 50}))
    for group, people in zip(groups["population"], expected, strict=True):
        assert run["S", group].iloc[-1].item() == pytest.approx(people, rel=1e-6)
        assert drawn["S", group].iloc[-1].item() == pytest.approx(people, rel=0.015)


def test_a_parameter_called_travel_stays_a_parameter(tmp_path):
    model = pendler.Model(
        compartments="S I",
        transitions=["S -> I: infection", "I -> S: 0.2"],
        infectious={"I": "travel"},
        parameters={"travel": 0.5},
    )
    layers = [{"flows": table(TRIPS), "stay": 9}]
    given = pendler.Scenario(model, NETWORK, days=20, initial={"I": 5}, travel=layers)
    same = pendler.Scenario("sis", NETWORK, days=20, initial={"I": 5}, travel=layers, gamma=0.2)
    halved = given.replace(travel=0.8, changes=[{"from": 0, "scale": {"travel": 0.5}}])
    expected = pendler.simulate(same.replace(beta=0.4))["I"]
    np.testing.assert_allclose(pendler.simulate(halved)["I"], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"travel": [{"flows": table(TRIPS), "stay": 400}]}, "more travellers than residents"),
        ({"travel": [{"flows": table(1000 * TRIPS)}]}, "more travellers than residents"),
        ({"travel": [{"flows": table(20 * np.triu(TRIPS.T).T)}]}, "empty region .* on day"),
        ({"travel": [{"flows": table(TRIPS).replace("r3", "mars")}]}, r"travel\]\] 1: .*mars"),
        ({"travel": [{"flows": table(TRIPS)}], "mobility": {"coupling": "cohorts"}}, "cohorts"),
        ({"changes": [{"from": 1, "scale": {"travel": 0}}]}, "there are none"),
        ({"mobility": {"remote_contacts": 2}}, "between 0 and 1"),
        ({"groups": {"population": {"a": 0.5, "b": 0.5}, "ageing": [1, 1]}}, "last group"),
    ],
)
def test_what_cannot_be_is_refused(tables, message):
    with pytest.raises(pendler.InputError, match=message):
        pendler.simulate(scenario(**tables))


@pytest.mark.parametrize("how", [{}, {"solver": {"step": 0.5}}, {"ensemble": {"stochastic": True}}])
def test_moves_that_empty_a_region_stop_a_model_with_births(how):
    network = pendler.Network(pd.DataFrame({"population": [1050, 9000]}, ["a", "b"]))
    leaving = pd.DataFrame({"origin": ["a"], "destination": ["b"], "trips": [100]})
    tables = {"initial": {"I": 1}, "travel": [{"flows": leaving}], **how}
    with pytest.raises(pendler.InputError, match="empty region a: on day 9, 100 a day"):
        pendler.simulate(pendler.Scenario("sir-vital", network, **tables))
    assert pendler.simulate(pendler.Scenario("sir-vital", network, births=100, **tables)).finding
