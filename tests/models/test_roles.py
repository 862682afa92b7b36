"""What Pendler reads from a model's structure, and what it tells of it."""

import pickle

import numpy as np
import pytest

import pendler
from pendler.values.errors import collect_warnings
from pendler.values.expression import Expression

SEIR = ["S -> E: infection", "E -> I: 1", "I -> R: 1"]


def model_of(lines, forces=None, **more):
    ends = [end.strip() for line in lines for end in line.split(":")[0].split("->")]
    names = list(dict.fromkeys(filter(None, ends)))
    forces = forces or {"infection": {"I": 1}}
    return pendler.Model(compartments=names, transitions=lines, forces=forces, **more)


def roles(model):
    infections = [model.transitions[at].name for at in model._roles.infections]
    return tuple(" ".join(each) for each in (model.susceptible, model.infected, infections))


@pytest.mark.parametrize(
    ("more", "susceptible", "infected", "infections"),
    [
        (["S -> E: 1e-6"], "S", "E I", "S->E S->E"),
        (["S -> Ez: 1e-6", "Ez -> I: 1", "Ez -> R: 1"], "S", "E I Ez", "S->E S->Ez"),
        (["S -> Q: 1", "Q -> S: 1", "Q -> E: 0.01"], "S", "E I", "S->E Q->E"),
        (["R -> I: 0.01"], "S", "E I R", "S->E"),  # relapse
        (["R -> E: 0.1 * I / N"], "S R", "E I", "S->E R->E"),
        (["R -> E: 1 - exp(-2 * I / N)"], "S R", "E I", "S->E R->E"),
        (["E -> P: 1", "P -> R: 1", "S -> E: P / (S + P + R)"], "S", "E I P", "S->E S->E"),
        (["S -> V: I / N"], "S", "E I", "S->E"),  # vaccination out of fear
        (["E -> F: 1", "F -> I: 1 + R / N"], "S", "E I F", "S->E"),
        (["-> S: 0.1 * (S + I + R) people a day"], "S", "E I", "S->E"),
    ],
)
def test_infections_that_are_no_force(more, susceptible, infected, infections):
    assert roles(model_of([*SEIR, *more])) == (susceptible, infected, infections)


def test_strains():
    lines = ["S -> A: wild", "S -> B: variant", "RA -> B: 0.5 * variant", "A -> RA: 1", "B -> R: 1"]
    model = model_of(lines, {"wild": {"A": 1}, "variant": {"B": 2}})
    assert roles(model) == ("S RA", "A B", "S->A S->B RA->B")
    assert [each.force for each in model.transitions] == ["wild", "variant", "variant", None, None]
    assert list(model.infectious) == ["A", "B"]


def test_vectors_come_after_people_and_their_infections_are_not_counted():
    lines = ["Sv -> Ev: feeding", "Ev -> Iv: 1", "-> L: Sv + Iv people a day", "L -> Sv: 1"]
    lines += ["S -> I: bites", "I -> R: 1"]
    model = model_of(lines, {"bites": {"Iv": 1}, "feeding": {"I": 1}}, not_people="Sv Ev Iv L")
    assert roles(model) == ("S Sv", "Ev Iv I", "S->I")
    assert list(model.infectious) == ["I", "Iv"]
    assert model.equations.endswith("N = S + I + R")


@pytest.mark.parametrize(("exerting", "infected"), [("W", "E I W"), ("I", "E I")])
def test_water_is_infected_if_it_infects(exerting, infected):
    lines = [*SEIR, "-> W: I / (1 + R) people a day", "W ->: 1"]
    model = model_of(lines, {"infection": {exerting: 1}}, not_people="W")
    assert roles(model) == ("S", infected, "S->E")
    assert model._roles.infectious_people == ("I",)


def test_own_names_win():
    parameters = {"t": 2, "N": 3, "pi": 4, "total": 5, "day_of_year": "2 * pi"}
    model = model_of([*SEIR, "R -> S: t * N * pi * total * day_of_year"], parameters=parameters)
    rate = model.transitions[-1].rate
    assert not model._reads_run(rate)
    assert rate(model.with_defaults({})) == 2 * 3 * 4 * 5 * 8
    assert model_of(SEIR, parameters={"a": "2 * pi"}).with_defaults({}) == {"a": 2 * np.pi}


def test_a_complex_step_passes_through_the_functions():
    expression = Expression("where(x ≥ 1, sin(x) * cos(x), tanh(x))")
    x = np.array([0.5, 1, 2])
    slope = np.where(x >= 1, np.cos(2 * x), np.cosh(x) ** -2)
    np.testing.assert_allclose(expression({"x": x + 1e-30j}).imag / 1e-30, slope)


def test_everything_survives_a_file_and_a_pickle(tmp_path):
    model = model_of(
        [*SEIR, "S -> E: 0.5 * wässer", "-> W: total(I) people a day", "W ->: 1"],
        {"wässer": {"W": "1 + cos(2 * pi * t / 365)"}, "infection": {"I": 1}},
        not_people="W",
        stages={"E": 3},
        initial={"W": "0.1 * population"},
    )
    (tmp_path / "mine.toml").write_text(model.to_toml(), "utf-8")
    for copy in (pendler.read_model(tmp_path / "mine.toml"), pickle.loads(pickle.dumps(model))):
        for key in ("forces", "transitions", "not_people", "stages", "initial", "infected"):
            assert getattr(copy, key) == getattr(model, key)


@pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
@pytest.mark.parametrize(
    ("more", "told"),
    [
        (["S -> I: share * infection"], "add up to 1.4: each of E and I"),
        (["S -> I: 0 * infection", "R -> E: 2 * infection"], None),
        (["S -> E: I / N"], "does not travel; an infection by contact needs a force"),
        (["S -> B: B / N"], "nor does it count as an infection"),
        (["R -> S: 0.1 * R"], "moves 0.1 * R * R a day"),
        (["S -> V: I / N", "R -> S: 1 / (1 + R)"], None),
    ],
)
def test_pitfalls_are_pointed_out(more, told):
    with collect_warnings() as said:
        model_of([*SEIR, *more], parameters={"share": 0})._warn_of_pitfalls({"share": 0.4})
    assert [told in each for each in said] == ([True] if told else [])
