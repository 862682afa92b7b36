"""An outcome as the numbers and words that the page draws."""

from typing import Any

import numpy as np
import pydantic

import pendler
from pendler.app.colours import series_colours
from pendler.app.observed import observed
from pendler.app.outcome import Outcome
from pendler.app.shading import Layer, shading
from pendler.app.words import count, day_in_words, plain


class View(pydantic.BaseModel, extra="forbid", allow_inf_nan=False):
    """What one tab is looking at. Whatever the scenario no longer has gives way to a default."""

    region: str | None = None
    layer: Layer = "infectious"
    day: float | None = None
    series: int = 0


def picture(outcome: Outcome, view: View) -> dict[str, Any]:
    run, network = outcome.run, outcome.run.scenario.network
    region = view.region if view.region in network.ids else None
    row = _telling_row(run) if view.day is None else abs(run.days - view.day).argmin()
    day = float(run.days[row])
    observations = observed(outcome, view.series, region)
    return {
        "view": view.model_dump() | {"region": region, "day": day},
        "when": day_in_words(run.scenario, day),
        "days": run.days.tolist(),
        "figures": _figures(outcome, region, observations),
        "curves": _curves(outcome, region),
        "observations": observations,
        "map": shading(run, view.layer, row) if len(network) > 1 else None,
    }


def _telling_row(run: pendler.Run) -> int:
    """Regions differ most on the way up, so the map starts there."""
    infectious = run.totals["infectious"].to_numpy()
    return int((infectious >= infectious[0] + (infectious.max() - infectious[0]) / 20).argmax())


def _curves(outcome: Outcome, region: str | None) -> list[dict[str, Any]]:
    model = outcome.run.scenario.model
    names = [*model.compartments, "infections"]
    values, alone = (run and _series(run, names, region) for run in (outcome.run, outcome.alone))
    assert values
    return [
        {
            "name": name,
            "label": "new infections a day" if name == "infections" else name,
            "colour": colour,
            "shown": name in model.infected and name not in model.not_people,
            "values": values[name],
            "alone": alone and alone[name],
        }
        for name, colour in series_colours(names).items()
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
