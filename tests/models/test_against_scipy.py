"""Seasons, strains, vectors, behaviour and travel, against equations written out by hand."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from support.by_hand import BY_HAND
from support.dense_world import World

import pendler

EVERY_MODEL = pytest.mark.parametrize("name", BY_HAND)
WORLDS = {
    "one region": World(regions=1),
    "visits and moves": World(visits=True, moves=True, travel=((0, 1), (15, 0.3), (30, 2))),
    "commuting": World(),
    "groups that age and travel": World(groups=True, ageing=0.004, visits=True, moves=True),
    "working from home": World(visits=True, mobility=0.4, remote_contacts=0.3),
    "cohorts": World(cohorts=True, groups=True, mobility=0.7, remote_contacts=0.5),
}


@cache
def expected(name, world):
    return WORLDS[world].solve(BY_HAND[name])


@pytest.mark.parametrize(
    ("name", "world"),
    [*product(BY_HAND, [*WORLDS][:2]), *product(["medley", "host-vector"], [*WORLDS][2:])],
)
def test_a_run_at_the_default_tolerance(name, world):
    run = pendler.simulate(WORLDS[world].scenario(BY_HAND[name]))
    assert WORLDS[world].error(run, expected(name, world)) < 1e-6
    assert run.regions["attack_rate"].max() > 0.3


@EVERY_MODEL
@pytest.mark.parametrize(
    ("solver", "within"),
    [
        ({"method": "rk4"}, 1e-6),
        ({"method": "heun", "step": 1 / 400}, 1e-6),
        ({"method": "euler", "step": 1 / 500}, 2e-3),
    ],
    ids=["rk4", "heun", "euler"],
)
def test_fixed_steps(name, solver, within):
    world = WORLDS["visits and moves"]
    run = pendler.simulate(world.scenario(BY_HAND[name], solver=solver))
    assert world.error(run, expected(name, "visits and moves")) < within


@pytest.mark.parametrize("name", ["medley", "seir-hospital", "seirs-seasonal"])
def test_a_member_of_a_batch(name):
    world, equations = WORLDS["groups that age and travel"], BY_HAND[name]
    factors = np.linspace(0.8, 1, 11)
    table = pd.DataFrame({f"scale.{key}": factors for key in equations.parameters})
    swept = pendler.sweep(world.scenario(equations), table, trajectories=True)
    values = {key: factors[3] * value for key, value in world.values(equations).items()}
    member = swept.to_xarray().sel(member=3).sum("group")
    assert world.error(member, world.solve(equations, **values)) < 1e-6
