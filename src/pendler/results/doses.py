"""Flows in people a day, such as doses, are given by region. Findings say what they come to."""

import numpy as np

from pendler.engine.timeline import Timeline
from pendler.problem.initial import by_group
from pendler.problem.problem import Problem
from pendler.results.base import readable


def dose_totals(problem: Problem) -> list[str]:
    """A phrase for each such flow out of a compartment, unless the run itself decides its size."""
    model = problem.model
    triggered = {name for each in problem.triggers for name in (*each.scale, *each.set)}
    flows = [
        each
        for each in model.transitions
        if each.kind == "fixed" and each.source and not model._reads_run(each.rate)
        if not each.rate.names & triggered
    ]
    if not flows:
        return []
    timeline, phrases, regions = Timeline(problem), [], len(problem.ids)
    lengths, values = np.diff(timeline.starts, append=problem.days), timeline.values()
    for flow in flows:
        daily = by_group(np.array(flow.rate(values), ndmin=5), problem.strata)[0, :, 0].sum(axis=1)
        if not (total := (lengths[:, None] * daily).sum()):
            continue
        each = ""
        if regions > 1 and np.allclose(daily[daily > 0], daily.max()) and daily.any(axis=0).all():
            each = f"{readable(daily.max())} a day in each of {regions:,} regions, and "
        phrases.append(
            f"The flow {flow.source} → {flow.target} ({flow.rate}) comes to {each}"
            f"{readable(total)} in all"
        )
    return phrases
