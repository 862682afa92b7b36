"""Whether a run changes smoothly with its values."""

from pendler.scenarios.scenario import Scenario
from pendler.values.expression import subtrees


def what_jumps(scenario: Scenario) -> str:
    """Whatever leaves a run without a gradient, in words; or nothing."""
    if scenario.triggers:
        return "triggers"
    model, free = scenario.model, scenario.fit.free if scenario.fit else ()
    moving = (model._run_names - {"t", "day_of_year"}) | {*model.compartments, *free}
    trees = (tree for rate in model._rates().values() for tree in subtrees(rate.tree))
    conditions = [tree[1] for tree in trees if isinstance(tree, tuple) and tree[0] == "where"]
    is_moved = any(part in moving for each in conditions for part in subtrees(each))
    return "the model's conditions in where()" if is_moved else ""
