"""Look-alikes of publishers' files with invented numbers, laid out as other editions are."""

import pandas as pd
import pytest
from support.files import links, workbook

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
PAIRS = {("05111", "02000"): 40, ("05111", "05112"): 1200, ("05112", "05111"): 900}


def agency_sheet(outer, inner, titles, spell=str):
    return [
        *[["Sozialversicherungspflichtig Beschäftigte"]] * titles,
        [outer, None, inner, None, "Insgesamt", "Männer"],
        [None, None, None, None, 1, 2],
        [spell("05111"), "Astadt"],
        [None, None, spell("02000"), "Hafenstadt", 40, "*"],
        [None, None, "02", "Hafenland", 40, 30],
        [None, None, spell("05112"), "Bestadt", 1200, 700],
        [None, None, spell("05113"), "Cestadt", "*", "*"],
        [None, None, "051", "Übrige Kreise (Regierungsbezirk)", 12, 8],
        [None, None, "051", "Bezirk", 1212, 708],
        [None, None, "Z", "Auspendler insgesamt", 1252, 738],
        [spell("05112"), "Bestadt"],
        [None, None, spell("05111"), "Astadt", 900, 500],
        [],
        ["© Statistik"],
    ]


@pytest.mark.parametrize(("titles", "spell"), [(1, str), (14, str), (3, int)])
def test_employment_agency_workbook(tmp_path, titles, spell):
    sheets = {
        "Deckblatt": [["Pendler nach Kreisen"]],
        "Einpendler Kreise": agency_sheet("Arbeitsort", "Wohnort", titles, spell),
        "Auspendler Kreise": agency_sheet("Wohnort", "Arbeitsort", titles, spell),
    }
    path = workbook(tmp_path / "any.xlsx", **sheets)
    assert links(pendler.read_flows(path)) == PAIRS
    assert links(pendler.read_flows(path, sheet="Einpendler")) == {
        (work, home): people for (home, work), people in PAIRS.items()
    }


def test_employment_agency_csv_of_in_commuters(write):
    text = """\ufeff"Land";"Irgendwo"\n""\n"Thema:";"Einpendler Kreise"
"Arbeitsort";"Regionalschlüssel";"Wohnort";"Regionalschlüssel";"Insgesamt";"Männer"
"Bestadt";"05112";"Einpendler insgesamt";"0";"1230";"700"
"Bestadt";"05112";"Übrige Kreise (Regierungsbezirk)";"051xx";"30";"20"
"Bestadt";"05112";"Astadt";"05111";"1200";"680"
"""
    assert links(pendler.read_flows(write(text))) == {("05111", "05112"): 1200}


@pytest.mark.parametrize("spell", [str, int])
def test_census_bureau(tmp_path, spell):
    end = ["State FIPS Code", "County FIPS Code", "State Name", "County Name"]
    rows = [
        ["Table 1. Residence County to Workplace County Commuting Flows"],
        [],
        ["Residence", None, None, None, "Place of Work", None, None, None, "Commuting Flow"],
        [*end, *end, "Workers in Commuting Flow", "Margin of Error"],
        [spell("01"), spell("001"), "A", "a", spell("001"), spell("001"), "A", "a", 800, 70],
        [spell("01"), spell("001"), "A", "a", spell("013"), spell("121"), "G", "f", 20, 9],
        [spell("01"), spell("001"), "A", "a", None, None, "Canada", None, 5, 4],
        [],
        ["Footnotes:"],
        ["1 Data are based on a sample and are subject to sampling variability."],
    ]
    flows = pendler.read_flows(workbook(tmp_path / "any.xlsx", Table=rows))
    assert links(flows) == {("01001", "01001"): 800, ("01001", "13121"): 20}


def test_census_population_estimates(write):
    text = """SUMLEV,REGION,STATE,COUNTY,STNAME,CTYNAME,POPESTIMATE2020,POPESTIMATE2021,NPOPCHG2021
040,3,01,000,A,A,900,910,10\n050,3,01,001,A,a County,400,405,5\n050,3,01,003,A,b County,500,505,5
"""
    regions = pendler.read_regions(write(text))
    assert regions["population"].to_dict() == {"01001": 405, "01003": 505}


