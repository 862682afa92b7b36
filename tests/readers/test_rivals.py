"""Tables in which a plausible reading is wrong, and something in the table shows it."""

import shlex

import numpy as np
import pandas as pd
import pytest
from support.advice import advised
from support.files import links

import pendler
from pendler import InputError, PendlerWarning
from pendler.readers.contacts import contact_rows, read_contacts
from pendler.readers.gazetteer import Gazetteer, knowing
from pendler.readers.trips import read_trips

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

RNG = np.random.default_rng(5)
NAMES = ["Aue", "Born", "Celle", "Dorf", "Ems", "Furt"]
PEOPLE = pd.Series([41_230, 17_860, 270_510, 9_380, 88_140, 132_770], NAMES, float)
DAYS = pd.date_range("2021-03-13", periods=14, unit="us")
CASES = pd.DataFrame(RNG.poisson(PEOPLE / 500, (14, 6)), DAYS, NAMES, float)
FLOWS = pd.DataFrame(RNG.integers(20, 900, (6, 6)), NAMES, NAMES)


def lines(header, rows):
    return "\n".join([header, *rows, ""])


def people(header, row):
    return lines(header, (row(name, int(n)) for name, n in PEOPLE.items()))


def cases(header, row):
    return lines(header, (row(day, name, int(n)) for (day, name), n in CASES.stack().items()))


def flows(header, row):
    return lines(header, (row(*pair, n) for pair, n in FLOWS.stack().items()))


def matrix(table, before=""):
    return "".join(f"{before}{row}\n" for row in table.to_csv(header=False).splitlines())


def by_class(heading, split):
    return cases(
        f"date,region,{heading},cases",
        lambda day, name, n: "\n".join(f"{day:%F},{name},{k},{v}" for k, v in split(n).items()),
    )


def refusal(reader, path):
    with pytest.raises(InputError) as error:
        reader(path)
    return str(error.value)


@pytest.mark.parametrize(
    ("header", "before", "scale"),
    [
        ("Residents by county\n(thousand persons)\ncounty,Total", "", 1e3),
        ("county,Population\n,(thousands)", "", 1e3),
        ("county,Unit,Population", "Thousands,", 1e3),
        ("REF_AREA,UNIT_MULT,Population", "3,", 1e3),
        ("county,Population (10000 persons)", "", 1e4),
        ("county,population_millions", "", 1e6),
        ("Residents, thousands\ncounty,2020", "", 1e3),
        ("provincia,Población (miles)", "", 1e3),
        ("Population and distance (miles)\ntown,Population", "", 1),
        ("Table: 1000\ntown,Population", "", 1),
        ("Towns of over 5 thousand people\ntown,Population", "", 1),
        ("Population and GDP (in thousands of euros)\ntown,Population", "", 1),
        ("Population and births per 1000\ntown,Population", "", 1),
    ],
)
def test_a_unit_counts_wherever_it_is_stated(write, header, before, scale):
    path = write(people(header, lambda name, n: f"{name},{before}{n / scale:.10g}"))
    assert pendler.read_regions(path)["population"].to_dict() == PEOPLE.to_dict()


def test_flows_in_thousands(write):
    title = "Commuters (x 1 000)\n"
    listed = flows(f"{title}home,work,2019", lambda a, b, n: f"{a},{b},{n / 1000}")
    for text in (listed, title + (FLOWS / 1000).to_csv()):
        assert links(pendler.read_flows(write(text))) == FLOWS.stack().to_dict()


@pytest.mark.parametrize("part", ["Foreign population", "Population 65+", "Total households"])
def test_a_population_that_may_be_a_part_is_refused(write, part):
    path = write(people(f"name,{part},Lakosság", lambda name, n: f"{name},{n // 4},{n}"))
    assert f"{part}, Lakosság" in refusal(pendler.read_regions, path)


def test_a_larger_column_that_is_out_of_step_is_no_rival(write):
    text = people("name,Resident population,ha", lambda name, n: f"{name},{n},{900_000 - n}")
    assert pendler.read_regions(write(text))["population"].to_dict() == PEOPLE.to_dict()


def test_a_projection_is_not_the_latest_population(write):
    path = write(people("name,2010,2020,2090", lambda name, n: f"{name},{n - 9},{n},{n + 99}"))
    assert "`population`" in refusal(pendler.read_regions, path)


def test_headings_that_recur_under_years(write):
    header = "region,2010,,,2020,,\n,Total,Male,Female,Total,Male,Female"
    text = people(header, lambda name, n: f"{name},{n - 9},900,{n - 909},{n},950,{n - 950}")
    assert pendler.read_regions(write(text))["population"].to_dict() == PEOPLE.to_dict()


