"""What Pendler or pandas writes reads back exactly."""

import csv
import unicodedata

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support.files import links

import pendler
from pendler.output.tables import write_table
from pendler.readers import tables

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)
quick = settings(quick, suppress_health_check=list(HealthCheck))

AWKWARD = [
    *("NA", "nan", "null", "001", "1", "1.0", "1e3", "1.234", "a,b", 'say "x"', "a;b", "a|b|c"),
    *("=SUM(A1)", "+1", "-x", "@x", "'=x", "'t Zand", "#1", "*", "-", "Somme", "all", "a\nb"),
    *("Source: x", "2020-03-12", "date", "origin", "population", "Köln", "Омск", "(x)", "%"),
]
typed = st.text("abZ019 ,;'\"=+-.é", min_size=1, max_size=6).map(str.strip).filter(bool)
names = st.sampled_from(AWKWARD) | typed
ids = st.lists(names, min_size=1, max_size=6, unique=True)
amounts = st.sampled_from([1.234, 12.345, 0.5, 1e-7]) | st.integers(1, 999) | st.floats(1e-3, 999)
WRITERS = {
    "csv": write_table,
    "parquet": write_table,
    "pandas.csv": lambda table, path: table.to_csv(path, index=any(table.index.names)),
}


@st.composite
def networks(draw):
    regions = draw(ids)
    table = pd.DataFrame({"name": [draw(names) for _ in regions]}, pd.Index(regions, name="id"))
    flows = pd.DataFrame(
        [(a, b, draw(amounts)) for a in regions for b in regions if a != b and draw(st.booleans())],
        columns=["origin", "destination", "commuters"],
    )
    leaving = flows.groupby("origin")["commuters"].sum().reindex(regions, fill_value=0)
    table["population"] = leaving.to_numpy(float) + [draw(amounts) for _ in regions]
    return pendler.Network(table, flows)


@st.composite
def series(draw):
    regions = [region for region in draw(ids) if region not in ("date", "2020-03-12")] or ["A"]
    steps = draw(st.lists(st.integers(0, 3000), min_size=1, max_size=6, unique=True).map(sorted))
    times = draw(
        st.sampled_from(
            [
                pd.Index(np.array(steps) / 1000, name="day"),
                pd.Index(np.array(steps, dtype=float), name="day"),
                pd.to_datetime(steps, unit="D", origin="2019-01-01").as_unit("us").rename("date"),
            ]
        )
    )
    values = [[draw(amounts | st.just(np.nan)) for _ in regions] for _ in steps]
    values[0][0] = 1.234
    return pd.DataFrame(values, times, pd.Index(regions, dtype=str), dtype=float)


def guarded(labels):
    """pandas does not guard names, so an apostrophe of its own would be taken for our guard."""
    return any(label.startswith("'") for label in labels)


@quick
@given(network=networks(), form=st.sampled_from(list(WRITERS)))
def test_networks(tmp_path, network, form):
    if form == "pandas.csv" and guarded([*network.ids, *network.regions["name"]]):
        form = "csv"
    paths = tmp_path / f"flows.{form}", tmp_path / f"regions.{form}"
    for table, path in zip((network.flows, network.regions), paths, strict=True):
        WRITERS[form](table, path)
    back = pendler.read_network(*paths)
    pd.testing.assert_frame_equal(back.regions, network.regions, check_exact=True)
    assert links(back) == links(network)


@quick
@given(cases=series(), form=st.sampled_from(list(WRITERS)))
def test_cases(tmp_path, cases, form):
    form = "csv" if form == "pandas.csv" and guarded(cases.columns) else form
    WRITERS[form](cases, path := tmp_path / f"cases.{form}")
    pd.testing.assert_frame_equal(
        pendler.read_cases(path), cases, check_exact=True, check_freq=False
    )


@quick
@given(rows=st.lists(st.tuples(names | st.just(""), amounts, amounts), min_size=1, max_size=5))
def test_parameters(tmp_path, rows):
    table = pd.DataFrame(rows, columns=["region", "from_day", "value"])
    write_table(table, tmp_path / "beta.csv")
    back = tables.read_table(tmp_path / "beta.csv")
    assert back["region"].tolist() == table["region"].tolist()
    assert tables.times(back, "from_day").tolist() == table["from_day"].tolist()
    assert tables.numbers(back, "value").tolist() == table["value"].tolist()


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    risky = ["=1+1", "+49", "-x", "@sum"]
    network = pendler.Network(pd.DataFrame({"name": risky, "population": 9.0}, risky))
    pendler.convert(network, tmp_path)
    with (tmp_path / "regions.csv").open() as file:
        assert not [cell for row in csv.reader(file) for cell in row if cell[0] in "=+-@"]
    assert pendler.read_regions(tmp_path / "regions.csv")["name"].to_dict() == {n: n for n in risky}


def test_accents_match_however_they_are_composed(write):
    flows = write(unicodedata.normalize("NFD", "from,to,n\nKöln,B,5\n"))
    network = pendler.read_network(flows, write("id,population\nKöln,9\nB,9\n", "regions.csv"))
    assert links(network) == {("Köln", "B"): 5}
