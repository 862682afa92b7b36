"""Identification by orthogonal collocation, on synthetic data from a published study.

The states at 20 Legendre–Gauss–Lobatto nodes and the rates are the unknowns of one program. The
study's four tables are fitted, then its two sweeps on exact data. The picture also shows why the
nodes are Legendre's: on even ones, the derivative of the polynomial diverges.

    python examples/collocation.py OUT
"""

from collections.abc import Iterable
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.interpolate import BarycentricInterpolator
from scipy.special import roots_jacobi

import pendler

# The model, the true rates, and I at even times from 0 to 10.
TABLES = [
    ("sir-vital", {"beta": 4}, "1000 475 234 146 107 85 72 63 56 50"),
    ("sir-vital", {"beta": 5}, "1000 868 563 469 465 484 499 503 502 501"),
    ("sir-vital", {"beta": 6}, "1000 1295 834 765 817 843 838 833 832 833"),
    ("sis", {"beta": 5, "gamma": 4}, "100 436 1192 1773 1953 1991 1998"),
]  # in ten-thousandths
SWEEPS = {
    "sir-vital": [{"beta": beta} for beta in range(1, 51)],
    "sis": [{"beta": beta, "gamma": gamma} for beta, gamma in product(range(1, 11), repeat=2)],
}
CURVES = {
    "1 / (1 + 25x²)": (-1, 1, lambda x: 1 / (1 + 25 * x**2)),
    "890 sech²(0.2t − 3.4)": (0, 30, lambda t: 890 / np.cosh(0.2 * t - 3.4) ** 2),
}


def setting(model: str) -> pendler.Scenario:
    """With rates that are far from the truth."""
    is_sis = model == "sis"
    return pendler.Scenario(
        model,
        {"population": 1},
        days=10,
        parameters={"beta": 0.5, "gamma": 0.5} if is_sis else {"beta": 0.5, "gamma": 3, "mu": 1},
        initial={"I": 0.01 if is_sis else 0.1},
        output={"times": np.linspace(0, 10, 7 if is_sis else 10).tolist()},
    )


def identify(model: str, names: Iterable[str], infectious: np.ndarray, **fit: str) -> pendler.Fit:
    seen = pd.DataFrame({"day": np.linspace(0, 10, len(infectious)), "I": infectious})
    table = {"method": "collocation", "free": {name: [0, 60] for name in names}, **fit}
    return pendler.fit(setting(model).replace(observed={"file": seen, "measure": "I"}, fit=table))


def from_table(model: str, truth: dict[str, int], text: str, **fit: str) -> pendler.Fit:
    return identify(model, truth, np.array(text.split(), dtype=float) / 1e4, **fit)


def misfit(model: str, truth: dict[str, int]) -> float:
    """The 2-norm of the residuals of a fit to exact data."""
    run = pendler.simulate(setting(model).replace(parameters=truth, solver={"tolerance": 1e-11}))
    found = identify(model, truth, run["I"].to_numpy().ravel())
    return float(np.linalg.norm(found.residuals["residual"]))


def derivative_error(name: str, points: int, even: bool) -> float:
    first, last, curve = CURVES[name]
    lobatto = np.concatenate([[-1], roots_jacobi(points - 2, 1, 1)[0], [1]])
    nodes = first + (last - first) * ((np.linspace(-1, 1, points) if even else lobatto) + 1) / 2
    exact = curve(nodes + 1e-30j).imag / 1e-30
    return abs(BarycentricInterpolator(nodes, curve(nodes)).derivative(nodes) - exact).max()


def main(out: Path) -> None:
    figure = Figure((11, 6.5), layout="constrained")
    tables, *sweeps, runge, bombay, spare = figure.subplots(2, 3).flat
    spare.axis("off")
    for model, truth, text in TABLES:
        fit = from_table(model, truth, text)
        print(f"{model}, truth {truth}: {fit.summary['estimates']}")
        run = pendler.simulate(fit.fitted.replace(output={"times": None, "every": 0.05}))
        (line,) = tables.plot(run["I"], label=f"{model}, β = {truth['beta']}")
        tables.plot("day", "observed", "o", data=fit.residuals, color=line.get_color(), label="")
    tables.set(title="The four tables and their fits", xlabel="time", ylabel="I")
    spare.legend(*tables.get_legend_handles_labels(), title="The four tables", loc="center")
    for axes, (model, truths) in zip(sweeps, SWEEPS.items(), strict=True):
        misfits = [misfit(model, truth) for truth in truths]
        print(f"{model}: the worst misfit of {len(truths)} on exact data is {max(misfits):.1e}")
        axes.semilogy([truth["beta"] for truth in truths], misfits, ".")
        axes.set(title=f"{model} on exact data", xlabel="true β", ylabel="misfit")
    counts = range(5, 51, 3)
    for axes, name in zip((runge, bombay), CURVES, strict=True):
        for label in ("Lobatto", "even"):
            errors = [derivative_error(name, count, label == "even") for count in counts]
            axes.semilogy(counts, errors, ".-", label=f"{label} nodes")
        axes.set(title=name, xlabel="nodes", ylabel="worst error of the derivative")
        axes.legend(frameon=False)
    out.mkdir(parents=True, exist_ok=True)
    figure.savefig(out / "collocation.png", dpi=130)


if __name__ == "__main__":
    from launching import launch

    launch(main)