def test_the_advice_for_missing_populations_works(write):
    path = write(people("name,pop_11", "{},{}".format) + "Abroad,\nAt sea,..\n")
    options = advised(refusal(pendler.read_regions, path))[0]
    assert pendler.read_regions(path, **options)["population"].to_dict() == PEOPLE.to_dict()


def test_larger_regions_beside_their_nation_and_a_neighbour(write):
    sizes = np.random.default_rng(2).integers(30_000, 900_000, 12)
    cantons = {f"{letter}A": n for letter, n in zip("BDEFGHJKLMNP", sizes, strict=True)}
    larger = {f"CX0{at + 1}": sizes[at::3].sum() for at in range(3)}
    wholes = {"CX": sizes.sum(), "CXZZ": sizes.sum() + 21_347}
    rows = sorted((cantons | larger | wholes | {"IZ": 21_347}).items())
    read = pendler.read_regions(write(lines("geo,pop", (f"{k},{n}" for k, n in rows))))
    assert read["population"].to_dict() == cantons | {"IZ": 21_347}


def test_a_column_called_geography_holds_places(write):
    rows = (f"2011,{name},E0200000{at},{n:.0f}" for at, (name, n) in enumerate(PEOPLE.items()))
    read = pendler.read_regions(write(lines("date,geography,geography code,population", rows)))
    assert read["population"].tolist() == PEOPLE.tolist()


def test_an_extract_under_all_the_places_that_hold_it(write):
    sizes = np.random.default_rng(3).integers(9000, 40_000, 12)
    parishes = {f"1106{at + 10}:{name}": sizes[at] for at, name in enumerate("ABCDEFGHIJKL")}
    above = {"XY:Land": 9_343_061, "1:Main": 8_855_902, "17:Coast": 2_870_203}
    rows = (above | {"170:Coast": 2_870_203, "1106:City": sizes.sum()} | parishes).items()
    path = write(lines("place,population", (f"{place},{n}" for place, n in rows)))
    options = advised(refusal(pendler.read_regions, path))[0]
    assert pendler.read_regions(path, **options)["population"].to_dict() == parishes


def test_a_list_of_contacts_is_no_region_table(write, command):
    pairs = ["0-17,0-17,4.5", "0-17,18+,2", "18+,0-17,0.5", "18+,18+,3"]
    write(lines("iso,age,met,mean_number", (f"BE,{pair}" for pair in pairs)))
    status, shown, _ = command("inspect", "table.csv")
    assert status == 0
    assert "3.5 to 6.5" in shown


def test_a_command_advises_flags_that_work(write, command):
    write(people("name,the year,population", "{0},2019,9\n{0},2020,{1}".format))
    words = "convert", "table.csv", "--out", "people.csv"
    status, _, said = command(*words)
    assert status == 2
    assert command(*words, *shlex.split(said.split("As flags: ")[1]))[0] == 0
    assert pendler.read_regions("people.csv")["population"].to_dict() == PEOPLE.to_dict()


def test_a_fault_among_dated_trips_names_its_row_in_the_file(write):
    rows = ["2021-01-01,A,B,4", "2021-01-01,B,A,4", "2021-01-02,A,B,5", "2021-01-02,B,A,x4"]
    path = write(lines("date,from,to,trips", rows))
    assert refusal(read_trips, path).startswith(f"{path}, 2021-01-02: row 5, column 'trips'")


def test_a_region_with_a_missing_part_is_advised_away_whole(write):
    text = people("name,sex,population", "{0},men,0\n{0},women,{1}".format)
    path = write(text + "Gau,men,\nGau,women,700\n")
    options = advised(refusal(pendler.read_regions, path))[0]
    assert pendler.read_regions(path, **options)["population"].to_dict() == PEOPLE.to_dict()


@pytest.mark.parametrize(
    "text",
    ["a,b,group\n1.5,2,a\n0.5,3,b\n", "group,a,b,Total\na,1.5,2,3.5\nb,0.5,3,3.5\nTotal,2,5,7\n"],
)
def test_contacts_with_labels_last_or_with_totals(write, text):
    assert contact_rows(read_contacts(write(text)), ["a", "b"]).tolist() == [[1.5, 2], [0.5, 3]]


def test_the_file_that_is_left_over_holds_the_people(write, command):
    rows = (f"{at}\t{name}\t{n:.0f}" for at, (name, n) in enumerate(PEOPLE.items(), 1))
    files = write("\n".join(rows), "people.txt"), write(CASES.to_csv(index_label="date"))
    assert command("init", *files)[0] == 0
    regions = pendler.read_scenario("scenario.toml").network.regions
    assert regions.set_index("name")["population"].to_dict() == PEOPLE.to_dict()


