"""Rates that fail during a run, rates that jump, and the clock that they read."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from support.dense_world import World

import pendler

SOLVERS = {
    "adaptive": {},
    "rk4": {"solver": {"step": 0.25}},
    "stochastic": {"ensemble": {"stochastic": True, "members": 3}},
}
FILE = """\
compartments = ["S", "I", "R"]
transitions = [
    "S -> I: infection",
    "I -> R: {recovery}",
]
[infectious]
I = "{contact}"
[parameters]
last = 1000
"""


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("where", "rate", "line", "fault"),
    [
        ("recovery", "0.01 * (last - t)", 4, "negative"),
        ("contact", "0.01 * (last - t)", 7, "negative"),
        ("recovery", "0.02 * sqrt(last - t)", 4, "not finite"),
        ("contact", "where(t < last, 0.2, 1 / (0 * I))", 7, "not finite"),
    ],
)
def test_a_rate_that_fails_names_its_line_region_and_day(
    where, rate, line, fault, solver, tmp_path
):
    path = Path(tmp_path, "mine.toml")
    path.write_text(FILE.format(**{"recovery": 0.1, "contact": 0.2, where: rate}))
    keys = {"parameters": {"last": {"default": 40, "r2": 20.3}}, "initial": {"I": 50}, "days": 30}
    with pytest.raises(pendler.InputError) as error:
        pendler.simulate(pendler.Scenario(path, World().network, **keys, **SOLVERS[solver]))
    for part in (f"mine.toml, line {line}", fault, "r2", "day 20", rate):
        assert part in str(error.value)


def flows(*lines, days=40, **keys):
    """A run in which nobody infects."""
    model = pendler.Model(
        compartments="S I H R", transitions=["S -> I: infection", *lines], infectious={"I": 0}
    )
    keys = {"days": days, "initial": {"I": 1000}} | keys
    run = pendler.simulate(pendler.Scenario(model, {"population": 1000}, **keys))
    return {name: run[name].to_numpy()[:, 0] for name in "IHR"}


def test_a_rate_that_jumps_with_the_state_keeps_the_tolerance():
    t, crossing = np.arange(41), np.log(1000 / 300) / 0.1
    exact = np.where(t < crossing, 1000 * np.exp(-0.1 * t), 300 * np.exp(-0.5 * (t - crossing)))
    assert abs(flows("I -> R: where(I > 300, 0.1, 0.5)")["I"] - exact).max() < 1e-3


@pytest.mark.parametrize("corner", [3.3, 7.7, 12.1])
def test_so_does_a_rate_with_a_corner(corner):
    t = np.arange(41)
    exact = 1000 * np.exp(-0.01 * t - 0.05 * np.maximum(t - corner, 0) ** 2 / 2)
    assert abs(flows(f"I -> R: 0.01 + 0.05 * max(t - {corner}, 0)")["I"] - exact).max() < 1e-3


@pytest.mark.parametrize("clock", ["t", "day_of_year - 1"])
def test_a_short_pulse_in_a_quiet_year_is_not_stepped_over(clock):
    pulse = f"where({clock} > 200.2, where({clock} < 200.7, 1, 0), 0)"
    assert flows(f"I -> R: {pulse}", days=365)["I"][-1] == pytest.approx(1e3 / np.e**0.5, abs=1e-3)


def test_nor_is_a_smooth_one():
    found = flows("I -> R: 0.2 * exp(-(t - 200) ^ 2)", days=365)["I"]
    assert found[-1] == pytest.approx(1e3 * np.exp(-0.2 * np.pi**0.5), abs=1e-3)


def test_a_run_slides_along_a_threshold_within_the_tolerance():
    """A full ward admits as many as it discharges, until too few are waiting."""
    found = flows("I -> H: where(H < 100, 0.2, 0)", "H -> R: 0.1", days=120)

    def free(t, waiting, ward):
        left = waiting * np.exp(-0.2 * t)
        return left, (ward + 2 * waiting) * np.exp(-0.1 * t) - 2 * left

    full = optimize.brentq(lambda t: free(t, 1000, 0)[1] - 100, 0, 5)
    eases = full + (free(full, 1000, 0)[0] - 50) / 10
    t = np.arange(121.0)
    exact = np.select(
        [t < full, t < eases], [free(t, 1000, 0)[1], 100], free(t - eases, 50, 100)[1]
    )
    assert abs(found["H"] - exact).max() < 1e-3
    assert abs(found["I"] - (50 + 10 * (eases - t)))[(t > full) & (t < eases)].max() < 1e-3


def test_the_day_of_the_year_follows_the_calendar():
    """From 1 December of a leap year, 2 January begins on day 32."""
    found = flows("I -> R: where(day_of_year < 2, 0.5, 0)", start="2020-12-01")["I"]
    np.testing.assert_allclose(found[[31, 32, 40]], [1e3, 1e3 / np.e**0.5, 1e3 / np.e**0.5], 1e-6)


@pytest.mark.parametrize(
    ("trips", "keys"),
    [(300, {}), (200, {"changes": [{"from": 5, "scale": {"travel": 1.5}}]}), (230, {"scale": 1})],
    ids=["alone", "after a change", "with commuters"],
)
def test_more_travellers_than_residents_are_refused(trips, keys):
    link = {"origin": ["village"], "destination": ["city"]}
    commuters = pd.DataFrame(link | {"commuters": [100 * keys.pop("scale", 0)]})
    network = pendler.Network({"village": 1000, "city": 50_000}, commuters)
    travel = [{"flows": pd.DataFrame(link | {"trips": [trips]}), "stay": 4}]
    with pytest.raises(pendler.InputError, match="village"):
        pendler.simulate(pendler.Scenario("sir", network, initial={"I": 1}, travel=travel, **keys))
