"""Observations and free values as the arguments of a verb, in place of a scenario's tables."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pendler.scenarios.scenario import Scenario
from pendler.values.errors import InputError


def with_counts(scenario: Scenario, counts: Any, measure: str | None, free: Any) -> Scenario:
    """A length and a start that the scenario had left open follow the new counts."""
    changes: dict[str, Any] = {} if free is None else {"fit": {"free": free}}
    observed = {} if measure is None else {"measure": measure}
    if counts is not None:
        is_table = isinstance(counts, Mapping) and "file" in counts
        observed = {**(counts if is_table else {"file": _as_file(counts)}), **observed}
        changes |= {"observed": [observed], **dict.fromkeys(scenario._left_open)}
    elif observed:
        if len(scenario.observed) != 1:
            raise InputError("`measure` says what one series counts; give that series as `counts`")
        changes["observed"] = observed
    return scenario.replace(**changes) if changes else scenario


def _as_file(counts: Any) -> Any:
    counts = pd.Series(counts) if isinstance(counts, Mapping) else counts
    if isinstance(counts, pd.Series):
        times = counts.index
        if times.name is not None or times.dtype.kind not in "if":
            return counts.rename(counts.name or "counts")
        if not times.equals(pd.RangeIndex(len(times))):  # which only numbers the rows
            return counts.rename_axis("day").rename("counts")
    elif isinstance(counts, str | os.PathLike | pd.DataFrame) or (
        isinstance(counts, list) and all(isinstance(c, str | os.PathLike) for c in counts)
    ):
        return counts
    try:
        values = pd.to_numeric(pd.Series(counts)).to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        values = None
    if values is None or np.ndim(counts) != 1:
        raise InputError(
            "counts are a list of numbers, a Series or a file; for several regions, give a "
            "DataFrame with a column for each"
        )
    return pd.DataFrame({"counts": values}, pd.RangeIndex(1, len(values) + 1, name="day"))
