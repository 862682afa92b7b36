"""Flows from populations and coordinates, for regions that have no commuting table."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pendler.values.errors import InputError, listing, unknown, warn

MODELS = ("gravity", "radiation")

_EARTH = 6371.0  # km
_NEAREST = 300  # workplaces open to each region, which keeps time and memory linear
_LEAST = 1e-4  # of a region's commuters, for a link to be kept

# Round figures that suit the counties of Germany and the US and the provinces of Italy.
_RANGE, _DECAY = 20.0, 5.0  # km, and the power with which commuting falls off beyond that
_WORKING = 0.42  # of the residents
_INSIDE = 0.35  # a trip within a region, as a share of the distance to its three neighbours


def modelled_flows(
    regions: pd.DataFrame, shapes: Callable[[], Any], model: str, commuters: Any
) -> pd.DataFrame | None:
    """`origin`, `destination` and `commuters`, or None if there is nowhere to go.

    `commuters` leave each region: a share, a Series of people by id, or None for a guess.
    """
    if model not in MODELS:
        raise unknown("model of flows", model, MODELS)
    population = regions["population"]
    leaving = None if commuters is None else _given(population, commuters)
    peopled = np.flatnonzero(population > 0)
    if len(peopled) < 2:
        return None
    residents = population.to_numpy()[peopled]
    distance, neighbour = _neighbours(_points(regions, shapes, peopled))
    there = residents[neighbour]
    gravity = there * _deterrence(distance)
    if leaving is None:
        staying = residents * _deterrence(_INSIDE * distance[:, :3].mean(axis=1))
        leaving = _WORKING * residents * gravity.sum(axis=1) / (gravity.sum(axis=1) + staying)
        guess = (
            f", and so is the number of commuters ({leaving.sum() / residents.sum():.1%} of all)"
        )
    else:
        leaving, guess = leaving[peopled], ""
    warn(f"the flows are modelled ({model}) from populations and distances, not measured{guess}")

    weights = gravity if model == "gravity" else _radiation(residents, there, distance)
    weights[weights < _LEAST * weights.sum(axis=1, keepdims=True)] = 0
    flows = weights * (leaving / weights.sum(axis=1))[:, None]
    home, rank = np.nonzero(flows)
    ends = {"origin": home, "destination": neighbour[home, rank]}
    ids = {end: pd.Categorical.from_codes(peopled[at], regions.index) for end, at in ends.items()}
    return pd.DataFrame(ids | {"commuters": flows[home, rank]})


def _deterrence(distance: np.ndarray) -> np.ndarray:
    return (1 + distance / _RANGE) ** -_DECAY


def _radiation(residents: np.ndarray, there: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """The chance that the nearest job better than any at home lies in each neighbour.

    Neighbours at one distance form a ring, whose chance they share by population.
    """
    within = residents[:, None] + there.cumsum(axis=1)
    tied = np.diff(distance, axis=1) < 1e-6
    outer = np.where(np.pad(tied, ((0, 0), (0, 1))), np.inf, within)
    inner = np.where(np.pad(tied, ((0, 0), (1, 0))), 0, within - there)
    outer = np.minimum.accumulate(outer[:, ::-1], axis=1)[:, ::-1]
    return residents[:, None] * there / (np.maximum.accumulate(inner, axis=1) * outer)


def _neighbours(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Kilometres to the nearest other regions, and their positions, nearest first."""
    from scipy.spatial import KDTree

    chord, found = KDTree(points).query(points, min(len(points), _NEAREST + 1))
    others = found != np.arange(len(points))[:, None]  # on a shared spot, itself need not be first
    others[others.all(axis=1), -1] = False
    distance = 2 * _EARTH * np.arcsin((chord[others] / 2).clip(max=1))
    return distance.reshape(len(points), -1), found[others].reshape(len(points), -1)


def _points(regions: pd.DataFrame, shapes: Callable[[], Any], chosen: np.ndarray) -> np.ndarray:
    """On the unit sphere: from `lon` and `lat`, or where those are missing from the shapes."""
    places = regions.reindex(columns=["lon", "lat"]).iloc[chosen]
    places = places.apply(pd.to_numeric, errors="coerce").astype(float)
    if places.isna().any(axis=None) and (outlines := shapes()) is not None:
        inside = outlines.iloc[chosen].representative_point()
        places = places.fillna(pd.DataFrame({"lon": inside.x, "lat": inside.y}))
    if len(absent := places.index[places.isna().any(axis=1)]):
        raise InputError(
            f"modelled flows need to know where {listing(absent)} are: give the regions the "
            "columns lon and lat, or give shapes"
        )
    for region, (lon, lat) in places[(places.abs() > [360, 90]).any(axis=1)].iterrows():
        raise InputError(f"lon and lat must be in degrees, but {region} is at {lon:g}, {lat:g}")
    lon, lat = np.radians(places.to_numpy().T)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _given(population: pd.Series, commuters: Any) -> np.ndarray:
    """The people who leave each region."""
    if isinstance(commuters, Real) and 0 <= float(commuters) <= 1:
        return float(commuters) * population.to_numpy()
    if not isinstance(commuters, pd.Series):
        raise InputError(
            f"commuters must be a share between 0 and 1, or people by region id, not {commuters!r}"
        )
    people = commuters.reindex(population.index)
    if len(wrong := people.index[~people.between(0, population * (1 + 1e-12))]):
        raise InputError(
            f"commuters: every region needs a number from 0 to its population; see {listing(wrong)}"
        )
    return people.to_numpy()
