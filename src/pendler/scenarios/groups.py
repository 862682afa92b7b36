"""The [groups] table: age or risk groups within each region."""

import os
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import PlainValidator

from pendler.problem.problem import Strata
from pendler.readers.contacts import contact_rows, read_contacts
from pendler.readers.gazetteer import Gazetteer
from pendler.readers.groups import read_groups
from pendler.scenarios.paths import locate
from pendler.scenarios.quantities import Axes, Quantity, load_quantity
from pendler.scenarios.section import Listed, NotNegative, Section, parse_as
from pendler.values.errors import InputError, listing, located, warn
from pendler.values.frozen import FrozenDict
from pendler.values.network import Network

_Rows = Annotated[tuple[Annotated[tuple[NotNegative, ...], Listed], ...], Listed]


def _load_contacts(given: Any) -> tuple[tuple[float, ...], ...] | pd.DataFrame:
    if isinstance(given, list | tuple | np.ndarray):
        return parse_as(_Rows, given)
    return read_contacts(locate(given))


def _load_population(given: Any) -> Any:
    named = isinstance(given, str | os.PathLike) or (isinstance(given, Mapping) and "file" in given)
    tabled = named or isinstance(given, pd.DataFrame)
    return read_groups(locate(given)) if tabled else load_quantity(given)


def _load_ageing(given: Any) -> float | tuple[float, ...] | FrozenDict:
    if isinstance(given, Mapping | pd.Series):
        return FrozenDict(parse_as(dict[str, NotNegative], dict(given)))
    return parse_as(
        Annotated[tuple[NotNegative, ...], Listed] if np.ndim(given) else NotNegative, given
    )


class Groups(Section):
    """`population` has shares by group, or people by region and group.

    contacts[g][h] is how many contacts someone in g has with people in h, as a multiple of the
    model's contact rate. `commuting` is how likely each group is to commute, relative to others.
    `ageing` is the rate a day at which people move on from each group to the next.
    """

    population: Annotated[Any, PlainValidator(_load_population)]
    contacts: Annotated[Any, PlainValidator(_load_contacts)] = None
    commuting: Quantity = 1.0
    ageing: Annotated[Any, PlainValidator(_load_ageing)] = None

    @property
    def names(self) -> tuple[str, ...]:
        """The groups, in the order of the contact matrix."""
        if isinstance(self.population, Mapping):
            return tuple(self.population)
        if not isinstance(self.population, pd.DataFrame):
            raise InputError("population: give shares, as in { young = 0.2, old = 0.8 }, or a file")
        return tuple(_long(self.population)["group"].unique())


def stratify(groups: Groups | None, network: Network, axes: Axes) -> Strata:
    """Split each region's residents and commuters among the groups."""
    residents = network.population
    if groups is None:
        one = np.ones((1, len(residents)))
        return Strata(residents[None], one, _ratio(one, residents), np.ones((1, 1)))
    for name in set(axes.groups) & {*axes.ids, "", "default"}:
        raise InputError(f"{name!r} cannot name a group: it could be taken for a region")
    with located("population"):
        shares = _shares(_of_network(groups.population, network), residents, axes)
    population = shares * residents
    with located("commuting"):
        likely = _by_place(axes, "commuting", groups.commuting, None) * (population > 0)
    propensity = _ratio(likely, (likely * population).sum(axis=0))
    stranded = (propensity.sum(axis=0) == 0) & (network.matrix.sum(axis=1) > 0)
    if stranded.any():
        raise InputError(f"commuting: no group commutes in {listing(axes.ids[stranded])}")
    with located("contacts"):
        contacts = _contacts(groups.contacts, axes.groups, population.sum(axis=1))
    missed = (population == 0) & (contacts.T @ population > 0)
    for group in np.flatnonzero(missed.any(axis=1)):
        warn(
            f"[groups]: nobody in {listing(axes.ids[missed[group]])} is in group "
            f"{axes.groups[group]}, so contacts with that group at home there infect nobody"
        )
    with located("ageing"):
        ageing = () if groups.ageing is None else _ageing(groups.ageing, axes)
    return Strata(population, shares, propensity, contacts, ageing)


