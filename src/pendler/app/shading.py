"""The map's layers: a shade from 0 to 1 for each region, and the legend that goes with it."""

from typing import Any, Literal

import numpy as np

import pendler
from pendler.app.words import count, day_in_words

Layer = Literal["infectious", "arrival", "attack"]

_MOST_DECADES = 4


def shading(run: pendler.Run, layer: Layer, row: int) -> dict[str, Any]:
    """A region without a number has no shade, and the legend's `blank` says why."""
    if layer == "infectious":
        return _prevalence(run, row)
    regions = run.regions
    if layer == "arrival":
        days = regions["arrival_day"].to_numpy()
        last = max(2.0, 2 * np.ceil(days[np.isfinite(days)].max(initial=0) / 2))
        ticks = {day / last: day_in_words(run.scenario, day) for day in (0, last / 2, last)}
        texts = [day_in_words(run.scenario, day) if np.isfinite(day) else "" for day in days]
        return _layer(1 - days / last, texts, ticks, "never reached") | {"starts_dark": True}
    rates = np.where(regions["population"] > 0, regions["attack_rate"], np.nan)
    top = max(np.nanmax(rates, initial=0), 1e-9)
    top = next(t for t in 10 ** np.floor(np.log10(top)) * np.array([1, 2, 5, 10]) if t >= top)
    ticks = {share: f"{count(100 * share * top)}%" for share in (0, 0.5, 1)}
    texts = [f"{count(100 * rate)} infections per 100 residents" for rate in rates]
    return _layer(rates / top, texts, ticks, "no residents")


def _prevalence(run: pendler.Run, row: int) -> dict[str, Any]:
    """On one log scale for the whole run, so that days can be compared."""
    residents = run.scenario.network.population
    per_100k = 1e5 / np.where(residents > 0, residents, np.inf)
    course = run["infectious"].to_numpy() * per_100k
    rates, top = course[row], np.ceil(np.log10(max(course.max(), 1)))
    low = max(np.quantile(course[:: len(course) // 20 + 1], 0.1), 10 ** (top - _MOST_DECADES))
    decades = max(2, round(top - np.log10(low)))
    with np.errstate(divide="ignore", invalid="ignore"):
        shades = np.clip(1 + (np.log10(rates) - top) / decades, 0, 1)
    shades[~(rates > 0)] = np.nan
    powers = {1 - k / decades: 10 ** (top - k) for k in range(decades + 1)}
    ticks = {at: count(power).replace(",000", "K") for at, power in powers.items()}
    ticks[0] = f"≤ {ticks[0]}"
    return _layer(shades, [f"{count(r)} infectious per 100,000" for r in rates], ticks, "none")


def _layer(
    shades: np.ndarray, texts: list[str], ticks: dict[Any, str], blank: str
) -> dict[str, Any]:
    known = np.isfinite(shades).tolist()
    return {
        "shades": [s if k else None for s, k in zip(shades.round(3).tolist(), known, strict=True)],
        "texts": [text if k else blank for text, k in zip(texts, known, strict=True)],
        "ticks": [text for _, text in sorted(ticks.items())],
        "blank": None if all(known) else blank,
    }
