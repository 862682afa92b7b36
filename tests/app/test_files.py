import io
import json
import zipfile
from urllib.parse import quote

import numpy as np
import pytest
from support.explorer import curve, observed_outbreak, outbreak, positions

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

FLOWS = {"flows.csv": "origin,destination,commuters\nx,y,300\ny,x,100\n"}
REGIONS = {"regions.csv": "id,name,population\nx,Exe,5000\ny,Wye,8000\n"}
CASES = {"cases.csv": "date,x,y\n" + "".join(f"2021-03-{d:02},{d},3\n" for d in range(1, 22))}


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def squares():
    rings = ([[x, 50], [x + 1, 50], [x + 1, 51], [x, 51], [x, 50]] for x in (7, 8))
    shapes = ({"type": "Polygon", "coordinates": [ring]} for ring in rings)
    features = [
        {"type": "Feature", "properties": {"id": name}, "geometry": shape}
        for name, shape in zip("xy", shapes, strict=True)
    ]
    return {"shapes.geojson": json.dumps({"type": "FeatureCollection", "features": features})}


def downloaded(client, folder):
    zipfile.ZipFile(io.BytesIO(client.request("/api/scenario").content)).extractall(folder)
    return pendler.read_scenario(folder / "scenario.toml")


def test_load_restores_what_was_saved(explore):
    client = explore(outbreak(beta={"default": 0.3, "r1": 0.5}))
    saved = client.update(sliders={"beta": 0.6, "mobility": 0.5, "away": 0.2, "days": 80})
    file = {"parameters.json": client.request("/api/parameters").content}
    client.update(model="seird", seed=["r2", 5])
    client.update(sliders={"beta": 0.1, "gamma": 0.4, "mobility": 2, "days": 10, "delta": 0.1})
    loaded = client.upload(parameters=file)
    assert (loaded["sliders"], loaded["curves"]) == (saved["sliders"], saved["curves"])


def test_the_downloaded_scenario_runs_elsewhere_and_uploads_again(explore, tmp_path):
    client = explore(observed_outbreak(ensemble={"stochastic": True, "members": 7}))
    state = client.update(sliders={"beta": 0.7, "mobility": 0.3})
    scenario = downloaded(client, tmp_path)
    assert scenario.ensemble.members == 7
    run = pendler.simulate(scenario.replace(ensemble=None))
    np.testing.assert_allclose(run.totals["I"], curve(state, "I")["values"], rtol=1e-9)
    again = explore(outbreak()).upload(scenario={"s.zip": client.request("/api/scenario").content})
    assert again["figures"] == state["figures"]


def test_a_scenario_without_inputs_is_one_file(explore):
    client = explore(pendler.Scenario("sir", {"population": 500}, initial={"I": 1}))
    response = client.request("/api/scenario")
    assert "scenario.toml" in response.headers["Content-Disposition"]
    assert explore(outbreak()).upload(scenario={"mine.toml": response.content})["model"] == "sir"


def test_ones_own_data_replaces_the_network_in_one_go(explore, tmp_path):
    client = explore(outbreak(beta=0.4, gamma={"default": 0.1, "r1": 0.2}))
    before = client.update()
    state = client.upload(flows=FLOWS, regions=REGIONS, shapes=squares(), cases=CASES, initial="on")
    assert state["stage"] != before["stage"]
    assert "other regions" in state["notice"]
    assert positions(state)["beta"] == 0.4
    assert state["observations"]["observed"][-1] == 21 + 3
    assert downloaded(client, tmp_path).network.shapes["y"].bounds == (8, 50, 9, 51)


def test_a_warning_names_an_upload_as_the_user_knows_it(explore):
    flows = {"mine.csv": FLOWS["flows.csv"] + "x,x,900\ny,y,800\n"}
    (warning,) = explore(outbreak()).upload(flows=flows)["warnings"]
    assert warning.startswith("mine.csv: ")


def test_one_file_at_a_time_keeps_the_others(explore, tmp_path):
    client = explore(outbreak())
    client.upload(flows=FLOWS, regions=REGIONS)
    client.upload(shapes=squares())
    client.upload(cases=CASES, window="7", per="100000", start="2021-03-05", days="10")
    client.upload(regions={"more.csv": "id,population\nx,6000\ny,9000\n"})
    client.upload(flows={"fewer.csv": "origin,destination,commuters\nx,y,30\n"})
    scenario = downloaded(client, tmp_path)
    assert scenario.network.population.tolist() == [6000, 9000]
    assert scenario.network.matrix.sum() == 30
    assert scenario.network.shapes is not None
    assert (scenario.observed[0].window, scenario.days, scenario.start.day) == (7, 10, 5)