@pytest.mark.parametrize("classes", ["cases_male,cases_female", "0-59,60+"])
def test_cases_by_class_across_are_added(write, classes):
    text = cases(f"date,region,{classes}", lambda d, r, n: f"{d:%F},{r},{n // 2},{n - n // 2}")
    assert pendler.read_cases(write(text)).equals(CASES)


def test_two_columns_of_cases_that_are_about_equal_are_refused(write):
    text = cases("date,region,cases_pcr,cases_lft", lambda d, r, n: f"{d:%F},{r},{n},{n + 1}")
    assert "cases_pcr, cases_lft" in refusal(pendler.read_cases, write(text))


def test_quarters_are_times(write):
    path = write(people("name,tid,population", "{0},2020K1,9\n{0},2020K2,{1}".format))
    [options] = advised(refusal(pendler.read_regions, path))
    assert pendler.read_regions(path, **options)["population"].to_dict() == PEOPLE.to_dict()


def test_no_country_comes_first_in_a_workbook_of_contacts(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "contacts.xlsx") as book:
        for at, name in enumerate(NAMES):
            matrix = pd.DataFrame({"a": [at + 0.5, 1], "b": [2, 3]})
            matrix.to_excel(book, sheet_name=name, index=False)
    assert "`sheet`" in refusal(read_contacts, path)
    assert contact_rows(read_contacts({"file": path, "sheet": "Celle"}), ["a", "b"])[0, 0] == 2.5


def test_many_large_regions_are_no_wholes_of_a_few_small_ones(write):
    series = pd.DataFrame(np.outer([100, 110, 121], [20, 30, 30, 35, 10, 35]), DAYS[:3], NAMES)
    assert pendler.read_cases(write(series.to_csv(index_label="date"))).columns.tolist() == NAMES


def test_lakhs(write):
    text = 'state,population\nAue,"1,23,45,678"\nBorn,"45,678"\n'
    assert pendler.read_regions(write(text))["population"].tolist() == [12_345_678, 45_678]


def test_cases_that_may_be_a_part_or_a_stock_are_refused(write):
    active = CASES.rolling(9, min_periods=1).sum()
    for text in (
        cases("date,region,fatal_cases,nowe", lambda d, r, n: f"{d:%F},{r},{n // 9},{n}"),
        cases("date,region,active_cases,nowe", lambda d, r, n: f"{d:%F},{r},{active[r][d]},{n}"),
    ):
        assert "_cases, nowe" in refusal(pendler.read_cases, write(text))
    text = cases("date,region,reported_cases,zgony", lambda d, r, n: f"{d:%F},{r},{n},{n // 30}")
    assert pendler.read_cases(write(text)).equals(CASES)


def test_small_counts_beside_ages_are_no_regions(write):
    rows = [
        f"2020-03-0{day},{age},{10 * day + at},{at // 2}"
        for day in (2, 3, 4)
        for at, age in enumerate(["0-19", "20-39", "40-59", "60+"])
    ]
    read = pendler.read_cases(write(lines("date,age,confirmed,zmarli", rows)))
    assert read.columns.tolist() == ["0-19", "20-39", "40-59", "60+"]


