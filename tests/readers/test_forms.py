"""However a table is saved, it gives the clean file's result."""

import bz2
import datetime
import gzip
import io
import json
import lzma
import subprocess
import sys
import zipfile

import networkx
import pandas as pd
import pytest
from support.files import FLOWS, LINKS, REGIONS, boxes, links, workbook

import pendler
from pendler import InputError, PendlerWarning

pytestmark = pytest.mark.filterwarnings("error::pendler.PendlerWarning")
ROWS = [["origin", "destination", "commuters"], *([*pair, n] for pair, n in LINKS.items())]


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("folder/flows.csv", data)
    return buffer.getvalue()


SAVED = {
    "plain": FLOWS,
    "semicolons": FLOWS.replace(",", ";"),
    "tabs": FLOWS.replace(",", "\t"),
    "pipes": FLOWS.replace(",", "|"),
    "spaces": FLOWS.replace(",", " "),
    "aligned": FLOWS.replace(",", "    "),
    "stray spaces": FLOWS.replace(",", " , "),
    "capitals": FLOWS.upper(),
    "crlf": FLOWS.replace("\n", "\r\n"),
    "cr": FLOWS.replace("\n", "\r"),
    "blank rows": FLOWS.replace("\n", "\n\n,,\n"),
    "titles": f"Commuters, by county\nJune 2022\n\n{FLOWS}",
    "footnotes": f"{FLOWS}\n* rounded\nSource: an office, 2023\n",
    "comments": f"# made by hand\n{FLOWS}",
    "excel's separator line": "sep=;\n" + FLOWS.replace(",", ";"),
    "bom": FLOWS.encode("utf-8-sig"),
    "utf-16": FLOWS.encode("utf-16"),
    "utf-16 without a mark": FLOWS.encode("utf-16-be"),
    "gzip": gzip.compress(FLOWS.encode()),
    "bzip2": bz2.compress(FLOWS.encode()),
    "xz": lzma.compress(FLOWS.encode()),
    "zip": zipped(FLOWS),
    "row numbers": ",origin,destination,commuters\n0,01001,01002,1696\n1,01002,01001,330\n"
    "2,01002,07111,25\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_text(write, form):
    assert links(pendler.read_flows(write(SAVED[form]))) == LINKS


def test_content_counts_and_the_name_does_not(write, tmp_path):
    assert links(pendler.read_flows(write(FLOWS, "flows.csv.gz"))) == LINKS
    book = workbook(tmp_path / "flows.xlsx", Flows=ROWS)
    assert links(pendler.read_flows(write(book.read_bytes(), "flows.txt"))) == LINKS


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "xlsb", "ods"])
def test_workbook_behind_a_cover_sheet(tmp_path, suffix):
    path = workbook(tmp_path / f"f.{suffix}", Cover=[["A report"]], Data=[["Title"], [], *ROWS])
    assert links(pendler.read_flows(path)) == LINKS


def test_sheet_by_part_of_its_name_or_by_number(tmp_path):
    path = workbook(tmp_path / "f.xlsx", Year2020=ROWS[:2], Year2021=ROWS)
    assert links(pendler.read_flows(path, sheet="2021")) == LINKS
    assert links(pendler.read_flows(path, sheet=2)) == LINKS
    with pytest.warns(PendlerWarning, match="`sheet` picks another: 'Year2021'"):
        pendler.read_flows(path)
    with pytest.raises(InputError, match="did you mean 'Year2021'"):
        pendler.read_flows(path, sheet="Yaer2021")


def test_parquet_and_frames(tmp_path):
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    frame.to_parquet(tmp_path / "flows")
    for source in (tmp_path / "flows", frame, frame.set_index(["origin", "destination"])):
        assert links(pendler.read_flows(source)) == LINKS


@pytest.mark.parametrize("save", [networkx.write_graphml, networkx.write_gexf])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_graph_files(write, save, encoding):
    network = pendler.read_network(write(FLOWS), write(REGIONS, "regions.csv"))
    save(network.graph, buffer := io.BytesIO())
    back = pendler.read_network(write(buffer.getvalue().decode().encode(encoding)))
    assert links(back) == LINKS
    pd.testing.assert_frame_equal(back.regions, network.regions)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Südstadt", "cp1252"), ("Новосибирск", "cp1251"), ("Łódź", "cp1250"), ("Forlì", "cp1252")],
)
def test_code_pages_are_guessed_aloud(write, name, encoding):
    path = write(f"id;name;population\n1;{name};5000\n".encode(encoding))
    with pytest.warns(PendlerWarning, match="give `encoding`"):
        assert pendler.read_regions(path)["name"].tolist() == [name]
    assert pendler.read_regions(path, encoding=encoding)["name"].tolist() == [name]


@pytest.mark.parametrize(
    "cells",
    [
        ("1234,5", "1200"),
        ("1.234,5", "1.200"),
        ("1,234.5", "1,200"),
        ("1 234,5", "1\u00a0200"),
        ("1'234.5", "1'200"),
        ("1.2345e3", "+1200"),
    ],
)
def test_numbers(write, cells):
    path = write("id;population\nA;{}\nB;{}\n".format(*cells))
    assert pendler.read_regions(path)["population"].tolist() == [1234.5, 1200]


