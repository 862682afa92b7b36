"""What a chart's lines and a scenario's changes look like, in pictures and in the report."""

from collections.abc import Sequence
from dataclasses import dataclass

from pendler.readers.log import counted
from pendler.scenarios.scenario import Scenario, problem_of
from pendler.views.style import INK, PALETTE, short
from pendler.views.view import Line

_MOST_CHANGES = 12


@dataclass(frozen=True)
class Span:
    first: float
    last: float
    label: str
    regions: list[str] | None  # None for all


def line_colours(lines: Sequence[Line]) -> list[str]:
    labels = list(dict.fromkeys(line.label for line in lines if line.style != "points"))
    colours = []
    for line in lines:
        position = line.colour
        if position is None and line.label in labels:
            position = labels.index(line.label)
        colours.append(INK if position is None else PALETTE[position % len(PALETTE)])
    return colours


def change_spans(scenario: Scenario) -> list[Span]:
    """Those to mark on a chart. Too many gives none."""
    return spans_of(scenario, by_name=False) if len(scenario.changes) <= _MOST_CHANGES else []


def spans_of(scenario: Scenario, by_name: bool = True) -> list[Span]:
    """When and where each of the scenario's [[changes]] holds. One region can go by its name."""
    spans = []
    for scope in problem_of(scenario).changes:
        parts = [f"{name} × {short(value)}" for name, value in scope.scale.items()]
        parts += [f"{name} = {short(value)}" for name, value in scope.set.items()]
        regions = None if scope.regions.all() else list(scenario.network.ids[scope.regions])
        where = f" in {counted(len(regions), 'region')}" if regions else ""
        if by_name and regions and len(regions) == 1:
            where = f" in {scenario.network.regions['name'][regions[0]]}"
        last = min(scope.until, 1e9)
        spans.append(Span(float(scope.start), float(last), ", ".join(parts) + where, regions))
    return spans
