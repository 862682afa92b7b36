"""Arrays of day by region, small enough to send. basics.js unpacks them."""

import base64
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pendler.views.view import Course

_MOST_VALUES = 3_500_000  # at worst three characters each
_MOST_DAYS = 2000
_SMALL = 50_000  # arrays up to this size keep single precision
_DROPPED_BITS = 12  # the others three digits, and whole numbers up to 4096


def most_days(courses: Iterable[Course]) -> int:
    """How many days each of these can keep, if the report is to stay small."""
    rows, widths = np.array([(len(c), c.size // max(len(c), 1)) for c in courses] or [(0, 0)]).T
    limits = np.arange(2, _MOST_DAYS + 1)
    return int(limits[np.minimum.outer(limits, rows) @ widths <= _MOST_VALUES].max(initial=2))


def pack_course(course: Course, ids: pd.Index, most: int) -> dict[str, Any]:
    """`columns` holds each region's position in the network, and is null for a Series."""
    if len(course) > most:
        stride = -(-(len(course) - 1) // (most - 1))
        course = course.iloc[np.unique(np.r_[0 : len(course) : stride, len(course) - 1])]
    columns = ids.get_indexer(course.columns).tolist() if course.ndim == 2 else None
    values = course.to_numpy(float, na_value=np.nan)
    return {"days": course.index.to_numpy(float).tolist(), "columns": columns, **pack(values.T)}


def pack(values: np.ndarray) -> dict[str, Any]:
    """Differences of rounded floats, a byte plane at a time: smooth curves deflate to little."""
    shift = _DROPPED_BITS if values.size > _SMALL else 0
    with np.errstate(over="ignore"):
        bits = np.ascontiguousarray(values, np.float32).ravel().view(np.uint32)
    rounded = ((bits + np.uint32(1 << shift >> 1)) >> shift).view(np.int32)
    steps = np.diff(rounded, prepend=np.int32(0))
    planes = ((steps << 1) ^ (steps >> 31)).astype("<i4").view(np.uint8).reshape(-1, 4).T
    return {"shift": shift, "packed": base64.b64encode(zlib.compress(planes.tobytes(), 2)).decode()}
