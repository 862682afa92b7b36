import base64
import re

import numpy as np
import pandas as pd
import pytest
from support.browser import PHONE, browser, page  # noqa: F401
from support.networks import random_network

import pendler
from pendler.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::pendler.PendlerWarning")

BETA = {"default": 0.075, "r1": 0.17}
MARKUP = "<b>Aue</b>"


def truth(**changes):
    plain = random_network()
    regions = plain.regions.assign(population=plain.population * 300, name=[*"A", MARKUP, *"CDEF"])
    network = pendler.Network(regions, plain.flows.assign(commuters=plain.flows["commuters"] * 20))
    scenario = pendler.Scenario("seir", network, start="2021-01-01", days=70, initial={"I": 3000})
    return scenario.replace(beta=BETA, **changes)


@pytest.fixture(scope="module")
def scenario():
    """Synthetic counts that rise in one region, and a model that does not know so."""
    expected = pendler.simulate(truth())["infections"].iloc[1:]
    dates = pd.Timestamp("2021-01-01") + pd.to_timedelta(expected.index, "D")
    counts = pd.DataFrame(np.random.default_rng(0).poisson(expected), dates, expected.columns)
    return pendler.Scenario("seir", truth().network, observed={"file": counts})


@pytest.fixture(scope="module")
def briefed(scenario):
    return pendler.briefing(scenario, what_if=["contacts=0.7", "close=r1 from 80"])


def test_it_finds_where_it_grows_and_what_a_measure_would_do(briefed):
    trends = briefed.regions["trend"]
    assert trends["r1"].endswith("rising")
    weeks = pendler.simulate(truth(days=77))["infections"].rolling(7).sum()
    rises = weeks.loc[77] > weeks.loc[70]
    assert rises[trends == "very likely rising"].all()
    assert not rises[trends == "very likely falling"].any()
    assert briefed.fit.fitted.days == 56

    def coming(**changes):
        return pendler.simulate(truth(days=91, **changes)).totals["infections"].loc[71:].sum()

    cut = coming(changes=[{"from": 70, "scale": {"beta": 0.7}}]) / coming() - 1
    assert briefed.what_ifs["change"]["30% fewer contacts"] == pytest.approx(cut, abs=0.02)
    assert "No commuting to or from <b>Aue</b> from 23 Mar 2021" in briefed.what_ifs.index
    kept, lost = briefed.what_ifs["change"].iloc[-2:]
    assert lost < kept
    sources = pendler.analyse(truth()).regions["imported_share"]
    assert briefed.regions["imported_share"].idxmin() == sources.idxmin()


def test_the_page_has_its_pictures_without_scripts_and_prints_on_one_sheet(briefed, page, tmp_path):  # noqa: F811
    path = pendler.save(briefed, tmp_path / "out") / "briefing.html"
    assert "<script" not in path.read_text("utf-8")
    page.open(path)
    assert (
        page.run("return [...document.images].map((each) => each.naturalWidth > 0)") == [True] * 2
    )
    assert page.find("#finding").text == briefed.finding
    assert page.find("#regions td").text == MARKUP
    assert "30% fewer contacts about −" in page.find("#what-ifs").text
    assert "5 days latent (E); 10 days infectious (I)" in page.find("#assumptions").text
    assert not re.search(r"\bnan\b|None", page.find("body").text)
    assert page.requests == [path.as_uri()]
    a4 = {"paperWidth": 8.27, "paperHeight": 11.69}
    printed = base64.b64decode(page.driver.execute_cdp_cmd("Page.printToPDF", a4)["data"])
    assert printed.count(b"/Type /Page\n") == 1
    page.resize(*PHONE)
    page.wait(f"document.documentElement.scrollWidth === {PHONE[0]}", 10)


def test_nothing_after_the_origin_is_used_and_plans_are_weighed(scenario):
    town = {"population": 3e6}
    counts = scenario.observed[0].file["r1"].to_frame("cases")
    plans = [{"from": "2021-02-25", "scale": {"beta": 0.5}}]
    found = [
        pendler.briefing(
            pendler.Scenario("seir", town, observed={"file": each}, changes=plans), "2021-02-20"
        )
        for each in (counts, counts.loc[:"2021-02-20"])
    ]
    assert found[0].summary == found[1].summary
    assert found[0].what_ifs["q05"]["Without the measures already planned"] > 0.5


def test_one_region_from_the_command_line_with_too_few_weeks_to_score(tmp_path, capsys):
    days = "".join(f"2021-03-{d:02},{20 + 2 * d + d % 3}\n" for d in range(1, 25))
    (tmp_path / "cases.csv").write_text(f"date,cases\n{days}")
    (tmp_path / "s.toml").write_text(
        'model = "sir"\nnetwork.population = 1e5\nobserved.file = "cases.csv"\n'
    )
    with pytest.raises(SystemExit, match="0"):
        main(["briefing", str(tmp_path / "s.toml"), "--out", str(tmp_path / "out")])
    text = (tmp_path / "out" / "briefing.html").read_text("utf-8")
    assert "no track record" in text
    assert "commut" not in text
    assert "briefing.html" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("what_if", "message"),
    [("masks", "expected a form"), ("bta=1", "beta"), ("close=Rome", "Rome"), ("beta=-1", "0")],
)
def test_a_wrong_what_if_is_refused_before_any_work(scenario, what_if, message):
    with pytest.raises(pendler.InputError, match=f"what-if {what_if}: .*{message}"):
        pendler.briefing(scenario, what_if=what_if)


def test_a_region_without_counts_has_no_trend_and_the_page_no_heap_of_warnings(scenario, tmp_path):
    counts = scenario.observed[0].file.drop(columns="r2")
    found = pendler.briefing(scenario.replace(observed={"file": counts}, coupling="none"))
    assert "r2" not in found.regions.index
    filled = round(found.forecast.summary["last_week"] - counts.tail(7).to_numpy().sum())
    assert f"({filled:,} of it estimated" in found.finding
    assert f"({filled:,} of it estimated" in found.forecast.finding
    found.warnings = tuple(f"/home/me/cases.csv: doubt {k}" for k in range(5))
    text = (pendler.save(found, tmp_path / "out") / "briefing.html").read_text("utf-8")
    assert ("cases.csv: doubt 4" in text, "doubt 1" in text, "/home" in text) == (
        True,
        False,
        False,
    )
    assert "2 more warnings" in text
