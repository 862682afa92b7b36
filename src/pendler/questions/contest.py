"""Variants fitted to the same observations."""

from collections.abc import Mapping
from itertools import count

from pendler.analysis.reproduction import network_r0
from pendler.ensembles.gather import Progress
from pendler.fitting.observations import residuals
from pendler.questions.doubts import Doubts
from pendler.questions.fit_comparison import Trial
from pendler.questions.fits import Split, finished_fit, held_out_residuals
from pendler.questions.shuffling import shuffled
from pendler.questions.variants import Variants, coupled, has_commuters, with_variants
from pendler.results.run import Run, run_scenario
from pendler.scenarios.fit import contact_rate
from pendler.scenarios.given_r0 import rate_for_r0
from pendler.scenarios.scenario import Scenario
from pendler.values.errors import InputError, warn
from pendler.values.field import Field

_SHUFFLES = 3  # one shuffled network may be lucky


def network_variants(scenario: Scenario, more: Variants) -> dict[str, Scenario]:
    """Without commuting, with it, and shuffled, and then any `more`."""
    if not has_commuters(scenario):
        return with_variants(scenario.replace(coupling="none"), more)
    usual = with_variants(coupled(scenario), ["none", "shuffled"])
    _, *others = with_variants(coupled(scenario), more).items()
    for name in usual.keys() & (more.keys() if isinstance(more, Mapping) else ()):
        raise InputError(f"{name!r} is one of the usual variants; give yours another name")
    return {"none": usual["none"], **usual, **dict(others)}


def from_literature(scenario: Scenario, r0: float | None) -> Scenario:
    """Without commuting, at the scenario's own values or else at the contact rate for `r0`."""
    scenario = scenario.replace(coupling="none", initial=scenario.initial or "observed")
    if r0 is None:
        return scenario
    name = contact_rate(scenario.model)
    rate = rate_for_r0(name, r0, lambda rate: network_r0(scenario, {name: Field.constant(rate)}))
    return scenario.replace(**{name: rate})


def contest(
    scenario: Scenario,
    candidates: Mapping[str, Scenario],
    literature: Scenario | None,
    split: Split,
    threads: int | None,
    progress: Progress | None,
) -> dict[str, Trial]:
    """Fit each candidate twice: to all days for its values, and to the earlier ones for a test."""
    trials, doubts = {}, Doubts()
    later = scenario.days if scenario.days > split.last else max(200, split.last + 90)
    tested = {
        name: [each.replace(days=split.last, output=None)] for name, each in candidates.items()
    }
    if literature and "shuffled" in tested and len(scenario.network) > 2:
        real = coupled(scenario).replace(days=split.last, output=None)
        tested["shuffled"] += [shuffled(real, draw) for draw in range(1, _SHUFFLES)]
    fits, begun = sum(1 + len(each) for each in tested.values()), count()

    def next_fit(doing: str) -> Progress | None:
        done = next(begun)
        return progress and (lambda share, _: progress((done + share) / fits, f"fitting {doing}"))

    if literature:
        with doubts.of("literature"):
            errors = residuals(literature.replace(days=split.last, output=None))
            trials["literature"] = Trial(None, [errors], _run_on(literature, later, split))
    for name, draws in tested.items():
        with doubts.of(name):
            fit = finished_fit(draws[0], threads, next_fit(name))
            tests = [
                held_out_residuals(draw, split, threads, next_fit(f"{name}, held out"))
                for draw in draws
            ]
            trials[name] = Trial(fit, tests, _run_on(fit.fitted, later, split))
    doubts.say()
    return trials


def _run_on(scenario: Scenario, later: float, split: Split) -> Run:
    try:
        return run_scenario(scenario.replace(days=later, output={"times": None}))
    except InputError as error:
        if not scenario.mobility.drift:
            raise
        warn(f"the run stops at the last observation, because {error}")
        return run_scenario(scenario.replace(days=split.last))
