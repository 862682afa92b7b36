"""A network as outlines on a page, whether it has shapes, only coordinates, or neither."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import scipy  # loads a submodule when it is first used
import shapely

from pendler.values.errors import InputError
from pendler.values.network import Network
from pendler.views.geometry.graph_layout import graph_layout
from pendler.views.geometry.insets import Inset, arrange, moved

if TYPE_CHECKING:
    import geopandas

SIZE = 1000  # the longer side of the page
MOST_NAMES = 16  # up to this many regions, each has its name on the map
_NAME = 75  # half the width of such a name
_MOST_SPREAD = 60
_TOLERANCE = 0.25
_atlases: WeakKeyDictionary[Network, "Atlas"] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Atlas:
    shapes: np.ndarray  # by region: polygons, empty for one that cannot be placed
    centres: np.ndarray
    discs: np.ndarray  # whether a region is drawn as a disc
    bounds: np.ndarray
    insets: list[Inset]
    geographic: bool
    spread: bool  # whether discs were moved off each other

    @property
    def shows_links(self) -> bool:
        """Where the places alone would say little."""
        return not self.geographic or (len(self.discs) <= MOST_NAMES and bool(self.discs.all()))

    @property
    def order(self) -> np.ndarray:
        """Large regions first, so that none hides another."""
        return np.argsort(-shapely.area(self.shapes), kind="stable")

    @property
    def label_places(self) -> dict[int, np.ndarray]:
        """By the region's position: the middle of its shape, or just under its disc."""
        places = self.centres.copy()
        places[self.discs, 1] = shapely.bounds(self.shapes[self.discs])[:, 1] - 0.006 * SIZE
        return {at: place for at, place in enumerate(places) if np.isfinite(place).all()}

    @property
    def note(self) -> str:
        """What a reader must know about this map."""
        if not self.geographic:
            return "No coordinates: regions are placed by their links." * (len(self.shapes) > 1)
        if absent := int(shapely.is_empty(self.shapes).sum()):
            return f"Not shown, for lack of a shape or coordinates: {absent:,} of the regions."
        return "Discs are moved apart where they would overlap." * self.spread


def map_shapes(network: Network) -> "geopandas.GeoSeries":
    """The regions as Pendler's maps draw them: polygons by id, on a page of about 1000 units.

    The projection is equal-area, far-off parts are moved to insets, and outlines are simplified.
    A region with only coordinates is a disc, whose size follows its population. A network with
    no coordinates is laid out by its links.
    """
    import geopandas

    if not isinstance(network, Network):
        raise InputError(f"map_shapes takes a Network, not {type(network).__name__}")
    return geopandas.GeoSeries(atlas_of(network).shapes.copy(), index=network.ids)


def atlas_of(network: Network) -> Atlas:
    if network not in _atlases:
        _atlases[network] = _build(network)
    return _atlases[network]


def _build(network: Network) -> Atlas:
    parts, region = shapely.get_parts(_in_degrees(network), return_index=True)
    parts, region = parts[~shapely.is_empty(parts)], region[~shapely.is_empty(parts)]
    geographic, insets = len(parts) > 0, list[Inset]()
    if geographic:
        areas = shapely.area(parts) + 1e-12
        people = network.population[region] * areas / np.bincount(region, areas)[region]
        parts, insets = arrange(parts, people)
    else:
        parts, region = shapely.points(graph_layout(network)), np.arange(len(network))

    frame = shapely.total_bounds([*parts, *(shapely.box(*inset.bounds) for inset in insets)])
    scale = SIZE / ((frame[2:] - frame[:2]).max() or 1)
    parts = moved(parts, scale, -frame[:2] * scale)
    insets = [Inset((each.bounds - np.tile(frame[:2], 2)) * scale, each.scale) for each in insets]
    points = shapely.get_dimensions(parts) == 0
    parts[points] = _discs(parts[points], network.population[region[points]], len(network))
    spread = False
    if points.all() and len(parts) <= _MOST_SPREAD and not insets:
        parts, spread = _apart(parts)
    parts[~points] = _simplified(parts[~points])

    shapes = np.full(len(network), shapely.MultiPolygon())
    pieces, part = shapely.get_parts(shapely.orient_polygons(parts), return_index=True)
    shapely.multipolygons(pieces, indices=region[part], out=shapes)
    centres, by_size = np.full((len(network), 2), np.nan), shapely.area(parts).argsort()
    centres[region[by_size]] = shapely.get_coordinates(shapely.centroid(parts[by_size]))
    bounds = shapely.total_bounds([*parts, *(shapely.box(*inset.bounds) for inset in insets)])
    discs = np.isin(np.arange(len(network)), region[points])
    return Atlas(shapes, centres, discs, bounds, insets, geographic, spread)