def _ageing(given: Any, axes: Axes) -> tuple[float, ...]:
    """From one rate for all, a rate by name, or a list in the order of the groups."""
    *younger, oldest = axes.groups
    if isinstance(given, float):
        given = [given] * len(younger)
    if isinstance(given, Mapping):
        for name in given:
            axes.group(name)
        if missing := [name for name in younger if name not in given]:
            raise InputError(f"no rate for {listing(missing)}; give 0 where nobody moves on")
        given = [given.get(name, 0) for name in axes.groups]
    if len(given) not in (len(younger), len(axes.groups)):
        raise InputError(f"expected a rate for each of {listing(younger, 20)}, not {len(given)}")
    if any(given[len(younger) :]):
        raise InputError(f"{oldest} is the last group, and has no next; deaths belong in the model")
    return tuple(given[: len(younger)])


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return above / np.where(below > 0, below, np.inf)


def _long(table: pd.DataFrame) -> pd.DataFrame:
    """A table with a row for each group and region, from that or a column for each group."""
    columns = {str(column).casefold(): column for column in table.columns}
    if "group" in columns:
        return table.rename(columns={columns["group"]: "group"})
    long = table.melt(table.columns[0], var_name="group", value_name="value")
    return long.rename(columns={table.columns[0]: "region"})


def _of_network(given: Any, network: Network) -> Any:
    """A table that has all the regions, by id or by name, may have others too."""
    if isinstance(given, Mapping) or "region" not in (long := _long(given)):
        return given
    matched = Gazetteer.of(network).match(long["region"])
    if not len(matched) == len({*matched.values()}) == len(network):
        return given
    long = long[long["region"].isin(matched)]
    return long.assign(region=long["region"].map(matched))


def _by_place(axes: Axes, name: str, quantity: Any, missing: float | None) -> np.ndarray:
    field = axes.field(name, quantity, missing=missing)
    if len(field.days) > 1 or (field.values < 0).any():
        raise InputError("must not be negative, nor change over time")
    return np.broadcast_to(field.values[0, 0], (len(axes.groups), len(axes.ids)))


def _shares(given: Any, residents: np.ndarray, axes: Axes) -> np.ndarray:
    people = _by_place(axes, "population", given if isinstance(given, Mapping) else _long(given), 0)
    total = people.sum(axis=0)
    are_shares = np.isclose(total, 1, atol=0.005) | (residents == 0)
    if not are_shares.all():
        wrong = ~np.isclose(total, residents, rtol=0.005)
        if wrong.any():
            first = wrong.argmax()
            raise InputError(
                f"the groups of {axes.ids[first]} add up to {total[first]:,.6g}, which is neither "
                f"1 nor its {residents[first]:,.10g} residents"
            )
    if not np.allclose(total, 1 if are_shares.all() else residents, rtol=1e-9):
        warn("[groups] population: scaled by under 0.5% to add up to each region's residents")
    return np.where(total > 0, _ratio(people, total), 1 / len(people))


def _contacts(given: Any, names: tuple[str, ...], sizes: np.ndarray) -> np.ndarray:
    if given is None:  # people meet each group in proportion to its size
        return np.tile(_ratio(sizes, sizes.sum()), (len(names), 1))
    if isinstance(given, pd.DataFrame):
        given = contact_rows(given, names)
    if [len(row) for row in given] != [len(names)] * len(names):
        raise InputError(f"expected {len(names)} rows of {len(names)}, for {listing(names, 20)}")
    contacts = np.array(given, dtype=float)
    if not (np.isfinite(contacts) & (contacts >= 0)).all():
        raise InputError("every entry must be a finite number, and not negative")
    meetings = sizes[:, None] * contacts
    imbalance = _ratio(meetings - meetings.T, meetings) * np.outer(sizes > 0, sizes > 0)
    g, h = np.unravel_index(imbalance.argmax(), imbalance.shape)
    if imbalance[g, h] > 0.05:
        warn(
            f"[groups] contacts are not reciprocal: in all, {names[h]} has {imbalance[g, h]:.0%} "
            f"fewer with {names[g]} than the other way round. Row g, column h is read as the "
            "contacts that one person in g has with people in h"
        )
    return contacts
