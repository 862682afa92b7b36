import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support.networks import random_network

import pendler

NETWORK = random_network(5, seed=4)
BRAKE = {"above": 100, "per": 100_000, "window": 7, "days": 14, "scale": {"beta": 0.25}}


def scenario_with(trigger, **tables):
    tables = {"solver": {"tolerance": 1e-10}, "initial": {"I": {"r0": 3}}} | tables
    return pendler.Scenario("sir", NETWORK, days=120, triggers=[trigger], **tables)


def day_by_day(trigger):
    """The infectious, and where the trigger is in force, deciding at each midnight."""
    people, commuters = NETWORK.population, NETWORK.matrix.toarray()
    seeds = 3.0 * (np.arange(5) == 0)
    states, until, active = [np.array([people - seeds, seeds])], np.zeros(5), []
    watched = NETWORK.ids.isin(trigger.get("regions", NETWORK.ids))
    for day in range(121):
        s, i = states[-1]
        recent = states[max(0, day - trigger["window"])][0] - s
        level = i if trigger.get("measure") == "I" else recent
        limit = trigger["above"] * (people / trigger["per"] if trigger["per"] else 1)
        until[watched & (day >= until) & (level > limit)] = day + trigger["days"]
        active.append(on := day < until)
        beta = 0.3 * np.where(on, trigger["scale"].get("beta", 1), 1)
        flows = commuters * np.where(on[:, None] | on, trigger["scale"].get("mobility", 1), 1)
        q = (flows + np.diag(people - flows.sum(axis=1))) / people[:, None]

        def change(_, state, beta=beta, q=q):
            s, i = state.reshape(2, 5)
            new = s * (2 / 3 * beta * i / people + q @ (beta * (i @ q) / (people @ q)) / 3)
            return np.ravel([-new, new - 0.1 * i])

        found = solve_ivp(change, (0, 1), states[-1].ravel(), "DOP853", rtol=1e-11, atol=1e-10)
        states.append(found.y[:, -1].reshape(2, 5))
    return np.array(states)[:-1, 1], np.array(active)


def in_force(run):
    active = np.zeros((len(run.days), 5), dtype=bool)
    active[run.triggered["day"], NETWORK.ids.get_indexer(run.triggered["region"])] = True
    return active


@pytest.mark.parametrize(
    "trigger",
    [
        BRAKE,
        BRAKE | {"scale": {"beta": 0.2, "mobility": 0.3}, "window": 3},
        BRAKE | {"measure": "I", "above": 150, "per": 0, "regions": ["r0", "r3"], "days": 5},
    ],
)
def test_triggers_follow_a_reference_that_decides_each_day(trigger):
    run = pendler.simulate(scenario_with(trigger))
    infectious, active = day_by_day(trigger)
    assert np.diff(active.astype(int), axis=0).min() == -1, "the case must lift a trigger too"
    np.testing.assert_array_equal(in_force(run), active)
    np.testing.assert_allclose(run["I"], infectious, rtol=1e-6, atol=1e-4)


@pytest.mark.parametrize("scale", [{"beta": 0.25}, {"beta": 0.25, "mobility": 0.5}])
@pytest.mark.parametrize("coupling", ["commuting", "cohorts"])
def test_each_member_of_a_sweep_trips_its_own_triggers(scale, coupling):
    scenario = scenario_with(BRAKE | {"scale": scale}, solver={"step": 0.5})
    scenario = scenario.replace(coupling=coupling)
    swept = pendler.sweep(scenario, grid={"beta": np.linspace(0.15, 0.5, 10)})
    for beta, infections in swept.members[["beta", "infections"]].to_numpy():
        alone = pendler.simulate(scenario.replace(beta=beta))
        assert infections == pytest.approx(alone.summary["infections"], rel=1e-9)
    with pytest.raises(pendler.InputError, match=r"member\(0\)"):
        _ = swept.triggered


def test_a_stochastic_run_trips_on_its_own_counts():
    ensemble = {"stochastic": True, "members": 9}
    runs = pendler.simulate(scenario_with(BRAKE, ensemble=ensemble, initial={"I": 5}))
    run = runs.member(4)
    assert run.summary["infections"] == runs.members["infections"][4]
    high = run["infections"].rolling(7, min_periods=1).sum() > NETWORK.population / 1000
    until, active = np.zeros(5), []
    for day, is_high in enumerate(high.to_numpy()):
        until[is_high & (day >= until)] = day + 14
        active.append(day < until)
    assert np.any(active)
    np.testing.assert_array_equal(in_force(run), active)


def test_a_trigger_that_is_never_reached_changes_nothing():
    scenario = scenario_with(BRAKE | {"above": 1e5}, solver={"step": 0.5})
    run = pendler.simulate(scenario)
    assert run.triggered.empty
    np.testing.assert_allclose(run["I"], pendler.simulate(scenario.replace(triggers=None))["I"])
