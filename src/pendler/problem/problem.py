"""The Problem: positions for names, day numbers for dates, and arrays for tables.

A scenario is resolved once. Nothing that is given a Problem reads a file, and
`dataclasses.replace` makes a variant of one at no cost.
"""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from pendler.problem.series import Series
from pendler.values.errors import InputError, unknown
from pendler.values.field import Field
from pendler.values.model import Model


@dataclass(frozen=True, eq=False)
class Strata:
    """Groups as arrays, each group × region but for the contacts. No groups is one group."""

    population: np.ndarray
    shares: np.ndarray  # of the region's residents
    propensity: np.ndarray  # the share of the group that one commuter of the region stands for
    contacts: np.ndarray


@dataclass(frozen=True, eq=False)
class Mobility:
    """`weekly` and `series` multiply the commuters, and `matrices` replace them from a day on."""

    coupling: str
    commuters: sparse.csr_array
    matrices: tuple[tuple[float, sparse.csr_array], ...] = ()
    weekly: tuple[float, ...] | None = None
    series: Field | None = None
    drift: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Effect:
    """Values that are multiplied or replaced. A mask of length 1 means all groups or regions."""

    scale: dict[str, float]
    set: dict[str, float]
    groups: np.ndarray
    regions: np.ndarray

    @property
    def mask(self) -> np.ndarray:
        return self.groups[:, None] & self.regions


@dataclass(frozen=True, eq=False, kw_only=True)
class Change(Effect):
    start: float
    until: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Trigger(Effect):
    measure: str
    window: int
    above: np.ndarray  # people, by region
    days: int


@dataclass(frozen=True, eq=False)
class Import:
    day: float
    compartment: str
    people: np.ndarray  # group × region


@dataclass(frozen=True)
class Solver:
    method: str
    step: float | None
    tolerance: float
    seed: int


@dataclass(frozen=True)
class ObservedStart:
    """The compartments that [initial] takes from the observations (none: all), and the others."""

    asked: frozenset[str]
    given: frozenset[str]


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    model: Model
    days: float
    start: datetime.date | None
    ids: pd.Index  # for messages, and to name each region's random numbers
    groups: tuple[str, ...]
    residents: np.ndarray  # by region
    strata: Strata
    # By parameter, "away", "mobility" (its scale) and compartment (its initial value).
    fields: dict[str, Field]
    mobility: Mobility
    changes: tuple[Change, ...]
    triggers: tuple[Trigger, ...]
    imports: tuple[Import, ...]
    solver: Solver
    observed: tuple[Series, ...]
    observed_start: ObservedStart | None = None
    # What [output] keeps.
    times: np.ndarray
    measures: tuple[str, ...]
    kept_regions: np.ndarray | None

    def group(self, name: str) -> int:
        if name not in self.groups:
            raise unknown("group", name, self.groups)
        return self.groups.index(name)


def check_away(away: np.ndarray) -> None:
    if (wrong := ~((away >= 0) & (away <= 1))).any():
        raise InputError(f"away is a share of contacts, between 0 and 1, not {away[wrong][0]:g}")
