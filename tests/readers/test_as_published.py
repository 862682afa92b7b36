"""Real files, read with no options."""

import pytest
from support.files import links

import pendler

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")


@pytest.fixture(scope="module")
def published(data):
    return data / "as-published"


def between_regions(flows):
    moving = flows[flows["origin"] != flows["destination"]]
    return len(moving), moving["commuters"].sum()


def test_employment_agency(published):
    flows = pendler.read_flows(published / "germany/krpend_07_0.xlsb")
    assert between_regions(flows) == (3081, 798_347)
    assert (links(flows)["07132", "07111"], links(flows)["07111", "07132"]) == (322, 67)
    arriving = pendler.read_flows(published / "germany/krpend_07_0.xlsb", sheet="Einpendler")
    assert links(arriving)["07132", "07111"] == 322
    export = pendler.read_flows(published / "germany/statistik_pendler_*.csv")
    assert between_regions(export) == (3257, 834_480)


def test_rki(published):
    cases = pendler.read_cases(published / "germany/Fallzahlen_Kum_Tab_aktuell.xlsx")
    assert cases.loc["2022-01-02", "07111"] == pytest.approx(174.6, abs=0.05)
    long = pendler.read_cases(published / "germany/COVID-19-*.csv", column="Inzidenz_7-Tage")
    assert long.loc["2020-03-15", "01001"] == 4.3


def test_germany_joined(published):
    folder = published / "germany"
    files = (folder / name for name in ("krpend_*.xlsb", "ref-de-districts.tsv", "VG1000_KRS.shp"))
    network = pendler.read_network(*files, crosswalk={"11*": "11000"})
    assert (len(network), network.population.sum()) == (400, 83_237_124)
    assert network.shapes.notna().all()
    assert network.shapes.total_bounds == pytest.approx([5.9, 47.3, 15.0, 55.1], abs=0.1)


def test_census_bureau(published):
    flows = pendler.read_flows(published / "us/table1.xlsx")
    assert between_regions(flows) == (117_812, 42_300_710)
    assert links(flows)["36047", "36061"] == 451_008


def test_lodes(published):
    flows = pendler.read_flows(published / "us/ri_od_main_JT00_2019.csv.gz", crosswalk=5)
    assert (flows["commuters"].sum(), links(flows)["44003", "44007"]) == (406_052, 36_848)


def test_jhu(published):
    world = pendler.read_cases(published / "world/time_series_*.csv")
    assert world.loc["2020-05-08", "Luxembourg"] == 3871
    counties = pendler.read_cases(published / "us/time_series_*.csv")
    assert {"01001", "36061", "60"} <= set(counties.columns)


def test_italy(published, data):
    totals = pendler.read_cases(published / "italy", cumulative=True, falling="zero")
    tidy = pendler.read_cases(data / "italy/cases.csv")
    assert (totals.iloc[1:] == tidy.loc[totals.index[1:], totals.columns]).all(axis=None)
    shapes = published / "italy/limits_IT_provinces.topo.json"
    network = pendler.read_network(data / "italy/flows.csv", data / "italy/regions.csv", shapes)
    assert network.shapes.notna().sum() == 107


def test_new_zealand(published):
    flows = pendler.read_flows(published / "world/2013-*.csv")
    assert links(flows)["Far North District", "Whangarei District"] == 480
    assert not flows[["origin", "destination"]].stack().str.contains("Total|Source|Defined").any()


def test_other_tools(published, data):
    def network(tool, flows, regions):
        return pendler.read_network(
            published / "peers" / tool / flows, published / "peers" / tool / regions
        )

    memilio = network("memilio", "commuter_mobility.txt", data / "germany/regions.csv")
    assert round(memilio.matrix.sum()) == 13_653_293
    assert links(network("patchsim", "test_net.txt", "test_pop.txt"))["B", "A"] == 25
    flepimop = network(
        "flepimop", "mobility_2011-2015_statelevel.csv", "geodata_2019_statelevel.csv"
    )
    assert links(flepimop)["01000", "02000"] == 198
    new_york = network("scikit-mobility", "NY_commuting_flows_2011.csv", "NY_counties_2011.geojson")
    assert (new_york.shapes.notna().sum(), links(new_york)["36001", "36007"]) == (62, 29)


