"""Columns whose meaning shows only beside the other columns of their table."""

import numpy as np
import pandas as pd
import pytest
from support.advice import advised
from support.files import links

import pendler
from pendler import InputError, PendlerWarning
from pendler.readers.groups import read_groups
from pendler.values.errors import by_weight

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

RNG = np.random.default_rng(8)
NAMES = ["Aue", "Born", "Celle", "Dorf", "Ems", "Furt"]
PEOPLE = pd.Series([41_230, 17_860, 270_510, 9_380, 88_140, 132_770], NAMES)
DAYS = pd.date_range("2021-03-13", periods=14, unit="us", name="date")
CASES = pd.DataFrame(RNG.poisson(PEOPLE / 500, (14, 6)), DAYS, NAMES)
TESTS = RNG.integers(9000, 20_000, 14)
LONG = CASES.rename_axis(columns="region").stack().rename("value").reset_index()
OTHER = RNG.integers(5, 2000, len(LONG))
FLOWS = pd.DataFrame(RNG.integers(20, 90, (6, 6)) + np.diag(PEOPLE // 20), NAMES, NAMES)
PAIRS = FLOWS.stack().rename_axis(["origin", "destination"]).rename("value").reset_index()
AGES = pd.DataFrame(
    np.array([RNG.multinomial(n, [0.2, 0.45, 0.25, 0.1]) for n in PEOPLE]).T,
    pd.Index(["0-19", "20-49", "50-74", "75+"], name="Age"),
    NAMES,
)


def refusal(reader, source, **options):
    with pytest.raises(InputError) as error:
        reader(source, **options)
    return str(error.value)


def assert_cases(found, expected=CASES):
    assert found.to_dict() == expected.to_dict()


@pytest.mark.parametrize("vague", ["value", "Count", "Total"])
def test_a_vague_heading_is_no_better_than_an_unknown_one(vague):
    cases = LONG.rename(columns={"value": "smitte"}).assign(**{vague: OTHER})
    assert f"{vague}, smitte" in refusal(pendler.read_cases, cases)
    assert_cases(pendler.read_cases(cases, column="smitte"))

    flows = PAIRS.rename(columns={"value": "reisende"}).assign(**{vague: OTHER[:36]})
    assert f"{vague}, reisende" in refusal(pendler.read_flows, flows)
    assert links(pendler.read_flows(flows, commuters="reisende")) == FLOWS.stack().to_dict()

    people = pd.DataFrame({"region": NAMES, vague: OTHER[:6], "borgere": PEOPLE.to_numpy()})
    assert f"{vague}, borgere" in refusal(pendler.read_regions, people)
    regions = pendler.read_regions(people, population="borgere")
    assert regions["population"].to_dict() == PEOPLE.to_dict()


@pytest.mark.parametrize(
    "beside",
    [
        {"flagg": OTHER % 2},
        {"andel": OTHER / 7},
        {"deaths": OTHER},
        {"hittil": LONG.groupby("region")["value"].cumsum()},
        {"hjemme": LONG["value"] // 3, "ute": LONG["value"] - LONG["value"] // 3},
    ],
    ids=lambda beside: next(iter(beside)),
)
def test_a_vague_heading_stands_where_the_other_columns_are_something_else(beside):
    assert_cases(pendler.read_cases(LONG.assign(**beside)))


def test_a_total_stands_beside_a_smaller_column():
    table = LONG.rename(columns={"value": "total"}).assign(innlagt=LONG["value"] // 9)
    assert_cases(pendler.read_cases(table))


def test_a_national_figure_in_every_row_is_not_the_count():
    nation = LONG.groupby("date")["value"].transform("sum").mask(LONG.index == 3)
    assert_cases(pendler.read_cases(LONG.rename(columns={"value": "smitte"}).assign(ALL=nation)))


def by_range(labels):
    return pd.concat(
        LONG.assign(klasse=label, value=LONG["value"] // (3 * n + 1))
        for n, label in enumerate(labels)
    ).reset_index(drop=True)


@pytest.mark.parametrize(
    "labels",
    [
        ["0-7 days", "8-14 days", "15+ days"],
        ["0-30 days", "31-89 days", "90+ days"],
        ["0-7 dager", "8-14 dager"],
    ],
)
def test_ranges_of_days_are_no_ages(labels):
    table = by_range(labels)
    pick, add = advised(refusal(pendler.read_cases, table))
    assert_cases(pendler.read_cases(table, **pick))
    assert pendler.read_cases(table, **add).sum().sum() == table["value"].sum()


@pytest.mark.parametrize(
    "labels",
    [["0-17", "18+"], ["0-17 years", "18+ years"], ["0-19 rokov", "20-64 rokov", "65+ rokov"]],
)
def test_ages_under_an_unknown_heading_add_up(labels):
    table = by_range(labels)
    assert pendler.read_cases(table).sum().sum() == table["value"].sum()


@pytest.mark.parametrize("total", ["Total", "total_cases"])
@pytest.mark.parametrize(
    "beside", [{"Tested": TESTS}, {"Prover": TESTS}, {"Deaths": TESTS % 9, "Prover": TESTS}]
)
def test_what_is_no_part_of_the_total_is_no_region(total, beside):
    counts = np.random.default_rng(2).poisson(np.geomspace(20, 700, 12), (14, 12))
    regions = pd.DataFrame(counts, DAYS, [*NAMES, "New Aue", "Gera", "Hof", "Ilm", "Jena", "Kiel"])
    table = regions.assign(**{total: regions.sum(axis=1)}, **beside)
    assert_cases(pendler.read_cases(table), regions)
    assert_cases(pendler.read_cases(table, exclude=["Celle"]), regions.drop(columns="Celle"))


def test_regions_in_headings_end_where_they_add_up():
    total = CASES.sum(axis=1)
    table = CASES.add_prefix("cases_").assign(
        cases_0_9=total // 3,
        cases_10_99=total - total // 3,
        cases=total,
        **{name: RNG.integers(1, 99, 14) for name in ["aa", "bb", "cc", "dd", "ee", "ff"]},
    )
    with pytest.warns(PendlerWarning, match="if the headings name regions") as said:
        pendler.read_cases(table)
    assert_cases(pendler.read_cases(table, **advised(str(said[0].message))[0]))


def test_a_region_that_the_total_does_not_cover_is_kept():
    table = CASES.add_prefix("cases_").assign(cases=CASES.sum(axis=1), cases_Insel=7)
    assert_cases(pendler.read_cases(table, column="cases_*"), CASES.assign(Insel=7))


def test_zeros_beside_zeros_show_nothing_about_a_day_without_a_row():
    table = LONG[LONG["date"] != DAYS[3]].rename(columns={"value": "cases"}).assign(cases=0)
    table.iloc[-1, -1] = 1
    assert DAYS[3] not in pendler.read_cases(table.assign(share=table["cases"] / 7)).index


def test_one_daily_file_is_sent_to_its_folder(write):
    paths = [write(f"region,cases\nAue,{n}\nBorn,4\n", f"days/2021-03-1{n}.csv") for n in (3, 4)]
    assert "give their folder" in refusal(pendler.read_cases, paths[0])
    assert pendler.read_cases(paths[0].parent)["Aue"].tolist() == [3, 4]


@pytest.mark.parametrize(
    ("scale", "options"), [(1, {}), (1, {"shares": True}), (100, {}), (0.97, {})]
)
def test_shares_that_add_up_down_the_columns_are_not_read_by_row(write, scale, options):
    flows = FLOWS.assign(Celle=FLOWS["Celle"] + 400)
    shares = flows.div(flows.sum(axis=1), axis=0)
    path = write((scale * shares.T).to_csv())
    by_column, _ = advised(refusal(pendler.read_flows, path, **options))
    found = links(pendler.read_flows(path, **by_column, **options))
    assert found == pytest.approx((min(scale, 1) * shares).stack().to_dict())


def test_a_withheld_total_is_no_withheld_flow():
    total = pd.DataFrame([["Aue", "Total", -999]], columns=PAIRS.columns)
    flows = pd.concat([PAIRS, total], ignore_index=True)
    flows.loc[[1, 2], "value"] = -999
    with pytest.warns(PendlerWarning, match="left out 2 flows withheld"):
        pendler.read_flows(flows)


@pytest.mark.parametrize("totals", [False, True])
def test_regions_across_and_ages_down(write, totals):
    table = AGES.assign(Total=AGES.sum(axis=1)) if totals else AGES
    path = write("Residents by age\n" + table.to_csv())
    assert pendler.read_regions(path)["population"].to_dict() == PEOPLE.to_dict()


def test_regions_across_with_the_ages_last(write):
    path = write(AGES.assign(note="final").reset_index().iloc[:, ::-1].to_csv(index=False))
    assert pendler.read_regions(path)["population"].to_dict() == PEOPLE.to_dict()


def test_groups_from_regions_across(write):
    path = write(AGES.assign(Total=AGES.sum(axis=1)).to_csv())
    assert float(read_groups(path)["75+"].iloc[0]) == pytest.approx(AGES.iloc[3, 0] / PEOPLE["Aue"])


def test_a_cross_table_names_its_regions_above_the_rows_own_heading(write):
    rows = AGES.assign(Total=AGES.sum(axis=1)).set_axis(["own", "rent", "lodge", "camp"])
    path = write(f"Census\n\nState,{','.join(rows)}\nTenure\n{rows.to_csv(header=False)}")
    _, add = advised(refusal(pendler.read_regions, path))
    assert pendler.read_regions(path, **add)["population"].to_dict() == PEOPLE.to_dict()


def test_populations_with_one_decimal_may_be_thousands(write):
    text = (PEOPLE / 1000).round(1).rename_axis("region").rename("population").to_csv()
    with pytest.warns(PendlerWarning, match=r'add "\(thousands\)" to the heading'):
        pendler.read_regions(write(text))
    mended = write(text.replace("population", "population (thousands)"))
    assert pendler.read_regions(mended).loc["Aue", "population"] == 41_200


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("people", [[0.125, 0.875], [38_250_000.125, 1_200_000.375]])
def test_shares_and_whole_nations_cannot_be_thousands(write, people):
    regions = pendler.read_regions(write(f"id,pop\nA,{people[0]}\nB,{people[1]}\n"))
    assert regions["population"].tolist() == people


def test_a_misspelt_region_gets_one_warning():
    network = pendler.read_network(PAIRS, PEOPLE.rename_axis("id").rename("population"))
    cases = CASES.rename(columns={"Celle": "Cellen"}).reset_index(drop=True).rename_axis("day")
    scenario = pendler.Scenario("sir", network, initial={"I": 1}, observed={"file": cases})
    (said,) = [warning for warning in by_weight(scenario.warnings)[0] if "Celle" in warning]
    assert 'crosswalk = {"Cellen" = "Celle"}' in said
