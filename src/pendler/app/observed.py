"""The observations beside what the model predicts of them."""

from typing import Any

import numpy as np
import pandas as pd

import pendler
from pendler.app.outcome import Outcome
from pendler.app.words import plain


def observed(outcome: Outcome, chosen: int, region: str | None) -> dict[str, Any] | None:
    """One series, summed over the regions that reported (rates: averaged), and the error of all."""
    if outcome.residuals is None:
        return None
    scenario, residuals = outcome.run.scenario, outcome.residuals
    chosen = chosen if 0 <= chosen < len(scenario.observed) else 0
    series = scenario.observed[chosen]
    rows = residuals if region is None else residuals[residuals["region"] == region]
    error = float(np.sqrt((rows["residual"] ** 2).mean())) if len(rows) else None
    if len(scenario.observed) > 1:
        rows = rows[rows["series"] == _names(scenario)[chosen]]
    weights = np.ones(len(rows))
    if series.per:
        residents = scenario.network.regions["population"]
        weights = residents.reindex(rows["region"]).fillna(1).to_numpy()
    at, days = pd.factorize(rows["day"].to_numpy(), sort=True)
    whole = np.bincount(at, weights) if series.per else 1
    sums = {
        key: np.bincount(at, weights * rows[key].to_numpy()) / whole
        for key in ("observed", "predicted")
    }
    return {
        "choices": [in_words(each, scenario.model) for each in scenario.observed],
        "chosen": chosen,
        "days": days.tolist(),
        "observed": plain(sums["observed"]),
        "predicted": plain(sums["predicted"]),
        "error": error,
    }


def _names(scenario: pendler.Scenario) -> list[str]:
    """What `pendler.residuals` calls each series. One that lies outside the run has no rows."""
    names: list[str] = []
    for number, series in enumerate(scenario.observed, 1):
        name = _measure(series) + _group(series)
        names.append(f"{name} {number}" if name in names else name)
    return names


def in_words(series: Any, model: pendler.Model) -> str:
    words = _measure(series).replace("->", " → ").strip()
    if words not in (*model.compartments, "infectious"):
        words += " a day" if series.window == 1 else f" in {series.window:g} days"
    return words + (f" per {series.per:,.0f}" if series.per else "") + _group(series)


def _measure(series: Any) -> str:
    return "".join(series.measure.split()).replace("→", "->")


def _group(series: Any) -> str:
    return f" ({series.group})" if series.group else ""
