"""The result of `assimilate`."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pendler.assimilation.course import STATISTICS, Course
from pendler.assimilation.saved_state import NAME, SavedState
from pendler.fitting.filtering.particles import COLLAPSED
from pendler.results.base import Result, Table, dates_of, day_in_words
from pendler.scenarios.scenario import Scenario
from pendler.values.errors import collect_warnings, warn

_COVERED = 0.8  # the least share of the counts that their 90% bands should hold
_REGIONS_AT_ONCE = 50


class Assimilation(Result):
    """Hidden states and Rt by day, each given the counts up to that day, and the likelihood.

    Attributes
    ----------
    log_likelihood
        Of all the observations, with its constants. It is an estimate: try another seed.
    method
        "particle filter", or "block particle filter" where regions were resampled apart.
    collapsed
        Whether too few particles were left too often for the result to be trusted.
    """

    _command = "assimilate"

    def __init__(
        self,
        scenario: Scenario,
        course: Course,
        state: SavedState,
        carried_on_from: float | None,
        warnings: Iterable[str],
    ) -> None:
        self.scenario, self._state, self._carried_on_from = scenario, state, carried_on_from
        self._setup, self._members = course.setup, course.particles.members
        self._measures, self._kept = course.measures, {k: course.joined(k) for k in course.kept}
        self.method, self.log_likelihood = (
            self._setup.name,
            float(self._kept["log_likelihood"].sum()),
        )
        self.collapsed = bool(self._kept["has_collapsed"].mean() > COLLAPSED)
        with collect_warnings(warnings) as notes:
            for doubt in self._doubts():
                warn(doubt)
        self.warnings = tuple(notes)

    def _doubts(self) -> Iterator[str]:
        count, settings = len(self._kept["counts"]), self._setup.settings
        looser = "let transmission drift" if not settings.drift else "check the reporting and delay"
        looser += (
            ", or give a larger dispersion"
            if settings.dispersion
            else ', or use loss = "negative-binomial"'
        )
        if self.collapsed:
            rows = self.residuals.iloc[self._rows[self._kept["has_collapsed"]]]
            first = rows.iloc[0]
            where = f" in region {first['region']}" * (
                self._setup.regions > 1 and bool(first["region"])
            )
            is_lost = self._kept["is_unexplained"].sum() > len(rows) / 2
            yield (
                f"the particles collapsed at {len(rows):,} of {count:,} counts, first on "
                f"{day_in_words(self.scenario, first['day'])}{where}, so the bands are too "
                "narrow and the log-likelihood is unreliable; "
                f"{looser if is_lost else 'use more members'}"
            )
        elif (share := self._coverage) < _COVERED and special.bdtr(
            round(share * count), count, 0.9
        ) < 1e-3:
            yield (
                f"only {share:.0%} of the counts lie within the 90% bands predicted for them, so "
                f"the states' bands are too narrow as well; {looser}"
            )

    @cached_property
    def states(self) -> pd.DataFrame:
        """By `day`, `region` and `measure`: a compartment, or that day's `infections`.

        Beside the `mean` and `median`, `lower` to `upper` is a 90% band and `q25` to `q75` half.
        """
        return self._long(self._of_people, np.arange(len(self.scenario.network)))

    @cached_property
    def reproduction(self) -> pd.DataFrame:
        """Rt by `day` and `region`, as if nobody commuted, with the same statistics."""
        return self._long(["Rt"], np.arange(len(self.scenario.network))).drop(columns="measure")

    @property
    def totals(self) -> pd.DataFrame:
        """The same for all regions together, where `Rt` is the mean over the infected.

        If transmission drifts, `transmission` is its factor on the scenario's contact rates.
        """
        return self._long(self._measures, np.array([-1])).drop(columns="region")

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """Each count beside what was `predicted` before it came, with a 90% band.

        `particles` is the effective number that it left.
        """
        observations, order = self._setup.observations, np.argsort(self._rows)
        means, variances = self._kept["means"][order], self._kept["variances"][order]
        lower, upper = (
            _quantile(share, means, variances) / observations.people for share in (0.05, 0.95)
        )
        table = observations.table(means / observations.people)
        return table.assign(lower=lower, upper=upper, particles=self._kept["particles"][order])

    @property
    def summary(self) -> dict[str, Any]:
        """The filter and its settings, the likelihood, and Rt on the last observed day."""
        settings, latest = self._setup.settings, self._latest("Rt")
        return {
            "method": self.method,
            "members": self._members,
            "seed": self.scenario.ensemble.seed,
            "loss": settings.loss,
            "dispersion": settings.dispersion,
            "drift": settings.drift or False,
            "log_likelihood": self.log_likelihood,
            "observations": len(self._rows),
            "coverage": self._coverage,
            "collapsed": self.collapsed,
            "collapsed_share": float(self._kept["has_collapsed"].mean()),
            "last_day": self._last_day,
            "rt": {key: latest[key] for key in ("median", "lower", "upper")},
            "carried_on_from": self._carried_on_from,
        }

    @property
    def finding(self) -> str:
        """The latest Rt and infections, the filter, and the likelihood."""
        rt, new = self._latest("Rt"), self._latest("infections")
        held = "" if self._setup.settings.drift else ", with transmission held as in the scenario,"
        since = self._carried_on_from
        carried_on = "" if since is None else f", carried on from day {since:g},"
        day = day_in_words(self.scenario, self._last_day)
        band = (
            f" (90% band {rt['lower']:.2f} to {rt['upper']:.2f}), and that day's new infections "
            f"number {new['median']:,.0f} ({new['lower']:,.0f} to {new['upper']:,.0f})"
        )
        if self._setup.is_local:  # whose bands hold for regions, and not for their sum
            low, high = self._wide("Rt", "median").iloc[self._last_day, :-1].quantile([0.05, 0.95])
            band = f" in all, and from {low:.2f} to {high:.2f} in nine regions of ten"
        return (
            f"{'The particles collapsed. ' * self.collapsed}On {day}, Rt{held} is "
            f"{rt['median']:.2f}{band}. A {self.method} of {self._members:,} members{carried_on} "
            f"gives the {len(self._rows):,} counts a log-likelihood of {self.log_likelihood:,.2f}."
        )

    @cached_property
    def _rows(self) -> np.ndarray:
        """The observations in the order in which they were weighed."""
        return np.concatenate([report.rows for report in self._setup.reports])

    @cached_property
    def _coverage(self) -> float:
        counts, *moments = (self._kept[name] for name in ("counts", "means", "variances"))
        at_most, below = (_distribution(counts.round() - k, *moments) for k in (0, 1))
        return float(np.mean((at_most >= 0.05) & (below < 0.95)))

    @property
    def _of_people(self) -> list[str]:
        return self._measures[: len(self.scenario.model.compartments) + 1]

    @property
    def _last_day(self) -> int:
        return int(max(part.days.max() for part in self._setup.reports.parts))

    def _latest(self, measure: str) -> dict[str, float]:
        found = self._kept["states"][self._last_day, self._position(measure), :, -1]
        return dict(zip(STATISTICS, found.tolist(), strict=True))

    def _position(self, measure: str) -> int:
        return self._measures.index(measure)

    def _wide(self, measure: str, statistic: str) -> pd.DataFrame:
        """day × region, and "" for all of them."""
        values = self._kept["states"][:, self._position(measure), STATISTICS.index(statistic)]
        return pd.DataFrame(values, columns=[*self.scenario.network.ids, ""]).rename_axis("day")

    def _long(self, measures: list[str], regions: np.ndarray) -> pd.DataFrame:
        states = self._kept["states"][..., regions][:, list(map(self._position, measures))]
        axes = {
            "region": self.scenario.network.ids[regions],
            "measure": measures,
            "day": range(len(states)),
        }
        table = pd.MultiIndex.from_product(axes.values(), names=[*axes]).to_frame(index=False)
        if self.scenario.start:
            table["date"] = dates_of(self.scenario, table["day"])
        table = table[[key for key in ("day", "date", "region", "measure") if key in table]]
        columns = states.transpose(2, 3, 1, 0).reshape(len(STATISTICS), -1)
        return table.assign(**dict(zip(STATISTICS, columns, strict=True)))

    def _overview(self) -> pd.DataFrame:
        table = pd.DataFrame({name: self._latest(name) for name in self._measures}).T
        return table[["median", "lower", "upper"]].rename_axis(f"day {self._last_day}")

    def _tables(self) -> dict[str, Table]:
        regions = np.arange(len(self.scenario.network))
        pieces = np.split(regions, regions[_REGIONS_AT_ONCE::_REGIONS_AT_ONCE])
        return {
            "states": (self._long(self._of_people, piece) for piece in pieces),
            "reproduction": self.reproduction,
            "totals": self.totals,
            "residuals": self.residuals,
        }

    def _files(self) -> dict[str, bytes]:
        return {NAME: self._state.as_bytes()}


def _sizes(means: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The size and the chance of the negative binomial with these moments."""
    chance = (means / variances).clip(1e-12, 1 - 1e-7)
    return means * chance / (1 - chance), chance


def _distribution(counts: np.ndarray, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    size, chance = _sizes(means, variances)
    return np.where(counts < 0, 0, special.betainc(size, counts.clip(0) + 1, chance))


def _quantile(share: float, means: np.ndarray, variances: np.ndarray) -> np.ndarray:
    from scipy.stats import nbinom  # slow to load

    return np.asarray(nbinom.ppf(share, *_sizes(means, variances)))
