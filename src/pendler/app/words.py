"""Numbers and days for the page, short enough for a phone."""

import datetime

import numpy as np

import pendler


def count(number: float) -> str:
    """Such as 0.0123, 12.3, 12,345 and 12.3M."""
    for size, suffix in ((1e9, "bn"), (1e6, "M")):
        if abs(number) >= 0.9995 * size:
            return f"{number / size:.3g}{suffix}"
    return f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"


def day_in_words(scenario: pendler.Scenario, day: float) -> str:
    """A date where the scenario has a start."""
    if scenario.start is None:
        return f"day {round(day, 1):g}"
    date = scenario.start + datetime.timedelta(days=int(day))
    return f"{date.day} {date:%b %Y}"


def plain(values: np.ndarray) -> list[float | None]:
    """JSON has no NaN."""
    return [value if value - value == 0 else None for value in values.tolist()]


def as_text(values: np.ndarray) -> dict[str, str]:
    """For basics.js. It is quicker than packing, for arrays that are small and often sent."""
    return {"text": ",".join(map(repr, values.tolist())).replace("inf", "Infinity")}
