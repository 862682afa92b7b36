"""The map: what it can show of a run, and what lasts as long as the network does."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

import pendler
from pendler.app.words import as_text, count, day_in_words, plain
from pendler.views.colours import colour_scale
from pendler.views.layers import measure_layer, summary_layers
from pendler.views.report.contents import atlas_contents, legend_contents, setting
from pendler.views.view import Layer

LayerName = Literal["infectious", "arrival", "attack"]

_COARSENESS = 2  # about a pixel; painting the outlines is what a slider waits for
_SUMMARIES = {"arrival": "arrival_day", "attack": "attack_rate"}


def stage(scenario: pendler.Scenario) -> dict[str, Any]:
    network, has_map = scenario.network, len(scenario.network) > 1
    atlas = atlas_contents(network, _COARSENESS) if has_map else None
    size = f"{len(network):,} regions" if has_map else "One region"
    return {
        "drawing": {**setting(scenario), "atlas": atlas},
        "start": scenario.start.isoformat() if scenario.start else None,
        "network": f"{size}, {network.population.sum():,.0f} residents",
        "regions": list(network.regions["name"].sort_values().items()) if has_map else [],
        "ids": network.ids.tolist(),
        "is_wide": bool(atlas and atlas["box"][2] > 1.2 * atlas["box"][3]),
    }


def layer_of(run: pendler.Run, name: LayerName, day: float) -> Layer:
    network = run.scenario.network
    if name == "infectious":
        return replace(measure_layer(name, run[name], run.scenario.model, network), day=day)
    return summary_layers(run.regions[[_SUMMARIES[name]]].fillna(np.inf), network)[0]


def shading(run: pendler.Run, name: LayerName, row: int) -> dict[str, Any]:
    """One day's `layer`, on a scale for the whole run, and the same as shades and in words."""
    scenario, layer = run.scenario, layer_of(run, name, run.days[row])
    course = layer.values.to_numpy(float)
    scale = colour_scale(layer, course, scenario.start)
    values = course[row] if course.ndim == 2 else course
    shades = np.where(np.isfinite(values), scale.position(values), np.nan).round(3)

    def in_words(value: float) -> str:
        if not np.isfinite(value):
            return layer.never if value > 0 else "no residents"
        if name == "arrival":
            return day_in_words(scenario, value)
        unit = "infections per 100 residents" if name == "attack" else "infectious per 100,000"
        return f"{count(value)} {unit}"

    return {
        "layer": legend_contents(layer, scale, scenario.network) | {"values": as_text(values)},
        "shades": plain(1 - shades if name == "arrival" else shades),
        "texts": list(map(in_words, values.tolist())),
        "ticks": list(scale.ticks.values()),
        "blank": next(map(in_words, values[np.isnan(shades)]), None),
    }
