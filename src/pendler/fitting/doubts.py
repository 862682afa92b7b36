"""What a user should know before trusting the estimates."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from pendler.fitting.objective import Objective
from pendler.fitting.uncertainty import Uncertainty
from pendler.values.errors import listing

_ALIKE = 0.99  # a correlation
_VAGUE = 0.15  # a standard error of a logarithm


def at_bounds(objective: Objective, point: np.ndarray) -> Iterator[str]:
    unknowns = objective.unknowns
    near = 1e-6 * (unknowns.high - unknowns.low)
    sides = {
        "lower": (point <= unknowns.low + near, unknowns.least),
        "upper": (point >= unknowns.high - near, unknowns.most),
    }
    for each in unknowns.named:
        for side, (is_there, bounds) in sides.items():
            if not len(at := each.at[(is_there & (near > 0))[each.at]]):
                continue
            which = f"{len(at):,} of the {each.at.size:,} values of " * (each.at.size > 1)
            yield (
                f"{which}{each.name} {'sit' if len(at) > 1 else 'sits'} on the {side} bound, "
                f"{bounds[at[0]]:g}; the best fit may lie beyond it"
            )


def undetermined(objective: Objective, uncertainty: Uncertainty) -> Iterator[str]:
    idle = [each for each in objective.unknowns.named if uncertainty.is_idle[each.at].all()]
    if idle:
        names = listing(each.name for each in idle)
        yield f"no observation depends on {names}, so it is not fitted"
    if len(objective.unknowns.named) < 2:
        return
    vague = [
        each
        for each in objective.unknowns.named
        if each not in idle and np.median(uncertainty.errors[each.at]) > _VAGUE
    ]
    for first, second in combinations(vague, 2):
        if abs(likeness := uncertainty.likeness(first.at.ravel(), second.at.ravel())) > _ALIKE:
            yield (
                f"the data cannot tell {first.name} from {second.name} (correlation "
                f"{likeness:+.3f}); fix one of them, or observe another series"
            )
