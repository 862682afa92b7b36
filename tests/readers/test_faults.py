"""Faults that users have reported against other tools."""

import numpy as np
import pandas as pd
import pytest
from support.files import FLOWS, LINKS, REGIONS, links

import pendler
from pendler import InputError, PendlerWarning


@pytest.fixture
def scenario(write):
    def build(flows=FLOWS, regions=REGIONS, initial=None):
        network = {"flows": write(flows, "flows.csv"), "regions": write(regions, "regions.csv")}
        return pendler.Scenario("sir", network, days=40, initial=initial or {"I": {"01001": 50}})

    return build


def upside_down(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *reversed(rows)])


def test_rows_in_another_order_than_the_region_table(scenario):
    expected = pendler.simulate(scenario())["I"]
    for changed in (scenario(flows=upside_down(FLOWS)), scenario(regions=upside_down(REGIONS))):
        pd.testing.assert_frame_equal(pendler.simulate(changed)["I"][expected.columns], expected)


@pytest.mark.parametrize("spell", [lambda id: id[1:], lambda id: f"{id[1:]}.0"])
def test_zeros_lost_in_one_file(scenario, spell):
    rows = "".join(f"{spell(home)},{spell(work)},{n}\n" for (home, work), n in LINKS.items())
    with pytest.warns(PendlerWarning, match="differ only in spelling"):
        assert links(scenario(flows=f"origin,destination,commuters\n{rows}").network) == LINKS


def test_a_region_with_no_people(scenario):
    run = pendler.simulate(scenario(regions=REGIONS.replace("113000", "0")))
    assert np.isfinite(run["I"]).all(axis=None)
    assert (run["I"]["07111"] == 0).all()
    assert run["I"]["01002"].iloc[-1] > 1


def test_no_commuters_at_all(scenario):
    infected = pendler.simulate(scenario(flows="origin,destination,commuters\n"))["I"]
    alone = pendler.Scenario("sir", {"population": 91000}, days=40, initial={"I": 50})
    assert (infected[["01002", "07111"]] == 0).all(axis=None)
    np.testing.assert_allclose(
        infected["01001"], pendler.simulate(alone)["I"].iloc[:, 0], rtol=1e-4
    )


def test_flows_that_together_exceed_the_population(scenario):
    with pytest.raises(InputError, match=r"flows.csv.*01001.*100,000.*91,000"):
        scenario(flows="origin,destination,commuters\n01001,01002,50000\n01001,07111,50000\n")


def test_a_seed_larger_than_its_region(scenario):
    with pytest.raises(InputError, match=r"01001.*91,001.*91,000"):
        scenario(initial={"I": {"01001": 91001}})


def test_a_seed_in_an_unknown_region(scenario):
    with pytest.raises(InputError, match="unknown region '07112'; did you mean '07111'"):
        scenario(initial={"I": {"07112": 1}})


def test_a_misspelt_compartment(scenario):
    with pytest.raises(InputError, match="unknown compartment 'i'; did you mean 'I'"):
        scenario(initial={"i": 1})


def test_an_initial_state_that_is_off_by_rounding(scenario):
    susceptible = {"01001": 90990, "01002": 245990, "07111": 112990}
    with pytest.warns(PendlerWarning, match="rounding"):
        run = pendler.simulate(scenario(initial={"S": susceptible, "I": 10.4}))
    assert (run["S"] + run["I"]).iloc[0].tolist() == pytest.approx(
        [91000, 246000, 113000], abs=1e-6
    )
    with pytest.raises(InputError, match="add up to"):
        scenario(initial={"S": susceptible, "I": 500})
