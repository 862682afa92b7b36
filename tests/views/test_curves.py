import datetime

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from support.results import MARKUP, observed, result, scenario

import pendler
from pendler.views.dates import date_ticks


def lines(ax):
    return {line.get_label(): line for line in ax.lines if not line.get_label().startswith("_")}


def test_curves_are_the_totals_by_compartment_on_a_date_axis():
    run, own = result("simulate"), Figure().add_subplot()
    assert pendler.plot_curves(run, ax=own) is own
    assert list(lines(own)) == ["S", "I", "R"]
    np.testing.assert_allclose(lines(own)["I"].get_ydata(), run["I"].sum(axis=1))
    ticks = {tick.get_position()[0]: tick.get_text() for tick in own.get_xticklabels()}
    assert (ticks[0], ticks[31]) == ("1 Oct\n2020", "1 Nov")


def test_small_multiples_show_each_region_under_its_name():
    run = result("simulate")
    axes = pendler.plot_curves(run, "R", regions=["01", "=3"], log=True)
    assert [ax.get_title("left") for ax in axes] == ["Aue", "Москва"]
    np.testing.assert_allclose(lines(axes[1])["R"].get_ydata(), run["R"]["=3"])
    assert axes[1].get_yscale() == "log"


def test_a_change_is_marked_only_where_it_holds():
    change = {"from": 10, "until": 30, "regions": ["e"], "scale": {"beta": 0.5}}
    run = pendler.simulate(scenario(changes=[change]))
    there, elsewhere = (pendler.plot_curves(run, regions=region) for region in ("e", "01"))
    assert [(span.get_x(), span.get_width()) for span in there.patches] == [(10, 20)]
    assert [text.get_text() for text in there.texts] == ["beta × 0.5 in 1 region"]
    assert not elsewhere.patches


def test_observations_are_points_beside_the_run():
    run = pendler.simulate(observed())
    drawn = lines(pendler.plot_curves(run, regions="e"))
    assert drawn["observed"].get_linestyle() == "None"
    np.testing.assert_allclose(drawn["observed"].get_ydata(), run["infections"]["e"][1:].round())
    np.testing.assert_allclose(drawn["model"].get_ydata(), run["infections"]["e"][1:], rtol=1e-5)


def test_observed_rates_add_up_by_their_residents():
    rates = pd.DataFrame({"01": [10.0, 10.0], "e": [40.0, np.nan]}, [5, 6]).rename_axis("day")
    run = pendler.simulate(scenario(observed={"file": rates, "per": 100_000}))
    ax = pendler.plot_curves(run, "observed")
    mean = np.average([10, 40], weights=run.regions["population"][["01", "e"]])
    np.testing.assert_allclose(lines(ax)["observed"].get_ydata(), [mean, 10])
    assert ax.get_ylabel() == "per 100,000 residents"


def test_an_outbreak_that_the_susceptible_would_dwarf_is_on_a_log_axis():
    assert pendler.plot_curves(pendler.simulate(scenario(days=5))).get_yscale() == "log"
    assert pendler.plot_curves(result("simulate")).get_yscale() == "linear"


def test_groups_have_a_chart_of_their_own():
    run = pendler.simulate(scenario(groups={"population": {"young": 0.3, "old": 0.7}}))
    drawn = lines(pendler.plot_curves(run, "Infectious people by group"))
    np.testing.assert_allclose(drawn["old"].get_ydata(), run["I", "old"].sum(axis=1))


def test_any_span_gets_a_few_dates_that_do_not_crowd():
    rng = np.random.default_rng(0)
    for _ in range(200):
        first, span, most = rng.integers(400), int(10 ** rng.uniform(0.3, 4)), rng.integers(3, 11)
        days = list(date_ticks(first, first + span, datetime.date(2020, 1, 1), most))
        assert 2 <= len(days) <= most + 1
        assert np.diff(days).min() >= span / (most + 1)


def test_bands_reach_to_the_quantiles():
    ensemble = result("stochastic")
    outer, inner = pendler.plot_curves(ensemble).collections
    for band, name in ((outer, "q95"), (inner, "q75")):
        top = band.get_paths()[0].vertices[:, 1].max()
        assert top == pytest.approx(ensemble.band("infectious")[name].max())


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_a_name_with_markup_saves_in_every_format(tmp_path, suffix, start):
    ax = pendler.plot_curves(result("simulate"), regions="NA")
    ax.figure.savefig(path := tmp_path / f"curves.{suffix}")
    assert path.read_bytes().startswith(start)
    assert MARKUP[-15:] in ax.get_title("left").replace("\n", " ")


def test_saving_leaves_the_users_matplotlib_alone(tmp_path):
    before = dict(matplotlib.rcParams)
    pendler.save(result("simulate"), tmp_path)
    assert {"curves.png", "regions.png", "map.png"} <= {path.name for path in tmp_path.iterdir()}
    assert dict(matplotlib.rcParams) == before
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"what": "Compartmens"}, "did you mean 'Compartments'"),
        ({"what": []}, "nothing to draw"),
        ({"regions": ["iland"]}, "did you mean 'island'"),
        ({"regions": ["01", "e"], "ax": [None]}, "2 regions need as many axes"),
    ],
)
def test_bad_requests_are_explained(options, message):
    with pytest.raises(pendler.InputError, match=message):
        pendler.plot_curves(result("simulate"), **options)


def test_an_axis_that_reaches_a_million_is_all_in_millions():
    ax = pendler.simulate(pendler.Scenario("sir", 1e6, initial={"I": 10})).plot(ax=Figure().gca())
    assert ax.yaxis.get_major_formatter()(8e5, 0) == "0.8M"