def test_lodes_blocks_into_counties(write):
    text = """w_geocode,h_geocode,S000,SA01,createdate
60010001001000,60030002001000,2,1,20211018\n60010001001001,60030002001005,3,0,20211018
"""
    assert links(pendler.read_flows(write(text), crosswalk=5)) == {("06003", "06001"): 5}


def test_rki_workbook_with_true_dates_among_typed_ones(tmp_path):
    days = ["12.03.2021", pd.Timestamp("2021-03-13"), "14.03.2021"]
    counties = [[1, "SK Astadt", 5111, 10.5, 11.25, 12], [2, "LK Bekreis", 12051, 3, None, 4.125]]
    sheets = {
        "Erläuterung": [["Stand: 14.03.2021"]],
        "BL_7-Tage-Inzidenz": [[None, *days], ["Land", 1, 2, 3], ["Gesamt", 1, 2, 3]],
        "LK_7-Tage-Fallzahlen": [
            ["NR", "LK", "LKNR", *days],
            *([*c[:3], 1, 2, 3] for c in counties),
        ],
        "LK_7-Tage-Inzidenz": [["Stand: 14.03.2021"], [], ["NR", "LK", "LKNR", *days], *counties],
    }
    cases = pendler.read_cases(workbook(tmp_path / "any.xlsx", **sheets))
    assert cases.loc["2021-03-13"].dropna().to_dict() == {"05111": 11.25}


def test_rki_list_of_reports(write):
    text = """\
IdLandkreis,Altersgruppe,Geschlecht,Meldedatum,Refdatum,NeuerFall,AnzahlFall,AnzahlTodesfall
5111,A15-A34,M,2020-03-14,2020-03-10,0,2,0\n5111,A35-A59,unbekannt,2020-03-14,2020-03-11,0,3,0
12051,unbekannt,W,2020-03-15,2020-03-11,0,1,0
"""
    assert pendler.read_cases(write(text)).sum().to_dict() == {"05111": 5, "12051": 1}


def test_jhu_deaths_with_their_population_column(write):
    text = """UID,iso2,FIPS,Admin2,Province_State,Lat,Combined_Key,Population,3/12/20,3/13/20
84001001,US,1001.0,A,Ala,32.5,"A, Ala, US",55000,0,2
84001003,US,1003.0,B,Ala,30.7,"B, Ala, US",223000,1,3
84090001,US,90001.0,Unassigned,Ala,0,"Unassigned, Ala, US",0,0,9
"""
    assert pendler.read_cases(write(text)).to_dict("list") == {"01001": [0, 2], "01003": [1, 3]}


def test_jhu_daily_reports(write, tmp_path):
    header = "FIPS,Admin2,Province_State,Country_Region,Last_Update,Lat,Confirmed,Deaths\n"
    for day in (23, 24):
        rows = (
            f"{n},c{n},S,US,2020-03-{day + 1} 03:10:00,34.2,{day + n % 10},0\n"
            for n in (1001, 1003)
        )
        write(header + "".join(rows), f"daily/03-{day}-2020.csv")
    cases = pendler.read_cases(tmp_path / "daily")
    assert cases.loc["2020-03-24"].to_dict() == {"01001": 25, "01003": 27}


def test_protezione_civile_after_it_added_columns(write, tmp_path):
    header = "data,stato,codice_regione,denominazione_regione,codice_provincia,"
    header += "denominazione_provincia,sigla_provincia,lat,long,totale_casi,note"
    for day, more, cells in ((1, "", ""), (2, ",codice_nuts_3", ",ITF33")):
        start = f"2020-12-0{day}T17:00:00,ITA,15,Campania"
        rows = [
            header + more,
            f"{start},063,Napoli,NA,40.8,14.2,{100 * day},{cells}",
            f"{start},064,Avellino,AV,40.9,14.8,{10 * day},{cells and ',ITF34'}",
            f"{start},882,Fuori Regione / Provincia Autonoma,,,,3,{cells and ','}",
        ]
        write("\n".join(rows), f"daily/province-2020120{day}.csv")
    by_code = pendler.read_cases(tmp_path / "daily")
    assert by_code.to_dict("list") == {"063": [100, 200], "064": [10, 20]}
    assert pendler.read_cases(tmp_path / "daily", region="sigla_provincia")["NA"].sum() == 300


