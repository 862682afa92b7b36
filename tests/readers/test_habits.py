"""Tables as people and their tools lay them out. Each reads right, or says what is open."""

import pandas as pd
import pytest
from support.files import links

import pendler
from pendler import InputError, PendlerWarning

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
THREE = {("A", "B"): 5, ("A", "C"): 1, ("B", "A"): 7, ("B", "C"): 2, ("C", "A"): 3, ("C", "B"): 4}
ROWS = "A,0,5,1\nB,7,0,2\nC,3,4,0\n"
COLUMNS = "A,0,7,3\nB,5,0,4\nC,1,2,0\n"


def listed(form):
    return "".join(
        form.format(*pair, n, at=at) + "\n" for at, (pair, n) in enumerate(THREE.items(), 1)
    )


FLOWS = {
    "R's write.table": '"from" "to" "flow"\n' + listed('"{at}" "{0}" "{1}" {2}'),
    "NumPy's savetxt": "# work home n\n" + listed("{1} {0} {2}"),
    "Markdown": "| from | to | n |\n|---|---|--:|\n" + listed("| {0} | {1} | {2} |"),
    "a title with a heading in it": "Commuters, 2020\nfrom,to,commuters\n" + listed("{0},{1},{2}"),
    "compound headings": "Zielkreis;Wohngemeinde;Anzahl\n" + listed("{1};{0};{2}"),
    "one known end": "dst,p,n\n" + listed("{1},{0},{2}"),
    "the count first": "n,p,q\n" + listed("{2},{0},{1}"),
    "a sum with no label": "from,to,n\n" + listed("{0},{1},{2}") + ",,22\n",
    "the country as a workplace": "from,to,n\nA,Land,6\nB,Land,9\nC,Land,7\n"
    + listed("{0},{1},{2}"),
    "margins under any name": ",A,B,C,Land\nA,0,5,1,6\nB,7,0,2,9\nC,3,4,0,7\nLand,10,9,3,22\n",
    "names under the codes": ",A,B,C\n,Aue,Born,Celle\n" + ROWS,
    "an origin-destination title": "Journey to work: origin-destination matrix\n,A,B,C\n" + ROWS,
    "homes named above the columns": ",Place of residence\n,A,B,C\n" + COLUMNS,
    "workplaces named beside the rows": ",,A,B,C\nWorkplace,A,0,7,3\n,B,5,0,4\n,C,1,2,0\n",
    "a printed crosstab": "origin,A,B,C\ndestination,,,\n" + COLUMNS,
}


@pytest.mark.parametrize("habit", FLOWS)
def test_flows(write, habit):
    assert links(pendler.read_flows(write(FLOWS[habit]))) == THREE


def test_aligned_columns_hold_names_with_spaces(write):
    text = "from       to         n\nNew York   El Paso    5\nEl Paso    Reno       7\n"
    assert links(pendler.read_flows(write(text))) == {
        ("New York", "El Paso"): 5,
        ("El Paso", "Reno"): 7,
    }


@pytest.mark.parametrize(
    "texts",
    [
        ["from,to,n\n01001,1002,5\n01002,1001,7\n"],
        ['"","X01001","X01002"\n"01001",0,5\n"01002",7,0\n'],
        ["from,to,n\n1001,1002,5\n", "from,to,n\n01001,01002,5\n01002,01001,7\n"],
        ["ARS,Wohnort,ARS_AO,Pendler\n01001,Aue,01002,5\n01002,Born,01001,7\n"],
    ],
)
def test_both_ends_get_the_same_spelling(write, texts):
    files = [write(text, f"{at}.csv") for at, text in enumerate(texts)]
    assert links(pendler.read_flows(files)) == {("01001", "01002"): 5, ("01002", "01001"): 7}


def test_small_percentages_are_not_fractions(write):
    assert links(pendler.read_flows(write("from,to,percent\nA,B,0.5\n"))) == {("A", "B"): 0.005}


PEOPLE = {"A": 1200, "B": 3451, "C": 550, "D": 700}
REGIONS = {
    "points for thousands": "id;Einwohner\nA;1.200\nB;3.451\nC;550\nD;700\n",
    "in thousands": "id,Population (thousands)\nA,1.2\nB,3.451\nC,0.55\nD,0.7\n",
    "sums that end groups": "id,pop\nA,1200\nB,3451\nN,4651\nC,550\nD,700\nS,1250\nX,5901",
    "sums that begin groups": "id,pop\nN,4651\nA,1200\nB,3451\nS,1250\nC,550\nD,700\n",
    "sums without ids": "id,name,pop\nA,a,1200\nB,b,3451\n,N,4651\nC,c,550\nD,d,700\n,S,1250\n",
    "row numbers of pandas": ",Gem,population\n0,A,1200\n1,B,3451\n2,C,550\n3,D,700\n",
}


@pytest.mark.parametrize("habit", REGIONS)
def test_regions(write, habit):
    assert pendler.read_regions(write(REGIONS[habit]))["population"].to_dict() == PEOPLE


