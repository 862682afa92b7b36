"""report.html in a real browser."""

import hashlib

import pandas as pd
import pytest
from support.browser import PHONE, browser, page  # noqa: F401
from support.results import KINDS, MARKUP, network, result, scenario

import pendler
from pendler.views.report import write_report
from pendler.views.report.packing import most_days

FILLS = "return [...document.querySelectorAll('[data-region]')].map((e) => e.getAttribute('fill'))"
CURVE = "return document.querySelector('#regional .line').getAttribute('d')"


@pytest.fixture
def show(page, tmp_path):  # noqa: F811
    """Opens the report of a result, and checks afterwards that it had no errors and was offline."""
    path = tmp_path / "report.html"

    def show(run):
        write_report(run, path)
        page.open(path)
        page.wait("document.body.dataset.ready")
        return page

    yield show
    assert page.errors == []
    assert page.requests == [path.as_uri()]


def pointer(tab, selector):
    from selenium.webdriver import ActionChains

    element = tab.find(selector)
    tab.run("arguments[0].scrollIntoView({block: 'center'})", element)
    tab.driver.execute_async_script("requestAnimationFrame(() => setTimeout(arguments[0]))")
    return ActionChains(tab.driver, duration=0).move_to_element(element)


def region(name):
    return f"[data-region='{network().ids.get_loc(name)}']"


def choose_map(tab, title):
    from selenium.webdriver.support.select import Select

    Select(tab.find("#layer")).select_by_visible_text(title)


@pytest.mark.parametrize("kind", KINDS)
def test_every_command_has_a_whole_report_that_fits_a_phone(show, kind):
    tab = show(result(kind))
    assert tab.find("#finding").text == result(kind).finding
    assert tab.find("#day").is_displayed()
    assert tab.find("#tables td").is_displayed()
    every_map = """const layer = document.getElementById('layer');
        for (const option of layer.options) { option.selected = true; layer.onchange(); }"""
    tab.run(every_map)
    assert all(tab.run(FILLS))
    assert "NaN" not in tab.run("return document.querySelector('main').innerHTML")
    tab.resize(*PHONE)
    tab.wait(f"document.documentElement.scrollWidth === {PHONE[0]}", 10)


def test_the_slider_changes_the_map_and_hovering_reads_it(show):
    run = result("simulate")
    tab = show(run)
    choose_map(tab, "Infectious people")
    at_the_peak = tab.run(FILLS)
    tab.find("#day").send_keys("\ue011" + 20 * "\ue014")  # Home, and 20 to the right
    assert tab.find("#date").text == "21 Oct 2020"
    assert tab.run(FILLS) != at_the_peak
    pointer(tab, region("01")).perform()
    name, reading = tab.find("#tip").text.splitlines()
    rate = 1e5 * run["I"].loc[20, "01"] / run.regions.loc["01", "population"]
    assert name == "Aue"
    assert float(reading.split()[0].replace(",", "")) == pytest.approx(rate, rel=5e-3)
    assert reading.endswith("per 100,000 residents")


def test_playing_unfolds_the_invasion_tree(show):
    tab = show(result("analyse"))
    arcs = "[...document.querySelectorAll('#links path')].filter((e) => !e.style.display).length"
    tab.find("#day").send_keys("\ue011")
    assert tab.run(f"return {arcs}") == 0
    assert tab.find("#not-yet").is_displayed()
    tab.find("#play").click()
    tab.wait(f"{arcs} > 0")


def test_a_click_shows_a_regions_curve_and_its_markup_stays_text(show):
    tab = show(result("simulate"))
    pointer(tab, region("island")).click().perform()
    assert "never reached" in tab.find("#facts").text
    flat = tab.run(CURVE)
    pointer(tab, region("NA")).click().perform()
    assert tab.run(CURVE) != flat
    assert tab.find("#name").text == tab.find("#tip b").text == MARKUP
    assert MARKUP in tab.find("#tables").text
    assert tab.run("return [window.hacked, document.images.length]") == [None, 0]


def test_a_region_is_found_by_name_and_tables_sort(show):
    tab = show(result("simulate"))
    tab.find("#search").send_keys("моск\n")
    assert tab.find("#name").text == "Москва"
    pointer(tab, "#tables th:nth-child(3)").click().perform()
    largest = result("simulate").regions["population"].idxmax()
    assert tab.find("#tables td").text == largest


def test_the_page_survives_having_no_width(show):
    tab = show(pendler.simulate(scenario(changes=[{"from": 10, "scale": {"beta": 0.5}}])))
    tab.run("document.body.hidden = true; dispatchEvent(new Event('resize'))")
    tab.run("document.body.hidden = false; dispatchEvent(new Event('resize'))")
    assert tab.find("#charts .mark").text == "beta × 0.5"


def test_it_names_the_inputs_with_checksums_and_the_warnings(show, tmp_path):
    path = tmp_path / "quiet.toml"
    path.write_text('model = "sir"\ndays = 5\n[network]\npopulation = 100\n')
    with pytest.warns(pendler.PendlerWarning):
        tab = show(pendler.simulate(pendler.read_scenario(path)))
    checksum = hashlib.sha256(path.read_bytes()).hexdigest()
    assert f"quiet.toml\nSHA-256 {checksum}" in tab.find("#inputs").text
    assert "nobody is ever infectious" in tab.find("#warnings").text
    assert not tab.find("#map").is_displayed()  # of one region


def test_a_network_without_coordinates_has_a_map_too(show):
    bare = pendler.Network(network().regions[["population"]], network().flows)
    tab = show(pendler.simulate(scenario().replace(network=bare)))
    assert "No coordinates" in tab.find("#legend").text
    assert len(set(tab.run(FILLS))) > 2


def test_a_year_in_the_us_counties_takes_under_15_mb(show, tmp_path):
    year = {"days": 365, "initial": {"I": {"17031": 100}}, "output": {"measures": ["I"]}}
    run = pendler.simulate(pendler.Scenario("sir", "us-counties", **year))
    tab = show(run)
    assert (tmp_path / "report.html").stat().st_size < 15e6
    assert len(tab.run(FILLS)) == 3135


def test_longer_runs_are_thinned_to_a_fixed_size():
    decade = pd.DataFrame(0.0, range(3650), range(3135), dtype="float32")
    assert 300 < most_days([decade] * 3) < 400


def test_a_what_if_opens_on_what_is_averted_and_on_its_own_doubts(show):
    everywhere = scenario(initial={"I": 5}, days=30)
    comparison = pendler.compare(everywhere, {"a": "beta*=0.5", "b": "beta*=0.7"})
    object.__setattr__(everywhere, "warnings", ("of the inputs",))
    comparison.warnings = ("of the inputs", "of the result")
    tab = show(comparison)
    assert tab.find("#layer option:checked").text == "Infections averted under “a”"
    assert tab.find("#warnings li").text == "of the result"
