"""A run that stops and resumes."""

import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
from support.networks import random_network

import pendler
from pendler.engine.cancel import Cancel, cancelled_by
from pendler.engine.job import TRANSMISSION
from pendler.engine.request import Request
from pendler.engine.simulator import Simulator
from pendler.engine.system import System
from pendler.scenarios.scenario import problem_of
from pendler.values.field import Field

NETWORK = random_network(5, seed=3)
MODEL = pendler.Model(
    compartments="S V E I R",
    transitions=[
        "S -> E: infection",
        "V -> E: 0.3 * infection",
        "E -> I: 0.4",
        "I -> R: where(I > 0.01 * N, 0.2, 0.25)",
        "S -> V: 20 people a day",
    ],
    infectious={"I": "beta * (1 + 0.2 * cos(t / 9))"},
    parameters={"beta": 0.6},
    stages={"E": 2},
)
TRIPS = pd.DataFrame({"origin": ["r0", "r3"], "destination": ["r3", "r0"], "trips": [9.0, 9.0]})
CASES = {
    "plain": {"model": "seir", "parameters": {"beta": 0.6}},
    "cohorts": {"model": "seir", "mobility": {"coupling": "cohorts"}},
    "everything": {
        "groups": {"population": {"young": 0.5, "old": 0.5}, "ageing": 0.001},
        "travel": [{"flows": TRIPS, "stay": 3}, {"flows": TRIPS}],
        "imports": [{"day": 12, "cases": 5}],
        "changes": [{"from": 9.5, "scale": {"beta": 0.9}}],
        "triggers": [{"above": 60, "below": 30, "lag": 2, "scale": {"beta": 0.3, "mobility": 0.5}}],
    },
}
SOLVERS = {"adaptive": {}, "rk4": {"step": 0.25}, "stochastic": {}}
REQUEST = Request(np.arange(0, 41, 2.0), series=("I", "infections"), totals=("S", "E->I"))


def problem(case="plain", solver="adaptive"):
    given = {"model": MODEL, "days": 40, "initial": {"I": 40}, "solver": SOLVERS[solver]}
    return problem_of(pendler.Scenario(network=NETWORK, **given | CASES[case]))


def betas(members):
    return {"beta": Field.constant(np.linspace(0.5, 0.7, members)[:, None, None])}


@pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("case", CASES)
def test_a_stopped_and_reordered_run_equals_the_unbroken_one_bit_for_bit(case, solver):
    def system():
        stochastic = solver == "stochastic"
        return System(problem(case, solver), REQUEST, betas(11), stochastic=stochastic)

    whole, broken = system().advance(40), system()
    rng, order, pieces = np.random.default_rng(0), np.arange(11), []
    for day in (1, 7, 12, 13, 30, 40):
        pieces.append((batch := broken.advance(day), back := np.argsort(order)))
        broken.reorder(shuffle := rng.permutation(11))
        order = order[shuffle]
    for part in ("series", "totals"):
        for name, expected in getattr(whole, part).items():
            joined = np.concatenate([getattr(b, part)[name][k] for b, k in pieces], axis=1)
            np.testing.assert_array_equal(joined, expected)
    for name, expected in whole.regions.items():
        np.testing.assert_array_equal(batch.regions[name][back], expected)
    assert whole.series["infections"].min(axis=0).sum() > 100
    assert case != "everything" or whole.in_force.any()


@pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
@pytest.mark.parametrize("solver", SOLVERS)
def test_a_system_gives_what_a_simulator_does(solver):
    given, stochastic = problem("everything", solver), solver == "stochastic"
    expected = Simulator(given, REQUEST, stochastic=stochastic).run(betas(3)).series["I"]
    system = System(given, REQUEST, betas(3), stochastic=stochastic)
    found = np.concatenate([system.opening.series["I"], system.advance(40).series["I"]], axis=1)
    np.testing.assert_array_equal(found, expected)


def test_copies_of_a_member_draw_different_numbers_and_the_first_keeps_its_own():
    unbroken, copied = (System(problem(), REQUEST, members=4, stochastic=True) for _ in range(2))
    unbroken.advance(10), copied.advance(10)
    copied.reorder([2, 2, 2, 0, 2])
    assert (copied.state[[0, 1, 2, 4]] == unbroken.state[2]).all()
    expected, found = (each.advance(20).series["infections"] for each in (unbroken, copied))
    np.testing.assert_array_equal(found[[0, 3]], expected[[2, 0]])
    assert len({each.tobytes() for each in found}) == 5


def test_each_region_can_have_its_own_ancestor():
    system = System(problem(), REQUEST, members=4, stochastic=True)
    system.advance(10)
    before, ancestors = system.state, np.random.default_rng(0).integers(4, size=(4, 5))
    system.reorder(ancestors)
    for member, region in np.ndindex(4, 5):
        assert (
            system.state[member, ..., region] == before[ancestors[member, region], ..., region]
        ).all()
    susceptible = system.state[:, 0]
    infections = system.advance(12).series["infections"][:, 0]
    np.testing.assert_array_equal(infections, susceptible - system.state[:, 0])


@pytest.mark.parametrize("solver", ["adaptive", "rk4"])
@pytest.mark.parametrize("name", ["beta", TRANSMISSION])
def test_new_values_and_a_new_state_act_as_a_change_and_an_import_would(solver, name):
    factors = np.array([0.2, 1, 1, 1, 1])
    scenario = pendler.Scenario(MODEL, NETWORK, days=40, initial={"I": 40}, solver=SOLVERS[solver])
    expected = scenario.replace(
        changes=[{"from": 10, "regions": ["r0"], "scale": {"beta": 0.2}}],
        imports=[{"day": 10, "cases": 7}],
    )
    system = System(problem_of(scenario), REQUEST)
    system.advance(10)
    start = system.snapshot()
    for _ in range(2):
        system.update({name: Field.constant(factors * (0.6 if name == "beta" else 1))})
        system.state = system.state + np.array([-7, 0, 0, 0, 7, 0])[:, None, None]
        found = system.advance(40).series["I"][0, -1, 0]
        np.testing.assert_allclose(found, pendler.simulate(expected)["I"].iloc[-1], rtol=2e-5)
        system.restore(start)


def test_a_token_stops_a_run_on_another_thread():
    endless = pendler.Scenario("sirs", NETWORK, days=1e5, initial={"I": 9}, solver={"step": 1e-4})
    token, outcome = Cancel(), []

    def run():
        with cancelled_by(token), pytest.raises(KeyboardInterrupt):
            Simulator(problem_of(endless), Request(np.zeros(1))).run()
        outcome.append("stopped")

    (thread := threading.Thread(target=run, daemon=True)).start()
    time.sleep(0.2)
    token.set()
    thread.join(30)
    assert outcome == ["stopped"]


def test_the_interpreter_exits_cleanly_while_a_daemon_thread_simulates():
    script = """
import threading, time, pendler
scenario = pendler.Scenario("sirs", {"population": 1e5}, initial={"I": 9}, solver={"step": 1e-3})
pendler.simulate(scenario)
def forever():
    while True:
        pendler.simulate(scenario)
threading.Thread(target=forever, daemon=True).start()
time.sleep(0.2)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
