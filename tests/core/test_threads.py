import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.dense_seir import outbreak, states
from support.networks import random_network

import pendler
from pendler.engine import _core
from pendler.engine.request import Request
from pendler.engine.simulator import Simulator
from pendler.engine.tracer import Tracer
from pendler.scenarios.scenario import problem_of
from pendler.values.field import Field


def test_calls_from_several_threads_give_their_own_results():
    # They share one network, whose prepared matrices each scale of mobility replaces.
    base = outbreak(random_network(40, density=0.9), days=300)
    scenarios = [base.replace(mobility={"scale": k / 12}, beta=0.3 + k / 50) for k in range(12)] * 3
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(pendler.simulate, scenarios))
    for scenario, run in zip(scenarios, together, strict=True):
        np.testing.assert_array_equal(states(run), states(pendler.simulate(scenario)))


@pytest.mark.parametrize("members", [1, 20])
def test_ctrl_c_stops_a_run_of_minutes(members, monkeypatch):
    # The timer can only fire while the core is running if that has released the GIL.
    run, timers = _core.run, []

    def interrupted(*arguments):
        timers.append(threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]))
        timers[-1].start()
        run(*arguments)
        pytest.fail("the run was not stopped")

    monkeypatch.setattr(_core, "run", interrupted)
    scenario = outbreak(random_network(40), days=1000, solver={"step": 2e-5})
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            Simulator(problem_of(scenario)).run(members=members, threads=2)
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert len(timers) == 1


def test_a_run_leaves_subnormal_numbers_to_its_caller():
    pendler.simulate(outbreak(random_network(3)))
    assert np.float64(1e-308) / 100 > 0


@pytest.mark.parametrize("variant", [{}, {"solver": {"step": 0.5}}, {"coupling": "cohorts"}])
def test_one_large_run_does_not_depend_on_its_threads(variant):
    given = pendler.Scenario("seir", "us-counties", days=6, initial={"I": 3}).replace(**variant)
    alone, *shared = (states(pendler.simulate(given, threads=n)) for n in (1, 2, 5))
    for each in shared:
        np.testing.assert_array_equal(each, alone)


def test_a_large_gradient_does_not_depend_on_its_threads(monkeypatch):
    given = pendler.Scenario("seir", "us-counties", days=4, initial={"I": 3})
    betas = {"beta": Field.constant(np.linspace(0.2, 0.4, len(given.network)))}

    def gradient(threads):
        monkeypatch.setattr("pendler.engine.tracer.all_threads", lambda: threads)
        tracer = Tracer(problem_of(given), Request(np.arange(5.0), ["I"]), step=1)
        return tracer.backward({"I": tracer.forward(betas).series["I"]})[0]["beta"]

    np.testing.assert_array_equal(gradient(3), gradient(1))


@pytest.mark.parametrize("regions", [1, 3])
def test_a_member_does_not_depend_on_how_many_run_beside_it(regions):
    network = random_network(regions, density=1)
    simulator = Simulator(problem_of(outbreak(network, days=15)), stochastic=True)
    many = simulator.run(members=300).series["I"]
    for first, members in ((0, 9), (299, 1)):
        few = simulator.run(members=members, first_member=first).series["I"]
        np.testing.assert_array_equal(many[first : first + members], few)
