"""Rows that share their keys because another column splits them: by sex, by age, by year."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pendler.readers import headings
from pendler.readers.grid import Grid
from pendler.readers.sums import margin
from pendler.readers.totals import is_total, rough_numbers
from pendler.values.errors import listing

_MOST_CLASSES = 150  # ages in years


def without_breakdowns(table: Grid, keys: Sequence[int], values: Sequence[int]) -> Grid:
    """Where a column splits the counts (men, women, total), keep only the rows of its total."""
    for column in _splitting(table, keys, values, _MOST_CLASSES):
        groups = groups_of(table, keys)
        total = table.select(column).map(is_total)[:, 0]
        # A column of names can say "total" too, but not for every key.
        if len(np.unique(groups[total])) < 0.9 * (groups.max() + 1):
            amounts = rough_numbers(table.select(*values)).sum(axis=1)
            classes = table.codes[:, column]
            total = classes == margin(groups, classes, amounts, np.bincount(classes, amounts))
        if total.any():
            table.log.warn(f"read only the rows that are totals in column {table.header[column]!r}")
            table = table.take(total)
    return table


def check_summable(table: Grid, keys: Sequence[int], value: int, *, timeless: bool = False) -> None:
    """Refuse to add up rates, different measures or, in a `timeless` table, different times."""
    for column in _splitting(table, keys, [value], len(table)):
        heading = table.header[column]
        when = headings.time(heading) in (0, 1, 2) or headings.year(heading) is not None
        few = table.variety(column) <= _MOST_CLASSES
        if not (few or (timeless and when)):
            continue
        words = table.select(column).distinct()[0].to_pylist()
        measures = headings.is_variable(heading) or any(map(headings.is_outcome, words))
        if (timeless and when) or measures or headings.is_rate(table.header[value]):
            raise table.log.error(
                f"rows that differ in column {heading!r} ({listing(words)}) cannot be added up; "
                f'pick one with where = {{"{heading}" = "{next(filter(None, words))}"}}'
            )


def _splitting(table: Grid, keys: Sequence[int], values: Sequence[int], most: int) -> list[int]:
    """The columns, of at most so many words, that tell rows of the same keys apart."""
    others = sorted(set(range(table.width)) - {*keys, *values})
    classes = [at for at in others if 2 <= table.variety(at) <= most]
    if not classes or (kinds := groups_of(table, keys).max()) + 1 == len(table):
        return []
    return [at for at in classes if groups_of(table, [*keys, at]).max() > kinds]


def groups_of(table: Grid, columns: Sequence[int]) -> np.ndarray:
    """The same number, counted from 0, for rows that agree in these columns."""
    groups = np.zeros(len(table), dtype=np.int64)
    for column in columns:
        groups = pd.factorize(groups * len(table.words) + table.codes[:, column])[0]
    return groups
