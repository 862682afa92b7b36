"""Random models, run by the core and by handing the same text to NumPy."""

from collections import defaultdict
from functools import cache

import numpy as np
import pytest
from support.dense_world import Equations, World
from support.outbreaks import assert_exact_gradient, counts_of

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

PEOPLE, PARAMETERS = ["S", "A", "B", "C", "R"], {"a": 0.3, "b": 0.8, "c": 1.4}
# Each gives a value between 0 and a few, if x, y and z are such.
FORMS = [
    "({x} + {y}) / 2",
    "{x} * {y}",
    "{x} / (1 + {y})",
    "exp(-{x})",
    "log(1 + {x})",
    "sqrt(0.1 + {x})",
    "(0.5 + {x}) ^ tanh({y})",
    "({x} - {y}) ^ 2",
    "(1 + sin({x} + t / 5))",
    "(1 - cos(2 * pi * day_of_year / 30) * tanh({x}))",
    "min({x}, {y})",
    "max({x}, {y})",
    "where({x} > {y}, {x} - {y}, 0)",
    "where(t <= 7.5, {x}, {z})",
]
WITH_GRADIENTS = [each for each in FORMS if not each.startswith("where({x}")]
NUMPY = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "where")}
NUMPY |= {"min": np.minimum, "max": np.maximum, "pi": np.pi}


def formula(rng, depth, forms):
    if depth and rng.random() < 0.8:
        return rng.choice(forms).format(**{key: formula(rng, depth - 1, forms) for key in "xyz"})
    name = rng.choice([*PEOPLE, "W"])
    return str(rng.choice([*PARAMETERS, "0.7", f"({name} / N)", f"(total({name}) / total(N))"]))


@cache
def as_python(text):
    return compile(text.replace("^", "**").replace("total(", "(total."), text, "eval")


def value(text, r, p, t):
    return eval(as_python(text), NUMPY | vars(r) | vars(p) | {"t": t, "day_of_year": 1 + t})


def random_equations(rng, forms):
    def rate(size):
        return f"{size} * {formula(rng, 2, forms)}"

    contacts = {
        force: {str(name): rate(0.8) for name in [own, *rng.choice(["A", "B", "C", "W"], 1)]}
        for force, own in (("infection", "A"), ("other", "B"))
    }
    flows = {("S", "A", "infection"): "1", ("S", "B", "other"): rate(1), ("W", "", ""): "0.5"}
    flows[("", "W", "")] = rate(0.1)
    for _ in range(6):
        source, target = map(str, rng.choice([*PEOPLE, ""], 2, replace=False))
        force = str(rng.choice([*contacts, "", ""])) if source and target else ""
        force = "" if target == "S" else force  # or S would be a latent stage, and start empty
        flows[source, target, force] = rate(1 if force else 0.15 if source and target else 0.01)

    def change(x, r, p, f, t):
        found = defaultdict(float)
        for (source, target, force), text in flows.items():
            everyone = sum(getattr(x, name) for name in PEOPLE)
            flow = value(text, r, p, t) * (getattr(x, source) if source else everyone)
            flow = flow * getattr(f, force)[source] if force else flow
            found[source] = found[source] - flow
            found[target] = found[target] + flow
        return found

    stay_home = str(rng.choice(["", "B", "S C"]))
    model = pendler.Model(
        compartments=[*PEOPLE, "W"],
        transitions=[
            f"{source} -> {target}: {text}{force and f' * {force}'}"
            for (source, target, force), text in flows.items()
        ],
        forces=contacts,
        parameters=PARAMETERS,
        stay_home=stay_home,
        not_people="W",
    )
    return Equations(
        model,
        " ".join(model.compartments),
        lambda r, p, t: {
            force: {name: value(text, r, p, t) for name, text in rates.items()}
            for force, rates in contacts.items()
        },
        change,
        PARAMETERS,
        {"A": 50, "B": 30},
        stay_home,
        "W",
    )


def random_case(seed, forms=FORMS):
    rng = np.random.default_rng(seed)
    groups, visits, moves = map(bool, rng.random(3) < 0.5)
    equations = random_equations(rng, forms)
    moves = moves and "S" not in equations.stay_home
    return World(3, groups, visits=visits, moves=moves, days=15), equations


@pytest.mark.parametrize("seed", range(6))
def test_the_core_reads_a_model_as_numpy_does(seed):
    world, equations = random_case(seed)
    expected = world.solve(equations)
    del expected["infections"]
    run = pendler.simulate(world.scenario(equations))
    assert world.error(run, expected) < 1e-6, equations.model.to_toml()


@pytest.mark.parametrize("seed", range(6))
def test_the_adjoint_sweeps_back_through_any_formula(seed):
    world, equations = random_case(seed, WITH_GRADIENTS)
    seeds = {"A": 90, "B": 70, "C": 110, "R": 130, "W": 50}  # a tie in min or max has no slope
    truth = world.scenario(equations, initial=seeds, solver={"step": 0.25})
    counts = counts_of(truth, "B") * np.random.default_rng(0).uniform(0.6, 1.4, (15, 3))
    free = {name: {"by": "region"} for name in [*equations.parameters, *seeds]}
    observed = {"file": counts, "measure": "B"}
    assert_exact_gradient(truth.replace(observed=observed, fit={"free": free}), nudge=1e-5)
