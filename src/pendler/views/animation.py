"""A map over time, as a GIF."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from pendler.values.errors import InputError
from pendler.values.network import Network
from pendler.views.dates import Start
from pendler.views.fonts import add_fallback_fonts
from pendler.views.layers import title_on
from pendler.views.maps import draw_blank_map, map_axes
from pendler.views.style import styled
from pendler.views.view import Layer

FRAMES = 60
_DPI = 100
_FRAME, _SLOWEST, _LAST = 110, 600, 1500  # milliseconds


def write_gif(path: Path, layer: Layer, network: Network, start: Start, frames: int) -> None:
    """Up to `frames` evenly spaced days, all on one scale."""
    if frames < 2:
        raise InputError(f"an animation needs at least 2 frames, not {frames}")
    if layer.values.ndim == 1:
        layer = _unfolding(layer)
    course = layer.values.reindex(columns=network.ids)
    course = course.iloc[np.unique(np.linspace(0, len(course) - 1, frames).round().astype(int))]
    values, images = course.to_numpy(float), []
    with styled():
        canvas = FigureCanvasAgg(Figure(dpi=_DPI))
        colour_in = draw_blank_map(map_axes(canvas.figure, network), layer, network, start, values)
        for day, row in zip(course.index, values, strict=True):
            colour_in(row, title_on(layer, day, start), day)
            add_fallback_fonts(canvas.figure)
            canvas.draw()
            images.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    # One palette for all frames, or the legend would flicker.
    sample = Image.fromarray(
        np.vstack([np.asarray(each) for each in images[:: -(-len(images) // 5)]])
    )
    palette = sample.quantize(255, Image.Quantize.MAXCOVERAGE)
    first, *others = (image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images)
    pace = int(np.clip(4000 / len(images), _FRAME, _SLOWEST))
    durations = [*[pace] * len(others), _LAST] if others else _LAST
    first.save(path, "GIF", save_all=True, append_images=others, duration=durations, loop=0)


def _unfolding(layer: Layer) -> Layer:
    """A map of days, with each region coloured from its day on."""
    known = layer.values[np.isfinite(layer.values)]
    if layer.scale != "time" or known.empty:
        raise InputError(f"the map {layer.name!r} does not change over time, so it makes no GIF")
    days = np.arange(np.floor(known.min()), np.ceil(known.max()) + 1)
    values = layer.values.to_numpy(float)
    course = pd.DataFrame(
        np.where(values > days[:, None], np.inf, values), days, layer.values.index
    )
    return replace(layer, values=course, never="not yet")
