"""`pendler inspect`, `convert` and `init`."""

import tomllib
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.files import FLOWS, LINKS, REGIONS, boxes, links

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
MATRIX = [[0, 1696, 0], [330, 0, 25], [0, 0, 0]]
PEOPLE = [91000, 246000, 113000]
IDS = ["01001", "01002", "07111"]


@pytest.fixture
def files(write):
    """Named so that only their content tells what they hold."""
    return write(FLOWS, "b.csv").name, write(REGIONS, "a.csv").name


def squeezed(text):
    return " ".join(text.split())


def test_inspect_flows(write, command):
    text = "Pendler\nArbeitsort;Wohnort;Pendler\nKöln;Bonn;1696\nBonn;Köln;330\nSumme;;2026\n"
    status, out, _ = command("inspect", write(text.encode("cp1252")))
    assert status == 0
    for fact in (
        "layout list of links",
        "encoding cp1252",
        "home column 'Wohnort'",
        "commuters between regions 2,026",
        "left out as totals: row 5",
        "Bonn Köln 1,696",
    ):
        assert fact in squeezed(out)


def test_inspect_names_every_problem_of_every_file(write, command):
    flows = write("from,to,n\nA,B,-1\nB,A,many\n", "flows.csv")
    status, out, error = command("inspect", flows, write("id,population\nA,\n"))
    assert status == 2
    assert "home column 'from'" in squeezed(out)
    assert all(fault in error for fault in ("'-1' is negative", "'many'", "population is missing"))


def test_inspect_says_how_files_fit_together(write, files, command):
    cases = write("date,1001,09999\n2020-03-01,1,2\n2020-03-02,3,1\n")
    _, out, _ = command("inspect", cases, *files, "--no-plots")
    assert "regions without cases 01002, 07111" in squeezed(out)
    assert "cases without a region 09999" in squeezed(out)


def test_inspect_describes_a_series(write, command):
    values = np.array([1, 4, 2, 30, 11, 7])
    rows = "".join(f"{day},{value}\n" for day, value in enumerate([*values, ""]))
    assert command("inspect", write(f"day,I\n{rows}"), "--out", "seen")[0] == 0
    expected = {
        "missing": 1,
        "mean": values.mean(),
        "standard_error": stats.sem(values),
        "median": 5.5,
        "variance": values.var(ddof=1),
        "skewness": stats.skew(values, bias=False),
        "excess_kurtosis": stats.kurtosis(values, bias=False),
        "range": 29,
    }
    found = pd.read_csv("seen/statistics.csv").iloc[0]
    assert found[list(expected)].to_dict() == pytest.approx(expected)
    assert Path("seen/series.png").read_bytes().startswith(b"\x89PNG")


def test_convert_to_tidy_tables(write, files, command):
    boxes(IDS, "AGS").to_crs(25832).to_file("outlines.gpkg")
    cases = write("id,1.3.2020,2.3.2020\n1001,1,3\n")
    assert command("convert", *files, "outlines.gpkg", cases, "--out", "tidy")[0] == 0
    assert Path("tidy/flows.csv").read_text() == FLOWS
    assert Path("tidy/cases.csv").read_text() == "date,01001\n2020-03-01,1\n2020-03-02,3\n"
    network = pendler.read_network("tidy/flows.csv", "tidy/regions.csv", "tidy/shapes.geojson")
    assert network.shapes.total_bounds == pytest.approx([7, 50, 10, 51])


def test_convert_one_table_with_options(write, command):
    path = write("p;q;n\n11001;12051;1.200\n11002;12051;5\n")
    flags = ("--origin", 2, "--destination", 1, "--decimal", ",", "--crosswalk", "11*=11000")
    assert command("convert", path, *flags, "--out", "flows.parquet")[0] == 0
    assert links(pd.read_parquet("flows.parquet")) == {("12051", "11000"): 1205}


def test_convert_to_graphml(files, command):
    command("convert", *files, "--out", "network.graphml")
    graph = networkx.read_graphml("network.graphml")
    assert networkx.get_edge_attributes(graph, "commuters") == LINKS
    assert [people for _, people in graph.nodes(data="population")] == PEOPLE


def test_convert_for_memilio(files, command):
    command("convert", *files, "--to", "memilio", "--out", "out")
    assert np.loadtxt("out/commuter_mobility.txt").tolist() == MATRIX
    memilio = pytest.importorskip("memilio.simulation", reason="MEmilio is not installed")
    assert memilio.read_mobility_plain("out/commuter_mobility.txt").tolist() == MATRIX


def test_convert_for_patchsim(files, command):
    """PatchSim cuts at single spaces, wants period 0, and takes no diagonal for granted."""
    command("convert", *files, "--to", "patchsim", "--out", "out")
    assert Path("out/population.txt").read_text().split(maxsplit=1)[0] == "01001"
    people = np.loadtxt("out/population.txt", delimiter=" ")[:, 1]
    rows = pd.read_csv("out/network.txt", sep=" ", header=None, dtype={0: str, 1: str})
    shares = rows.pivot(index=0, columns=1, values=3).fillna(0).to_numpy()
    assert (rows[2] == 0).all()
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    np.testing.assert_allclose((shares - np.diag(shares.diagonal())) * people[:, None], MATRIX)


