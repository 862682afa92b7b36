import html

import pytest
from support.explorer import observed_outbreak
from support.networks import random_network

import pendler

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def scenario():
    plain = random_network().merge({"r1": MARKUP})
    return observed_outbreak(
        pendler.Network(plain.regions.assign(name=MARKUP), plain.flows),
        model=pendler.Model(
            name=MARKUP,
            compartments="S E I R",
            transitions=["S -> E: infection", "E -> I: 0.2", "I -> R: 0.1"],
            infectious={"I": "beta"},
            parameters={"beta": 0.3},
        ),
        fit={"free": {"beta": {"by": "region"}}},
    )


@pytest.mark.parametrize(
    ("make", "facts"),
    [
        (lambda scenario: scenario.network, ["6 regions", "commuters"]),
        (lambda scenario: scenario, ["6 regions", "120 days"]),
        (lambda scenario: pendler.simulate(scenario), ["infections in 120 days", "peak"]),
        (lambda scenario: pendler.fit(scenario), ["beta", "0.45"]),
    ],
    ids=["network", "scenario", "run", "fit"],
)
def test_a_summary_gives_the_facts_and_shows_markup_as_text(scenario, make, facts):
    summary = make(scenario)._repr_html_()
    assert all(fact in summary for fact in facts)
    assert html.escape(MARKUP) in summary
    assert "<img" not in summary
