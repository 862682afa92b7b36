"""What makes a run jump as its values change, and so leaves it without a gradient."""

from collections.abc import Iterable

import numpy as np

from pendler.scenarios.scenario import Scenario
from pendler.values.expression import Expression, Tree, evaluate, rounding_error, subtrees
from pendler.values.model import Model

_TRIALS = 16


def what_jumps(scenario: Scenario) -> str:
    """In words; or nothing."""
    if scenario.triggers:
        return "triggers"
    rate = jumping_rate(scenario.model, scenario.fit.free if scenario.fit else ())
    return "the model's conditions in where()" if rate else ""


def jumping_rate(model: Model, varied: Iterable[str]) -> Expression | None:
    """The first that jumps at a threshold which the state, or one of these values, moves."""
    moving = (model._run_names - {"t", "day_of_year"}) | {*model.compartments, *varied}
    for name in model._default_order:
        if not moving.isdisjoint(getattr(model.parameters[name].default, "names", ())):
            moving |= {name}
    for rate in model._rates().values():
        for tree in subtrees(rate.tree):
            if isinstance(tree, tuple) and tree[0] == "where":
                is_moved = any(part in moving for part in subtrees(tree[1]))
                if is_moved and not _branches_meet(rate.names, *tree[1:]):
                    return rate
    return None


def _branches_meet(names: Iterable[str], condition: tuple, yes: Tree, no: Tree) -> bool:
    """Whether both give the same at the threshold, as in where(H > beds, H - beds, 0).

    Smooth expressions that agree at random points of the threshold agree on all of it. Those
    points are found by solving for each name in which the condition is linear.
    """
    parts = [part for tree in (*condition[1:], yes, no) for part in subtrees(tree)]
    if any(isinstance(part, tuple) and part[0] in ("where", "min", "max") for part in parts):
        return False
    rng, gap = np.random.default_rng(0), ("-", *condition[1:])
    names = [key for name in sorted(names) for key in (name, f"total({name})")]
    values = {name: rng.uniform(0.5, 1.5, _TRIALS) for name in names}

    def is_zero(tree: Tree, at: dict[str, np.ndarray]) -> bool:
        found = abs(evaluate(tree, at))
        return bool(np.all(np.isfinite(found) & (found <= rounding_error(tree, at))))

    agreed = []
    for name in names:
        root = dict(values)
        with np.errstate(all="ignore"):
            slope = evaluate(gap, values | {name: values[name] + 1}) - evaluate(gap, values)
            for _ in range(3):  # the later steps mend the rounding of the first
                root[name] = root[name] - evaluate(gap, root) / slope
        if is_zero(gap, root):
            agreed.append(is_zero(("-", yes, no), root))
    return bool(agreed) and all(agreed)