def test_a_series_and_an_index_without_names():
    assert pendler.read_regions(pd.Series(PEOPLE))["population"].to_dict() == PEOPLE
    frame = pd.DataFrame({"name": ["Aue", "Born"], "population": [5, 7]}, index=["01001", "01002"])
    assert pendler.read_regions(frame).index.tolist() == ["01001", "01002"]


def test_round_numbers_that_add_up_are_regions(write):
    text = "id,population\nA,100\nB,200\nC,300\nD,50\nE,50\nF,100\n"
    assert len(pendler.read_regions(write(text))) == 6


def test_levels_of_nuts(write):
    text = "id,population\nDE,1000\nDE1,600\nDE11,250\nDE12,350\nDE2,400\nDE21,100\nDE22,300\n"
    assert pendler.read_regions(write(text)).index.tolist() == ["DE11", "DE12", "DE21", "DE22"]


def test_another_column_shows_the_decimal_mark(write):
    with pytest.warns(PendlerWarning, match="read 1.200 as 1200"):
        regions = pendler.read_regions(write("id;Einwohner;Fläche\nA;1.200;56,7\n"))
    assert regions["population"].tolist() == [1200]


def test_merged_regions_keep_the_name_that_they_share(write):
    path = write("id,name,population\n11001,Berlin Mitte,3\n11002,Berlin Pankow,4\n")
    assert pendler.read_regions(path, crosswalk=2)["name"].to_dict() == {"11": "Berlin"}


CASES = {
    "year, month and day": "year,month,day,01001,01002\n2020,3,31,1,2\n2020,4,1,3,5\n",
    "weekdays": 'Datum,01001,01002\n"Di, 31.03.2020",1,2\n"Wednesday, April 1, 2020",3,5\n',
    "row numbers": ",date,01001,01002\n0,2020-03-31,1,2\n1,2020-04-01,3,5\n",
    "names under the codes": "date,01001,01002\n,Aue,Born\n2020-03-31,1,2\n2020-04-01,3,5\n",
    "R's headings": "id,X2020.03.31,X2020.04.01\n01001,1,3\n01002,2,5\n",
    "a state among its counties": "date,01,01001,01002\n2020-03-31,3,1,2\n2020-04-01,8,3,5\n",
    "zeros lost on one day": "date,id,n\n2020-03-31,01001,1\n2020-03-31,01002,2\n"
    "2020-04-01,1001,3\n2020-04-01,1002,5\n",
    "all ages under a code": "date,id,age,n\n2020-03-31,01001,0,1\n2020-03-31,01001,9,1\n"
    "2020-03-31,01002,0,2\n2020-03-31,01002,9,1\n2020-03-31,01002,19,1\n2020-04-01,01001,0,3\n"
    "2020-04-01,01001,9,2\n2020-04-01,01001,19,1\n2020-04-01,01002,0,5\n2020-04-01,01002,19,5\n",
}


@pytest.mark.parametrize("habit", CASES)
def test_cases(write, habit):
    cases = pendler.read_cases(write(CASES[habit]))
    assert cases.to_dict("list") == {"01001": [1, 3], "01002": [2, 5]}
    assert cases.index.equals(pd.date_range("2020-03-31", periods=2, unit="us"))


def test_numbered_weeks_across(write):
    cases = pendler.read_cases(write("Kreis;KW 1;KW 2;KW 3\nA;1;2;4\n"))
    assert cases["A"].to_dict() == {7: 1, 14: 2, 21: 4}


@pytest.mark.parametrize(
    ("reader", "text", "cause"),
    [
        ("flows", "year,from,to,n\n2019,A,B,5\n2020,A,B,6\n", 'where = {"year" = "2020"}'),
        ("flows", ",A,B\nA,0.9,0.3\nB,0.1,0.7\n", 'origin = "columns"'),
        (
            "flows",
            "home state,home county,work county,n\nOH,Ada,Elk,5\nPA,Ada,Elk,7\nPA,Elk,Ada,1",
            "alone does not tell the regions apart",
        ),
        ("flows", "from,to,n\n4.40010E+14,4.40030E+14,1\n", "a spreadsheet has rounded the id"),
        ("cases", "day,id,variable,value\n0,A,cases,9\n0,A,deaths,1\n", "cannot be added up"),
        ("cases", "day,id,age,incidence\n0,A,young,9\n0,A,old,1\n", "cannot be added up"),
        ("cases", "date,A\n20-03-01,1\n20-03-02,2\n20-03-13,3\n", '"%y-%m-%d"'),
        ("cases", "Datum;A\n01.03;1\n02.03;2\n", "has no year"),
        ("cases", "day;incidence\n0;1.125\n1;3.375\n2;4\n", "'1.125' is ambiguous"),
        ("flows", "from\tto\tn\nA\tB\t1.125\nB\tA\t3.375\nA\tC\t4\n", "'1.125' is ambiguous"),
        ("flows", "from,to,n\nA,1,5\nB,2,6\nB,1,7\n", "one holds names and the other numbers"),
        ("cases", "KW;A\n52;1\n53;2\n1;3\n", "add a column of years"),
    ],
)
def test_what_would_be_misread_is_refused(write, reader, text, cause):
    with pytest.raises(InputError, match=cause):
        getattr(pendler, f"read_{reader}")(write(text))
