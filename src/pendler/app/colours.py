"""The explorer's colours, which the colour-blind can tell apart."""

from collections.abc import Sequence
from itertools import cycle

INK, MUTED, RULE, GRID, NEVER = "#1f2430", "#5f6876", "#aab1bb", "#e7e9ed", "#d5d8dd"

_USUAL = {"S": "#0072b2", "E": "#e69f00", "I": "#d55e00", "R": "#009e73", "infections": INK}
_OTHERS = ("#cc79a7", "#56b4e9", "#332288", "#999933", "#882255")


def series_colours(names: Sequence[str]) -> dict[str, str]:
    """The same for S, E, I and R in every model."""
    others = cycle(_OTHERS)
    return {name: _USUAL.get(name) or next(others) for name in names}