def _in_degrees(network: Network) -> np.ndarray:
    """For each region its polygons, or else a point, or else None."""
    table = network.regions.reindex(columns=["lon", "lat"])
    lon, lat = table.apply(pd.to_numeric, errors="coerce").to_numpy(float).T
    known = (np.abs(lon) <= 360) & (np.abs(lat) <= 90)
    found: Any = np.full(len(network), None)
    found[known] = shapely.points(lon[known], lat[known])
    if (shapes := network.shapes) is None:
        return found
    for position, shape in enumerate(shapely.force_2d(shapes.to_numpy())):
        if isinstance(shape, shapely.GeometryCollection):
            shape = shapely.union_all([part for part in shape.geoms if part.area]) or shape.centroid
        if shape is not None and not shape.is_empty:
            found[position] = shape if shape.area else shape.centroid
    return found


def _simplified(polygons: np.ndarray) -> np.ndarray:
    simple = shapely.simplify(polygons, _TOLERANCE, preserve_topology=False)
    lost = shapely.area(simple) < 0.5 * shapely.area(polygons)
    simple[lost] = shapely.simplify(polygons[lost], _TOLERANCE)
    return np.where(shapely.is_empty(simple), polygons, simple)


def _discs(points: np.ndarray, people: np.ndarray, regions: int) -> np.ndarray:
    """About as large as the room between them allows, and larger for more residents."""
    if not len(points):
        return points
    radius = 0.2 * SIZE / np.sqrt(regions)
    if len(points) == regions > 1:
        places = shapely.get_coordinates(points)
        room = np.median(scipy.spatial.KDTree(places).query(places, 2)[0][:, 1])
        radius = np.clip(0.45 * room, 0.75 * radius, 1.3 * radius)
    sizes = (people / (np.median(people) or 1)) ** 0.25
    return shapely.buffer(
        points, radius * sizes.clip(0.55, 2.2), quad_segs=4 if regions > 200 else 16
    )


def _apart(discs: np.ndarray) -> tuple[np.ndarray, bool]:
    """With room for their names, if they are few; and whether any had to move."""
    bounds = shapely.bounds(discs)
    name = _NAME if len(discs) <= MOST_NAMES else 4
    room = np.maximum((bounds[:, 2] - bounds[:, 0] + name) / 2, name)
    turns = np.arange(len(discs))
    first = (bounds[:, :2] + bounds[:, 2:]) / 2 + 1e-3 * np.c_[np.cos(turns), np.sin(turns)]
    places = first.copy()
    for _ in range(100):
        ways = places[:, None] - places
        distances = np.hypot(ways[..., 0], ways[..., 1]).clip(1e-9)
        overlaps = (room[:, None] + room - distances).clip(0)
        places += 0.3 * (ways * (overlaps / distances)[..., None]).sum(axis=1)
    shifts = places - first
    placed = [moved(disc, 1, shift) for disc, shift in zip(discs, shifts, strict=True)]
    return np.array(placed), bool(shifts.any())
