"""Flows, regions and shapes are joined by id, and whatever does not fit is reported."""

import zipfile

import pandas as pd
import pytest
from support.files import FLOWS, LINKS, REGIONS, boxes, links

import pendler
from pendler import InputError, PendlerWarning

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
IDS = ["01001", "01002", "07111"]
BOROUGHS = "id,population\n11001,300\n11002,200\n12051,900\n"


@pytest.fixture
def files(write):
    return write(FLOWS, "flows.csv"), write(REGIONS, "regions.csv")


@pytest.mark.parametrize(
    "header", ["id,population", "AGS,Einwohner", "Code commune,Habitants", "Codice,Popolazione"]
)
def test_region_columns(write, header):
    regions = pendler.read_regions(write(f"{header}\n01001,91000\nNA,12.5\n"))
    assert regions["population"].to_dict() == {"01001": 91000, "NA": 12.5}


def test_subtotals_among_regions(write):
    text = "id,population\nDG,1000\n01,700\n01001,300\n01002,400\n07,300\n07111,300\n"
    assert pendler.read_regions(write(text)).index.tolist() == IDS


def test_a_region_twice(write):
    with pytest.raises(InputError, match=r"row 3.*duplicate id 'A'"):
        pendler.read_regions(write("id,population\nA,1\nA,2\n"))


def test_an_ambiguous_spelling_is_not_matched(write):
    regions = write("id,population\n01,500\n001,500\n2,500\n3,500\n", "regions.csv")
    with pytest.warns(PendlerWarning, match="outside the region table: 1$"):
        network = pendler.read_network(write("from,to,n\n1,2,5\n2,3,6\n"), regions)
    assert links(network) == {("2", "3"): 6}


def test_flows_to_other_places_are_counted(write, files):
    with pytest.warns(PendlerWarning, match="2 flows of 47 commuters.*outside.*: 99999"):
        network = pendler.read_network(write(f"{FLOWS}01001,99999,40\n99999,07111,7\n"), files[1])
    assert links(network) == LINKS
    assert any("47 commuters" in note for note in network.warnings)


def test_flows_by_name(write, files):
    network = pendler.read_network(write("from,to,n\nNordheim,AUE,5\n"), files[1])
    assert links(network) == {("01001", "07111"): 5}


@pytest.mark.parametrize(
    "crosswalk", [{"11*": "11000"}, {"11001": "11000", 11002: 11000}, "walk.csv"]
)
def test_crosswalk(write, crosswalk):
    write("old,new\n11001,11000\n11002,11000\n", "walk.csv")
    flows = write("from,to,n\n11001,11002,9\n11001,12051,5\n11002,12051,6\n12051,11000,70\n")
    shapes = boxes(["11001", "11002", "12051"])
    network = pendler.read_network(flows, write(BOROUGHS, "r.csv"), shapes, crosswalk=crosswalk)
    assert network.regions["population"].to_dict() == {"11000": 500, "12051": 900}
    assert links(network) == {("11000", "12051"): 11, ("12051", "11000"): 70}
    assert network.shapes["11000"].bounds == (7, 50, 9, 51)


def test_a_missing_crosswalk_is_suggested(write):
    regions = write(BOROUGHS, "regions.csv")
    with pytest.warns(PendlerWarning, match=r'crosswalk = \{"11\*" = "11000"\}'):
        pendler.read_network(write("from,to,n\n12051,11000,70\n"), regions)
    with pytest.raises(InputError, match="crosswalk = 5 merges"):
        pendler.read_network(write("from,to,n\n120510001,110010002,70\n"), regions)


@pytest.mark.parametrize(
    "suffix", ["geojson", "shp", "gpkg", "fgb", "parquet", "tab", "gdb", "zip"]
)
def test_shapes_in_any_form_and_projection(tmp_path, files, suffix):
    shapes = boxes([7111, 1001, 1002], "KREIS").assign(number=[1, 2, 3]).to_crs(25832)
    path = tmp_path / f"shapes.{suffix}"
    if suffix == "zip":
        shapes.to_file(tmp_path / "part.shp")
        with zipfile.ZipFile(path, "w") as archive:
            for part in tmp_path.glob("part.*"):
                archive.write(part, f"nested/{part.name}")
    else:
        (shapes.to_parquet if suffix == "parquet" else shapes.to_file)(path)
    found = pendler.read_network(*files, path).shapes
    assert found.index.tolist() == IDS
    assert found.bounds["minx"].tolist() == pytest.approx([8, 9, 7], abs=1e-4)


def test_shapes_saved_as_utf16(write, files):
    path = write(boxes(IDS).to_json().encode("utf-16"), "shapes.json")
    assert pendler.read_network(*files, path).shapes.notna().all()


def test_shapes_with_populations_are_a_region_table(files):
    network = pendler.read_network(files[0], boxes(IDS).assign(population=5000))
    assert network.population.tolist() == [5000] * 3
    assert network.shapes.notna().all()


def test_metres_without_a_projection(files):
    shapes = boxes(IDS).to_crs(25832).set_crs(None, allow_override=True)
    with pytest.raises(InputError, match="give one such as crs"):
        pendler.read_network(*files, shapes)
    network = pendler.read_network(*files, {"file": shapes, "crs": 25832})
    assert network.shapes.total_bounds == pytest.approx([7, 50, 10, 51])


def test_a_network_passes_through_whatever_its_ids():
    flows = pd.DataFrame({"origin": ["Total"], "destination": ["B"], "commuters": [5]})
    network = pendler.Network({"Total": 100, "B": 50}, flows)
    assert links(pendler.read_network(network, shapes=boxes(["B", "Total"]))) == links(flows)
