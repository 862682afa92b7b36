"""From published files to a fitted map, by `init` and `fit` and with no edit of a data file."""

import json
from pathlib import Path

import pandas as pd
import pytest

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
RENAMED = '{"Sörmland" = "04 Södermanland county", "Jämtland_Härjedalen" = "23 Jämtland county"}'
# The files and the options; the regions and their people; and one region's published figure.
COUNTRIES = {
    "austria": (["*"], [], (94, 8_901_064), ("Wien", None, 73_110)),
    "sweden": (["*"], ["--crosswalk", RENAMED], (21, 10_230_185), ("Stockholm", None, 143_721)),
    "switzerland": (
        ["*geoRegion.csv", "*commute*"],
        ["--column", "entries"],
        (27, 8_644_780),  # with Liechtenstein
        ("ZH", None, 77_006),
    ),
    "france": (["*"], ["--column", "P", "synthetic.csv"], (96, 96e6), ("01", "2020-05-13", 9)),
}


@pytest.mark.parametrize("country", COUNTRIES)
def test_init_and_fit(data, write, command, country):
    patterns, options, size, (region, date, figure) = COUNTRIES[country]
    files = [file for each in patterns for file in (data / "as-published" / country).glob(each)]
    if country == "france":  # its files have no populations
        features = json.loads(min(files).read_bytes())["features"]
        rows = "".join(f"{each['properties']['code']},1000000\n" for each in features)
        write(f"id,population\n{rows}", "synthetic.csv")
    status, _, errors = command("init", *files, *options, "--days", 10)
    assert status == 0, errors
    status, _, errors = command("fit", "scenario.toml", "--out", "fit", "--no-plots")
    assert status == 0, errors

    scenario = pendler.read_scenario("fit/scenario.toml")
    network, cases = scenario.network, scenario.observed[0].file
    assert (len(network), network.population.sum()) == size
    assert country == "switzerland" or network.shapes.notna().all()
    assert (cases[region][date] if date else cases[region].sum()) == pytest.approx(figure, abs=0.05)
    assert pd.read_csv("fit/residuals.csv")["region"].nunique() == len(network)
    assert command("map", "fit", "--out", "map.png")[0] == 0
    assert Path("map.png").stat().st_size > 20_000
