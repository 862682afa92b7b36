import numpy as np
import pytest

import pendler
from pendler.values.expression import Expression

FILE = """\
compartments = ["S", "E", "I", "R"]
stay_home = ["R"]
transitions = [
    "S -> E: infection",
    "E -> I: sigma * share",
    "E -> R: sigma * (1 - share)",
    "I -> R: gamma",
]

[infectious]
I = "beta"

[parameters]
beta = 0.4
sigma = 0.2
gamma = { default = 0.1, unit = "1/day" }
share = 0.7
"""


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("R: gamma", "R: gama", 7, "unknown parameter 'gama'; did you mean 'gamma'?"),
        ("I -> R", "I -> Rx", 7, "unknown compartment 'Rx'; did you mean 'R'?"),
        ("R: gamma", "R: -gamma", 7, "the rate is negative (-0.1) with gamma = 0.1"),
        ("share = 0.7", "share = 1.2", 6, "shares must not add up to more than 1"),
        ("R: gamma", "R: __import__('os').getcwd()", 7, "arithmetic, not code"),
        ("R: gamma", "R: gamma.real", 7, "not code"),
        ("R: gamma", "R: gamma if beta else 0", 7, "not code"),
        ("R: gamma", "R: gamma * (I > 1)", 7, "only once, at the start of where"),
        ("R: gamma", "R: where(I, 1, 2)", 7, "where begins with <, >, <= or >="),
        ("R: gamma", "R: where(I > 1, 2)", 7, "where takes 3 argument(s), not 2"),
        ("R: gamma", "R: total(I + R)", 7, "total takes one compartment or N"),
        ("R: gamma", "R: total(gamma)", 7, "total adds up a compartment or N over groups"),
        ("beta = 0.4", 'beta = "0.4 * cos(t)"', 14, "a default cannot read t"),
        ("stay_home", "not_people", 6, 'write "-> R: rate * E people a day"'),
        ('stay_home = ["R"]', "stages = { E = 2.5 }", 2, "a whole number from 1 to 100"),
        ('stay_home = ["R"]', "stages = { R = 2 }", 2, "no rate per person leads out of R"),
        ('stay_home = ["R"]', "initial = { I = 2 }", 2, "belongs in the scenario"),
        ("[infectious]", "[forces.wild]", 4, "no force is named infection"),
        ("[infectious]", "[forces.beta]", 10, "the name 'beta' is used twice"),
        ("[parameters]", "[forces.b]\nE = 1\n[parameters]", 13, "b infects nobody"),
        ("[parameters]", "[forces.b]\nI = 'bta'\n[parameters]", 14, "did you mean 'beta'?"),
        ("[parameters]", "[forces.b]\nI = 'b'\n[parameters]", 14, "the force b can only multiply"),
        ("E: infection", "E: beta * I / N", 3, 'for beta * S * I / N, add a line "S -> I: infec'),
        ("R: gamma", "R: gamma / 0", 7, "not finite"),
        ("R: gamma", "R: (gamma", 7, "expected ')' but found the end"),
        ("R: gamma", "R: " + "(" * 40 + "gamma" + ")" * 40, 7, "nested 30 deep"),
        ("R: gamma", "R: 9 ^ 9 ^ 9 ^ 9", 7, "not finite"),
        ("I -> R: gamma", "I to R gamma", 7, '"FROM -> TO: RATE"'),
        ("I -> R", "I -> I", 7, "from one compartment to another"),
        ("I -> R", "E -> I", 7, "E->I is given twice"),
        ("E: infection", "E: infection + beta", 4, "must stand alone or multiply"),
        ("E: infection", "E: beta", 3, "nobody gets infected"),
        ('["R"]', '["H"]', 2, "unknown compartment 'H'"),
        ('I = "beta"', 'J = "beta"', 11, "unknown compartment 'J'"),
        ('I = "beta"', 'I = "betta"', 11, "did you mean 'beta'?"),
        ("beta = 0.4", "beta = -0.4", 14, "beta must be finite and at least 0, not -0.4"),
        ("beta = 0.4", 'beta = "2 * beta"', 14, "defaults go in a circle"),
        ("unit =", "units =", 16, "unknown key 'units'; did you mean 'unit'?"),
        ('"I", "R"]', '"I", "R", "I"]', 1, "the name 'I' is used twice"),
        ('"I", "R"]', '"I", "R", "day"]', 1, "has a meaning of its own"),
        ("stay_home", "stay_at_home", 2, "did you mean 'stay_home'?"),
        ('stay_home = ["R"]', "format = 2", 2, "upgrade Pendler"),
    ],
)
def test_a_mistake_is_shown_with_its_line(old, new, line, cause, tmp_path):
    path, text = tmp_path / "mine.toml", FILE.replace(old, new)
    path.write_text(text)
    with pytest.raises(pendler.InputError) as error:
        pendler.read_model(path)
    message, shown = str(error.value).split("\n")
    assert message.startswith(f"{path}, line {line}: ")
    assert cause in message
    assert shown.strip() == text.splitlines()[line - 1].strip()


