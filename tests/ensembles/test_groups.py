import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from support.networks import random_network

import pendler
from pendler import InputError, PendlerWarning

NETWORK = random_network(5, seed=3)
TIGHT = {"tolerance": 1e-10}
HALVES = {"young": 0.5, "old": 0.5}


def scenario_with(groups, **tables):
    tables = {"days": 80, "initial": {"I": {"r0": 20}}, "solver": TIGHT} | tables
    return pendler.Scenario("seir", NETWORK, groups=groups, **tables)


def dense_reference(people, contacts, commuting, beta, gamma, coupling):
    """The infectious by day, group and home. Each group has its own matrix of whereabouts."""
    likely = commuting[:, None] * people
    pairs = NETWORK.matrix.toarray() * (likely / likely.sum(axis=0))[:, :, None]
    pairs += np.eye(5) * (people - pairs.sum(axis=2))[:, :, None]
    whereabouts = pairs / people[:, :, None]
    cohorts = coupling == "cohorts"

    def change(_, state):
        s, e, i = state.reshape(3, 3, 5, -1)
        present = (i if cohorts else i * whereabouts).sum(axis=1)
        night = contacts @ (beta[:, None] * i.sum(axis=2) / people)
        day = (contacts @ (beta[:, None] * present / pairs.sum(axis=1)))[:, None, :]
        at_work = day if cohorts else (whereabouts * day).sum(axis=2, keepdims=True)
        new = s * (2 / 3 * night[:, :, None] + at_work / 3)
        return np.ravel([-new, new - 0.2 * e, 0.2 * e - gamma[:, None, None] * i])

    everyone = pairs if cohorts else people[:, :, None]
    seeded = everyone * (np.arange(5) == 0)[:, None] * 20 / NETWORK.population[0]
    start = np.ravel([everyone - seeded, 0 * seeded, seeded])
    found = solve_ivp(change, (0, 80), start, "DOP853", np.arange(81), rtol=1e-11, atol=1e-9)
    return found.y.T.reshape(81, 3, 3, 5, -1)[:, 2].sum(axis=3)


@pytest.mark.parametrize("coupling", ["commuting", "cohorts"])
def test_groups_follow_a_dense_reference(coupling):
    names, rng = ["child", "adult", "old"], np.random.default_rng(0)
    people = rng.dirichlet([8, 20, 8], 5).T * NETWORK.population
    contacts = rng.uniform(0.1, 0.9, (3, 3))
    commuting, beta, gamma = np.array([[0.1, 1, 0.2], [0.4, 0.3, 0.2], [0.15, 0.1, 0.08]])
    table = pd.DataFrame(people.T, columns=names).set_axis(NETWORK.ids.rename("region"))
    groups = {
        "population": table.reset_index(),
        "contacts": contacts,
        "commuting": pd.Series(commuting, names),
    }
    rates = {"beta": pd.Series(beta, names), "gamma": pd.Series(gamma, names)}
    with pytest.warns(PendlerWarning, match="not reciprocal"):
        scenario = scenario_with(groups, parameters=rates, mobility={"coupling": coupling})
    run = pendler.simulate(scenario)
    expected = dense_reference(people, contacts, commuting, beta, gamma, coupling)
    for at, name in enumerate(names):
        np.testing.assert_allclose(run["I", name], expected[:, at], rtol=1e-6, atol=1e-4)


@pytest.mark.parametrize("coupling", ["commuting", "cohorts", "none"])
@pytest.mark.parametrize(
    "groups",
    [
        {"population": {"a": 0.2, "b": 0.3, "c": 0.5}},
        {"population": HALVES, "contacts": [[0.8, 0.2], [0.2, 0.8]]},
        {"population": {"young": 1, "nobody": 0}},
    ],
)
def test_identical_groups_give_the_ungrouped_result(groups, coupling):
    grouped, plain = (
        pendler.simulate(scenario_with(each, mobility={"coupling": coupling}))
        for each in (groups, None)
    )
    assert not grouped.warnings
    np.testing.assert_allclose(grouped["I"], plain["I"], rtol=1e-6, atol=1e-4)
    assert "group" in grouped.trajectories
    assert "group" not in plain.trajectories