@pytest.mark.parametrize(
    ("file", "options", "regions", "people"),
    [
        ("austria/CovidFaelle_GKZ.csv", {}, 94, 8_901_064),
        ("belgium/export.csv", {}, 11, 11_431_406),
        ("sweden/BE0101N1_20230719-185419.csv", {}, 21, 10_230_185),
        ("switzerland/COVID19Cases_geoRegion.csv", {"exclude": "FL"}, 26, 8_606_033),
        ("uk/QS102EW LAD2011.csv", {}, 348, 56_075_912),
        ("uk/ukmidyearestimates20192019ladcodes.xls", {}, 382, 66_796_807),
        ("us/locations.csv", {}, 52, 343_314_283),
    ],
)
def test_populations(published, file, options, regions, people):
    population = pendler.read_regions(published / file, **options)["population"]
    assert (len(population), population.sum()) == (regions, people)


@pytest.mark.parametrize(
    ("file", "column", "regions", "cases"),
    [
        ("austria/CovidFaelle_Timeline_GKZ.csv", None, 94, 364_574),
        ("belgium/COVID19BE_HOSP.csv", "NEW_IN", 11, 158_611),
        ("brazil/cases-brazil-states.csv", None, 27, 2_670_451),
        ("france/sp-pos-quot-dep.csv", "P", 104, 176_308),
        ("sweden/Folkhalsomyndigheten_Covid19.xlsx", None, 21, 604_577),
        ("switzerland/COVID19Cases_geoRegion.csv", "entries", 27, 487_357),
    ],
)
def test_cases(published, file, column, regions, cases):
    table = pendler.read_cases(published / file, column=column)
    assert (table.shape[1], table.sum().sum()) == (regions, cases)


@pytest.mark.parametrize(
    ("file", "options", "pair", "on_it", "commuters"),
    [
        (
            "norway/di_edge_list_2017.xlsx",
            {},
            ("0219 Bærum", "0301 Oslo kommune"),
            26_610,
            2_609_737,
        ),
        ("switzerland/switzerland_commute_admin_ch.csv", {}, ("AG", "ZH"), 59_229, 4_146_372),
        ("uk/WF02EW LAD2011.csv", {}, ("Hartlepool", "Middlesbrough"), 1591, 21_625_060),
        ("uk/ODWP01EW_RGN.csv", {"where": {"5": 3}}, ("E12000001", "E12000002"), 2838, 15_094_992),
    ],
)
def test_flows(published, file, options, pair, on_it, commuters):
    flows = pendler.read_flows(published / file, **options)
    assert (links(flows)[pair], flows["commuters"].sum()) == (on_it, commuters)


def test_weeks(published):
    ili = pendler.read_cases(published / "us/ILINet.csv", column="ILITOTAL")
    assert ili.loc["2015-01-10"].item() == 31_483
    swiss = published / "switzerland/COVID19Cases_geoRegion_w.csv"
    cantons = pendler.read_cases(swiss, column="entries")  # without the seven greater regions
    nation = pendler.read_cases(swiss, column="entries", where={"geoRegion": "CHFL"})
    assert cantons.sum(axis=1).equals(nation["CHFL"].rename(None))
    where = {"indicator": "ILIconsultationrate"}
    rates = pendler.read_cases(published / "world/ILIARIRates.csv", where=where)
    assert rates.loc["2026-04-05", "Austria"] == 1748.4


def test_eurostat(published):
    population = pendler.read_regions(published / "world/tps00001.tsv")["population"]
    assert population[["FR", "DE"]].tolist() == [67_012_883, 83_019_213]
    assert not population.index.str.startswith(("EU", "EA")).any()
