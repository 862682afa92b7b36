"""`pendler analyse`."""

from pathlib import Path

import pendler
from pendler.cli.delivery import DEFAULT_DELIVERY, Delivery
from pendler.cli.options import NO_FLAGS, ScenarioFlags, outcome_in
from pendler.values.progress import progress_bar

_STAGES = {
    "growth_rate": "R0 and growth",
    "rt": "Rt along the run",
    "sources": "who infected whom",
    "links": "the effect of each link",
    "peak": "the peak and the final size",
    "summary": "equilibria",
}


def analyse(
    scenario: Path | None = None,
    /,
    *,
    flags: ScenarioFlags = NO_FLAGS,
    delivery: Delivery = DEFAULT_DELIVERY,
) -> None:
    """R0, growth, equilibria, who infected whom, and which links matter.

    Parameters
    ----------
    scenario
        A scenario file, or the folder of a fit, a posterior or a plan.
    """
    folder = delivery.folder("analyse")
    analysis = pendler.analyse(flags.load(outcome_in(scenario)))
    with progress_bar() as progress:
        for done, (part, doing) in enumerate(_STAGES.items()):
            progress(done / len(_STAGES), doing)
            getattr(analysis, part)
    delivery.deliver(analysis, folder)
