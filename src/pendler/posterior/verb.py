"""`sample`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pendler.ensembles.checkpoint import Checkpoint
from pendler.ensembles.gather import Folder
from pendler.fitting.methods.gradient import descend
from pendler.fitting.objective import Objective
from pendler.fitting.predictor import Predictor
from pendler.posterior.extra import require
from pendler.posterior.likelihood import Likelihood
from pendler.posterior.result import Posterior
from pendler.posterior.samples import Samples
from pendler.posterior.sampling import Sampling
from pendler.posterior.setup import ready_to_sample
from pendler.scenarios.scenario import Scenario, as_scenario
from pendler.values.errors import collect_warnings, unheard, warn
from pendler.values.progress import Progress, reporting

_DRAWS = (250, 350, 500, 700, 1000)  # by chain: unless told, the first that is enough
_FITTING = 0.05  # of the progress


def sample(
    scenario: Scenario,
    *,
    draws: int | None = None,
    chains: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: Progress | bool | None = None,
    resume: Folder | None = None,
) -> Posterior:
    """Draw the values under [fit.free] from their posterior, by the No-U-Turn sampler.

    Arguments up to `seed` override [fit]. It needs the extra `pendler[sample]`.

    Parameters
    ----------
    draws
        For each chain. By default 250, and up to 1,000 if those are too few to be trusted.
    chains, warmup
        How many chains (4), and the iterations in which each tunes itself first (100).
    seed
        The same seed gives the same draws, whoever does the work.
    threads, client, progress, resume
        As in `sweep`.
    """
    given = {"draws": draws, "chains": chains, "warmup": warmup, "seed": seed}
    if given := {key: value for key, value in given.items() if value is not None}:
        scenario = as_scenario(scenario).replace(fit=given)
    require("arviz_stats.base")  # before any work is done
    with (
        collect_warnings(as_scenario(scenario).warnings) as warnings,
        reporting(progress) as report,
    ):
        likelihood = Likelihood(ready_to_sample(scenario), threads)
        checkpoint = None if resume is None else Checkpoint(resume, scenario, "posterior", {})
        samples = _sampled(likelihood, checkpoint, threads, client, _Reporter(report))
    return Posterior(scenario, samples, warnings)


class _Reporter:
    """The share done never falls, even where more draws turn out to be needed."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress, self._share = progress, 0.0

    def __call__(self, share: float, doing: str) -> None:
        self._share = max(self._share, share)
        if self._progress:
            self._progress(self._share, doing)


def _sampled(
    likelihood: Likelihood,
    checkpoint: Checkpoint | None,
    threads: int | None,
    client: Any,
    report: _Reporter,
) -> Samples:
    warmup, asked = likelihood.settings.warmup or 0, likelihood.settings.draws
    kept, earlier = checkpoint.load(Sampling.restore) if checkpoint else (None, [])
    for message in earlier:
        warn(message)
    with collect_warnings(earlier) as warnings:
        sampling = kept or Sampling.around(likelihood, _mode(likelihood, report))

        def after_round() -> None:
            if checkpoint:
                checkpoint.keep(sampling.arrays(), warnings)
            drawn, done = sampling.drawn, sampling.iterations
            doing = f"{drawn:,} of {goal:,} draws a chain" if done >= warmup else "warming up"
            share = done / (max(warmup, done - drawn) + goal)
            report(_FITTING + (0.99 - _FITTING) * share, doing)

        goals: Sequence[int] = [asked] if asked else _DRAWS
        while True:
            goal = next(each for each in goals if each >= sampling.drawn)
            after_round()
            sampling.run(likelihood, goal, threads, client, after_round)
            samples = Samples(likelihood, sampling)
            if samples.divergences and not asked and sampling.iterations == warmup + goal:
                sampling.halve_step()
                goals = _DRAWS
            elif samples.convergence.is_reached or goal == goals[-1]:
                break
            else:
                goals = [each for each in goals if each > goal]
    report(1, "done")
    return samples


def _mode(likelihood: Likelihood, report: _Reporter) -> np.ndarray:
    """The values of a fit, which has a predictor of its own to adjust."""
    with unheard():
        own = Predictor(likelihood.scenario, likelihood.threads)
    objective = Objective(own, lambda share, doing: report(_FITTING * share, doing))
    descend(objective)
    values = objective.unknowns.values(objective.best)
    return np.append(values, objective.goal.dispersion or 0)[: likelihood.size]
