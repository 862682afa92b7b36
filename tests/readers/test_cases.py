import numpy as np
import pandas as pd
import pytest

import pendler
from pendler import InputError, PendlerWarning

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
NAN = np.nan


def same(cases, expected):
    np.testing.assert_equal(cases.to_dict("list"), expected)


@pytest.mark.parametrize(
    "text",
    [
        "date,NA,007\n2020-03-12,1,\n2020-03-13,2,5\n",
        "Datum;NA;007;Insgesamt\n13.03.2020;2;5;7\n12.03.2020;1;n/a;1\n",
        "date,region,cases\n2020-03-12,NA,1\n2020-03-13,007,5\n2020-03-13,NA,2\n",
        "casos,provincia,fecha\n1,NA,2020-03-12\n5,007,2020-03-13\n2,NA,2020-03-13\n7,Total,2020-03-13\n",
        "id,name,3/12/20,3/13/20\nNA,Napoli,1,2\n007,Aosta,,5\n",
    ],
)
def test_layouts_agree_and_gaps_stay_missing(write, text):
    cases = pendler.read_cases(write(text))
    same(cases, {"NA": [1, 2], "007": [NAN, 5]})
    assert cases.index.equals(pd.date_range("2020-03-12", periods=2, unit="us"))


def test_fractional_days(write):
    cases = pendler.read_cases(write("day,I\n0,1\n0.125,2\n1.234,3\n"))
    assert (cases.index.name, cases.index.tolist()) == ("day", [0, 0.125, 1.234])


@pytest.mark.parametrize(
    "text", ["week,A\n2020-W53,1\n2021-W01,2\n", "Jahr;KW;A\n2020;53;1\n2021;1;2\n"]
)
def test_a_week_ends_on_its_sunday(write, text):
    cases = pendler.read_cases(write(text))
    assert cases["A"].to_dict() == {pd.Timestamp("2021-01-03"): 1, pd.Timestamp("2021-01-10"): 2}


def test_week_numbers(write):
    assert pendler.read_cases(write("week,deaths\n1,8\n2,10\n")).index.tolist() == [7, 14]


def test_one_series_of_several(write):
    path = write("date,confirmed,deaths\n2020-03-12,5,0\n2020-03-13,9,1\n")
    same(pendler.read_cases(path, column="Deaths"), {"deaths": [0, 1]})
    with pytest.raises(InputError, match="did you mean 'confirmed'"):
        pendler.read_cases(path, column="confrimed")


@pytest.mark.parametrize(
    ("falling", "expected"),
    [
        ("missing", [NAN, 4, NAN, 3]),
        ("zero", [NAN, 4, 0, 3]),
        ("keep", [NAN, 4, -1, 3]),
        ("revise", [NAN, 3, 0, 3]),
    ],
)
def test_falling_totals(write, falling, expected):
    path = write("day,A\n0,1\n1,5\n2,4\n3,7\n")
    with pytest.warns(PendlerWarning, match=r"fall 1 time.* A on day 2"):
        same(pendler.read_cases(path, cumulative=True, falling=falling), {"A": expected})
    with pytest.raises(InputError, match="fall 1 time"):
        pendler.read_cases(path, cumulative=True, falling="error")


def test_a_skipped_total_is_not_given_to_one_day(write):
    cases = pendler.read_cases(write("day,A\n0,1\n1,2\n2,4\n4,10\n5,11\n"), cumulative=True)
    same(cases, {"A": [NAN, 1, 2, NAN, 1]})


def test_a_folder_of_files_dated_only_by_their_names(write, tmp_path):
    write("id,cases\nA,1\nB,2\n", "daily/03-12-2020.csv")
    write("id,cases\nB,5\nC,1\n", "daily/03-13-2020.csv")
    write("About these files", "daily/README.md")
    cases = pendler.read_cases(tmp_path / "daily")
    same(cases, {"A": [1, NAN], "B": [2, 5], "C": [NAN, 1]})
    assert cases.index[0] == pd.Timestamp("2020-03-12")


def test_contradicting_rows(write):
    with pytest.raises(InputError, match=r"appears twice.* A on 2020-03-12"):
        pendler.read_cases(write("date,A\n2020-03-12,1\n2020-03-12,2\n"))


def test_merged_counts_are_summed_and_rates_averaged(write):
    rows = "2020-03-12,11001,10\n2020-03-12,11002,40\n2020-03-13,11001,20\n"
    merge = {"crosswalk": {"11*": "11000"}}
    same(pendler.read_cases(write(f"date,id,cases\n{rows}"), **merge), {"11000": [50, NAN]})
    rates = write(f"date,id,incidence\n{rows}")
    with pytest.raises(InputError, match="rates, which cannot be summed"):
        pendler.read_cases(rates, **merge)
    people = write("id,population\n11001,300\n11002,100\n", "people.csv")
    same(pendler.read_cases(rates, weights=people, **merge), {"11000": [17.5, NAN]})


def test_a_part_that_never_reports_leaves_no_gaps(write):
    path = write("day,A,B\n0,1,\n1,2,\n")
    same(pendler.read_cases(path, crosswalk={"B": "A"}), {"A": [1, 2]})
