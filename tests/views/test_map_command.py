import numpy as np
import pandas as pd
import pytest
from PIL import Image
from support.results import KINDS, result, scenario

import pendler
from pendler.results.saved import Saved, read_summary
from pendler.views.catalogue import catalogue_of, saved_catalogue


@pytest.fixture
def folder(tmp_path):
    return pendler.save(result("simulate"), tmp_path / "run", plots=False)


def reopened(run, folder, tables="csv"):
    pendler.save(run, folder, plots=False, tables=tables)
    stored = pendler.read_scenario(folder / "scenario.toml")
    return saved_catalogue(Saved(folder, stored, read_summary(folder)))


def assert_same(first, second, ids):
    values = [each.values.reindex(ids, axis=each.values.ndim - 1) for each in (first, second)]
    np.testing.assert_allclose(*(each.astype(float) for each in values), atol=1e-9)
    assert (first.title, first.unit, first.scale) == (second.title, second.unit, second.scale)


@pytest.mark.parametrize("tables", ["csv", "parquet"])
@pytest.mark.parametrize("kind", KINDS)
def test_saved_tables_give_the_same_maps_as_the_result(tmp_path, kind, tables):
    live, saved = catalogue_of(result(kind)), reopened(result(kind), tmp_path, tables)
    assert saved.layers[0].name == live.layers[0].name
    for name in saved.titles.keys() & live.titles.keys():
        assert_same(saved.layer(name, False), live.layer(name, False), live.scenario.network.ids)


def test_members_that_were_all_kept_are_mapped_as_their_mean(tmp_path):
    every = {"stochastic": True, "members": 3, "trajectories": True}
    run = pendler.simulate(scenario(ensemble=every))
    saved = reopened(run, tmp_path).layer("R", True)
    assert_same(saved, catalogue_of(run).layer("R", True), run.scenario.network.ids)


def test_it_redraws_map_png_after_the_folder_has_moved(command, tmp_path):
    moved = pendler.save(result("simulate"), tmp_path / "run").rename(tmp_path / "moved")
    first = (moved / "map.png").rename(tmp_path / "first.png")
    assert command("map", moved)[:2] == (0, f"Wrote {moved / 'map.png'}\n")
    with Image.open(first) as before, Image.open(moved / "map.png") as after:
        assert before.tobytes() == after.tobytes()


def test_it_names_the_file_after_the_map_and_the_day(command, folder):
    assert command("map", folder, "R", "--day", "2020-10-21")[0] == 0
    assert (folder / "map-R-2020-10-21.png").exists()


@pytest.mark.parametrize(("name", "start"), [("pdf", b"%PDF"), ("SVG", b"<?xml"), ("gif", b"GIF")])
def test_the_suffix_chooses_the_format(command, folder, name, start):
    path = folder.parent / "new" / f"map.{name}"
    assert command("map", folder, "--out", path, "--frames", 2)[0] == 0
    assert path.read_bytes().startswith(start)


def test_it_lists_the_maps(command, folder):
    names = {line.split()[0] for line in command("map", folder, "--list")[1].splitlines()}
    assert {"arrival_day", "attack_rate", "infectious", "S", "infections", "flows"} <= names
    assert not list(folder.glob("*.png"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["attack"], "did you mean 'attack_rate'"),
        (["--day", "soon"], "expected a day number or a date"),
        (["--out", "map.csv"], "unknown format '.csv'"),
        (["--out", "a.gif", "--day", "3"], "an animation shows all days"),
        (["peak", "--out", "a.gif"], "does not change over time"),
    ],
)
def test_bad_requests_exit_2_and_write_nothing(command, folder, monkeypatch, arguments, message):
    monkeypatch.chdir(folder)
    before = sorted(folder.iterdir())
    status, _, error = command("map", folder, *arguments)
    assert status == 2
    assert message in error
    assert sorted(folder.iterdir()) == before


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.with_name("summary.json").unlink(), "holds no results"),
        (lambda path: path.unlink(), "regions.csv is missing"),
        (lambda path: path.write_text(""), "regions.csv: cannot be read"),
        (lambda path: pd.DataFrame({"a": [1]}).to_csv(path), "have been changed"),
        (lambda path: path.write_text("region,arrival_day\n01,soon\n"), "have been changed"),
    ],
)
def test_a_damaged_folder_is_explained(command, folder, damage, message):
    damage(folder / "regions.csv")
    status, _, error = command("map", folder)
    assert status == 2
    assert message in error
