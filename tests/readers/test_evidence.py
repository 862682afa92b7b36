"""Columns, totals and calendars are told by evidence. Each table has some publisher's habit."""

import numpy as np
import pandas as pd
import pytest
from support.advice import advised
from support.files import links

import pendler
from pendler import InputError
from pendler.readers.gazetteer import Gazetteer, knowing

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

PEOPLE = {"Aue": 41_230, "Born": 17_864, "Celle": 70_511, "Dorf": 9_387}
CASES = {"Aue": [4, 7, 5], "Born": [1, 3, 9], "Celle": [12, 8, 15]}
FLOWS = {("Aue", "Born"): 310, ("Born", "Aue"): 95, ("Aue", "Celle"): 42, ("Celle", "Born"): 7}
BY_WORKPLACE = "Aue,0,95,0\nBorn,310,0,7\nCelle,42,0,0\n"


def people(header, *forms, table=PEOPLE):
    """A row of each form for each region: {n} people, who are {m} men and {f} women."""
    rows = (
        form.format(name=name, at=at, n=n, m=n // 2 - 9, f=n - n // 2 + 9, less=n - 50)
        for at, (name, n) in enumerate(table.items(), 1)
        for form in forms
    )
    return "\n".join([header, *rows, ""])


def cases(header, *forms, table=CASES):
    """Likewise for each day {d}: {n} cases, which are {a} and {b}, and {sum} so far."""
    rows = (
        form.format(
            name=name,
            at=at,
            d=f"2021-03-{13 + day}",
            n=(n := counts[day]),
            a=n // 3,
            b=n - n // 3,
            sum=sum(counts[: day + 1]),
            row=3 * day + at,
        )
        for day in range(3)
        for at, (name, counts) in enumerate(table.items(), 1)
        for form in forms
    )
    return "\n".join([header, *rows, ""])


def flows(header, *forms):
    rows = (
        form.format(h=home, w=work, n=n, a=n // 3, b=n - n // 3)
        for (home, work), n in FLOWS.items()
        for form in forms
    )
    return "\n".join([header, *rows, ""])


def line_list(header, form):
    rows = [
        (name, at, day)
        for at, (name, counts) in enumerate(CASES.items())
        for day, count in enumerate(counts)
        for _ in range(count)
    ]
    lines = (
        form.format(name=name, d=f"2021-03-{13 + day}", row=row, age=20 + row % 3, zip=2900 + at)
        for row, (name, at, day) in enumerate(rows, 1)
    )
    return "\n".join([header, *lines, ""])


def read(kind, path, **options):
    table = getattr(pendler, f"read_{kind}")(path, **options)
    if kind == "flows":
        return links(table)
    return table["population"].to_dict() if kind == "regions" else table.to_dict("list")


RIGHT = {"regions": PEOPLE, "cases": CASES, "flows": FLOWS}
NATION = {"Xland": sum(PEOPLE.values())}
READ = {
    "regions": {
        "a nation by name": people("name,pop", "{name},{n}", table=NATION | PEOPLE),
        "a nation without a territory": people(
            "id,pop", "{name},{n}", table={"XL": 129_605} | PEOPLE
        ),
        "nested levels": "name,type,pop\nXLAND,Country,138992\nNorth,Region,59094\n"
        "Aue,District,41230\nBorn,District,17864\nSouth,Region,79898\nCelle,District,70511\n"
        "Dorf,District,9387\n",
        "of which": people("name,pop", "{name},{n}") + "of which: Old Town,8100\n",
        "sexes down": people("name,sex,2021", "{name},men,{m}", "{name},women,{f}"),
        "a coded total of the sexes": people(
            "ID;Geslacht;RegioS;Bevolking",
            "{at}1;T001038;{name};{n}",
            "{at}4;3000;{name};{m}",
            "{at}7;4000;{name};{f}",
        ),
        "an id for each series": people(
            "GEO,Sex,VECTOR,VALUE",
            "{name},Both sexes,v46{at}1,{n}",
            "{name},Males,v46{at}2,{m}",
            "{name},Females,v46{at}3,{f}",
        ),
        "sexes across": people("Alue,Miehet,Naiset", "{name},{m},{f}"),
        "one year across": people("Alue,2021", "{name},{n}"),
        "years across": people("Alue,2020,2021", "{name},{less},{n}"),
        "years down": "Year,Aue,Born,Celle,Dorf\n2020,1,2,4,9\n2021,41230,17864,70511,9387\n",
        "quarters, above their unit": people(
            'Geography,Q4 2020,Q1 2021,Q2 2021\n"",Persons,,', '{name},{less},{less},"{n:,}"'
        ),
        "a preamble": people('"Population :","All"\n\n"authority","2011"\n', "{name},{n}"),
        "flags": people("unit,geo\\time\t2020 \t2021 ", "NR,{name}\t: \t{n} ep"),
        "footnote marks": people("NOME;POPULAÇÃO", "{name};{n}({at})"),
        "a count before the names": people("nr_schools,name,pop", "{m},{name},{n}"),
        "a measure in every row": people("name,what,2020,2021", '{name},"Population, total",1,{n}'),
    },
    "cases": {
        "a nation by name": cases(
            "date,prname,cases", "{d},{name},{n}", table=CASES | {"Xland": [17, 18, 29]}
        ),
        "all ages under a code": cases(
            "dep;jour;cas;cl_age", "{name};{d};{a};09", "{name};{d};{b};19", "{name};{d};{n};0"
        ),
        "confirmed and probable": cases(
            "date,area,status,cases", "{d},{name},Confirmed,{a}", "{d},{name},Probable,{b}"
        ),
        "a count that looks like an id": cases(
            "date,nr_reporting,gewest,new_cases", "{d},{b},{name},{n}"
        ),
        "numbered rows": "ID,Datum,Totalt_fall,Aue,Born,Celle\n1,2021-03-13,17,4,1,12\n"
        "2,2021-03-14,18,7,3,8\n3,2021-03-15,29,5,9,15\n",
        "the date twice": "date,YYYYMMDD,Aue,Born,Celle\n2021-03-13,20210313,4,1,12\n"
        "2021-03-14,20210314,7,3,8\n2021-03-15,20210315,5,9,15\n",
        "the date of the export first": cases(
            "Date_of_report;Date_of_publication;name;cases", "2023-03-31;{d};{name};{n}"
        ),
        "counts beside their running total": cases("pvm,alue,kaikki,uudet", "{d},{name},{sum},{n}"),
        "the places of a level": cases("date,level_1_region,cases", "{d},{name},{n}"),
        "editions": cases(
            "as_of,date,name,value", "2021-04-01,{d},{name},{a}", "2021-04-08,{d},{name},{n}"
        ),
        "a line list": line_list("notification_date,postcode,lga_name", "{d},{zip},{name}"),
        "an id in two spellings": cases(
            "date,name,sex,cases", "{d},{name},m,{a}", "{d},{name},f,{b}"
        ).replace("15,Aue,f", "15,AUE,f"),
        "undated rows": cases("date,name,cases", "{d},{name},{n}") + "NA,Aue,2\n",
        "no header": cases("", "{d},{name},{n}").lstrip(),
    },
    "flows": {
        "the workplace first": flows("arbeidssted,bosted,antall", "{w},{h},{n}"),
        "from and to": flows("naar,van,aantal", "{w},{h},{n}"),
        "a year beside the count": flows("home,work,TID,INDHOLD", "{h},{w},2020,{n}"),
        "parts beside their sum": flows("home,work,auto,juna,kaikki", "{h},{w},{a},{b},{n}"),
        "a withheld count": flows("home,work,n", "{h},{w},{n}") + "Celle,Aue,-999\n",
        "those who do not work": flows("home,work,n", "{h},{w},{n}") + "Aue,-8,900\n",
        "workplaces down": f"Työpaikan alue,Aue,Born,Celle\n{BY_WORKPLACE}",
    },
}


@pytest.mark.parametrize(("kind", "habit"), [(kind, h) for kind in READ for h in READ[kind]])
def test_read_without_options(write, kind, habit):
    assert read(kind, write(READ[kind][habit])) == RIGHT[kind]


REFUSED = {
    "regions": {
        "years": people("name,year,pop", "{name},2020,{less}", "{name},2021,{n}"),
        "measures": people("name,indicator,value", "{name},People,{n}", "{name},Homes,{m}"),
        "unknown classes": people("name,tyyppi,pop", "{name},kaupunki,{m}", "{name},maaseutu,{f}"),
        "perhaps a nation": people("name,pop", "{name},{n}", table={"Xland": 139_700} | PEOPLE),
    },
    "cases": {
        "levels": cases(
            "name,Area type,date,cases", "{name},Upper tier,{d},{n}", "{name},Lower tier,{d},{n}"
        ),
        "diseases": cases("date,name,pathogen,cases", "{d},{name},flu,{n}", "{d},{name},RSV,{a}"),
        "ages in a line list": line_list("dátum,megye,kor", "{d},{name},{age}"),
        "two dates in a line list": line_list("date,onset,name", "{d},2021-03-{age},{name}"),
        "tests in a line list": line_list("date,name,result", "{d},{name},positive")
        + "2021-03-13,Aue,negative\n",
        "mostly undated": cases("date,name,cases", "{d},{name},{n}", "unknown,{name},{a}"),
    },
    "flows": {
        "unknown ends": flows("従業地,常住地,就業者数", "{w},{h},{n}"),
        "years": flows("year,home,work,n", "2019,{h},{w},{a}", "2020,{h},{w},{n}"),
        "unknown rows": "LGA (UR),Aue,Born,Celle\nLGA (POW)\n" + BY_WORKPLACE,
    },
}


@pytest.mark.parametrize(("kind", "doubt"), [(kind, d) for kind in REFUSED for d in REFUSED[kind]])
def test_all_advice_works_and_some_gives_the_table(write, kind, doubt):
    path = write(REFUSED[kind][doubt])
    with pytest.raises(InputError) as refusal:
        read(kind, path)
    assert RIGHT[kind] in [read(kind, path, **options) for options in advised(str(refusal.value))]


@pytest.mark.parametrize(
    "table",
    [
        {"A": 600, "B": 300, "C": 200, "D": 100},
        {"Aue": 30_412, "Capital": 98_170, "Born": 41_530, "Celle": 25_877},
        {"01": 98_170, "02": 30_412, "03": 41_530, "04": 17_877, "05": 8_120},
    ],
)
def test_a_region_that_is_half_of_the_whole_stays(write, table):
    assert read("regions", write(people("id,pop", "{name},{n}", table=table))) == table


def test_a_series_as_large_as_all_the_others_stays(write):
    counts = np.random.default_rng(1).poisson([60, 30, 20, 10], (30, 4))
    counts[-1, 0] += counts[:, 1:].sum() - counts[:, 0].sum()
    frame = pd.DataFrame(counts, pd.date_range("2021-03-01", periods=30), list(PEOPLE))
    assert list(pendler.read_cases(frame)) == list(PEOPLE)


def test_a_total_is_read_where_it_is_asked_for(write):
    nation = {"Xland": [17, 18, 29]}
    across = pd.DataFrame(CASES | nation, pd.date_range("2021-03-13", periods=3)).T
    assert read("cases", across.rename_axis("region"), column="Xland") == nation
    network = pendler.Network(pd.DataFrame({"population": [138_992]}, ["Xland"]))
    with knowing(Gazetteer.of(network)):
        assert read("cases", write(READ["cases"]["a nation by name"])) == nation


def test_a_measure_stays_beside_its_parts(write):
    text = "day,hospitalised,ward,icu\n0,170,131,39\n1,183,140,43\n2,190,152,38\n3,215,166,49\n"
    assert list(read("cases", write(text))) == ["hospitalised", "ward", "icu"]


def test_flows_settle_whether_a_region_is_a_total(write):
    regions = write(REFUSED["regions"]["perhaps a nation"], "regions.csv")
    network = pendler.read_network(write("from,to,n\nXland,Aue,70\nBorn,Xland,9\n"), regions)
    assert "Xland" in network.ids


def test_names_under_any_heading_match(write):
    regions = write(people("ine_code,provincia,poblacion", "0{at},{name},{n}"), "regions.csv")
    network = pendler.read_network(write(flows("from,to,n", "{h},{w},{n}")), regions)
    assert links(network)["01", "02"] == 310


def test_populations_tell_home_from_work(write):
    regions = write("id,population\nAue,9000\nBorn,200\nCelle,5000\n", "regions.csv")
    for text in (
        flows("従業地,常住地,就業者数", "{w},{h},{n}"),
        f",Aue,Born,Celle\n{BY_WORKPLACE}",
    ):
        assert links(pendler.read_network(write(text), regions)) == FLOWS


@pytest.mark.parametrize(
    ("kind", "text", "options"),
    [
        ("regions", people("id,pop", "{name},{n}") + "Abroad,:\n", {"exclude": "Abroad"}),
        ("regions", people("id,k,pop", "{name},a,{n}", "{name},b,7"), {"exclude": {"k": "b"}}),
        ("regions", people("x,y\nid,pop", "{name},{n}"), {"header": 2}),
        ("regions", people("", "{n},{name}").lstrip(), {"header": False, "population": 1}),
        ("flows", flows("from,to,n", "{h},{w},{n}") + "Celle,Aue,-1\n", {"missing": -1}),
        ("flows", flows("from,to,n", "{h},{w},{n}") + "Aue,ZZ,5\n", {"exclude": ["ZZ"]}),
        ("cases", cases("", "{n},{name},{d}").lstrip(), {"time": 3, "region": 2, "column": 1}),
        ("cases", line_list("id,date,name", "{row},{d},{name}"), {"column": "rows"}),
        (
            "cases",
            "date,status,TT,Aue,Born,Celle\n2021-03-13,Confirmed,17,4,1,12\n"
            "2021-03-13,Recovered,1,1,0,0\n2021-03-14,Confirmed,18,7,3,8\n"
            "2021-03-15,Confirmed,29,5,9,15\n",
            {"where": {"status": "Confirmed"}},
        ),
    ],
)
def test_options(write, kind, text, options):
    assert read(kind, write(text), **options) == RIGHT[kind]


def test_a_village_or_a_year(write):
    path = write("Alue,2021\nBorn,1730\nCelle,988\n")
    with pytest.raises(InputError) as refusal:
        read("regions", path)
    found = [list(read("regions", path, **options)) for options in advised(str(refusal.value))]
    assert found == [["Born", "Celle"], ["Alue", "Born", "Celle"]]


def test_days_without_a_row(write):
    text = "id,date,cases,so_far\nA,2021-03-13,2,2\nA,2021-03-15,3,5\nB,2021-03-14,1,1\n"
    assert read("cases", write(text))["A"] == [2, 0, 3]
    assert np.isnan(read("cases", write(text), absent="missing")["A"][1])
    bare = write("id,date,cases\nA,2021-03-13,2\nA,2021-03-16,3\nB,2021-03-14,1\n")
    with pytest.warns(pendler.PendlerWarning, match="left missing") as heard:
        read("cases", bare)
    [options] = advised(str(heard[0].message))
    assert read("cases", bare, **options) == {"A": [2, 0, 0, 3], "B": [0, 1, 0, 0]}


@pytest.mark.parametrize(
    ("header", "weeks", "options", "last"),
    [
        ("MMWR Year,MMWR Week", "2026,1 2026,2", {}, "2026-01-17"),
        ("YEAR,WEEK", "2014,52 2014,53", {}, "2015-01-03"),  # only the CDC's 2014 has 53 weeks
        ("YEAR,WEEK", "2015,52 2015,53", {}, "2016-01-03"),
        ("year,week", "2015,1 2015,2", {"weeks": "mmwr"}, "2015-01-17"),
        ("年,週", "2015,1 2015,2", {"weeks": "iso", "time": 2}, "2015-01-11"),
        ("datum", "202052 202053", {}, "2021-01-03"),
        ("epiweek", "202601 202602", {}, "2026-01-17"),
        ("Year,Month", "2024,1 2024,2", {}, "2024-02-29"),
    ],
)
def test_weeks_and_months_are_dated_by_their_last_day(write, header, weeks, options, last):
    text = f"{header},region,cases\n" + "".join(f"{week},A,5\n" for week in weeks.split())
    assert pendler.read_cases(write(text), **options).index[-1] == pd.Timestamp(last)


@pytest.mark.parametrize(
    ("header", "last"),
    [
        (";2020;2020;2021\nCounty;November;December;January", "2021-01-31"),
        (";2020;;2021\nKreis;52;53;1", "2021-01-10"),
    ],
)
def test_times_across_under_their_years(write, header, last):
    cases = pendler.read_cases(write(f"{header}\nAue;4;7;5\nBorn;1;3;9\nMissing;0;1;0\n"))
    assert (list(cases), cases.loc[last].tolist()) == (["Aue", "Born"], [5, 9])


def test_populations_of_some_ages_are_warned_of(write):
    with pytest.warns(pendler.PendlerWarning, match="only the ages 18 to 64"):
        read("regions", write(people("id,age,pop", "{name},18-39,{m}", "{name},40-64,{f}")))


def test_american_weeks_must_be_named(write):
    path = write("state,year,week,cases\nOhio,2015,1,5\nOhio,2015,2,6\n")
    with pytest.raises(InputError) as refusal:
        pendler.read_cases(path)
    days = [pendler.read_cases(path, **each).index[0].day for each in advised(str(refusal.value))]
    assert days == [10, 4]
