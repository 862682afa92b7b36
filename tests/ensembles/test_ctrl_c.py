import signal
import threading

import pytest
from support.dense_seir import outbreak
from support.networks import random_network

import pendler
from pendler.engine import _core


def test_ctrl_c_stops_the_runs_of_every_worker(monkeypatch):
    """Each run would take many minutes."""
    run, begun, ended = _core.run, threading.Semaphore(0), []

    def watched(*arguments):
        if threading.current_thread() is threading.main_thread():
            return run(*arguments)
        begun.release()
        try:
            return run(*arguments)
        except BaseException as error:
            ended.append(type(error))
            raise

    def interrupt():
        if begun.acquire(timeout=60) and begun.acquire(timeout=60):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    monkeypatch.setattr(_core, "run", watched)
    slow = {"solver": {"step": 2e-5}, "ensemble": {"stochastic": True, "members": 64}}
    scenario, before = outbreak(random_network(40), days=1000, **slow), set(threading.enumerate())
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            pendler.simulate(scenario, threads=2)
    finally:
        signal.signal(signal.SIGINT, earlier)
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()
    assert len(ended) >= 2
    assert set(ended) == {KeyboardInterrupt}
