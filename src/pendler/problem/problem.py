"""The Problem: positions for names, day numbers for dates, and arrays for tables.

A scenario is resolved once. Nothing that is given a Problem reads a file, and
`dataclasses.replace` makes a variant of one at no cost.
"""

import datetime
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from pendler.problem.compiled import CompiledModel
from pendler.problem.series import Series
from pendler.values.errors import InputError, unknown
from pendler.values.field import Field
from pendler.values.model import Model
from pendler.values.model_parts import all_within

# Matrices of people from home (row) to elsewhere, each in force from its day on.
Dated = tuple[tuple[float, sparse.csr_array], ...]

# The values under [mobility] that can be changed and varied like parameters, and their keys there.
SETTINGS = {
    "away": "away",
    "mobility": "scale",
    "travel": "travel",
    "remote_contacts": "remote_contacts",
}


@dataclass(frozen=True, eq=False)
class Strata:
    """Groups as arrays, each group × region but for the contacts. No groups is one group."""

    population: np.ndarray
    shares: np.ndarray  # of the region's residents
    propensity: np.ndarray  # the share of the group that one commuter of the region stands for
    contacts: np.ndarray
    ageing: tuple[float, ...] = ()  # a day, from each group but the last to the next


@dataclass(frozen=True, eq=False)
class Mobility:
    """`weekly` and `series` multiply the commuters, and `matrices` replace them from a day on."""

    coupling: str
    commuters: sparse.csr_array
    matrices: Dated = ()
    weekly: tuple[float, ...] | None = None
    series: Field | None = None
    drift: bool = False
    visits: Dated = ()  # people who are elsewhere, day and night
    moves: Dated = ()  # people a day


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
    below: np.ndarray | None = None  # after its days, it lasts until the measure is down to this
    lag: int = 0


@dataclass(frozen=True, eq=False)
class Import:
    """An exact number who change compartment on a day: imported cases, or a transfer."""

    day: float
    compartment: str
    people: np.ndarray  # group × region
    source: str | None = None  # None for imported cases, who were susceptible
    factor: str | None = None  # the name of a field that multiplies `people`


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
    onset: float = 0.0  # the day on which they arrive, as `imports`, if the cases begin late
    imports: tuple[Import, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    model: Model
    days: float
    start: datetime.date | None
    ids: pd.Index  # for messages, and to name each region's random numbers
    groups: tuple[str, ...]
    residents: np.ndarray  # by region
    strata: Strata
    # By parameter, setting and compartment (its initial value).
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

    @cached_property
    def compiled(self) -> CompiledModel:
        net_flow = self.mobility.coupling == "net-flow"
        return CompiledModel(self.model, ageing=bool(self.strata.ageing), row_by_row=net_flow)

    def setting(self, name: str) -> str:
        """The name of a setting among the fields."""
        return setting_name(self.model, name)

    @property
    def settings(self) -> dict[str, str]:
        """The fields that stand under [mobility], with their keys there."""
        names = {self.setting(name): key for name, key in SETTINGS.items()}
        return {name: key for name, key in names.items() if name in self.fields}

    def group(self, name: str) -> int:
        if name not in self.groups:
            raise unknown("group", name, self.groups)
        return self.groups.index(name)


def setting_name(model: Model, name: str) -> str:
    """A model's own names win, so a setting steps aside for a parameter that is called the same."""
    return f"mobility.{name}" if name in model.parameters or name in model.compartments else name


def check_remote_contacts(weight: np.ndarray) -> None:
    _check_share("remote_contacts is a share", weight)


def check_away(away: np.ndarray) -> None:
    _check_share("away is a share of contacts", away)


def _check_share(what: str, share: np.ndarray) -> None:
    if not all_within(share, 0, 1):
        wrong = share[~((share >= 0) & (share <= 1))]
        raise InputError(f"{what}, between 0 and 1, not {wrong[0]:g}")
