"""What an ensemble shows."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from pendler.ensembles.result import Ensemble
from pendler.results.base import readable
from pendler.results.saved import Saved
from pendler.scenarios.scenario import problem_of
from pendler.values.network import Network
from pendler.views.layers import measure_title, measure_unit, summary_layers
from pendler.views.results import run
from pendler.views.results.comparison import variant_lines
from pendler.views.style import PALETTE, short
from pendler.views.view import Band, Chart, Layer, Line, Picture, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS, _MOST_ROWS = 6, 1000
_Titled = TypeVar("_Titled", Chart, Layer)


def describe(ensemble: Ensemble) -> View:
    scenario, found, members = ensemble.scenario, ensemble.summary, ensemble.members
    view = run.describe(ensemble) if ensemble.measures else View("")
    title = "Sweep" if ensemble._command == "sweep" else "Simulation by chance"
    if len(members) == 1 and ensemble.measures:
        return replace(view, title=title)

    figures = {"members": f"{len(members):,}"}
    figures["median infections"] = readable(found["quantiles"]["infections"]["median"])
    figures["median peak"] = readable(found["quantiles"]["peak"]["median"])
    if ensemble._each is not None:
        totals = [*zip(ensemble._labels, members["infections"], strict=True)]
        shown = totals if len(totals) <= 4 else [totals[0], totals[-1]]
        figures = {f"infections with {label}": readable(total) for label, total in shown}
    over_time = [layer for layer in view.layers if isinstance(layer.values, pd.DataFrame)]
    if scenario.ensemble.stochastic:
        figures["die out"] = f"{found['chance_of_dying_out']:.1%}"
    return View(
        title=title,
        figures=figures,
        charts=_charts(ensemble),
        regional=_regional(ensemble) or [_as_mean(chart) for chart in view.regional],
        layers=[*_layers(ensemble.regions, scenario.network), *map(_as_mean, over_time)],
        tables={"Regions": ensemble.regions, **_member_table(members)},
        pictures={"members.png": _members_picture(ensemble)},
    )


def saved_layers(saved: Saved) -> list[Layer]:
    if saved.summary["members"] == 1:
        return run.saved_layers(saved)
    return _layers(saved.table("regions").set_index("region"), saved.scenario.network)


def _layers(regions: pd.DataFrame, network: Network) -> list[Layer]:
    layers = [
        replace(each, title=f"{each.title}, median") if each.scale == "time" else _as_mean(each)
        for each in summary_layers(regions, network)
    ]
    reached = Layer("reached", "Chance of being reached", "% of members", 100 * regions["reached"])
    if layers[0].values.nunique() < 2:  # it starts everywhere at once
        return [*layers[1:], reached, layers[0]]
    return [layers[0], reached, *layers[1:]]


def _line(label: str, band: Mapping[str, Any] | pd.DataFrame) -> Line:
    bands = [
        Band("90% of members", band["q05"], band["q95"]),
        Band("50%", band["q25"], band["q75"]),
    ]
    return Line(label, band["median"], bands)


def _charts(ensemble: Ensemble) -> list[Chart]:
    if (each := ensemble._each) is not None:
        new = each["infections"].div(each.index.to_series().diff(), axis=0)
        return [
            Chart("Infectious people", "people", _lines(ensemble, each["infectious"])),
            Chart("New infections", "people a day", _lines(ensemble, new)),
        ]

    def chart(title: str, unit: str, band: pd.DataFrame) -> Chart:
        mean = Line("Mean", band["mean"], style="dashed")
        return Chart(title, unit, [_line("Median", band), mean])

    new = ensemble.band("infections")
    charts = [
        chart("Infectious people", "people", ensemble.band("infectious")),
        chart("New infections", "people a day", new.div(new.index.to_series().diff(), axis=0)),
    ]
    if ensemble._groups:
        name, model = _telling_measure(ensemble), ensemble.scenario.model
        lines = [_line(group, ensemble.band(name, group=group)) for group in ensemble._groups]
        title = f"{measure_title(name, model)} by group, median"
        charts.append(Chart(title, measure_unit(name, model), lines))
    return charts


def _lines(ensemble: Ensemble, courses: pd.DataFrame) -> list[Line]:
    return variant_lines(dict(zip(ensemble._labels, map(courses.get, courses), strict=True)))


def _regional(ensemble: Ensemble) -> list[Chart]:
    if not ensemble.scenario.ensemble.by_region:
        return []
    name, model = _telling_measure(ensemble), ensemble.scenario.model
    line = _line("Median", ensemble._quantiles.by_region(name))
    return [Chart(measure_title(name, model), measure_unit(name, model), [line])]


def _telling_measure(ensemble: Ensemble) -> str:
    kept = problem_of(ensemble.scenario).measures
    ill = ensemble.scenario.model._roles.infectious_people
    return next((each for each in ill if each in kept), kept[0])


def _as_mean(shown: _Titled) -> _Titled:
    return replace(shown, title=f"{shown.title}, mean")


def _member_table(members: pd.DataFrame) -> dict[str, pd.DataFrame]:
    is_small = len(members) <= _MOST_ROWS and members.shape[1] <= 20
    return {"Members": members.set_index("member")} if is_small else {}


def _members_picture(ensemble: Ensemble) -> Picture:
    varied, infections = ensemble._campaign.table, ensemble.members["infections"]
    varied = varied.loc[:, varied.nunique() > 1]
    if varied.columns.empty:
        return Picture("Total infections of each member", partial(_histogram, infections))
    caption = "Total infections of each member, against what was varied"
    if varied.shape[1] > _MOST_PANELS:
        ranks = varied.rank() - (len(varied) + 1) / 2
        varied = varied[(infections.rank() @ ranks).abs().nlargest(_MOST_PANELS).index]
        caption += f": the {_MOST_PANELS} with the strongest rank correlation"
    size = (8.0, 3.6 if varied.shape[1] <= 3 else 5.6)
    return Picture(caption, partial(_scatters, varied, infections), size)


def _histogram(infections: pd.Series, figure: "Figure") -> None:
    ax = figure.subplots()
    shares = np.full(len(infections), 100 / len(infections))
    ax.hist(infections, bins=50, weights=shares, color=PALETTE[0])
    ax.set(title="Total infections of each member", xlabel="infections", ylabel="% of members")
    ax.xaxis.set_major_formatter(lambda value, _: short(value, infections.max()))


def _scatters(varied: pd.DataFrame, infections: pd.Series, figure: "Figure") -> None:
    count = varied.shape[1]
    rows = 1 if count <= 3 else 2
    axes = figure.subplots(rows, -(-count // rows), sharey=True, squeeze=False)
    opacity = float(np.clip(12 / np.sqrt(len(varied)), 0.1, 0.9))
    for ax, (name, values) in zip(axes.flat, varied.items(), strict=False):
        ax.scatter(values, infections, 12, PALETTE[0], alpha=opacity, lw=0, rasterized=True)
        ax.set_xlabel(str(name))
    for ax in axes.flat[count:]:
        ax.remove()
    for ax in axes[:, 0]:
        ax.set_ylabel("infections")
        ax.yaxis.set_major_formatter(lambda value, _: short(value, infections.max()))
    figure.suptitle("Total infections of each member", x=0.012, ha="left")
