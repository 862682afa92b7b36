"""A scenario as sliders, and the scenario after some have moved."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

import pendler
from pendler.app.outcome import has_commuters

_STEPS = 200  # at least, along a slider


@dataclass(frozen=True)
class Slider:
    """One that `varies` by region, group or time shows a typical value, and moves all alike."""

    name: str
    description: str
    unit: str
    value: float
    low: float
    high: float
    step: float
    varies: bool = False


def sliders(scenario: pendler.Scenario) -> list[Slider]:
    found = _parameter_sliders(scenario)
    if has_commuters(scenario):
        scale, away = scenario.mobility.scale, scenario.mobility.away
        found.append(_slider("mobility", "factor on all commuters", "", scale, (0, 2)))
        if scenario.mobility.coupling != "net-flow":
            found.append(_slider("away", "share of contacts by day", "", away, (0, 1)))
    days = scenario.days
    return [*found, Slider("days", "length of the run", "", days, 1, max(730, days), 1)]


def _parameter_sliders(scenario: pendler.Scenario) -> list[Slider]:
    model, given = scenario.model, scenario.parameters
    levels = {name: _level(quantity) for name, quantity in given.items()}
    values = model.with_defaults(levels | {"population": scenario.network.population.mean()})
    return [
        _slider(name, each.description, each.unit, given.get(name, values[name]), each.typical)
        for name, each in model.parameters.items()
    ]


def moved(scenario: pendler.Scenario, positions: Mapping[str, float]) -> pendler.Scenario:
    """The scenario with these sliders at these values."""
    given = {**scenario.parameters, "away": scenario.mobility.away}
    known = {*scenario.model.parameters, "mobility", "away", "days"}
    changes: dict[str, Any] = {}
    for name, position in positions.items():
        if name not in known:
            raise pendler.InputError(f"there is no slider for {name!r}")
        value: Any = position
        if _varies(given.get(name)) and (level := _level(given[name])):
            if not position:
                raise pendler.InputError(f"{name} varies, and 0 would erase how; go close to it")
            value = _scaled(given[name], position / level)
        if name in scenario.model.parameters:
            changes.setdefault("parameters", {})[name] = value
        elif name == "days":
            changes[name] = value
        else:
            changes.setdefault("mobility", {})["scale" if name == "mobility" else name] = value
    return scenario.replace(**changes)


def _slider(name: str, description: str, unit: str, quantity: Any, usual: tuple) -> Slider:
    value = _level(quantity)
    low, high = min(usual[0], value), max(usual[1], value)
    step = 10.0 ** math.floor(math.log10((high - low) / _STEPS))
    if _varies(quantity) and low == 0:
        low = min(step, value)
    return Slider(name, description, unit, value, low, high, step, _varies(quantity))


def _varies(quantity: Any) -> bool:
    return isinstance(quantity, Mapping | pd.DataFrame)


def _level(quantity: Any) -> float:
    """The default among values by region if there is one, or else the median of those above 0."""
    if isinstance(quantity, pd.DataFrame):
        values = quantity["value"].astype(float).tolist()
    elif isinstance(quantity, Mapping):
        given = [quantity["default"]] if quantity.get("default") else quantity.values()
        values = [_level(each) for each in given]
    else:
        return float(quantity)
    return statistics.median([value for value in values if value] or [0.0])


def _scaled(quantity: Any, factor: float) -> Any:
    if isinstance(quantity, pd.DataFrame):
        return quantity.assign(value=quantity["value"].astype(float) * factor)
    if isinstance(quantity, Mapping):
        return {key: _scaled(value, factor) for key, value in quantity.items()}
    return quantity * factor
