"""Equal-area projections, chosen to suit what is drawn."""

import numpy as np
import pyproj
import shapely

_WORLDWIDE = 150  # degrees of longitude


def project(geometries: np.ndarray) -> np.ndarray:
    """From degrees to kilometres, with north up in the middle."""
    lon, lat = shapely.get_coordinates(geometries).T
    middle, span = _longitudes(lon)
    south, north = lat.min(), lat.max()
    centre = (south + north) / 2
    if span > _WORLDWIDE:
        kind = {"proj": "eqearth", "lon_0": 0 if span > 270 else middle}
    elif span > 25 and abs(centre) > 20:  # wide, and away from the equator
        sixth = (north - south) / 6
        kind = {"proj": "aea", "lon_0": middle, "lat_1": south + sixth, "lat_2": north - sixth}
    else:
        kind = {"proj": "laea", "lon_0": middle, "lat_0": centre}
    projection = pyproj.Proj(kind | {"ellps": "WGS84", "units": "km"})
    return shapely.transform(geometries, lambda xy: np.column_stack(projection(*xy.T)))


def on_globe(degrees: np.ndarray) -> np.ndarray:
    """Unit vectors, between which distances know no 180th meridian."""
    lon, lat = np.radians(degrees).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _longitudes(lon: np.ndarray) -> tuple[float, float]:
    """The middle and the length of the shortest arc that holds them all."""
    ordered = np.unique(lon.round(3) % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    span = 360 - gaps.max()
    return float((ordered[gaps.argmax()] - span / 2 + 180) % 360 - 180), float(span)
