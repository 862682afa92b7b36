"""A first look at observed series."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.figure import Figure

from pendler.views.pictures import write_picture
from pendler.views.style import PALETTE, RULE, short

_NAMED = 6
_FEW_POINTS = 60


def write_series(series: pd.DataFrame, title: str, path: Path) -> None:
    write_picture(path, lambda figure: draw_series(figure, series, title), (8, 4.2))


def draw_series(figure: Figure, series: pd.DataFrame, title: str) -> None:
    """The largest series in colour, and all the others in grey behind them."""
    axes = figure.subplots()
    named = series.columns if series.shape[1] <= _NAMED else series.sum().nlargest(_NAMED).index
    # A point between two gaps has no line to show it.
    given = series.notna()
    alone = given & ~given.shift(1, fill_value=False) & ~given.shift(-1, fill_value=False)
    marked = given if len(series) <= _FEW_POINTS else alone
    lines, labels = [], list(named)
    for name, colour in zip(named, PALETTE, strict=False):
        marks = {"marker": "o", "markersize": 3, "markevery": marked[name].to_numpy()}
        lines += axes.plot(series.index, series[name], color=colour, linewidth=1.4, **marks)
    if (others := series.drop(columns=named)).shape[1]:
        # One line with breaks, since thousands of lines would take seconds.
        times = np.tile(series.index[[*range(len(series)), -1]], others.shape[1])
        values = np.vstack([others, np.full(others.shape[1], np.nan)]).ravel(order="F")
        dots = "." if len(series) == 1 else ""
        lines += axes.plot(
            times, values, color=RULE, linewidth=0.5, alpha=0.6, marker=dots, zorder=1
        )
        labels.append(f"{others.shape[1]:,} others")
    if isinstance(series.index, pd.DatetimeIndex):
        locator = dates.AutoDateLocator(minticks=3)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        if len(series) == 1:
            axes.set_xlim(*(series.index[0] + pd.Timedelta(days=days) for days in (-2, 2)))
    else:
        axes.set_xlabel("day")
    axes.yaxis.set_major_formatter(lambda value, _: short(value))
    axes.set_ylim(bottom=None if (series < 0).any(axis=None) else 0)
    axes.set_title(title)
    figure.legend(lines, labels, loc="outside right upper")
