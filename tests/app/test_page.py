"""The page itself, in headless Chromium."""

import pytest
from support.browser import PHONE, browser, page  # noqa: F401
from support.explorer import observed_outbreak, outbreak
from support.networks import random_network

import pendler

# ruff: noqa: F811 (fixtures)

MARKUP = "<img src=x onerror=alert(1)>"


def settled(page):
    page.wait("document.body.ariaBusy === 'false'")


def visit(page, client):
    page.open(client.address)
    settled(page)


def slide(page, name, value):
    script = "arguments[0].value = arguments[1]; arguments[0].dispatchEvent(new Event('input'))"
    page.run(script, page.find(f"#slider-{name}"), value)
    settled(page)


def click(page, selector):
    page.find(selector).click()
    settled(page)


def position(page, name):
    return float(page.find(f"#slider-{name}").get_property("value"))


def drawn(page, chart="#curves"):
    """Its lines, by label."""
    lines = f"document.querySelector('{chart}').chart.lines"
    assert page.run(f"return document.querySelectorAll('{chart} .line').length === {lines}.length")
    return page.run(f"return Object.fromEntries({lines}.map(l => [l.label, [...l.values.values]]))")


def headline(page, label):
    text = page.find("#figures").text.split("\n")
    return float(text[text.index(label) + 1].replace(",", ""))


def test_a_slider_changes_the_curve_the_map_and_r0_offline(page, explore):
    client = explore(outbreak())
    visit(page, client)
    pictures = [page.find(plot).screenshot_as_png for plot in ("#curves", "#map")]
    slide(page, "beta", 0.6)
    expected = pendler.simulate(outbreak(beta=0.6)).totals["I"].tolist()
    assert drawn(page)["I"] == pytest.approx(expected)
    assert headline(page, "R₀") == 6
    page.wait(lambda: page.find("#curves").screenshot_as_png not in pictures)
    page.wait(lambda: page.find("#map").screenshot_as_png not in pictures)
    click(page, "#toggles [value=E]")
    click(page, "#toggles [value=R]")
    assert set(drawn(page)) == {"I", "R", "I without commuting", "R without commuting"}
    page.run("document.querySelector('#day').value = 116; document.querySelector('#play').click()")
    page.wait(lambda: page.find("#when").text == "day 120")
    page.wait(lambda: page.find("#play").get_attribute("aria-pressed") == "false")
    assert all(address.startswith(client.address) for address in page.requests)
    assert not page.errors
    page.resize(*PHONE)
    page.wait(f"document.documentElement.scrollWidth === {PHONE[0]}")


def test_optimise_lowers_the_error_and_moves_the_slider(page, explore):
    visit(page, explore(observed_outbreak(start="2021-03-01")))
    before = headline(page, "Error")
    page.find("#method [value=pso]").click()
    click(page, "#optimise")
    page.wait(lambda: page.find("#message").is_displayed())
    settled(page)
    assert headline(page, "Error") < before / 100
    assert position(page, "beta") == pytest.approx(0.45, abs=0.005)
    assert not page.errors


def test_save_then_load_restores(page, explore, tmp_path):
    visit(page, explore(outbreak()))
    page.download_to(tmp_path)
    slide(page, "beta", 0.8)
    slide(page, "mobility", 0.5)
    saved, file = drawn(page), tmp_path / "parameters.json"
    click(page, "#save")
    page.wait(lambda: file.exists() and file.stat().st_size)
    click(page, "#reset")
    assert drawn(page) != saved
    page.find("#parameters-file").send_keys(str(file))
    page.wait(lambda: position(page, "beta") == 0.8)
    assert position(page, "mobility") == 0.5
    assert drawn(page) == saved


def test_a_click_shows_and_seeds_a_region_whose_markup_stays_text(page, explore):
    from selenium.webdriver import ActionChains

    plain = random_network()
    visit(page, explore(outbreak(pendler.Network(plain.regions.assign(name=MARKUP), plain.flows))))
    region = 2
    ActionChains(page.driver).move_to_element(page.find("[data-region='2']")).click().perform()
    page.wait(lambda: page.find("#chosen").text == MARKUP)
    assert page.find("#region :checked").text == f"{MARKUP} (r{region})"
    assert page.find("#tip b").text == MARKUP
    click(page, "#seed")
    assert drawn(page)["I"][0] == 10
    assert not any(address.endswith("/x") for address in page.requests)
    assert not page.errors


@pytest.mark.filterwarnings("ignore:.*its row sum")
def test_refusals_show_their_message_and_keep_the_state(page, explore, tmp_path):
    visit(page, explore(outbreak(model="seiapr")))
    before = drawn(page)
    slide(page, "rho2", 0.9)
    assert "add up to more than 1" in page.find("#message").text
    assert position(page, "rho2") == 0.05

    flows = tmp_path / "flows.csv"
    flows.write_text(f"origin,destination,commuters\na,b,{MARKUP}\nb,a,5\na,a,900\nb,b,800\n")
    click(page, "#open-upload")
    page.find("[name=flows]").send_keys(str(flows))
    click(page, "#send")
    assert "flows.csv" in page.find("#upload-error").text
    assert drawn(page) == before

    flows.with_stem("mended").write_text(flows.read_text().replace(MARKUP, "50"))
    page.find("[name=flows]").clear()
    page.find("[name=flows]").send_keys(str(flows.with_stem("mended")))
    click(page, "#send")
    assert page.find("#network").text == "2 regions, 1,755 residents"
    assert not page.find("#upload").is_displayed()
    assert drawn(page) != before
    assert all("400" in error for error in page.errors)


def test_a_dated_intervention_is_added_drawn_and_removed(page, explore):
    visit(page, explore(outbreak(start="2021-03-01")))
    before = drawn(page)
    click(page, "#open-intervention")
    page.run("document.querySelector('#intervention [name=start]').value = '2021-03-21'")
    click(page, "#intervene")
    cut = outbreak(changes=[{"from": 20, "scale": {"beta": 0.7}}])
    assert drawn(page)["I"] == pytest.approx(pendler.simulate(cut).totals["I"].tolist())
    assert page.find("#interventions span").text == "beta × 0.7, from 21 Mar 2021"
    assert page.find("#curves .mark").text == "beta × 0.7"
    click(page, "#interventions button")
    assert drawn(page) == before
    assert not page.errors


def test_the_forecast_shows_until_an_edit_and_pictures_can_be_saved(page, explore, tmp_path):
    scenario = observed_outbreak(beta=0.45)
    visit(page, explore(scenario))
    click(page, "#forecast")
    expected = pendler.forecast(scenario, weeks=4).totals["median"].tolist()
    assert drawn(page, "#observations")["forecast"][-4:] == pytest.approx(expected)
    page.download_to(tmp_path)
    click(page, "[data-picture='observations.svg']")
    file = tmp_path / "observations.svg"
    page.wait(lambda: file.exists() and "</svg>" in file.read_text())
    assert "forecast" in file.read_text()
    slide(page, "beta", 0.5)
    assert set(drawn(page, "#observations")) == {"model", "observed"}
    assert not page.errors
