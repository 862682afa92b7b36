"""Far-off parts of a country, moved next to the rest so that they do not shrink the map."""

from dataclasses import dataclass

import numpy as np
import scipy  # loads a submodule when it is first used
import shapely
from scipy import sparse

from pendler.views.geometry.projection import on_globe, project

_GAP = 0.12  # of the country's size: what lies nearer than this hangs together
_GROWTH = 1.3  # a part is far off if it would enlarge the frame by this factor,
_PEOPLE = 0.12  # and holds less than this share of the residents
_SIZES = (0.07, 0.3)  # of an inset, relative to the mainland
_FEWEST_PARTS, _MOST_INSETS = 8, 8


@dataclass(frozen=True)
class Inset:
    bounds: np.ndarray
    scale: float

    @property
    def label(self) -> str:
        return "" if abs(self.scale - 1) < 0.05 else f"scale × {self.scale:.2g}"


def arrange(parts: np.ndarray, people: np.ndarray) -> tuple[np.ndarray, list[Inset]]:
    """Project polygons or points in degrees. Each inset has a projection of its own."""
    far = _far_off(parts, people) if len(parts) >= _FEWEST_PARTS else []
    home = np.ones(len(parts), bool)
    for members in far:
        home[members] = False
    placed = np.empty_like(parts)
    placed[home] = project(parts[home])
    frame = shapely.total_bounds(placed[home])
    size, taken, insets = _extent(frame).max(), list(placed[home]), []
    projected = [(members, project(parts[members])) for members in far]
    for members, own in sorted(projected, key=lambda p: -_extent(shapely.total_bounds(p[1])).max()):
        bounds = shapely.total_bounds(own)
        length = _extent(bounds).max()
        scale = float(np.clip(length, *np.multiply(_SIZES, size)) / length) if length else 1.0
        margin = (0.012 if shapely.area(own).any() else 0.035) * size
        box = _free_box(_extent(bounds) * scale + 2 * margin, taken, frame, 0.012 * size)
        placed[members] = moved(own, scale, box[:2] + margin - bounds[:2] * scale)
        taken.append(shapely.box(*box))
        frame = _joined(frame, box)
        insets.append(Inset(box, scale))
    return placed, insets


def moved(geometries: np.ndarray, scale: float, shift: np.ndarray) -> np.ndarray:
    return shapely.transform(geometries, lambda xy: xy * scale + shift)


def _far_off(parts: np.ndarray, people: np.ndarray) -> list[np.ndarray]:
    """The positions of the parts in each far-off group."""
    centres = on_globe(shapely.get_coordinates(shapely.centroid(parts)))
    weights = np.sqrt(people) + 1e-9  # so that neither islets nor one city set the size
    ends = np.quantile(centres, [0.05, 0.95], axis=0, weights=weights, method="inverted_cdf")
    gap = _GAP * float(np.linalg.norm(ends[1] - ends[0]))
    if not 0 < gap < _GAP * 1.3:  # all in one place, or all over the world
        return []
    if not shapely.area(parts).any():  # points lie apart where their regions would touch
        gap = max(
            gap, 3 * float(np.median(scipy.spatial.KDTree(centres).query(centres, 2)[0][:, 1]))
        )
    groups = _groups(parts, gap)
    shares = np.bincount(groups, people + 1e-9) / (people + 1e-9).sum()
    # A flat chart about the largest group is enough to judge how far the frame would grow.
    lon, lat = shapely.get_coordinates(parts[groups == shares.argmax()]).T
    flat = shapely.transform(
        parts,
        lambda xy: np.c_[
            ((xy[:, 0] - lon[0] + 180) % 360) * np.cos(np.radians(lat.mean())), xy[:, 1]
        ],
    )
    bounds = np.array([shapely.total_bounds(flat[groups == g]) for g in range(len(shares))])
    home = (shares >= _PEOPLE) | (shares == shares.max())
    while True:
        frame = np.r_[bounds[home, :2].min(axis=0), bounds[home, 2:].max(axis=0)]
        near = _extent(_joined(frame, bounds)).prod(axis=-1) < _GROWTH * _extent(frame).prod()
        if not (near & ~home).any():
            break
        home |= near
    far = np.flatnonzero(~home[groups])
    if not len(far) or shares[~home].sum() > 2 * _PEOPLE or len(far) > 0.9 * len(parts):
        return []
    archipelagos = _groups(parts[far], 2.5 * gap)
    found = [far[archipelagos == each] for each in range(archipelagos.max() + 1)]
    return found if len(found) <= _MOST_INSETS else []


def _groups(parts: np.ndarray, gap: float) -> np.ndarray:
    """Number the parts so that those within about `gap` radians of each other share a number."""
    dense = shapely.segmentize(parts, np.degrees(gap) / 2)
    degrees, part = shapely.get_coordinates(dense, return_index=True)
    corners = np.round(on_globe(degrees) * (4 / gap))
    _, first, cell = np.unique(
        corners @ [1, 2.0**17, 2.0**34], return_index=True, return_inverse=True
    )
    near = scipy.spatial.KDTree(corners[first]).query_pairs(4, output_type="ndarray")
    ends = np.concatenate([np.c_[part, cell + len(parts)], near + len(parts)]).T
    graph = sparse.coo_array((np.ones(ends.shape[1]), ends), shape=(len(parts) + len(first),) * 2)
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1][: len(parts)]


def _free_box(size: np.ndarray, taken: list, frame: np.ndarray, clearance: float) -> np.ndarray:
    """The empty box that enlarges the frame least, towards the bottom left."""
    steps = np.linspace(frame[:2] - size - 3 * clearance, frame[2:] - size, 60)
    steps = np.vstack([steps, frame[:2]])  # flush with the frame looks best
    corners = np.stack(np.meshgrid(*steps.T), axis=-1).reshape(-1, 2)
    boxes = np.c_[corners, corners + size]
    room = shapely.box(*(boxes + np.array([-1, -1, 1, 1]) * clearance).T)
    cost = _extent(_joined(frame, boxes)).prod(axis=1) / _extent(frame).prod()
    cost += 0.15 * np.abs(corners - frame[:2]) @ [1, 4] / _extent(frame).max()
    obstacles = shapely.STRtree(taken)
    return next(boxes[k] for k in cost.argsort() if not len(obstacles.query(room[k], "intersects")))


def _extent(bounds: np.ndarray) -> np.ndarray:
    return np.maximum(bounds[..., 2:] - bounds[..., :2], 0)


def _joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.where(
        [True, True, False, False], np.minimum(first, second), np.maximum(first, second)
    )
