"""What an analysis shows."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pendler.analysis.result import Analysis
from pendler.results.base import readable
from pendler.results.saved import Saved
from pendler.scenarios.scenario import Scenario
from pendler.views.layers import per_100k
from pendler.views.style import PALETTE, RULE, short
from pendler.views.view import Chart, Layer, Line, Links, Picture, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ON_MAP, _IN_CHART, _IN_TABLE = 100, 15, 50
_RT = "infections per case"


def describe(analysis: Analysis) -> View:
    connected = _connected(analysis.scenario)
    tables, pictures = {"Regions": analysis.regions}, {}
    if analysis._has_strains:
        tables = {"Strains": analysis.strains, **tables}
    if connected and analysis.links is not None:
        tables["The links that matter most"] = analysis.links.head(_IN_TABLE)
        caption = "What each link's commuters add to the infections up to the last day."
        pictures["links.png"] = Picture(
            caption, partial(_draw_links, analysis.links, analysis.scenario)
        )
    if connected and analysis.sources is not None:
        between = analysis.sources.query("source != region").nlargest(_IN_TABLE, "infections")
        tables["The largest sources from other regions"] = between
    if found := analysis._equilibria:
        rows = {
            _words(k): {**v.people.sum(), "R": v.r, "verdict": v.verdict} for k, v in found.items()
        }
        tables["Equilibria"] = pd.DataFrame.from_dict(rows, "index").rename_axis("equilibrium")
        caption = "Eigenvalues of the Jacobian. One to the right of zero makes a state unstable."
        pictures["eigenvalues.png"] = Picture(
            caption, partial(_draw_eigenvalues, analysis), (8, 3.6)
        )
    figures = _figures(analysis)  # first, since working them out may leave some out
    rt = analysis.rt, analysis.rt_by_region
    if analysis.left_out:
        reasons = pd.Series(analysis.left_out, name="why").rename(_words)
        tables["Left out"] = reasons.rename_axis("part").to_frame()
    return View(
        title="Analysis",
        figures=figures,
        charts=[Chart("Rt", _RT, [Line("Rt", analysis.rt)], level=1)],
        regional=[Chart("Rt", _RT, [Line("Rt", analysis.rt_by_region)], level=1)],
        layers=_layers(analysis.scenario, analysis.regions, rt, analysis._invasion, analysis.links),
        tables=tables,
        pictures=pictures,
    )


def saved_layers(saved: Saved) -> list[Layer]:
    rt = saved.table("rt").pivot(index="day", columns="region", values="rt")
    tree, links = (saved.table(name) if saved.has(name) else None for name in ("invasion", "links"))
    regions = saved.table("regions").set_index("region")
    return _layers(saved.scenario, regions, (rt.pop(""), rt), tree, links)


def _connected(scenario: Scenario) -> bool:
    mobility = scenario.mobility
    return mobility.coupling != "none" and bool(scenario.network.matrix.nnz or mobility.matrices)


def _figures(analysis: Analysis) -> dict[str, str]:
    figures = {
        "R0": (analysis.r0, "{:.4g}".format),
        "doubling time": (analysis.doubling_time, "{:.3g} days".format),
        "herd immunity": (analysis.herd_immunity, "{:.1%}".format),
        "infectious at the peak": (analysis.peak, readable),
        "final size": (analysis.final_size, "{:.1%}".format),
    }
    return {label: write(value) for label, (value, write) in figures.items() if value is not None}


def _layers(
    scenario: Scenario,
    regions: pd.DataFrame,
    rt: tuple[pd.Series, pd.DataFrame],
    tree: pd.DataFrame | None,
    links: pd.DataFrame | None,
) -> list[Layer]:
    """`rt` is that of all regions together, and of each."""
    network, layers = scenario.network, []
    if len(network) == 1:
        return []
    regions = regions[regions["population"] > 0]
    if _connected(scenario) and tree is not None:
        share = 100 * regions["imported_share"]
        title = "Infected by other regions' residents"
        layers += [
            _invasion_layer(tree, regions["arrival_day"]),
            Layer("imported_share", title, "% of infections", share),
        ]
    if _connected(scenario) and links is not None:
        top = links.head(_ON_MAP)
        arcs = top[["origin", "destination"]].assign(infections=top["total_effect"].abs())
        effect = per_100k(regions["outgoing_effect"] + regions["incoming_effect"], network)
        title, unit = "Effect of the region's commuters", "infections per 100,000 residents"
        weightiest = Links("the links that matter most", arcs)
        layers.append(Layer("effect", title, unit, effect, "diverging", links=weightiest))
    overall, by_region = rt[0], rt[1][regions.index].replace(np.inf, np.nan)
    return [
        *layers,
        Layer("r0_alone", "R0 of each region alone", _RT, regions["r0_alone"], never="no limit"),
        Layer("rt", "Rt", _RT, by_region, "diverging", 1, day=float((overall - 1).abs().idxmin())),
    ]


def _invasion_layer(tree: pd.DataFrame, arrival: pd.Series) -> Layer:
    seeded = tree["probability"].isna()
    arcs = tree.loc[~seeded, ["source", "region", "probability"]]
    arcs = arcs.rename(columns={"source": "origin", "region": "destination"})
    return Layer(
        "invasion",
        "How the epidemic arrived",
        "day",
        arrival.fillna(np.inf),
        "time",
        links=Links("the likeliest source of each first case", arcs),
        seeds=tuple(tree.loc[seeded, "region"]) if len(arcs) else (),
    )


def _draw_links(links: pd.DataFrame, scenario: Scenario, figure: "Figure") -> None:
    names, axes = scenario.network.regions["name"], figure.subplots()
    top = links.head(_IN_CHART)[::-1]
    labels = [
        f"{names[a]} → {names[b]}" for a, b in zip(top["origin"], top["destination"], strict=True)
    ]
    colours = [PALETTE[int(effect > 0)] for effect in top["total_effect"]]
    axes.barh(range(len(top)), top["total_effect"], color=colours, tick_label=labels)
    axes.axvline(0, color=RULE, lw=0.8)
    axes.grid(False)
    axes.grid(True, axis="x")
    axes.locator_params(axis="x", nbins=4)
    axes.xaxis.set_major_formatter(lambda x, _: short(x))
    axes.set_xlabel(f"infections by day {scenario.days:g}: effect × commuters")
    figure.suptitle("The links that matter most")


def _draw_eigenvalues(analysis: Analysis, figure: "Figure") -> None:
    found = analysis._equilibria
    for axes, (name, each) in zip(
        figure.subplots(1, len(found), squeeze=False)[0], found.items(), strict=True
    ):
        values = each.eigenvalues
        axes.axvline(0, color=RULE, lw=0.8)
        axes.scatter(
            values.real, values.imag.round(9), 18, [PALETTE[int(z > 1e-10)] for z in values.real]
        )
        state = {True: "stable", False: "unstable", None: "not determined"}[each.stable]
        shown = {0: " (too many to find)", 1: " (the leading one alone)"}.get(len(values), "")
        axes.set(title=f"{_words(name).capitalize()}: {state}", xlabel=f"real part, per day{shown}")
        axes.locator_params(nbins=4)
        axes.set_ylabel("imaginary part, per day")


def _words(name: str) -> str:
    return name.replace("disease_free", "disease-free").replace("_", " ")
