"""The check of all inputs together says the same in every command, and routine notes fold away."""

import json
import tomllib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.explorer import outbreak, serving
from support.files import FLOWS, REGIONS

import pendler
from pendler.values.errors import by_weight

IDS = [f"R{letter}" for letter in "ABCDEFGHIJKL"]
PEOPLE = pd.DataFrame({"id": IDS, "population": np.geomspace(2e4, 9e5, len(IDS)).round()})
RING = pd.DataFrame({"origin": IDS, "destination": np.roll(IDS, 1), "commuters": range(900, 912)})
DATES = pd.date_range("2021-03-01", periods=70, name="date")
COUNTS = pd.DataFrame(
    np.random.default_rng(0).poisson(PEOPLE["population"] / 2000, (70, 12)), DATES, IDS
)
RATES = (COUNTS * 1e5 / PEOPLE["population"].to_numpy()).round(1)


def long(cases, heading="cases"):
    return cases.rename_axis(columns="region").stack().rename(heading).reset_index()


def findings(write, flows=RING, cases=COUNTS, observed=None, **keys):
    file = write(long(cases).to_csv(index=False), "cases.csv")
    observed = {"file": file, **(observed or {})}
    with warnings.catch_warnings(action="ignore"):
        scenario = pendler.Scenario(
            "seir", {"flows": flows, "regions": PEOPLE}, observed=observed, **keys
        )
    return by_weight(scenario.warnings)[0]


def test_sound_inputs_raise_no_doubt(write):
    assert findings(write) == []
    assert findings(write, cases=RATES, observed={"per": 100_000}) == []
    assert findings(write, cases=COUNTS.cumsum(), observed={"cumulative": True}) == []


@pytest.mark.parametrize(
    ("fault", "finding"),
    [
        ({"flows": RING[:3]}, "nobody commutes out of 9 of 12 regions"),
        ({"flows": RING.assign(commuters=0.15)}, "look like shares"),
        ({"cases": RATES}, "look like rates"),
        ({"observed": {"per": 100_000}}, "look like counts"),
        ({"cases": (COUNTS // 4).cumsum()}, "running totals"),
        ({"cases": COUNTS * 100}, "more cases than residents"),
        ({"cases": COUNTS.iloc[:, :-1]}, "no cases are given for 1 of 12 regions"),
        ({"start": "2022-03-01", "days": 9}, "starts (2022-03-01) after the data"),
        ({"start": "2020-03-01", "days": 9}, "ends before the data"),
        ({"start": "2021-01-01"}, "59 days before the data"),
    ],
)
def test_what_does_not_add_up_is_the_one_warning(write, fault, finding):
    (said,) = findings(write, **fault)
    assert finding in said


def test_a_model_with_reinfection_may_have_more_cases_than_residents():
    endemic = pendler.Scenario("sis", 1000, days=100, initial={"I": 500}, beta=0.4, gamma=0.2)
    cases = pendler.simulate(endemic)["infections"].iloc[1:]
    assert cases.sum().item() > 5000
    assert endemic.replace(observed={"file": cases}).warnings == ()


def test_init_inspect_a_verb_and_the_explorer_agree(write, command):
    """On a weekly incidence, with a city in two boroughs, and flows for a part of the area."""
    ids = [*(f"0{k}001" for k in range(1, 10)), "10001", "11001", "11002"]
    flows = RING[:3].assign(origin=ids[:3], destination="11000")
    rates = long(RATES.set_axis(ids, axis=1), "7-day incidence per 100,000")
    tables = {"flows": flows, "regions": PEOPLE.assign(id=ids), "cases": rates}
    texts = {kind: {f"{kind}.csv": table.to_csv(index=False)} for kind, table in tables.items()}
    files = [write(text, name) for each in texts.values() for name, text in each.items()]

    said = {"inspect": command("inspect", *files, "--no-plots")[1]}
    said["init"] = command("init", *files)[2]
    said["simulate"] = command("simulate", "scenario.toml", "--no-plots")[2]
    with warnings.catch_warnings(action="ignore"), serving(outbreak()) as client:
        said["explorer"] = json.dumps(client.upload(**texts))
    for where, text in said.items():
        assert "nobody commutes out of 8 of 11 regions" in text, where
        assert "no cases are given" not in text, where
    observed = tomllib.loads(Path("scenario.toml").read_text("utf-8"))["observed"]
    assert (observed["per"], observed["window"]) == (100_000, 7)
    assert "rates per 100,000, over 7 days" in said["inspect"]
    assert "per 100,000" in json.loads(said["explorer"])["notice"]


def test_routine_notes_are_counted_and_shown_on_request(write, command):
    files = write(FLOWS.replace("01001", "1001"), "flows.csv"), write(REGIONS, "regions.csv")
    folded, shown = (command("init", *files, "--force", *more)[2] for more in ([], ["--notes"]))
    assert "1001" not in folded
    assert "routine note" in folded
    assert "note: " in shown
    assert "1001" in shown
    assert command("simulate", "scenario.toml", "--out", "run", "--no-plots")[0] == 0
    assert "1001" in " ".join(json.loads(Path("run/summary.json").read_bytes())["warnings"])
