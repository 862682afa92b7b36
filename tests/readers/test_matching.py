"""Matching regions across files by id and by name, and what is said about the rest."""

import re
import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.files import boxes, links

import pendler
from pendler.readers.gazetteer import Gazetteer
from pendler.values.errors import by_weight

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")
NAMES = {
    "01": "Mühlbach, Stadt",
    "02": "Mühlbach, Landkreis",
    "03": "Saint-Étienne-du-Lac",
    "04": "Pontevia/Brückweg",
    "05": "Neudorf (Ost)",
    "06": "Neudorf (West)",
    "07": "Østvik",
}
PEOPLE = pd.DataFrame({"id": list(NAMES), "name": list(NAMES.values()), "population": 10_000.0})
KNOWN = Gazetteer(PEOPLE.set_index("id"))


@pytest.mark.parametrize(
    ("label", "region"),
    [
        ("7", "07"),
        ("OSTVIK", "07"),
        ("SK Muehlbach", "01"),
        ("LK Mühlbach", "02"),
        ("St Etienne du Lac", "03"),
        ("Brückweg", "04"),
        ("Neudorf West", "06"),
        ("07 Østvik", "07"),
        ("Østvik (07)", "07"),
        ("Mühlbach", None),  # the city or the district
        ("Neudorf", None),
        ("Ostvig", None),  # a near miss
        ("03 Østvik", None),  # the code and the name disagree
        ("99 Østvik", None),
    ],
)
def test_a_label_matches_only_where_one_region_can_be_meant(label, region):
    assert KNOWN.match([label]).get(label) == region


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.data())
def test_respelt_names_match_their_own_region_or_none(data):
    words = st.sampled_from(["Ober", "Unter", "Bad", "Münden", "Lüne", "Søby", "Élan", "Nord"])
    names = st.lists(words, min_size=1, max_size=3, unique=True).map(" ".join)
    names = data.draw(st.lists(names, min_size=2, max_size=12, unique=True))
    known = pd.DataFrame({"name": names, "population": 1}, [str(k) for k in range(len(names))])
    habits = [str.upper, lambda n: n.replace("ü", "ue").replace(" ", "-"), "Province {}".format]
    respell = data.draw(st.sampled_from(habits))
    chosen = data.draw(st.lists(st.sampled_from(known.index.tolist()), min_size=1, unique=True))
    truth = {respell(known["name"][region]): region for region in chosen}
    matched = Gazetteer(known).match(truth)
    assert matched.items() <= truth.items()
    assert len(matched) == len(truth) or respell is habits[2]


def test_flows_shapes_and_cases_by_name_join_a_table_by_code():
    flows = pd.DataFrame({"from": ["Ostvik", "Pontevia"], "to": ["Pontevia", "Ostvik"]})
    shapes = boxes([name.upper() for name in reversed(NAMES.values())], "name")
    network = pendler.read_network(flows.assign(commuters=[30, 50]), PEOPLE, shapes)
    assert links(network) == {("07", "04"): 30, ("04", "07"): 50}
    assert network.shapes["07"].bounds[0] == 7
    cases = pd.DataFrame({"day": [1, 2], "Ostvik": [3, 4], "LK Mühlbach": [8, 9]})
    scenario = pendler.Scenario("sir", network, initial={"I": 1}, observed={"file": cases})
    observed = pendler.residuals(scenario).groupby("region")["observed"].sum()
    assert observed.to_dict() == {"02": 17, "07": 7}
    said = " ".join(by_weight(scenario.warnings)[0])
    assert "no cases are given for 5 of 7 regions, with 71.4% of the people" in said


def advised_crosswalk(messages):
    (advice,) = re.findall(r"if those are meant, give (crosswalk = \{.*?\})", "\n".join(messages))
    return tomllib.loads(advice)["crosswalk"]


def test_unmatched_commuters_are_a_share_with_the_nearest_region_and_advice_that_works():
    flows = pd.DataFrame(
        [("Ostvig", "Pontevia", 25), ("Pontevia", "Neudorf Ost", 75)],
        columns=["origin", "destination", "commuters"],
    )
    said = pendler.read_network(flows, PEOPLE).warnings
    assert re.search(r"25 commuters \(25% of all\).*Ostvig \(nearest: 07 Østvik\)", " ".join(said))
    mended = pendler.read_network(flows, PEOPLE, crosswalk=advised_crosswalk(said))
    assert links(mended) == {("07", "04"): 25, ("04", "05"): 75}


def test_unmatched_cases_likewise():
    network = pendler.Network(PEOPLE)
    cases = pd.DataFrame({"day": [1, 2], "Ostvig": [1, 3], "Pontevia": [7, 9]})
    said = pendler.Scenario("sir", network, observed={"file": cases}).warnings
    assert re.search(r"20% of the cases.*Ostvig \(nearest: 07 Østvik\)", " ".join(said))
    observed = {"file": cases, "crosswalk": advised_crosswalk(said)}
    mended = pendler.Scenario("sir", network, initial={"I": 1}, observed=observed)
    assert pendler.residuals(mended)["observed"].sum() == 20


def test_a_region_without_cases_is_mapped_as_no_data():
    from pendler.views.catalogue import catalogue_of

    network = pendler.Network(PEOPLE[:3], shapes=boxes(list(NAMES)[:3]))
    truth = pendler.Scenario("sir", network, days=15, initial={"I": 10})
    cases = pendler.simulate(truth)["infections"].iloc[1:, :2]
    with warnings.catch_warnings(action="ignore"):
        by_region = {"free": {"beta": {"by": "region"}}}
        fit = pendler.fit(truth.replace(observed={"file": cases}, fit=by_region))
    for name in ("beta", "r"):
        values = catalogue_of(fit).layer(name, timed=False).values
        assert (np.isnan(values.to_numpy()) == [False, False, True]).all()
    legend = pendler.plot_map(fit).figure.findobj(lambda each: hasattr(each, "get_text"))
    assert "no data" in {each.get_text() for each in legend}
