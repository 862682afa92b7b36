"""Every feature works with every other, or is refused with the reason that the docs give."""

import itertools
import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.networks import random_network

import pendler
from pendler.scenarios.fit import contact_rate

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

NETWORK = random_network(3, seed=4, density=1)
SOLVERS = [{}, *({"method": method, "step": 0.25} for method in ("euler", "heun", "rk4"))]
COUPLINGS = ["commuting", "cohorts", "none", "net-flow"]
GROUPS = {"population": {"young": 0.25, "old": 0.75}, "contacts": [[0.7, 0.6], [0.2, 0.7]]}
CUT = {"beta": {"by": "region", "budget": 0.1}}
STRAINS = pendler.Model(
    name="strains",
    compartments="S E I J R",
    transitions=[
        *("S -> E: wild", "E -> I: 0.2", "I -> R: 0.1"),
        *("S -> J: variant", "J -> R: 0.1 * (1 + J / N)"),
    ],
    forces={
        "wild": {"I": "beta * (1 + 0.2 * cos(t / 9)) / (1 + 20 * I / N)"},
        "variant": {"J": 0.2},
    },
    stages={"E": 2},
    parameters={"beta": 0.3},
)
VECTORS = pendler.Model(
    name="vectors",
    compartments="S I R Sv Iv",
    not_people=["Sv", "Iv"],
    transitions=["S -> I: bites", "I -> R: 0.1", "Sv -> Iv: feeding", "Iv -> Sv: 0.2"],
    forces={"bites": {"Iv": "beta"}, "feeding": {"I": 0.1}},
    initial={"Sv": "2 * population"},
    parameters={"beta": 0.3},
)
TRIPS = pd.DataFrame({"origin": ["r0", "r1"], "destination": ["r1", "r0"], "trips": 9})
FEATURES = {
    **{f"`{coupling}`": {"coupling": coupling} for coupling in COUPLINGS},
    "fixed steps": {"solver": SOLVERS[2]},
    "groups": {"groups": GROUPS},
    "changes and varying mobility": {
        "changes": [{"from": 9.5, "regions": ["r1"], "scale": {"beta": 0.7, "mobility": 0.5}}],
        "mobility": {"weekly": {"sunday": 0.2}},
    },
    "formulas, strains and stages": {"model": STRAINS, "initial": {"J": 3}},
    "vectors": {"model": VECTORS},
    "travel and ageing": {
        "travel": [{"flows": TRIPS}, {"flows": TRIPS, "stay": 3}],
        "groups": GROUPS | {"ageing": {"young": 1e-3}},
    },
    "imports": {"imports": [{"day": 4, "cases": {"r2": 5}}]},
    "triggers": {"triggers": [{"above": 60, "days": 7, "scale": {"beta": 0.5}}]},
    "stochastic": {"ensemble": {"stochastic": True, "members": 4}},
}


@cache
def plain(model="seir", days=35):
    return pendler.Scenario(model, NETWORK, start="2021-01-04", days=days, initial={"I": 30})


def observing(scenario, **fit):
    """With synthetic counts from its own equations."""
    counts = pendler.simulate(scenario.replace(ensemble=None))["infections"][1:]
    counts.index = pd.Timestamp(scenario.start) + pd.to_timedelta(counts.index, "D")
    return scenario.replace(observed={"file": counts}, fit=fit or None)


def fitted(scenario, method="auto", within=1e-2):
    """A fit from elsewhere finds the contact rate that made the counts."""
    name = contact_rate(scenario.model)
    truth = scenario.model.parameters[name].default
    given = observing(scenario, method=method, free={name: [0.3 * truth, 2 * truth]})
    found = pendler.fit(given.replace(**{name: 1.2 * truth})).parameters["value"].item()
    assert found == pytest.approx(truth, rel=within)
    return found


VERBS = {
    "simulate": lambda s: pendler.simulate(s).summary["infections"],
    "sweep": lambda s: pendler.sweep(s, pd.DataFrame({"beta": [0.2, 0.4]})).members["infections"],
    "analyse": lambda s: pendler.analyse(s).summary["r0"],
    "compare": lambda s: len(pendler.compare(s, ["mobility=0.5"]).finding),
    "fit by gradient": lambda s: fitted(s, "gradient"),
    "fit by pso": lambda s: fitted(s, "pso"),
    "fit by bisection": lambda s: fitted(s, "bisection"),
    "fit by collocation": lambda s: fitted(s, "collocation"),
    "forecast": lambda s: pendler.forecast(observing(s), "2021-02-07").forecasts["median"],
    "optimise": lambda s: pendler.optimise(s, free=CUT, starts=1).baselines["averted"]["plan"],
}


@cache
def documented():
    page = (Path(__file__).parents[2] / "docs/scenarios.md").read_text("utf-8")
    lines = re.findall(r"^\|(.*)\|$", page.split("## What works with what")[1], re.MULTILINE)
    header, _, *rows = ([cell.strip() for cell in line.split("|")] for line in lines)
    return {(row[0], verb): cell for row in rows for verb, cell in zip(header, row, strict=True)}


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("verb", VERBS)
def test_the_table_in_the_docs(verb, feature):
    scenario = plain().replace(**FEATURES[feature])
    if documented()[feature, verb] == "yes":
        assert (np.asarray(VERBS[verb](scenario)) > 0).all()
    else:
        with pytest.raises(pendler.InputError, match=feature.strip("`s")):
            VERBS[verb](scenario)


@pytest.mark.parametrize("model", pendler.builtin_models())
def test_every_model_with_every_coupling_solver_groups_and_chance(model):
    for coupling, groups in itertools.product(COUPLINGS, [None, GROUPS]):
        scenario = plain(model, days=8).replace(coupling=coupling, groups=groups)
        totals = [
            pendler.simulate(scenario.replace(solver=s)).summary["infections"] for s in SOLVERS
        ]
        np.testing.assert_allclose(totals[1], totals[0], rtol=0.3)
        np.testing.assert_allclose(totals[2:], totals[0], rtol=0.02)
        fitted(scenario, within=1e-3)
        chance = {"stochastic": True, "members": 16}
        if coupling == "net-flow":
            with pytest.raises(pendler.InputError, match="net-flow"):
                scenario.replace(ensemble=chance)
        else:
            mean = pendler.simulate(scenario.replace(ensemble=chance)).members["infections"].mean()
            assert mean == pytest.approx(totals[0], rel=0.2)