@pytest.mark.parametrize("coupling", ["commuting", "cohorts"])
@pytest.mark.parametrize("stochastic", [False, True])
def test_a_group_that_is_empty_in_one_region_gives_no_nan(coupling, stochastic):
    shares = {"young": {"default": 0.5, "r0": 1}, "old": {"default": 0.5, "r0": 0}}
    with pytest.warns(PendlerWarning, match="nobody in r0 is in group old"):
        scenario = scenario_with(
            {"population": shares},
            mobility={"coupling": coupling},
            ensemble={"stochastic": stochastic},
        )
    run = pendler.simulate(scenario)
    people = run.to_xarray().to_dataarray()
    assert np.isfinite(people).all()
    assert not people.sel(region="r0", group="old").any()
    assert run["R", "old"].iloc[-1].sum() > 0
    assert not stochastic or not (people % 1).any()


@pytest.mark.filterwarnings("ignore:.*not reciprocal")
def test_a_row_of_the_contact_matrix_is_who_gets_infected():
    groups = {"population": HALVES, "contacts": [[0, 1], [0, 0]]}
    run = pendler.simulate(scenario_with(groups, initial={"I": 10}))
    assert run["infections", "young"].sum().sum() > 1
    assert run["infections", "old"].sum().sum() == 0


@pytest.mark.parametrize(
    ("column", "change"),
    [
        ("gamma.old", lambda v: {"gamma": {"default": 0.1, "old": v}}),
        ("beta.old.r1", lambda v: {"beta": {"default": 0.3, "old": {"r1": v}}}),
        ("E.r1.old", lambda v: {"initial": {"E": {"old": {"r1": v}}}}),
        ("I.old.r0", lambda v: {"initial": {"I": {"young": {"r0": 10}, "old": {"r0": v}}}}),
    ],
)
def test_a_sweep_varies_and_reports_groups(column, change):
    scenario = scenario_with({"population": HALVES}, output={"regions": ["r2"]})
    swept = pendler.sweep(scenario, {column: [0.2, 0.5, 0.7]}, by_region=True)
    everywhere = scenario.replace(output=None)
    runs = [pendler.simulate(everywhere.replace(**change(v))) for v in (0.2, 0.5, 0.7)]
    for found, members in (
        (swept.band("I", group="old"), [run["I", "old"].sum(axis=1) for run in runs]),
        (swept.band("I", "r2"), [run["I"]["r2"] for run in runs]),
    ):
        np.testing.assert_allclose(found["median"], np.median(members, 0), rtol=1e-6, atol=1e-4)
    assert set(swept.quantiles["group"]) == {"", "young", "old"}


def test_people_for_a_whole_region_are_split_among_its_groups():
    scenario = scenario_with({"population": {"young": 0.25, "old": 0.75}})
    swept = pendler.sweep(scenario, {"I.r1": [8], "I.old.r2": [5]}, by_region=True)
    assert list(swept["I", "old"].loc[0]) == [15, 6, 5, 0, 0]


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ({"population": {"young": 0.5, "old": 0.3}}, "add up to 0.8"),
        ({"population": HALVES, "contacts": [[1, 1]]}, "2 rows of 2"),
        ({"population": HALVES, "contacts": [[1, -1], [1, 1]]}, "contacts"),
        ({"population": HALVES, "commuting": 0}, "no group commutes"),
        ({"population": HALVES, "commuting": {"young": 1, "olde": 0}}, "did you mean 'old'"),
        ({"population": {"r0": 0.5, "old": 0.5}}, "could be taken for a region"),
    ],
)
def test_bad_groups_are_refused_with_the_cause(groups, message):
    with pytest.raises(InputError, match=message):
        scenario_with(groups)
