"""From a layer's values to colours, alike in pictures and in the report."""

from dataclasses import dataclass

import matplotlib
import numpy as np
from matplotlib.ticker import MaxNLocator

from pendler.views.dates import Start, date_ticks
from pendler.views.style import short
from pendler.views.view import Layer

NEVER, MINUS_NEVER, NO_DATA = "#d5d8dd", "#565d69", "#ffffff"
STEPS = 256
# Each grows steadily darker from its start or centre, so it needs no sense of hue.
_RAMPS = {
    "linear": ("magma_r", 0.02, 0.9),
    "log": ("magma_r", 0.02, 0.9),
    "time": ("magma", 0.08, 0.98),
    "diverging": ("RdBu_r", 0.03, 0.97),
}
_DECADES = 4
_WIDEST_RATIO = 10
_MANY = 100  # from this many values up, a few outliers do not set the ends


@dataclass(frozen=True, eq=False)
class ColourScale:
    low: float
    high: float
    log: bool
    ramp: np.ndarray  # RGBA
    ticks: dict[float, str]  # by value
    clipped: tuple[bool, bool]  # whether values lie below and above
    keys: dict[str, str]  # the colours for what is not a number, by label

    def position(self, values: np.ndarray) -> np.ndarray:
        """From 0 to 1."""
        values, ends = np.clip(values, self.low, self.high), np.array([self.low, self.high])
        if self.log:
            values, ends = np.log(values), np.log(ends)
        return (values - ends[0]) / (ends[1] - ends[0])

    def colours(self, values: np.ndarray) -> np.ndarray:
        found = self.ramp[np.nan_to_num(self.position(values) * (STEPS - 1)).round().astype(int)]
        for colour, where in _special(values).items():
            found[where] = matplotlib.colors.to_rgba(colour)
        return found


def colour_scale(layer: Layer, values: np.ndarray, start: Start) -> ColourScale:
    """One scale for all of `values`, which are the layer's on one day or on all."""
    numbers = values[np.isfinite(values)]
    low, high = _ends(numbers[:: max(1, len(numbers) // 50_000) | 1], layer)
    log = layer.scale == "log" and high > 20 * low > 0
    if layer.scale in ("linear", "log") and not log and 0 < low < high / 4:
        low = 0
    ticks: np.ndarray
    if layer.classes:
        low, high, ticks = -0.5, len(layer.classes) - 0.5, np.arange(0.0, len(layer.classes))
    elif log := log or _is_ratio(layer):
        ticks = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
        ticks = np.outer(ticks, [1, 3] if high < 1000 * low else [1]).ravel()
        ticks = _ratio_ticks(high) if _is_ratio(layer) else ticks
    else:
        is_time = layer.scale == "time"
        locator = MaxNLocator(7 if is_time else 6, steps=[1, 2, 5, 10], integer=is_time)
        ticks = np.asarray(locator.tick_values(low, high))
    slack = (high - low) * 1e-9
    labels = {float(t): short(t) for t in ticks if low - slack <= t <= high + slack}
    if layer.scale == "time" and start:
        labels = date_ticks(low, high, start, 5)
    name, first, last = _RAMPS[layer.scale]
    shades = np.linspace(0, 1, STEPS)
    if count := len(layer.classes):
        labels = {float(k): each.replace(" ", "\n") for k, each in enumerate(layer.classes)}
        shades = 0.1 + 0.8 * (np.arange(STEPS) * count // STEPS) / (count - 1)
    ramp = matplotlib.colormaps[name](first + (last - first) * shades)
    names = {NEVER: layer.never, MINUS_NEVER: layer.minus_never, NO_DATA: "no data"}
    return ColourScale(
        low,
        high,
        log,
        1 - 0.55 * (1 - ramp) if layer.links else ramp,  # paler, for arcs to stand out
        labels if len(numbers) else {},
        (bool((numbers < low - slack).any()), bool((numbers > high + slack).any())),
        {names[colour]: colour for colour, where in _special(values).items() if where.any()},
    )


def _is_ratio(layer: Layer) -> bool:
    return layer.scale == "diverging" and layer.centre == 1


def _ratio_ticks(high: float) -> np.ndarray:
    """Round ratios whose reciprocals are nearly round too."""
    pairs = {1.01: 0.99, 1.02: 0.98, 1.05: 0.95, 1.1: 0.9, 1.25: 0.8, 1.5: 0.67, 2: 0.5, 3: 0.33}
    pairs |= {5: 0.2, 10: 0.1}
    outer = max((each for each in pairs if max(each, 1 / pairs[each]) <= high), default=1.01)
    inner = min(pairs, key=lambda each: abs(np.log(each) / np.log(outer) - 0.5))
    return np.unique([pairs[outer], pairs[inner], 1, inner, outer])


def _special(values: np.ndarray) -> dict[str, np.ndarray]:
    return {NEVER: values == np.inf, MINUS_NEVER: values == -np.inf, NO_DATA: np.isnan(values)}


def _ends(numbers: np.ndarray, layer: Layer) -> tuple[float, float]:
    if layer.scale == "log" and (numbers > 0).any():
        high = float(numbers.max())
        low = max(float(numbers[numbers > 0].min()), high / 10**_DECADES)
        if high > 20 * low:
            return low, high
    if not len(numbers):
        return (0.5, 2.0) if _is_ratio(layer) else (0.0, 1.0)
    low, high = numbers.min(), numbers.max()
    if len(numbers) >= _MANY:
        inner = np.quantile(numbers, [0.01, 0.99])
        if 0 < inner[1] - inner[0] < 0.75 * (high - low):
            low, high = low if layer.scale == "time" else inner[0], inner[1]
    if _is_ratio(layer):  # half is as far from 1 as double is
        reach = float(np.clip(max(high, 1 / max(low, 1e-9)), 1.0102, _WIDEST_RATIO))
        return 1 / reach, reach
    if layer.scale == "diverging":
        reach = float(max(abs(low - layer.centre), abs(high - layer.centre)))
        reach = reach if reach > 1e-9 else 1.0
        return layer.centre - reach, layer.centre + reach
    # A scale that blew up differences in the fourth digit would show a pattern that is none.
    if high - low <= 1e-3 * abs(high):
        top = 100.0 if layer.unit.startswith("%") and high <= 100 else float(high) * 1.25
        return (0.0, top) if high > 0 else (float(low), float(high) + 1)
    return float(low), float(high)
