import time

import pytest
from support.explorer import observed_outbreak, outbreak, positions

import pendler


@pytest.mark.parametrize("method", ["auto", "pso", "bisection", "collocation"])
def test_the_sliders_move_to_the_truth(explore, method):
    state = explore(observed_outbreak()).optimised(method=method)
    assert positions(state)["beta"] == pytest.approx(0.45, abs=2e-3)
    assert positions(state)["gamma"] == 0.1
    assert state["notice"]


def test_it_fits_what_is_ticked_from_the_sliders_values(explore):
    client = explore(observed_outbreak(ensemble={"stochastic": True}))
    client.update(sliders={"beta": 0.45, "gamma": 0.3})
    state = client.optimised(free=["gamma"])
    assert positions(state)["beta"] == 0.45
    assert positions(state)["gamma"] == pytest.approx(0.1, abs=1e-3)
    assert any("still stochastic" in note for note in state["warnings"])


def test_the_scenarios_own_fit_table_holds(explore):
    client = explore(observed_outbreak(fit={"free": {"beta": {"by": "region"}}}))
    beta = client.optimised()["sliders"][0]
    assert beta["varies"]
    assert beta["value"] == pytest.approx(0.45, abs=5e-3)


def test_a_fit_leaves_no_bounds_behind_and_away_can_be_fitted(explore):
    client = explore(observed_outbreak(away=0.2))
    choices = client.update(sliders={"beta": 0.45})["fit"]
    state = client.optimised(free=["away"])
    assert positions(state)["away"] == pytest.approx(1 / 3, abs=2e-3)
    assert state["fit"] == choices


@pytest.mark.filterwarnings("ignore:the fit was interrupted")
def test_cancelling_keeps_the_best_so_far_and_edits_wait(explore, monkeypatch):
    fit = pendler.fit

    def stalling(scenario, progress):
        def report(share, doing):
            progress(share, doing)
            while share:  # until it is cancelled, however slowly this test goes
                time.sleep(0.01)
                progress(share, doing)

        return fit(scenario, progress=report)

    monkeypatch.setattr(pendler, "fit", stalling)
    client = explore(observed_outbreak(fit={"particles": 200}))
    before = client.update(action="optimise", method="pso", free=["beta", "sigma", "gamma"])
    assert "a fit is running" in client.update(sliders={"beta": 1})["error"]
    while not client.update()["progress"]["share"]:
        time.sleep(0.02)
    after = client.optimised(action="cancel")
    assert after["observations"]["error"] < before["observations"]["error"]
    assert positions(client.update(sliders={"beta": 1}))["beta"] == 1


def test_a_fit_that_fails_gives_its_message_and_frees_the_sliders(explore, monkeypatch):
    def refuse(scenario, progress):
        raise pendler.InputError("this cannot be fitted")

    monkeypatch.setattr(pendler, "fit", refuse)
    client = explore(observed_outbreak())
    assert client.optimised() == {"error": "this cannot be fitted"}
    assert "at least one" in client.optimised(free=[])["error"]
    assert positions(client.update(sliders={"beta": 1}))["beta"] == 1


def test_without_observations_there_is_nothing_to_choose(explore):
    assert explore(outbreak()).update()["fit"] is None
