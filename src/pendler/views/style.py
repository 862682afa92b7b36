"""The look that every figure shares. It holds only inside `styled`."""

from contextlib import AbstractContextManager
from typing import Any

INK, MUTED, RULE, GRID = "#1f2430", "#5f6876", "#aab1bb", "#e7e9ed"
# Okabe and Ito's colours, which the colour-blind can tell apart, and then three of Paul Tol's.
PALETTE = (
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00",
    "#56b4e9", "#332288", "#999933", "#882255",
)  # fmt: skip
FONT = "DejaVu Sans"  # comes with Matplotlib
DPI = 160

_SETTINGS: Any = {
    "font.family": FONT,
    "font.size": 9,
    "text.color": INK,
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "text.usetex": False,
    "figure.facecolor": "white",
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.h_pad": 0.09,
    "figure.constrained_layout.w_pad": 0.09,
    "figure.titlesize": 11,
    "figure.titleweight": "bold",
    "figure.labelsize": 9,
    "axes.facecolor": "white",
    "axes.edgecolor": RULE,
    "axes.labelcolor": MUTED,
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titlepad": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.prop_cycle": f"cycler('color', {list(PALETTE)})",
    "grid.color": GRID,
    "xtick.color": RULE,
    "ytick.color": RULE,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "lines.linewidth": 1.8,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "hatch.linewidth": 0.5,
    "pdf.fonttype": 42,  # journals refuse Type 3
    "savefig.dpi": DPI,
}


def styled() -> AbstractContextManager[None]:
    """Pendler's Matplotlib settings, which give way to the user's own again on leaving."""
    import matplotlib

    return matplotlib.rc_context(_SETTINGS)


def compartment_colour(name: str, compartments: tuple[str, ...]) -> int:
    """A position in the palette, the same for S, E, I and R in every model."""
    usual = {"S": 0, "I": 1, "R": 2, "E": 4}
    free = [k for k in range(len(PALETTE)) if k not in map(usual.get, compartments)]
    others = [each for each in compartments if each not in usual]
    return usual[name] if name in usual else free[others.index(name) % len(free)]


def short(number: float, largest: float = 0) -> str:
    """For axes and legends: 0.25, 20,000, 3.5M. It takes the suffix of the `largest` beside it."""
    for size, suffix in ((1e9, "bn"), (1e6, "M")):
        if number and max(abs(number), largest) >= size:
            return f"{number / size:,.6g}{suffix}".replace("-", "−")
    return f"{number:,.6g}".replace("-", "−")
