import pandas as pd
import pytest
from support.examples import example

import pendler

ITALY = {
    "sird": {"S": "8018239.25", "D": "4999979.70"},
    "seird": {"E": "42783.846", "I": "11584.912", "D": "3914.141"},
    "seir-hcd": {"I": "456358.659", "H": "84234.202", "C": "19724.436", "D": "851.350"},
    "seir-hcd, lockdown": {"I": "13273.234", "H": "3979.107", "C": "1757.436", "D": "161.875"},
}
NOVOSIBIRSK = {"S": "2715141.15", "E": "2487.34", "I": "101.09", "R": "80379.45", "D": "60.97"}


def to_the_digits(people, reference):
    return {name: f"{people[name]:.{len(text.split('.')[1])}f}" for name, text in reference.items()}


@pytest.mark.parametrize("name", ITALY)
def test_italy_on_day_60(name):
    run = pendler.simulate(example("italy_first_wave")["scenarios"]()[name])
    assert to_the_digits(run.totals.loc[60], ITALY[name]) == ITALY[name]


def test_novosibirsk_on_day_90():
    scenario = example("novosibirsk")["scenario"]()
    last = pendler.simulate(scenario).totals.loc[90]
    assert scenario.solver.method == "heun"
    assert to_the_digits(last, NOVOSIBIRSK) == NOVOSIBIRSK
    assert last[list("SEIRD")].sum() == pytest.approx(2_798_170, abs=1e-4)
    assert f"{pendler.analyse(scenario).r0:.6f}" == "1.046503"


@pytest.mark.parametrize(("name", "rows"), [("italy_first_wave", 5), ("novosibirsk", 91)])
def test_the_example_draws_its_plot(name, rows, data, tmp_path):
    example(name)["main"](tmp_path)
    (table,), (picture,) = tmp_path.glob("*.csv"), tmp_path.glob("*.png")
    assert len(pd.read_csv(table)) == rows
    assert picture.stat().st_size > 20_000
