"""What stands beside the regions of a table: margins, samples, projections and other measures."""

import numpy as np
import pandas as pd
import pytest
from support.advice import advised
from support.files import links

import pendler
from pendler import InputError, PendlerWarning

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

RNG = np.random.default_rng(3)
NAMES = ["Aue", "Born", "Celle", "Dornstadt", "Ems", "Furt"]
PEOPLE = pd.Series([41_231, 17_862, 270_514, 9_387, 88_149, 132_773], NAMES).rename_axis("region")
MOVING = pd.DataFrame(RNG.integers(20, 900, (6, 6)) * (1 - np.eye(6, dtype=int)), NAMES, NAMES)
FLOWS = MOVING + np.diag(PEOPLE // 3)
PAIRS = FLOWS.stack().rename_axis(["origin", "destination"])
DAYS = pd.date_range("2020-12-02", periods=8, freq="7D", unit="us", name="date")
CASES = pd.DataFrame(RNG.poisson(PEOPLE / 500, (8, 6)), DAYS, NAMES)
MARGINS = {
    "leaving": MOVING.sum(axis=1),
    "coming": MOVING.sum(),
    "jobs": FLOWS.sum(),
    "balance": FLOWS.sum() - FLOWS.sum(axis=1),
    "rate": (100 * np.diag(FLOWS) / FLOWS.sum(axis=1)).round(1),
}


def refusal(reader, source, **options):
    with pytest.raises(InputError) as error:
        reader(source, **options)
    return str(error.value)


def people(source, **options):
    return pendler.read_regions(source, **options)["population"].to_dict()


def with_row(matrix, name, row):
    return pd.concat([matrix, row.to_frame(name).T])


@pytest.mark.parametrize("margin", MARGINS)
@pytest.mark.parametrize("below", [False, True])
def test_a_margin_under_an_unknown_label_is_no_region(write, margin, below):
    line = MARGINS[margin]
    matrix = with_row(FLOWS, "Xyz", line) if below else FLOWS.assign(Xyz=line)
    with pytest.warns(PendlerWarning, match="no region: Xyz"):
        assert links(pendler.read_flows(write(matrix.to_csv()))) == PAIRS.to_dict()


def test_a_place_with_only_a_row_or_a_column_stays(write):
    abroad = pd.Series([12, 40, 7, 95, 33, 61], NAMES)
    for matrix in (FLOWS.assign(Abroad=abroad), with_row(FLOWS, "Abroad", abroad)):
        assert links(pendler.read_flows(write(matrix.to_csv()))) == matrix.stack().to_dict()


def test_a_margin_may_include_such_a_place(write):
    places = FLOWS.assign(Abroad=[120, 400, 70, 950, 330, 610])
    matrix = places.assign(Xyz=MARGINS["leaving"] + places["Abroad"])
    assert links(pendler.read_flows(write(matrix.to_csv()))) == places.stack().to_dict()


def test_margins_of_a_matrix_with_labels_only_above(write):
    matrix = FLOWS.assign(Total=FLOWS.sum(axis=1))
    text = with_row(matrix, "Total", matrix.sum()).to_csv(index=False)
    assert links(pendler.read_flows(write(text))) == PAIRS.to_dict()


def test_margins_may_lack_their_corner(write):
    matrix = with_row(MOVING.assign(Moves=MOVING.sum(axis=1) + 2), "Moves", MOVING.sum())
    expected = {pair: n for pair, n in MOVING.stack().items() if n}
    assert links(pendler.read_flows(write(matrix.to_csv()))) == expected


def test_numbered_columns(write):
    matrix = FLOWS.set_axis([f"{name} ({at})" for at, name in enumerate(NAMES, 2)], axis=1)
    assert links(pendler.read_flows(write(matrix.to_csv(index_label="(1)")))) == PAIRS.to_dict()


def test_a_slip_in_a_heading_needs_the_order_and_those_who_stay(write):
    slip = {"Dornstadt": "Domstadt"}
    with pytest.warns(PendlerWarning, match="'Domstadt' as 'Dornstadt'"):
        flows = pendler.read_flows(write(FLOWS.rename(columns=slip).to_csv()))
    assert links(flows) == PAIRS.to_dict()
    flows = pendler.read_flows(write((MOVING + 1).rename(columns=slip).to_csv()))
    assert "Domstadt" in set(flows["destination"])


def test_a_total_may_say_so_only_in_the_name_beside_its_code():
    codes = dict(zip(NAMES, ["11", "12", "13", "14", "15", "16"], strict=True))
    pairs = PAIRS.rename("commuters").reset_index().assign(label=lambda t: t["destination"])
    pairs = pairs.replace({"origin": codes, "destination": codes})
    totals = pd.DataFrame({"origin": [*codes.values()], "commuters": MOVING.sum(axis=1).to_numpy()})
    table = pd.concat([totals.assign(destination="96", label="Total leaving"), pairs])
    assert links(pendler.read_flows(table)) == PAIRS.rename(codes).to_dict()
    assert "96" in set(pendler.read_flows(table, keep_totals=True)["destination"])


def test_a_sample_is_refused_beside_what_it_stands_for():
    table = pd.DataFrame({"device_trips": PAIRS // 9, "pop_trips": PAIRS}).reset_index()
    assert "device_trips, pop_trips" in refusal(pendler.read_flows, table)
    assert links(pendler.read_flows(table, commuters="pop_trips")) == PAIRS.to_dict()


def test_a_heading_that_is_written_out_in_each_row_of_the_header(write):
    years = "Residents\nFylke,Aar\nFylke,2020\n" + PEOPLE.to_csv(header=False)
    assert people(write(years)) == people(write(years), population=2) == PEOPLE.to_dict()
    parts = pd.concat([PEOPLE, PEOPLE // 3, PEOPLE - PEOPLE // 3], axis=1).to_csv(header=False)
    assert people(write(f"Fylke,2020,2020,2020\nFylke,Alla,Xa,Ya\n{parts}")) == PEOPLE.to_dict()


def test_projections_are_neither_advised_nor_added():
    made = {(2020, "Mid"): PEOPLE, (2100, "Mid"): PEOPLE * 2, (2100, "High"): PEOPLE * 3}
    table = pd.concat(made, names=["year", "variant"]).rename("population").reset_index()
    [past] = advised(refusal(pendler.read_regions, table))
    assert people(table, **past) == PEOPLE.to_dict()
    assert "'variant'" in refusal(pendler.read_regions, table, where={"year": 2100})


@pytest.mark.parametrize(("heading", "places"), [("PopTotal", 3), ("2020", 2)])
def test_a_few_decimals_may_be_thousands_or_no_people(write, heading, places):
    numbers = (PEOPLE / 1000).round(places)
    path = write(numbers.rename(heading).to_csv())
    [as_people] = advised(refusal(pendler.read_regions, path))
    assert people(path, **as_people) == numbers.to_dict()
    mended = write(numbers.rename(f"{heading} (thousands)").to_csv())
    assert people(mended) == pytest.approx((1000 * numbers).to_dict())


def test_modelled_people_have_many_decimals(write):
    assert people(write((PEOPLE / 7).rename("2020").to_csv())) == pytest.approx(dict(PEOPLE / 7))


def test_measures_stay_apart_where_only_the_totals_have_both():
    made = {
        ("positive", "Aue"): CASES["Aue"],
        ("swabs", "Born"): 20 * CASES["Born"],
        ("positive", "total"): CASES["Aue"],
        ("swabs", "total"): 20 * CASES["Born"],
    }
    table = pd.concat(made, names=["indicator", "region"]).rename("value").reset_index()
    [first] = advised(refusal(pendler.read_cases, table))
    assert pendler.read_cases(table, **first).to_dict() == CASES[["Aue"]].to_dict()


def test_a_heading_that_nearly_fits_the_template_is_named():
    table = CASES.add_prefix("cases_").rename(columns={"cases_Ems": "case_Ems"})
    with pytest.warns(PendlerWarning, match="left out case_Ems"):
        assert "Ems" not in pendler.read_cases(table, column="cases_*")


def test_the_measures_of_one_place_do_not_pass_for_regions():
    table = CASES.rename(columns={"Aue": "cases"})
    table = table.assign(se=DAYS.strftime("%G%V").astype(int)).reset_index()
    with pytest.warns(PendlerWarning, match='column = "cases"'):
        assert [*pendler.read_cases(table)] == ["cases", *NAMES[1:]]