@pytest.mark.parametrize(
    "text",
    [
        "Tabelle: 12411-0015\nBevölkerung: Kreise, Stichtag;;;\n;;31.12.2020;31.12.2021\n"
        "01001;Astadt;1;910\n01002;Bestadt;2;2460\n01003;Alt (bis 2016);-;-\n02000;Hafen;3;70\n"
        "__________\n© Statistik\n",
        "Bevölkerung nach Geschlecht;;;;\n;;;Geschlecht;Geschlecht\n;;;Insgesamt;männlich\n"
        "31.12.2021;DG;Land;3440;1\n31.12.2021;01;  Nord;3370;1\n31.12.2021;01001;   Astadt;910;1\n"
        "31.12.2021;01002;   Bestadt;2460;1\n31.12.2021;02;  Hafen;70;1\n",
        "Schlüssel-nummer;Kreis;Bevölkerung;\n;;insgesamt;männlich\n01;Nord;;\n01001;Astadt;910;1\n"
        "01002;Bestadt;2460;1\n;Zusammen;3370;2\n02;Hafen;;\n02000;Hafen;70;1\n",
    ],
)
def test_populations_of_the_german_statistical_offices(write, text):
    regions = pendler.read_regions(write(text.encode("cp1252")))
    assert regions["population"].to_dict() == {"01001": 910, "01002": 2460, "02000": 70}


def test_census_bureau_with_short_headings(write):
    text = "Wrk State,Wrk County,Res State,Res County,Count\n001,003,01,001,5\n001,003,02,001,7\n"
    assert links(pendler.read_flows(write(text))) == {("01001", "01003"): 5, ("02001", "01003"): 7}


def test_ecdc_whose_day_is_that_of_the_month(write):
    text = (
        "dateRep,day,month,year,cases,geoId\n01/12/2020,1,12,2020,7,NA\n30/11/2020,30,11,2020,2,NA"
    )
    cases = pendler.read_cases(write(text))
    assert cases["NA"].to_dict() == {pd.Timestamp("2020-11-30"): 2, pd.Timestamp("2020-12-01"): 7}


@pytest.mark.parametrize(
    "header",
    [
        "Wohnort 1);;Arbeitsort;;Insgesamt 2)",
        'Wohnort;;Arbeitsort;;"Ins-\ngesamt"',
        "Wohnort;;Arbeitsort;;Beschäftigte\n;;;;Insgesamt",
    ],
)
def test_employment_agency_sheet_saved_as_csv(write, header):
    rows = "5111;A;;;\n;;5112;B;1.200\n;;2000;H;40\n;;2;H;40\n5112;B;;;\n;;5111;A;900\n"
    assert links(pendler.read_flows(write(f"{header}\n{rows}"))) == PAIRS


def test_a_census_block_that_ends_in_000_is_no_total(write):
    rows = ((0, 1, 1), (0, 2, 1), (1, 0, 1), (2, 0, 1))
    text = "".join(f"44001030100100{w},44001030100100{h},{n}\n" for w, h, n in rows)
    assert len(pendler.read_flows(write(f"w_geocode,h_geocode,S000\n{text}"))) == 4


def test_new_zealand_with_few_districts(write):
    text = """\
Usual residence,A,B,X Region Not Further Defined,No Fixed Workplace Address,Total workplace address
A,100,..C,3,6,120\nB,9,300,..C,6,321\nOutside,..C,..C,..C,..C,6\nTotal,111,303,6,12,447
"""
    assert links(pendler.read_flows(write(text))) == {
        ("A", "A"): 100,
        ("B", "A"): 9,
        ("B", "B"): 300,
    }


def test_jhu_where_some_rows_have_no_county(write):
    text = "UID,FIPS,3/12/20,3/13/20\n84001001,1001.0,1,2\n84001003,1003.0,0,1\n84070002,,1,5\n"
    assert pendler.read_cases(write(text)).columns.tolist() == ["01001", "01003"]
