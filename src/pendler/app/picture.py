"""An outcome as the numbers and words that the page draws, and as pictures to take away."""

import tempfile
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pydantic

import pendler
from pendler.app.geography import LayerName, layer_of, shading
from pendler.app.observed import observed
from pendler.app.outcome import Outcome
from pendler.app.words import as_text, count, day_in_words, plain
from pendler.values.errors import unknown
from pendler.views.marks import change_spans
from pendler.views.report.contents import chart_contents
from pendler.views.results import describe
from pendler.views.style import PALETTE, compartment_colour
from pendler.views.view import Chart, Line

_HEADROOM = 3  # a model far above the observations leaves the chart, so that they stay legible


class View(pydantic.BaseModel, extra="forbid", allow_inf_nan=False):
    """What one tab is looking at. Whatever the scenario no longer has gives way to a default."""

    region: str | None = None
    layer: LayerName = "infectious"
    day: float | None = None
    series: int = 0
    toggled: dict[str, bool] = {}  # curves that the user has shown or hidden
    forecast: bool = False  # in place of the observations

    def of(self, outcome: Outcome) -> "View":
        run = outcome.run
        row = _telling_row(run) if self.day is None else abs(run.days - self.day).argmin()
        possible = {
            "region": self.region if self.region in run.scenario.network.ids else None,
            "day": float(run.days[row]),
            "forecast": self.forecast and outcome.forecast is not None,
        }
        return self.model_copy(update=possible)


def picture(outcome: Outcome, view: View) -> dict[str, Any]:
    run, network, view = outcome.run, outcome.run.scenario.network, view.of(outcome)
    row = int(np.searchsorted(run.days, view.day or 0))
    curves, observations = _curves(outcome, view), observed(outcome, view.series, view.region)
    charts = _charts(outcome, view, curves, observations)
    return {
        "view": view.model_dump(),
        "when": day_in_words(run.scenario, run.days[row]),
        "days": run.days.tolist(),
        "figures": _figures(outcome, view.region, observations),
        "curves": curves,
        "observations": observations,
        "charts": {name: chart_contents(chart, _course) for name, chart in charts.items()},
        "changes": [
            asdict(span)
            for span in change_spans(run.scenario)
            if view.region is None or span.regions is None or view.region in span.regions
        ],
        "map": shading(run, view.layer, row) if len(network) > 1 else None,
    }


def picture_file(outcome: Outcome, view: View, name: str) -> bytes:
    """Such as curves.png or map.pdf, drawn as the commands draw theirs."""
    from pendler.views.curves import draw_chart
    from pendler.views.pictures import write_map, write_picture

    scenario, view, what = outcome.run.scenario, view.of(outcome), Path(name).stem
    observations = observed(outcome, view.series, view.region)
    charts = _charts(outcome, view, _curves(outcome, view), observations)
    if what == "curves" and not charts[what].lines:
        raise pendler.InputError("tick at least one curve to draw")
    if what not in (known := [*charts, *["map"] * (len(scenario.network) > 1)]):
        raise unknown("picture", what, known)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        if what == "map":
            layer = layer_of(outcome.run, view.layer, view.day or 0)
            write_map(path, layer, scenario.network, scenario.start)
        else:
            draw = partial(draw_chart, chart=charts[what], scenario=scenario, region=view.region)
            write_picture(path, lambda figure: draw(figure.subplots()), (7.2, 3.9))
        return path.read_bytes()


def _charts(
    outcome: Outcome, view: View, curves: list[dict[str, Any]], observations: dict[str, Any] | None
) -> dict[str, Chart]:
    lines, days = [], outcome.run.days
    for curve in (each for each in curves if each["shown"]):
        label, colour = curve["label"], PALETTE.index(curve["colour"])
        lines.append(Line(label, pd.Series(curve["values"], days, float), colour=colour))
        if curve["alone"]:
            alone = pd.Series(curve["alone"], days, float)
            lines.append(Line(f"{label} without commuting", alone, style="dashed", colour=colour))
    charts = {"curves": Chart("Compartments", "people", lines)}
    if view.forecast and outcome.forecast:
        charts["observations"] = _forecast_chart(outcome.forecast, view.region)
    elif observations:
        data, model = (
            pd.Series(observations[key], observations["days"], float)
            for key in ("observed", "predicted")
        )
        lines = [Line("model", model, colour=1), Line("observed", data, style="points")]
        ceiling = _HEADROOM * data.max() if data.max() > 0 else None
        unit = observations["choices"][observations["chosen"]]
        charts["observations"] = Chart("Observed", unit, lines, ceiling=ceiling)
    return charts


def _course(values: Any) -> dict[str, Any]:
    days = values.index.to_numpy(float).tolist()
    return {"days": days, "columns": None, **as_text(values.to_numpy(float))}


def _forecast_chart(forecast: pendler.Forecast, region: str | None) -> Chart:
    shown = describe(forecast)
    if region is not None and shown.regional:
        return shown.regional[0].in_region(region)
    return replace(shown.charts[0], title=shown.charts[0].title + " in all" * (region is not None))


def _telling_row(run: pendler.Run) -> int:
    """Regions differ most on the way up, so the map starts there."""
    infectious = run.totals["infectious"].to_numpy()
    return int((infectious >= infectious[0] + (infectious.max() - infectious[0]) / 20).argmax())


def _curves(outcome: Outcome, view: View) -> list[dict[str, Any]]:
    model, region = outcome.run.scenario.model, view.region
    names = [*model.compartments, "infections"]
    values, alone = (run and _series(run, names, region) for run in (outcome.run, outcome.alone))
    assert values
    return [
        {
            "name": name,
            "label": "new infections a day" if name == "infections" else name,
            "colour": PALETTE[compartment_colour(name, tuple(names))],
            "shown": view.toggled.get(name, name in {*model.infected} - {*model.not_people}),
            "values": values[name],
            "alone": alone and alone[name],
        }
        for name in names
    ]


def _series(
    run: pendler.Run, names: list[str], region: str | None
) -> dict[str, list[float | None]]:
    table = run.totals if region is None else {name: run[name][region] for name in names}
    values = {name: table[name].to_numpy() for name in names}
    values["infections"] = values["infections"] / np.diff(run.days, prepend=np.nan)
    return {name: plain(each) for name, each in values.items()}


def _figures(
    outcome: Outcome, region: str | None, observations: dict[str, Any] | None
) -> list[dict[str, str]]:
    found, alone = (run and _headlines(run, region) for run in (outcome.run, outcome.alone))
    assert found
    scenario = outcome.run.scenario
    r0 = "–" if outcome.r0 is None else f"{outcome.r0:.2f}"
    figures = [("R₀", r0, "whole network" if len(scenario.network) > 1 else "")]
    for label, text in found.items():
        figures.append((label, text, f"{alone[label]} without commuting" if alone else ""))
    if observations:
        error = observations["error"]
        said = ("–", "nothing observed") if error is None else (count(error), "root mean square")
        figures.append(("Error", *said))
    return [dict(zip(("label", "value", "note"), figure, strict=True)) for figure in figures]


def _headlines(run: pendler.Run, region: str | None) -> dict[str, str]:
    found: Any = run.summary if region is None else run.regions.loc[region]
    infections = (
        found["infections"] if region is None else found["attack_rate"] * found["population"]
    )
    peak_day = day_in_words(run.scenario, found["peak_day"]) if found["peak"] else "none"
    if found["peak"] and found["peak_day"] >= run.days[-1]:
        peak_day = "not yet"
    return {
        "Infections": count(infections),
        "Infectious at the peak": count(found["peak"]),
        "Peak": peak_day,
    }
