import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image, ImageSequence
from support.networks import random_network
from support.results import network, result

import pendler
from pendler.views import fonts
from pendler.views.catalogue import catalogue_of
from pendler.views.colours import NEVER, colour_scale
from pendler.views.view import Layer


def colours_on(ax, network):
    """The colour of a pixel inside each region."""
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    shapes = pendler.map_shapes(network)
    inside = np.c_[shapes.centroid.x, 0.3 * shapes.centroid.y + 0.7 * shapes.bounds["maxy"]]
    x, y = ax.transData.transform(inside).astype(int).T
    return dict(zip(network.ids, pixels[y, x], strict=True))


def words(ax):
    legend = ax.get_legend().get_texts() if ax.get_legend() else []
    return [text.get_text() for text in [*ax.texts, *legend]]


def test_zero_never_reached_and_no_data_look_different():
    values = {"island": np.inf, "01": 0, "e": 5, "=3": 10, "NA": np.nan}
    ax = pendler.plot_map(network(), values, unit="cases")
    seen = colours_on(ax, network())
    np.testing.assert_allclose(seen["island"], to_rgb(NEVER), atol=0.01)
    assert seen["01"].sum() > seen["e"].sum() > seen["=3"].sum()
    assert np.abs(seen["01"] - seen["island"]).max() > 0.1
    assert [len(each.get_paths()) for each in ax.collections if each.get_hatch()] == [2]
    assert {"never reached", "no data", "cases"} <= set(words(ax))


def test_values_are_matched_by_id():
    values = pd.Series(np.arange(6.0), network().ids)
    first, second = (pendler.plot_map(network(), each) for each in (values, values[::-1]))
    np.testing.assert_equal(colours_on(first, network()), colours_on(second, network()))


def test_a_map_of_people_shows_rates_on_the_date_asked_for():
    run, own = result("simulate"), Figure().add_subplot()
    assert pendler.plot_map(run, "R", day="2020-10-21", ax=own) is own
    rate = 1e5 * run["R"].loc[20, "01"] / run.regions.loc["01", "population"]
    assert {"per 100,000 residents", f"Aue\n{float(f'{rate:.3g}'):,g}"} <= set(words(own))
    assert own.get_title("left") == "People in R, 21 Oct 2020"


def test_an_arrival_map_marks_the_seed_and_what_was_never_reached():
    shown = words(pendler.plot_map(result("simulate")))
    assert {"first cases", "never reached", "Aue\n1 Oct 2020", "Island"} <= set(shown)


def test_a_difference_is_centred_on_zero():
    layer = catalogue_of(result("compare")).layer("attack_rate_shift", timed=False)
    scale = colour_scale(layer, layer.values.to_numpy(), None)
    assert scale.low == -scale.high < 0


@pytest.mark.parametrize("kind", ["linear", "log", "time", "diverging"])
def test_lightness_alone_orders_the_colours(kind):
    values = np.array([1.0, 1000.0])
    ramp = colour_scale(Layer("", "", "", pd.Series(values), kind), values, None).ramp
    lightness = ramp[4::8, :3] ** 2.2 @ [0.2126, 0.7152, 0.0722]
    for part in np.split(lightness, 2 if kind == "diverging" else 1):
        assert len(set(np.sign(np.diff(part)))) == 1


@pytest.mark.parametrize("kind", ["linear", "log", "time", "diverging"])
def test_any_values_get_a_usable_scale(kind):
    rng = np.random.default_rng(0)
    for _ in range(50):
        pool = [0, 1, np.nan, np.inf, *rng.normal(size=4) * 10.0 ** rng.integers(-12, 9)]
        values = rng.choice(rng.choice(pool, 3), rng.choice([1, 2, 300]))
        scale = colour_scale(Layer("", "", "", pd.Series(values), kind), values, None)
        assert scale.low < scale.high
        assert np.isfinite(scale.colours(values)).all()


def test_a_flow_map_draws_the_largest_links():
    ax = pendler.plot_flows(network(), links=3)
    assert ax.get_title("left") == "The 3 largest commuter flows"
    widths = ax.collections[-1].get_linewidths()
    largest = np.sort(network().flows["commuters"])[-3:]
    np.testing.assert_allclose(widths / widths[-1], np.sqrt(largest / largest[-1]))


def test_the_invasion_tree_has_an_arc_into_each_region_that_was_reached():
    ax = pendler.plot_map(result("analyse"), "invasion")
    ends = shapely.points([path.vertices[-1] for path in ax.collections[-1].get_paths()])
    shapes = pendler.map_shapes(network())
    reached = [shapes.index[shapes.contains(end)][0] for end in ends]
    assert sorted(reached) == ["4.0", "=3", "NA", "e"]


@pytest.mark.parametrize("what", ["infectious", "arrival_day"])
def test_an_animation_has_frames_that_differ(tmp_path, what):
    path = pendler.animate(result("simulate"), tmp_path / "a.gif", what, frames=3)
    with Image.open(path) as gif:
        assert len({frame.convert("RGB").tobytes() for frame in ImageSequence.Iterator(gif)}) == 3


def test_a_name_that_no_font_has_gives_way_to_the_id(monkeypatch):
    monkeypatch.setattr(fonts, "_system_fonts", list)
    plain = random_network(2)
    named = pendler.Network(plain.regions.assign(name=["\U00013000", "תל אביב"]), plain.flows)
    with pytest.warns(pendler.PendlerWarning, match="no installed font"):
        ax = pendler.plot_map(named, {"r0": 1, "r1": 2})
    assert {"r0\n1", "תל אביב\n2"} <= set(words(ax))


def test_another_font_stands_in_for_a_missing_letter(monkeypatch):
    path = fonts.font_manager.findfont("STIXGeneral")  # comes with Matplotlib
    monkeypatch.setattr(fonts, "_system_fonts", lambda: [(path, fonts.FT2Font(path))])
    ax = pendler.plot_map(network(), {"e": 1}, title="\U0001d49c")
    titles = ax.findobj(lambda each: getattr(each, "get_text", str)() == "\U0001d49c")
    assert titles[0].get_fontfamily() == ["DejaVu Sans", "STIXGeneral"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"what": "arival_day"}, "did you mean 'arrival_day'"),
        ({"what": "peak", "day": 3}, "does not change over time"),
        ({"day": 99}, "has days 0 to 60"),
        ({"what": {"iland": 1}}, "did you mean 'island'"),
        ({"what": {"e": "many"}}, "must be numbers"),
        ({"scale": "logg"}, "did you mean 'log'"),
    ],
)
def test_bad_requests_are_explained(options, message):
    with pytest.raises(pendler.InputError, match=message):
        pendler.plot_map(result("simulate"), **options)