@pytest.mark.parametrize(
    ("heading", "split"),
    [
        ("result", lambda n: {"positive": n, "negative": 9 * n, "unknown": n // 7}),
        ("disease", lambda n: {"Measles": n, "Mumps": n // 3, "Other": n // 2}),
        ("variant", lambda n: {"Medium": n, "Low": n - n // 40, "High": n + n // 40}),
        ("subtype", lambda n: {"A": n, "A(H1)": n // 3, "A(H3)": n // 5, "B": n // 4}),
    ],
)
def test_classes_that_need_not_be_parts_are_refused(write, heading, split):
    path = write(by_class(heading, split))
    pick, add = advised(refusal(pendler.read_cases, path))
    assert pendler.read_cases(path, **pick).equals(CASES)
    assert pendler.read_cases(path, **add).iloc[0, 0] == sum(split(CASES.iloc[0, 0]).values())


def test_two_ways_to_divide_everyone_are_not_added(write):
    def races(n):
        return {"White": n - n // 3, "Black": n // 3}

    assert pendler.read_cases(write(by_class("race", races))).equals(CASES)
    both = by_class("race", lambda n: races(n) | {"Latino": n // 4, "Not Latino": n - n // 4})
    assert "the same people" in refusal(pendler.read_cases, write(both))


@pytest.mark.parametrize(
    "spell",
    [
        "{:%Y.%m.%d.}".format,
        "{0.year}. {0.month}. {0.day}.".format,
        "{0.year}年{0.month}月{0.day}日".format,
        lambda day: int(day.timestamp() * 1000),
    ],
)
def test_dates(write, spell):
    path = write(cases("date,region,cases", lambda day, name, n: f"{spell(day)},{name},{n}"))
    assert pendler.read_cases(path).equals(CASES)


@pytest.mark.parametrize("form", ["Cases %m-%d-%Y", "d_%Y%m%d"])
def test_dates_across_after_a_label(write, form):
    path = write(CASES.set_axis(DAYS.strftime(form)).T.to_csv(index_label="county"))
    assert pendler.read_cases(path).equals(CASES)


def test_no_calendar_is_advised_for_a_week_that_none_has(write):
    path = write("year,week,cases\n2017,52,4\n2017,53,5\n2018,1,6\n")
    assert "`exclude`" in refusal(pendler.read_cases, path)
    assert pendler.read_cases(path, exclude={"week": 53})["cases"].tolist() == [4, 6]


@pytest.fixture
def measures_across(write):
    parts = {
        "{}_cases": CASES.assign(all=CASES.sum(axis=1)),
        "{}_probable_cases": CASES // 5,
        "{}_deaths": CASES // 40,
    }
    frames = [frame.rename(columns=form.format) for form, frame in parts.items()]
    return write(pd.concat(frames, axis=1).to_csv(index_label="date"))


def test_headings_of_region_and_measure_are_read_as_advised(measures_across):
    with pytest.warns(PendlerWarning, match="name regions") as heard:
        assert pendler.read_cases(measures_across).shape[1] == 19
    [options] = advised(" ".join(str(each.message) for each in heard))
    assert pendler.read_cases(measures_across, **options).equals(CASES)
    assert pendler.read_cases(measures_across, column="*_deaths").equals(CASES // 40)


def test_the_region_table_shows_the_regions_in_headings(measures_across):
    with knowing(Gazetteer(PEOPLE.to_frame("population"))):
        assert pendler.read_cases(measures_across).equals(CASES)


@pytest.mark.parametrize(
    "text",
    [
        flows("home,work,total_workers,k", lambda a, b, n: f"{a},{b},{FLOWS.loc[a].sum()},{n}"),
        flows("", "{},{},{},1.0".format),
        "Workers by workplace (rows) and residence (columns)\n" + FLOWS.T.to_csv(),
        f"sex,home,{','.join(NAMES)}\n"
        + matrix(FLOWS // 3, "men,")
        + matrix(FLOWS - FLOWS // 3, "women,"),
        flows("home,work,men,women", lambda a, b, n: f"{a},{b},{n // 3},{n - n // 3}"),
        FLOWS.add_prefix("2018 ").to_csv(),
        FLOWS.T.add_prefix("from_").to_csv(),
    ],
    ids=["totals", "no header", "axes", "sexes down", "sexes across", "a year before", "from"],
)
def test_flows(write, text):
    assert links(pendler.read_flows(write(text))) == FLOWS.stack().to_dict()


def test_a_matrix_for_each_year(write):
    path = write(
        f"year,home,{','.join(NAMES)}\n" + matrix(FLOWS // 2, "2019,") + matrix(FLOWS, "2020,")
    )
    [options] = advised(refusal(pendler.read_flows, path))
    assert links(pendler.read_flows(path, **options)) == FLOWS.stack().to_dict()


def test_commuters_that_may_be_a_part_are_refused(write):
    path = write(flows("home,work,car_commuters,kaikki", lambda a, b, n: f"{a},{b},{n // 2},{n}"))
    assert "car_commuters, kaikki" in refusal(pendler.read_flows, path)


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("age,0-17,18+", ["0-17,{}.5,2", "18+,0.5,3"]),
        ("age,met,mean", ["0-17,0-17,{}.5", "0-17,18+,2", "18+,0-17,0.5", "18+,18+,3"]),
    ],
)
def test_a_contact_matrix_for_each_setting(write, header, rows):
    settings = {"home": 1, "work": 4, "school": 7}
    text = (f"BE,{name},{row.format(n)}" for name, n in settings.items() for row in rows)
    path = write(lines(f"country,setting,{header}", text))

    def read(source):
        return contact_rows(read_contacts(source), ["0-17", "18+"]).tolist()

    [options] = advised(refusal(read, path))
    assert read({"file": path, **options}) == [[1.5, 2], [0.5, 3]]