def test_a_lone_mark_is_ambiguous(write):
    path = write("id;population\nA;1.234\nB;900\n")
    with pytest.raises(InputError, match=r"row 2.*'1.234' is ambiguous.*decimal"):
        pendler.read_regions(path)
    assert pendler.read_regions(path, decimal=",")["population"].tolist() == [1234, 900]
    assert pendler.read_regions(path, decimal=".")["population"].tolist() == [1.234, 900]


def test_between_commas_a_lone_point_is_decimal(write):
    with pytest.warns(PendlerWarning, match='give decimal = ","'):
        regions = pendler.read_regions(write("id,population\nA,1.234\nB,900\n"))
    assert regions["population"].tolist() == [1.234, 900]


@pytest.mark.parametrize(
    "dates",
    [
        ("2020-03-12", "2020-03-13"),
        ("12.3.2020", "13.03.2020"),
        ("3/12/20", "3/13/20"),
        ("12/03/2020", "13/03/2020"),
        ("43902", "43903"),
        ("20200312", "20200313"),
        ("2020-03-12T18:00:00", "2020-03-13T17:00:00"),
        ("12 März 2020", "13 Mar 2020"),
    ],
)
def test_dates(write, dates):
    cases = pendler.read_cases(write("date;A\n{};1\n{};2\n".format(*dates)))
    assert cases.index.equals(pd.date_range("2020-03-12", periods=2, unit="us"))


def test_dates_of_a_workbook(tmp_path):
    rows = [["date", 1001], [datetime.date(2020, 3, 4), 1.234], [datetime.date(2020, 3, 5), 2]]
    cases = pendler.read_cases(workbook(tmp_path / "cases.xlsx", Cases=rows))
    assert cases["1001"].to_dict() == {pd.Timestamp(2020, 3, 4): 1.234, pd.Timestamp(2020, 3, 5): 2}


def test_dates_that_read_both_ways(write):
    path = write("date,A\n03/04/20,1\n04/04/20,2\n")
    with pytest.raises(InputError, match=r'ambiguous; give date_format = "%d/%m/%y"'):
        pendler.read_cases(path)
    assert pendler.read_cases(path, date_format="%d/%m/%y").index[0] == pd.Timestamp("2020-04-03")


def test_every_problem_is_named_at_once(write):
    with pytest.raises(InputError) as error:
        pendler.read_flows(write("from,to,count\nA,B,many\nB,A,-3\n,A,4\nA,C,\n"))
    for part in (
        "table.csv: 4 problems",
        "row 2, column 'count': 'many'",
        "row 3",
        "row 4",
        "row 5",
    ):
        assert part in str(error.value)


def test_a_misspelt_option(write):
    with pytest.raises(InputError, match="did you mean 'separator'"):
        pendler.read_flows({"file": write(FLOWS), "seperator": ";"})


def test_tidy_files_load_no_heavy_library(write):
    write(FLOWS, "f.csv"), write(REGIONS, "r.csv")
    code = "import pendler, sys; pendler.read_network('f.csv', 'r.csv'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"geopandas", "networkx", "matplotlib", "python_calamine"}.isdisjoint(loaded)


CODE_PAGES = {
    "cp1250": "Plzeň Třeboň Kroměříž",
    "cp1254": "Eskişehir Tekirdağ Kırşehir",
    "cp1257": "Panevėžys Liepāja Telšiai",
    "mac_roman": "Würzburg Göttingen Lübeck",
    "cp850": "Nîmes Besançon Orléans",
    "gbk": "广州 深圳 南京",
    "cp949": "광주 대전 울산",
    "cp932": "神奈川県 福岡県 愛知県",
    "cp1253": "Βόλος Χανιά Καβάλα",
    "cp1255": "נתניה אילת רחובות",
    "cp874": "ขอนแก่น ภูเก็ต สงขลา",
}


@pytest.mark.parametrize("encoding", CODE_PAGES)
def test_three_names_tell_their_code_page(write, encoding):
    names = CODE_PAGES[encoding].split()
    rows = "".join(f"r{k},{name},{1000 + k}\n" for k, name in enumerate(names))
    with pytest.warns(PendlerWarning, match="not UTF-8"):
        regions = pendler.read_regions(write(f"id,name,population\n{rows}".encode(encoding)))
    assert regions["name"].tolist() == names


def test_a_workbooks_true_is_not_its_1(tmp_path):
    rows = [("id", "urban", "population"), (2, True, 5000), (1, False, 700), (0, True, 1)]
    regions = pendler.read_regions(workbook(tmp_path / "r.xlsx", people=rows))
    assert regions["population"].to_dict() == {"2": 5000, "1": 700, "0": 1}


def test_a_geojson_features_number_is_its_id(write):
    shapes = json.loads(boxes(["x", "y", "z"], "label").to_json())
    for feature, number in zip(shapes["features"], [7111, 1001, 1002], strict=True):
        feature["id"] = number
    files = write(FLOWS), write(REGIONS, "r.csv"), write(json.dumps(shapes), "s.geojson")
    with pytest.warns(PendlerWarning):
        west = pendler.read_network(*files).shapes.bounds["minx"]
    assert west.to_dict() == {"01001": 8, "01002": 9, "07111": 7}
