import gzip
import io
import pickle
import random
import zipfile

import networkx
import pandas as pd
import pytest
from support.files import FLOWS, REGIONS, workbook

import pendler
from pendler import InputError
from pendler.readers.forms import limits
from pendler.readers.tables import read_table

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
ROWS = [["from", "to", "n"], ["A", "B", 5]]


def edited(path, change):
    """The workbook with `change` applied to each part."""
    with zipfile.ZipFile(path) as old:
        parts = {name: change(old.read(name)) for name in old.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name, content in parts.items():
            new.writestr(name, content)
    return path


def test_an_archive_that_unpacks_to_something_huge(write):
    with pytest.raises(InputError, match=r"too large.*unpack to more than 100 MB"):
        pendler.read_flows(write(gzip.compress(b"0," * 5_000_000) * 500))


def test_a_zip_is_refused_by_the_size_that_it_states(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ALLOWED_BYTES", 1_000_000)
    with zipfile.ZipFile(tmp_path / "flows.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("flows.csv", b"0" * 2_000_000)
    with pytest.raises(InputError, match="too large"):
        pendler.read_flows(tmp_path / "flows.zip")


def test_a_file_past_the_limit(write):
    with (path := write(FLOWS)).open("r+b") as file:
        file.truncate(limits.BYTES + 1)
    with pytest.raises(InputError, match="the limit is 4 GB"):
        pendler.read_flows(path)


@pytest.mark.parametrize("corner", [b"XFD1048576", b"Z1048576"])
def test_one_far_cell_in_a_workbook(tmp_path, corner):
    path = workbook(tmp_path / "far.xlsx", Data=ROWS)
    with pytest.raises(InputError, match=r"too large.*1,048,576 rows"):
        pendler.read_flows(edited(path, lambda xml: xml.replace(b'r="C2"', b'r="%s"' % corner)))


def test_repeated_rows_in_a_workbook(tmp_path):
    path, row = workbook(tmp_path / "many.ods", Data=ROWS), b"<table:table-row"
    with pytest.raises(InputError, match="too large"):
        repeated = row + b' table:number-rows-repeated="99000000"'
        pendler.read_flows(edited(path, lambda xml: xml.replace(row, repeated)))


def test_one_wide_line_among_many(write):
    with pytest.raises(InputError, match="too large"):
        pendler.read_flows(write("a" + "," * 50_000 + "\n" + "1,2\n" * 50_000))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_no_pickles(write, pack):
    with pytest.raises(InputError, match="pickle"):
        pendler.read_flows(write(pack(pickle.dumps(pd.DataFrame(ROWS)))))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("root", ["graphml", "gexf", "kml"])
def test_no_entities(write, encoding, root):
    text = f'<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "word">]><{root}>&a;</{root}>'
    with pytest.raises(InputError, match="entities"):
        pendler.read_flows(write(text.encode(encoding)))


def test_shapes_cannot_point_to_other_files(write):
    text = '<?xml version="1.0"?><!-- opengis.net --><OGRVRTDataSource></OGRVRTDataSource>'
    with pytest.raises(InputError, match="points to other data"):
        pendler.read_regions(write(text))


SAMPLES = [
    FLOWS,
    REGIONS,
    ",A,B,Total\nA,90,10,100\nB,..C,50,53\nTotal,93,60,153\n",
    "0 5 1 2\n7 0 0 1\n0 2 0 1\n1 1 1 0\n",
    "A A 0 0.9\nA B 0 0.1\nB A 1 0.25\n",
    "date,A,B\n2020-03-12,1,\n2020-03-13,2.5,5\n",
    "Jahr;KW;Kreis;Fälle\n2020;53;A;1,5\n2021;1;A;2\n2021;1;B;1.200\n",
    "Province,Country,3/12/20,3/13/20\n,X,1,2\nP,Y,,5\nQ,Y,1,4\n",
    "Titel\n\nWohnort;;Arbeitsort;;Insgesamt\n07111;K;;;\n;;07132;A;67\n;;07;L;*\n",
    "State FIPS Code,County FIPS Code,State FIPS Code,County FIPS Code,Workers\n01,001,001,003,5\n",
    "Bevölkerung;;\n\nKreise;;\n;;31.12.2021\n01;Land;9\n01001;A;9\n01002;B;-\n02;H;7\n",
    "year,month,day,id,age,n\n2020,3,31,A,0,3\n2020,3,31,A,9,1\n2020,3,31,A,19,2\n",
    "STATE,COUNTY,POPESTIMATE2020,POPESTIMATE2021,lat\n1,0,9,9,\n1,1,4,5,3.5\n1,3,5,4,2\n",
]
PIECES = [
    *",;\t|\" \n\r.-%*\0'=#/:\\é²٣",
    *("", "Total", "All", "1e999", "9" * 30, "nan", "0", "31.02.2020", "9999-W99", "0001-01-01"),
    *("date", "id", "population", "week", "from", "\n\n", ",,,", "\ufeff"),
]


def mutated(text, rng):
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(text) + 1)
        lines = text.splitlines(keepends=True)
        text = rng.choice(
            [
                text[:at] + rng.choice(PIECES) + text[at + rng.randrange(7) :],
                text[:at] + rng.choice(PIECES) + text[at:],
                text.replace(rng.choice(text or " "), rng.choice(PIECES)),
                "".join(rng.choices(lines, k=len(lines))),
                text[:at],
            ]
        )
    return text.encode(rng.choice(["utf-8"] * 6 + ["utf-16", "cp1252"]), "replace")


def read_every_way(path):
    """How many readers accept a file. Any error but InputError escapes."""
    readers = (pendler.read_network, pendler.read_regions, pendler.read_cases, read_table)
    accepted = 0
    for read in readers:
        try:
            read(path)
            accepted += 1
        except InputError as error:
            assert path.name in str(error)
    return accepted


@pytest.mark.parametrize("number", range(len(SAMPLES)))
def test_fuzzed_text_raises_only_input_errors(write, number):
    rng = random.Random(number)
    accepted = [read_every_way(write(mutated(SAMPLES[number], rng))) for _ in range(25)]
    assert 0 < sum(accepted) < 4 * len(accepted)


def test_fuzzed_containers_raise_only_input_errors(write, tmp_path):
    graph = pendler.read_network(write(FLOWS), write(REGIONS, "regions.csv")).graph
    networkx.write_graphml(graph, graphml := io.BytesIO())
    originals = [
        gzip.compress(FLOWS.encode()),
        graphml.getvalue(),
        pd.read_csv(io.StringIO(FLOWS)).to_parquet(),
        workbook(tmp_path / "book.xlsx", Data=ROWS).read_bytes(),
    ]
    rng, accepted = random.Random(0), []
    for original in originals * 15:
        data = bytearray(original[: rng.choice([None, None, len(original) // 2])])
        data[rng.randrange(len(data))] = rng.randrange(256)
        accepted.append(read_every_way(write(bytes(data))))
    assert min(accepted) == 0 < max(accepted)
