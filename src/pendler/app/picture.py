"""An outcome as the numbers and words that the page draws."""

from typing import Any

import numpy as np
import pandas as pd
import pydantic

import pendler
from pendler.app.colours import series_colours
from pendler.app.outcome import Outcome
from pendler.app.shading import Layer, shading
from pendler.app.words import count, day_in_words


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
    observations = _observations(outcome, view.series, region)
    return {
        "view": {"region": region, "layer": view.layer, "day": day},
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
    return [
        {
            "name": name,
            "label": "new infections a day" if name == "infections" else name,
            "colour": colour,
            "shown": name in model.infected,
            "values": _series(outcome.run, name, region),
            "alone": outcome.alone and _series(outcome.alone, name, region),
        }
        for name, colour in series_colours([*model.compartments, "infections"]).items()
    ]


def _series(run: pendler.Run, name: str, region: str | None) -> list[float | None]:
    values = (run.totals[name] if region is None else run[name][region]).to_numpy()
    if name == "infections":
        values = values / np.diff(run.days, prepend=np.nan)
    return _plain(values)


def _plain(values: np.ndarray) -> list[float | None]:
    """JSON has no NaN."""
    return [value if value - value == 0 else None for value in values.tolist()]


def _observations(outcome: Outcome, chosen: int, region: str | None) -> dict[str, Any] | None:
    """One series beside the model, summed over the regions that reported (rates: averaged)."""
    if outcome.residuals is None:
        return None
    scenario, residuals = outcome.run.scenario, outcome.residuals
    chosen = chosen if 0 <= chosen < len(scenario.observed) else 0
    series = scenario.observed[chosen]
    rows = residuals if region is None else residuals[residuals["region"] == region]
    error = float(np.sqrt((rows["residual"] ** 2).mean())) if len(rows) else None
    if len(scenario.observed) > 1:
        rows = rows[rows["series"] == chosen + 1]
    weights = np.ones(len(rows))
    if series.per:
        residents = scenario.network.regions["population"]
        weights = residents.reindex(rows["region"]).fillna(1).to_numpy()
    parts = rows[["observed", "predicted"]].mul(weights, axis=0).assign(weight=weights)
    sums: pd.DataFrame = parts.groupby(rows["day"]).sum()
    sums = sums.div(sums["weight"], axis=0) if series.per else sums
    return {
        "choices": [_describe(each, scenario.model) for each in scenario.observed],
        "chosen": chosen,
        "days": sums.index.tolist(),
        "observed": _plain(sums["observed"].to_numpy()),
        "predicted": _plain(sums["predicted"].to_numpy()),
        "error": error,
    }


def _describe(series: Any, model: pendler.Model) -> str:
    words = series.measure.replace("->", " → ").strip()
    if series.measure not in (*model.compartments, "infectious"):
        words += " a day" if series.window == 1 else f" in {series.window:g} days"
    return f"{words} per {series.per:,.0f}" if series.per else words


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
        figures.append(("Error", "–" if error is None else count(error), "root mean square"))
    return [dict(zip(("label", "value", "note"), figure, strict=True)) for figure in figures]


def _headlines(run: pendler.Run, region: str | None) -> dict[str, str]:
    found: Any = run.summary if region is None else run.regions.loc[region]
    infections = (
        found["infections"] if region is None else found["attack_rate"] * found["population"]
    )
    peak_day = day_in_words(run.scenario, found["peak_day"]) if found["peak"] else "none"
    return {
        "Infections": count(infections),
        "Infectious at the peak": count(found["peak"]),
        "Peak": peak_day,
    }
