"""Seasons, strains, vectors, behaviour and travel in stochastic runs, and in the adjoint."""

from dataclasses import replace

import numpy as np
import pytest
from support.by_hand import BY_HAND
from support.dense_world import World
from support.outbreaks import assert_exact_gradient, counts_of

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

EVERY_MODEL = pytest.mark.parametrize("name", BY_HAND)
BUSY = World(
    groups=True, ageing=0.004, visits=True, moves=True, mobility=0.6, remote_contacts=0.4, days=14
)


@EVERY_MODEL
@pytest.mark.parametrize("world", [BUSY, World(cohorts=True, days=14)], ids=["travel", "cohorts"])
def test_the_gradient(name, world):
    equations = BY_HAND[name]
    seeds = {key: {"default": 100, "r0": 30 * people} for key, people in equations.initial.items()}
    truth = world.scenario(equations, initial=seeds, solver={"step": 0.25})
    first, *others = equations.parameters
    free = {first: {"by": "region", "every": 7}} | {key: {} for key in [*others, "away"]}
    free |= {key: {"by": "region"} for key in seeds}
    if world is BUSY:
        free |= {"mobility": {}, "travel": {}, "remote_contacts": {}}
    measure = {"seir-hospital": "->D", "seir-wastewater": "W"}.get(name, "infections")
    counts = counts_of(truth, measure)
    counts *= np.random.default_rng(0).uniform(0.6, 1.4, counts.shape)
    observed = {"file": counts, "measure": measure}
    nudge = 1e-6 if name == "seir-hospital" else 1e-4  # a wider one straddles its threshold
    assert_exact_gradient(truth.replace(observed=observed, fit={"free": free}), nudge)


@EVERY_MODEL
def test_chance_moves_whole_people_and_loses_nobody(name):
    chance = {"stochastic": True, "members": 8, "trajectories": True}
    scenario = replace(BUSY, days=40).scenario(BY_HAND[name], ensemble=chance)
    found, model = pendler.simulate(scenario).to_xarray(), scenario.model
    people = found[[each for each in model.compartments if each not in model.not_people]]
    people = people.to_dataarray()
    assert (people >= 0).all()
    assert (people == people.round()).all()
    residents = people.sum(["variable", "group"])
    assert (residents.sum("region") == scenario.network.population.sum()).all()
    assert (residents.isel(day=-1).std("member") > 10).all()


@EVERY_MODEL
def test_the_mean_of_many_follows_the_equations(name):
    """With many cases from the start, so that chance is small beside the mean."""
    equations, world = BY_HAND[name], replace(BUSY, days=25)
    equations = replace(equations, initial=dict.fromkeys(equations.initial, 500))
    chance = {"stochastic": True, "members": 64, "trajectories": True}
    found = pendler.simulate(
        world.scenario(equations, ensemble=chance, solver={"step": 0.05})
    ).to_xarray()
    for key, expected in world.solve(equations).items():
        members = found[key].sum("group")
        noise = members.std("member").to_numpy() / 8
        allowed = 5 * noise + 0.01 * expected.max(axis=0) + 1
        assert (abs(members.mean("member").to_numpy() - expected) <= allowed).all(), key
