"""Populations by age or sex taken as groups, and contact matrices, as they are published."""

import numpy as np
import pandas as pd
import pytest

import pendler
from pendler import InputError
from pendler.scenarios.scenario import problem_of

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

PEOPLE = {"01": (2130, 6170, 1850), "02": (3310, 12040, 4970)}  # children, adults, seniors
MATRIX = [[4.5, 1.25, 0.5], [0.75, 3.5, 0.25], [0.125, 0.625, 2.0]]


def strata(population, contacts=None):
    regions = pd.DataFrame(
        {"name": ["Aue", "Born"], "population": [sum(each) for each in PEOPLE.values()]}, [*PEOPLE]
    )
    groups = {"population": population, "contacts": contacts}
    problem = problem_of(pendler.Scenario("seir", pendler.Network(regions), days=2, groups=groups))
    return problem.groups, problem.strata


POPULATIONS = {
    "ages across, under a title": "People by age\n\nCode,Name,All ages,0-17,18-64,65-99\n"
    "XL,Xland,30470,5440,18210,6820\n01,Aue,10150,2130,6170,1850\n02,Born,20320,3310,12040,4970\n",
    "ages down, with their total": "region,age,2019\n"
    + "".join(
        f"{region},{age},{count}\n"
        for region, counts in PEOPLE.items()
        for age, count in zip(
            ("total", "65+", "18-64", "0-17"), (sum(counts), *counts[::-1]), strict=True
        )
    ),
    "ages and sexes down, by name": "kunta;sukupuoli;ikä;väestö\n"
    + "".join(
        f"{name};{sex};{age};{count // 2 + shift}\n"
        for name, counts in zip(("Aue", "Born"), PEOPLE.values(), strict=True)
        for sex, shift in (("Miehet", -7), ("Naiset", 7))
        for age, count in zip(("0-17", "18-64", "65-"), counts, strict=True)
    ),
    "ages by sex across": "id,name,men 0-17,men 18-64,men 65+,women 0-17,women 18-64,women 65+\n"
    "01,Aue,1000,3000,900,1130,3170,950\n02,Born,1700,6000,2000,1610,6040,2970\n",
    "any names beside a total": "id,name,population,child,adult,senior\n"
    "01,Aue,10150,2130,6170,1850\n02,Born,20320,3310,12040,4970\n03,Celle,77,20,40,17\n",
}


@pytest.mark.parametrize("layout", POPULATIONS)
def test_classes_become_groups(write, layout):
    _, found = strata(write(POPULATIONS[layout]))
    np.testing.assert_allclose(found.population.T, [*PEOPLE.values()])


def test_ages_are_added_into_bands(write):
    path = write(POPULATIONS["ages and sexes down, by name"])
    names, found = strata({"file": path, "ages": {"young": 0, "old": 65}})
    assert (names, found.population[1].tolist()) == (("young", "old"), pytest.approx([1850, 4970]))
    assert strata({"file": path, "ages": [0, 18]})[0] == ("0-17", "18+")
    with pytest.raises(InputError, match="must begin where the file's classes do: 0-17, 18-64"):
        strata({"file": path, "ages": [0, 20]})


@pytest.mark.parametrize(
    ("layout", "women"),
    [("ages and sexes down, by name", [5096, 10181]), ("ages by sex across", [5250, 10620])],
)
def test_sexes_as_groups(write, layout, women):
    _, found = strata({"file": write(POPULATIONS[layout]), "by": "sex"})
    assert found.population[1] == pytest.approx(women)


def test_classes_that_miss_people_are_refused(write):
    text = "id,name,population,pupils,pensioners\n01,Aue,10150,900,1850\n02,Born,20320,1500,4970\n"
    with pytest.raises(InputError, match="do not hold everyone once in 01, 02"):
        strata(write(text))


ROWS = [",".join(map(str, row)) for row in MATRIX]
BANDS = ['"[0,18)"', '"[18,65)"', "65+"]
MATRICES = {
    "bare": "\n".join(ROWS).replace(",", "\t"),
    "numbered by R": "\n".join(["X1,X2,X3", *ROWS]),
    "numbered by pandas": "\n".join([",0,1,2", *(f"{n},{row}" for n, row in enumerate(ROWS))]),
    "ages spelt otherwise, in another order": "\n".join(
        ["age," + ",".join(BANDS), *(f"{BANDS[n]},{ROWS[n]}" for n in (2, 0, 1))]
    ),
    "pairs, with those who are met first": "contact_age,participant_age,mean\n"
    + "".join(f"{BANDS[h]},{BANDS[g]},{MATRIX[g][h]}\n" for h in range(3) for g in range(3)),
}


@pytest.mark.parametrize("layout", MATRICES)
def test_contact_matrices(write, layout):
    shares = {"0-17": 0.2, "18-64": 0.6, "65+": 0.2}
    assert strata(shares, write(MATRICES[layout]))[1].contacts.tolist() == MATRIX


def test_inspect_tells_contacts_from_flows(write, command):
    status, out, _ = command("inspect", write(MATRICES["numbered by R"]))
    assert status == 0
    assert "holds contacts" in " ".join(out.split())
    assert "2.75 to 6.25" in out


def test_a_matrix_of_other_groups_is_refused(write):
    with pytest.raises(InputError, match="the matrix has 3 groups, but the population has 2"):
        strata({"young": 0.5, "old": 0.5}, write(MATRICES["bare"]))
    with pytest.raises(InputError, match="unknown group 'old'"):
        strata({"old": 0.5, "young": 0.5}, write("child,adult\n1,2\n3,4\n"))


def test_published_matrices(data):
    def contacts(source, size):
        return strata({f"g{n}": 1 / size for n in range(size)}, source)[1].contacts

    folder = data / "as-published"
    assert contacts(folder / "belgium/BELtotal.txt", 9)[0, 0] == pytest.approx(7.705, abs=1e-3)
    prem = {"file": folder / "world/MUestimates_all_locations_1.xlsx", "sheet": "Germany"}
    assert contacts(prem, 16)[0, 1] == pytest.approx(0.66975, abs=1e-5)