def test_values_of_a_scenario_that_break_a_rate_show_its_line():
    with pytest.raises(pendler.InputError, match=r"more than 1\n +\"E -> A: sigma \* \(1 - rho1"):
        pendler.Scenario("seiapr", {"population": 100}, parameters={"rho1": 0.8, "rho2": 0.3})


def test_shares_that_add_up_to_one_but_for_rounding_pass():
    parameters = {"rho1": 0.9, "rho2": 0.1}
    scenario = pendler.Scenario(
        "seiapr", {"population": 100}, parameters=parameters, initial={"I": 1}
    )
    assert pendler.simulate(scenario)["A"].max(axis=None) == 0


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"compartments = [", "not valid TOML"),
        (b"", "compartments is missing"),
        (b"name = '\xe4'", "must be saved as UTF-8"),
        (b"#" * 1_000_001, "may have 1,000,000 bytes"),
    ],
    ids=["broken", "empty", "latin-1", "huge"],
)
def test_a_file_that_is_no_model_is_named(content, cause, tmp_path):
    (tmp_path / "mine.toml").write_bytes(content)
    with pytest.raises(pendler.InputError, match=rf"mine\.toml.*{cause}"):
        pendler.read_model(tmp_path / "mine.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_read(encoding, tmp_path):
    (tmp_path / "mine.toml").write_text(FILE, encoding, newline="\r\n")
    assert pendler.read_model(tmp_path / "mine.toml").infected == ("E", "I")


def test_a_model_in_python_runs_as_the_built_in_one():
    model = pendler.Model(
        compartments="S I R",
        transitions=["S → I: infection", "I → R: 1 / days_ill"],
        infectious={"I": "r / days_ill"},
        parameters={"r": 3, "days_ill": 10},
    )
    mine, theirs = (
        pendler.simulate(pendler.Scenario(each, {"population": 1e4}, initial={"I": 1}))
        for each in (model, "sir")
    )
    np.testing.assert_allclose(mine["I"], theirs["I"], atol=1e-6)


@pytest.mark.parametrize(
    ("rate", "printed"),
    [
        ("1 - a", "(1 - a)"),
        ("(1 - a)", "(1 - a)"),
        ("(1) - (a)", "((1) - (a))"),
        ("a / 2", "a / 2"),
    ],
)
def test_equations_have_the_brackets_they_need(rate, printed):
    model = pendler.Model(
        compartments="S I",
        transitions=["S -> I: infection", f"I -> S: {rate}"],
        infectious={"I": 1},
        parameters={"a": 0.5},
    )
    assert f"dS/dt = {printed} * I - infection * S" in model.equations


def test_a_mistake_in_python_is_shown_too():
    with pytest.raises(pendler.InputError, match=r"unknown parameter 'g'.*\n +I -> S: g"):
        pendler.Model(
            compartments="S I", transitions=["S -> I: infection", "I -> S: g"], infectious={"I": 1}
        )


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a - b - 1", -2),
        ("a / b / 2", 1 / 3),
        ("-a ^ 2", -4),
        ("a ^ b ^ 2", 512),
        ("a ** -1 + 1e-1", 0.6),
        ("a·(1 − b)", -4),
        ("min(a, b) * max(a, b) + sqrt(exp(log(4)))", 8),
    ],
)
def test_arithmetic_has_the_usual_precedence(text, value):
    assert Expression(text)({"a": 2, "b": 3}) == pytest.approx(value)
