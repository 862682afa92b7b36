"""Exported files suit the programs that open them."""

import codecs
import json

import networkx
import pandas as pd
import pytest
import shapely
from support.files import boxes

import pendler

REGIONS = pd.DataFrame({"id": ["a", "b"], "name": ["Südstadt", "Łąka"], "population": [900, 70]})
FLOWS = pd.DataFrame({"origin": ["a"], "destination": ["b"], "commuters": [5]})


def test_geojson_has_outer_rings_anticlockwise_and_holes_clockwise(tmp_path):
    shapes = boxes(["a", "b"])
    holed = shapes.difference(shapes.scale(0.5, 0.5)).orient_polygons(exterior_cw=True)
    pendler.convert(pendler.read_network(FLOWS, REGIONS, shapes.set_geometry(holed)), tmp_path)
    for feature in json.loads((tmp_path / "shapes.geojson").read_bytes())["features"]:
        rings = map(shapely.LinearRing, feature["geometry"]["coordinates"])
        assert [ring.is_ccw for ring in rings] == [True, False]


@pytest.mark.parametrize("form", ["graphml", "gexf"])
def test_graphs_take_dates(tmp_path, form):
    regions = REGIONS.assign(census=pd.to_datetime(["2020-01-01", "2021-06-30"]))
    (path,) = pendler.convert(pendler.Network(regions, FLOWS), tmp_path, to=form)
    graph = getattr(networkx, f"read_{form}")(path)
    assert dict(graph.nodes(data="census")) == {"a": "2020-01-01", "b": "2021-06-30"}


def test_csv_for_excel_differs_only_by_its_mark(tmp_path):
    network = pendler.Network(REGIONS, FLOWS)
    run = pendler.simulate(pendler.Scenario("sir", network, days=2, initial={"I": 1}))
    for form in ("tidy", "excel"):
        pendler.convert(network, tmp_path / form, to=form)
    pendler.save(run, tmp_path / "run", plots=False)
    pendler.save(run, tmp_path / "run-excel", plots=False, tables="excel")
    for plain, marked in (("tidy", "excel"), ("run", "run-excel")):
        usual = (tmp_path / plain / "regions.csv").read_bytes()
        assert (tmp_path / marked / "regions.csv").read_bytes() == codecs.BOM_UTF8 + usual
        assert "Łąka".encode() in usual
    assert pendler.read_regions(tmp_path / "excel/regions.csv")["name"]["b"] == "Łąka"
