"""The pictures that only a posterior has: against its prior, in pairs, and chain by chain."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pendler.fitting.priors import Prior
from pendler.posterior.samples import Samples
from pendler.views.style import MUTED, PALETTE, short
from pendler.views.view import Picture

_MOST_PANELS, _MOST_PAIRED, _MOST_DOTS = 12, 6, 2000
_CONTEXT = 3  # widths of the posterior, that the prior is shown for on either side


def posterior_pictures(samples: Samples) -> dict[str, Picture]:
    names = list(samples.labels["parameter"].unique())[:_MOST_PANELS]
    chosen = _telling(samples)
    pictures = {
        "priors.png": Picture(
            "Prior and posterior, each scaled to its own peak.",
            partial(_draw_priors, samples, names),
            _size(len(names)),
        )
    }
    if len(chosen) > 1:
        side = max(4.5, 1.8 * (len(chosen) - 1))
        caption = "The draws in pairs. A narrow ridge means that the data fix only a combination."
        pictures["pairs.png"] = Picture(
            caption, partial(_draw_pairs, samples, chosen), (side, side)
        )
    pictures["chains.png"] = Picture(
        "The chains, draw by draw. They should overlap, and show no drift.",
        partial(_draw_chains, samples, chosen),
        _size(len(chosen)),
    )
    return pictures


def _telling(samples: Samples) -> list[int]:
    """Positions: the shared values, the spreads, and then those with the fewest effective draws."""
    is_single = ~samples.labels["parameter"].duplicated(keep=False).to_numpy()
    first = [*np.flatnonzero(is_single), *range(len(is_single), len(samples.names))]
    varied = [*first, *np.argsort(samples.convergence.ess)]
    varied = [at for at in dict.fromkeys(varied) if not np.isnan(samples.convergence.ess[at])]
    return varied[:_MOST_PAIRED]


def _size(panels: int) -> tuple[float, float]:
    return 3.0 * max(1.5, min(panels, 3)), 0.3 + 2.3 * math.ceil(panels / 3)


def _panels(figure: Figure, count: int) -> list[Axes]:
    return [figure.add_subplot(math.ceil(count / 3), min(count, 3), k + 1) for k in range(count)]


def _tidy(axes: Axes) -> None:
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4))
        axis.set_major_formatter(FuncFormatter(lambda number, _: short(number)))


def _label(samples: Samples, at: int) -> str:
    """A spread's name is long."""
    name, between, what = samples.names[at].partition("_sd_between_")
    return f"sd of {name} between\n{what.replace('_', ' ')}" if between else name


def _draw_priors(samples: Samples, names: list[str], figure: Figure) -> None:
    for axes, name in zip(_panels(figure, len(names)), names, strict=True):
        at, prior = samples.likelihood.priors[name]
        _draw_prior(axes, prior, samples.values[..., at].ravel())
        axes.set_title(name if at.size == 1 else f"{name}, all {at.size:,} values")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _draw_prior(axes: Axes, prior: Prior, draws: np.ndarray) -> None:
    low, high = np.quantile(draws, [0.001, 0.999])
    heights, edges = np.histogram(draws, 30, (low, high))
    axes.stairs(heights / heights.max(), edges, fill=True, alpha=0.75, label="posterior")
    ends = prior.values(np.array([-2.5, 2.5])[:, None, None, None])
    reach = _CONTEXT * (high - low)
    grid = np.linspace(
        np.clip(ends.min(), low - reach, low), np.clip(ends.max(), high, high + reach), 200
    )
    values = grid[:, None, None, None]
    with np.errstate(all="ignore"):
        density = (
            np.exp(prior.log_density(values)) * (values >= prior.least) * (values <= prior.most)
        )
    density = np.nan_to_num(density.mean(axis=(1, 2, 3)), posinf=0)
    peak = density[3:].max() or 1  # some densities are infinite at 0
    axes.plot(grid, density / peak, color=MUTED, linewidth=1.4, label="prior")
    _tidy(axes)
    axes.set(ylim=(0, 1.08), yticks=[])
    axes.spines["left"].set_visible(False)


def _draw_pairs(samples: Samples, chosen: list[int], figure: Figure) -> None:
    draws = np.concatenate(samples.reported[..., chosen])
    diverged = samples.statistics["diverging"].ravel()
    shown, side = draws[:: math.ceil(len(draws) / _MOST_DOTS)], len(chosen) - 1
    grid = figure.subplots(side, side, sharex="col", sharey="row", squeeze=False)
    for (row, column), axes in np.ndenumerate(grid):
        if column > row:
            axes.set_visible(False)
            continue
        pair = [column, row + 1]
        axes.scatter(*shown[:, pair].T, s=5, alpha=0.35, linewidths=0)
        axes.scatter(*draws[diverged][:, pair].T, s=14, color=PALETTE[1], label="diverged")
        axes.set(xlabel=_label(samples, chosen[column]), ylabel=_label(samples, chosen[row + 1]))
        _tidy(axes)
        axes.grid(False)
        axes.label_outer()
    if diverged.any():
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="upper right")


def _draw_chains(samples: Samples, chosen: list[int], figure: Figure) -> None:
    for axes, at in zip(_panels(figure, len(chosen)), chosen, strict=True):
        axes.plot(samples.reported[..., at].T, linewidth=0.6, alpha=0.7)
        axes.set(title=_label(samples, at), xlabel="draw")
        _tidy(axes)