def test_convert_for_flepimop(write, command):
    flows = write("from,to,n\nA,B,1.5\nA,C,1.5\nB,A,7.6\n")
    regions = write("id,population\nA,3\nB,20.2\nC,5\n", "regions.csv")
    command("convert", flows, regions, "--to", "flepimop", "--out", "out")
    assert Path("out/geodata.csv").read_text() == "subpop,population\nA,3\nB,20\nC,5\n"
    assert Path("out/mobility.csv").read_text() == "ori,dest,amount\nA,B,1\nA,C,1\nB,A,8\n"


def test_convert_never_overwrites_its_input(write, command):
    path = write("Wohnort;Arbeitsort;Pendler\nA;B;1\n", "flows.csv")
    status, _, error = command("convert", path, "--out", ".")
    assert (status, path.read_text()[:7]) == (2, "Wohnort")
    assert "would overwrite the input" in error


@pytest.mark.parametrize("model", ["seir", "seir-hcd"])
def test_init_gives_a_scenario_that_runs_from_anywhere(files, command, model, monkeypatch):
    assert command("init", *files, "--model", model, "--out", "study/first.toml")[0] == 0
    assert tomllib.loads(Path("study/first.toml").read_text())["network"]["flows"] == "../b.csv"
    monkeypatch.chdir("study")
    scenario = pendler.read_scenario("first.toml")
    assert links(scenario.network) == LINKS
    assert pendler.simulate(scenario)["I"].iloc[0].sum() == 10


def test_init_keeps_an_existing_file(write, files, command):
    mine = write("# mine", "scenario.toml")
    assert (command("init", *files)[0], mine.read_text()) == (2, "# mine")
    assert command("init", *files, "--force")[0] == 0
    assert "[network]" in mine.read_text()


def test_init_suggestions_are_valid(files, command):
    command("init", *files)
    head, changes = Path("scenario.toml").read_text().split("# [[changes]]")
    Path("scenario.toml").write_text(f"{head}[[changes]]" + changes.replace("\n# ", "\n"))
    assert len(pendler.read_scenario("scenario.toml").changes) == 1


def test_init_joins_boroughs_and_reads_rates(write, command):
    flows = write("Wohnort;Arbeitsort;Pendler\n11000;12051;300\n12051;11000;900\n", "flows.csv")
    regions = write("id,population\n11001,30000\n11002,10000\n12051,50000\n", "people.csv")
    rows = "".join(
        f"{day:%d.%m.%Y};{region};{rate * 1.05**at:.1f}\n"
        for at, day in enumerate(pd.date_range("2021-03-01", periods=30))
        for region, rate in (("11001", 100), ("11002", 200), ("12051", 60))
    )
    cases = write(f"Meldedatum;Landkreis_id;Inzidenz_7-Tage\n{rows}", "cases.csv")
    assert command("init", cases, flows, regions)[0] == 0
    scenario = pendler.read_scenario("scenario.toml")
    observed = tomllib.loads(Path("scenario.toml").read_text())["observed"]
    assert (observed["window"], observed["per"]) == (7, 100_000)
    assert scenario.network.population.tolist() == [40000, 50000]
    assert pendler.fit(scenario).rmse < 5  # of rates from 60 to 500


def test_init_for_the_running_totals_of_one_region(write, command):
    rows = "".join(f"2020-03-{day:02},{round(20 * 1.2**day)},0\n" for day in range(1, 21))
    path = write(f"date,confirmed,deaths\n{rows}")
    assert "cases need people" in command("init", path)[2]
    assert command("init", path, "--population", 626000)[0] == 0
    tables = tomllib.loads(Path("scenario.toml").read_text())
    assert tables["network"] == {"population": 626000}
    assert (tables["observed"]["column"], tables["observed"]["cumulative"]) == ("confirmed", True)


@pytest.mark.parametrize(
    ("days", "dispersion", "loss", "every"),
    [(120, 1e-6, "poisson", 7), (120, 0.2, "negative-binomial", 7), (18, 1e-6, "poisson", None)],
)
def test_init_writes_a_fit_that_suits_the_counts(write, command, days, dispersion, loss, every):
    counts = np.random.default_rng(0).negative_binomial(
        1 / dispersion, 1 / (1 + 80 * dispersion), days
    )
    table = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=days), "cases": counts})
    assert (
        command("init", write(table.to_csv(index=False), "cases.csv"), "--population", 1e6)[0] == 0
    )
    scenario = pendler.read_scenario("scenario.toml")
    assert (scenario.fit.loss, scenario.fit.free["beta"].every) == (loss, every)
    assert scenario.days == days - 1
