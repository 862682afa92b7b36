"""Contact matrices as they are published: with or without labels, or with a row for each pair."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pendler.readers import classes, headings
from pendler.readers.choosing import as_toml
from pendler.readers.forms.opening import Opened, open_source
from pendler.readers.grid import Grid
from pendler.readers.numerals import is_number
from pendler.readers.options import FileOptions, unpack
from pendler.readers.tables import numbers, read_table
from pendler.readers.totals import is_total, rough_numbers
from pendler.values.errors import InputError, listing, note, unheard, unknown

_NUMBERED = re.compile(r"(?:[xvc]|col|column|var|group|age)?[ ._]?(\d+)", re.IGNORECASE)
_MOST_GROUPS = 102  # ages in years, beside their labels
_MET = {"contact", "contacts", "cnt", "contactee", "to"}  # in the heading of those who are met


def read_contacts(source: Any) -> pd.DataFrame:
    """As `read_table`. The columns of a matrix without a header are numbered."""
    if isinstance(source, pd.DataFrame):
        square = source.shape[0] == source.shape[1]
        return read_table(source.rename_axis("group") if square else source)
    file, options = unpack(source, {}, FileOptions)
    with unheard():  # it is read again
        _check_one_sheet(open_source(file, options))
    if "header" not in options:
        with suppress(InputError), unheard():
            bare = read_table(file, **options, header=False)
            if bare.shape[0] == bare.shape[1] and bare.map(is_number).all(axis=None):
                options["header"] = False
    table = read_table(file, **options)
    return table.add_prefix("column ") if options.get("header") is False else table


def _check_one_sheet(opened: Opened) -> None:
    """Of sheets in the order of the alphabet, such as one for each country, none comes first."""
    largest = max((grid.codes.size for grid in opened.grids), default=0)
    sheets = [grid.sheet for grid in opened.grids if grid.codes.size == largest]
    if len(sheets) > 5 and sum(a < b for a, b in pairwise(sheets)) > 0.9 * (len(sheets) - 1):
        raise opened.log.error(f"each sheet has a matrix; name one as `sheet`: {listing(sheets)}")


def looks_like_contacts(grids: Sequence[Grid]) -> bool:
    """Pairs of ages, or a square of small fractions that are no shares, under no labels or ages."""
    if grids and 2 < grids[0].width < 9 and _lists_pairs(grids[0].take(slice(1, 5000))):
        return True
    if not grids or not 2 < grids[0].width <= _MOST_GROUPS or len(grids[0]) > grids[0].width + 1:
        return False
    grid = grids[0]
    size = grid.width - (not grid.select(0).take(slice(-1, None)).map(is_number).all())
    if len(grid) not in (size, size + 1):
        return False
    labels = grid.head[0][-size:] if len(grid) > size else []
    if not (all(map(_NUMBERED.fullmatch, labels)) or classes.are_ages(labels)):
        return False
    matrix = rough_numbers(grid.take(slice(-size, None)).select(*range(grid.width)[-size:]))
    fractions = (matrix % 1 != 0).mean() > 0.5 and matrix.diagonal().all()
    return bool(fractions and 1.5 < matrix.sum(axis=1).max() < 90)


def _lists_pairs(rows: Grid) -> bool:
    own, met = ({*rows.column(rows.width - back)} for back in (3, 2))
    return own == met and classes.are_ages([*own])


def groups_in(table: pd.DataFrame) -> list[str]:
    """The labels of a table of `read_contacts`."""
    met = table.iloc[:, -2:].iloc[:, 0]
    return [*met.unique()] if classes.are_ages([*met.unique()]) else [*table.columns[-len(table) :]]


def contact_rows(table: pd.DataFrame, groups: Sequence[str]) -> np.ndarray:
    """The matrix of a table of `read_contacts`, in the order of the groups."""
    table = _one_matrix(table, len(groups)) if len(table) > 1 else table
    if len(table) == len(groups) ** 2 > 1 and table.shape[1] == 3:
        return _of_pairs(table, groups)
    if table.empty:
        raise InputError("the table holds no contacts")
    if not is_number(table.iloc[0, -1]) and is_number(table.iloc[0, 0]):
        table = table.iloc[:, np.roll(range(table.shape[1]), 1)]  # the labels come last
    totals = {*filter(is_total, [*table.columns, *table.iloc[:, 0]])} - {*groups}
    table = table.loc[
        ~table.iloc[:, 0].isin(totals), ~table.columns.isin(totals - {table.columns[0]})
    ]
    labelled = table.shape[1] > len(table)
    across = list(table.columns[labelled:])
    columns = _labels_for(groups, across)
    matrix = np.column_stack([numbers(table, column) for column in columns])
    if len(matrix) != len(groups):
        return matrix
    down = list(table.iloc[:, 0]) if labelled else across
    rows = columns if set(down) == set(across) else _labels_for(groups, down)
    return matrix[[down.index(row) for row in rows]]


def _one_matrix(table: pd.DataFrame, size: int) -> pd.DataFrame:
    """Without the columns that say which matrix this is, such as its country and its setting."""
    labels = {name: [*table[name].unique()] for name in table if not is_number(table[name].iloc[0])}
    others = [
        name
        for name, values in labels.items()
        if 1 < len(values) != size and len(values) < len(table) and not classes.are_ages(values)
    ]
    if others:
        picks = ", ".join(f"{as_toml(name)} = {as_toml(labels[name][0])}" for name in others)
        raise InputError(
            f"there is a matrix for each {others[-1]!r} ({listing(labels[others[-1]])}); "
            f"pick one with where = {{{picks}}}"
        )
    return table.drop(columns=[name for name, values in labels.items() if len(values) == 1])


def _of_pairs(table: pd.DataFrame, groups: Sequence[str]) -> np.ndarray:
    """Those who report their contacts come first, unless the headings say otherwise."""
    own, met, count = table.columns
    if _MET & {*headings.tokens(own)} and not _MET & {*headings.tokens(met)}:
        own, met = met, own
    if table.duplicated([own, met]).any():
        raise InputError(f"a pair of {own!r} and {met!r} has two rows; `where` picks rows")
    matrix = pd.Series(numbers(table, count), [table[own], table[met]]).unstack()
    rows, columns = (_labels_for(groups, list(table[end].unique())) for end in (own, met))
    return matrix.loc[rows, columns].to_numpy()


def _labels_for(groups: Sequence[str], labels: list[str]) -> list[str]:
    """Each group's label: by name, by ages, or by position if the labels only count."""
    if set(groups) <= set(labels):
        return list(groups)
    folded = {label.casefold(): label for label in labels}
    if {*map(str.casefold, groups)} == folded.keys() and len(folded) == len(groups):
        return [folded[group.casefold()] for group in groups]
    counts = [int(found[1]) for label in labels if (found := _NUMBERED.fullmatch(label))]
    if counts in ([*range(len(labels))], [*range(1, len(labels) + 1)]):
        if len(labels) != len(groups):
            raise InputError(
                f"the matrix has {len(labels)} groups, but the population has {len(groups)}: "
                f"{listing(groups, 20)}"
            )
        note("[groups] contacts: the matrix names no groups, so it follows the population's order")
        return labels
    by_age = {ages[0]: label for label in labels if (ages := classes.ages_of(label))}
    firsts = [ages[0] for group in groups if (ages := classes.ages_of(group))]
    if len(firsts) == len(groups) == len(labels) == len(by_age) and set(firsts) == set(by_age):
        return [by_age[first] for first in firsts]
    raise unknown("group", next(group for group in groups if group not in labels), labels)