@pytest.mark.parametrize(
    ("upload", "message"),
    [
        ({"flows": {"f.csv": "origin,destination,commuters\nr0,r1,-5\n"}}, "f.csv"),
        ({"flows": FLOWS, "regions": REGIONS, "cases": {"c.pdf": b"%PDF-1"}}, "c.pdf: not a table"),
        ({"regions": REGIONS}, "none of its regions"),
        ({"shapes": REGIONS}, "regions.csv: this holds no shapes"),
        ({"cases": {"empty.csv": ""}}, "empty.csv"),
        ({"parameters": {"p.json": "[1, 2"}}, "p.json"),
        ({"scenario": {"s.toml": "model = "}}, "s.toml: is not valid TOML"),
        ({"scenario": {"s.zip": zipped({"a/s.toml": "model = "})}}, "a/s.toml: is not valid"),
        ({"scenario": FLOWS}, "expected one scenario file"),
        ({"scenario": {"s.zip": zipped(dict.fromkeys(map(str, range(1001)), ""))}}, "too large"),
        ({"window": "7"}, "choose a file"),
    ],
)
def test_a_bad_upload_gives_the_readers_message_and_keeps_the_state(explore, upload, message):
    client = explore(outbreak())
    before = client.update(sliders={"beta": 0.5})
    error = client.upload(**upload)["error"]
    assert message in error
    assert "tmp" not in error
    assert client.update() == before


@pytest.mark.parametrize(
    "line",
    [
        'model = "sir"\nnetwork = "{}"',
        'model = "{}"\nnetwork.population = 5',
        'model = "sir"\nnetwork = {{ flows = "flows.csv", regions = "{}" }}',
        'model = "sir"\nnetwork = {{ flows = {{ file = "flows.csv", crosswalk = "{}" }} }}',
        'model = "sir"\nnetwork.population = 5\nparameters.beta = "{}"',
        'model = "sir"\nnetwork.population = 5\nobserved.file = "{}"',
        'model = "sir"\nnetwork.population = 5\nensemble.table = "{}"',
        'model = "sir"\nnetwork.population = 5\n'
        'observed.file = {{ file = "cases.csv", crosswalk = 1, weights = "{}" }}',
        'model = "sir"\nnetwork.population = 5\n'
        'observed = {{ file = "cases.csv", crosswalk = 1, weights = "{}" }}',
    ],
)
def test_an_uploaded_scenario_cannot_name_local_paths(explore, tmp_path, line):
    private = tmp_path / "private.csv"
    private.write_text(REGIONS["regions.csv"])
    client = explore(outbreak())
    for path in (private, f"{'../' * 12}{private.relative_to(private.anchor)}"):
        answer = client.upload(scenario={"s.toml": line.format(path), **FLOWS, **CASES})
        assert "may only name files that came with it" in answer["error"]


def test_uploaded_parameters_cannot_name_local_paths(explore, tmp_path):
    private = tmp_path / "private.csv"
    private.write_text("value\n0.77\n")
    client = explore(outbreak())
    saved = json.loads(client.request("/api/parameters").content)
    for value in (str(private), {"file": str(private)}, {"default": str(private)}):
        text = json.dumps(saved | {"parameters": {"beta": value}})
        assert "0.77" not in client.upload(parameters={"p.json": text})["error"]
    model = tmp_path / "model.toml"
    model.write_text(pendler.builtin_models()["seirs"].to_toml())
    client.upload(parameters={"p.json": json.dumps(saved | {"model": str(model)})})
    assert client.update()["model"] == "seir"


def test_an_upload_writes_nothing_outside_its_folder(explore, tmp_path):
    client = explore(outbreak())
    outside = f"{'../' * 12}{tmp_path.relative_to(tmp_path.anchor)}/escaped.csv"
    assert "2 regions" in client.upload(flows={outside: FLOWS["flows.csv"]})["notice"]
    client.upload(scenario={"s.zip": zipped({outside: "", str(tmp_path / "absolute.csv"): ""})})
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("heading", ["cases", "Koblenz"])
def test_one_region_needs_only_its_residents_and_its_cases(explore, heading):
    client = explore(outbreak())
    cases = f"date,{heading}\n" + "".join(f"2021-03-{d:02},{d % 3 + d}\n" for d in range(1, 22))
    state = client.upload(population="114000", cases={"town.csv": cases}, initial="on")
    assert "One region of 114,000 residents" in state["notice"]
    assert state["map"] is None
    assert state["observations"]["observed"][-1] == 21
    assert "population" in client.upload(population="-3")["error"]
    assert "either" in client.upload(population="5", flows=FLOWS)["error"]


def test_pictures_are_of_what_the_page_shows(explore):
    client = explore(outbreak())
    view = quote(json.dumps({"region": "r3", "toggled": {"R": True}, "day": 30}))
    curves = client.request(f"/api/picture/curves.svg?view={view}").content.decode()
    assert "R without commuting" in curves
    assert "r3" in curves
    assert "day 30" in client.request(f"/api/picture/map.svg?view={view}").content.decode()
    assert client.request("/api/picture/map.png").content.startswith(b"\x89PNG")
    assert client.request("/api/picture/observations.png").status == 400
