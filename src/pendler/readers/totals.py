"""Tell regions from the totals, subtotals and remainders that publishers list among them."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pandas as pd

from pendler.readers.grid import Grid
from pendler.readers.numerals import read_numbers
from pendler.values.errors import listing

_TOTAL = re.compile(
    r"\b((sub|grand)?[ -]?total(s|e|es|i)?|totaux|insgesamt|gesamt(summe|ergebnis)?|zusammen"
    r"|(zwischen)?summe|итого|всего)\b"
    r"|^(sum|ensemble|overall|margin)$"
    r"|^all (regions|areas|counties|districts|states|places|origins|destinations|ages)$",
    re.IGNORECASE,
)
# The Somme, Alle and Tous are places too, so these count only where the numbers agree.
_TOTAL_OR_PLACE = frozenset({"all", "alle", "somma", "somme", "suma", "todos", "tous", "tutti"})
_NOWHERE = re.compile(
    r"not further defined|no fixed|in fase di definizione|fuori regione|^out of [a-z]{2}$"
    r"|^(unassigned|unallocated|unknown|unbekannt|inconnu|desconocido|nicht zugeordnet)\b",
    re.IGNORECASE,
)


def is_total(label: str) -> bool:
    """Whether a label can mean a total."""
    return label.casefold() in _TOTAL_OR_PLACE or bool(_TOTAL.search(label.replace("_", " ")))


def is_nowhere(label: str) -> bool:
    """A heading for people who could not be placed."""
    return bool(_NOWHERE.search(label))


def named_totals(labels: Sequence[str], amounts: Callable[[], np.ndarray]) -> np.ndarray:
    """Which labels say that they are totals."""
    total = np.array([is_total(label) for label in labels], dtype=bool)
    doubtful = [at for at in np.flatnonzero(total) if labels[at].casefold() in _TOTAL_OR_PLACE]
    if doubtful:
        sizes = amounts()
        parts = sizes[~total]
        total[doubtful] = (len(parts) > 1) & (sizes[doubtful] >= 0.95 * parts.sum())
    return total


def rough_numbers(cells: Grid) -> np.ndarray:
    """The cells as numbers, with 0 for any that is none, and no complaint."""
    return np.nan_to_num(read_numbers(cells.on_trial(), None))


def without_total_rows(table: Grid, keys: Sequence[int], values: Sequence[int]) -> Grid:
    """Drop the rows that call themselves totals, in a key or in place of a missing one."""
    if table.keep_totals:
        return table
    total = np.any([_says_total(table, key, values) for key in keys], axis=0)
    unkeyed = np.flatnonzero((table.codes[:, list(keys)] == 0).any(axis=1))
    others = sorted(set(range(table.width)) - set(values))
    total[unkeyed] |= table.take(unkeyed).select(*others).map(is_total).any(axis=1)
    if not total.any():
        return table
    report_totals(table, (f"row {row}" for row in table.rows[total]))
    return table.take(~total)


def report_totals(table: Grid, names: Iterable[str]) -> None:
    if listed := listing(names):
        table.log.warn(f"left out as totals: {listed}; keep_totals = true reads them as regions")


def _says_total(table: Grid, key: int, values: Sequence[int]) -> np.ndarray:
    words, codes = table.select(key).distinct()

    def amounts() -> np.ndarray:
        return np.bincount(codes[:, 0], rough_numbers(table.select(*values)).sum(axis=1))

    return named_totals(words.to_pylist(), amounts)[codes[:, 0]]


def without_breakdowns(table: Grid, keys: Sequence[int], values: Sequence[int]) -> Grid:
    """Where a column splits the counts (men, women, total), keep only the rows of its total."""
    for column in sorted(set(range(table.width)) - {*keys, *values}):
        if not 2 <= table.variety(column) <= 100:
            continue
        total = table.select(column).map(is_total)[:, 0]
        # A column of names can say "total" too, but not for every key.
        if total.any() and _kinds(table.take(total), keys) >= 0.9 * _kinds(table, keys):
            table.log.warn(f"read only the rows that are totals in column {table.header[column]!r}")
            table = table.take(total)
    return table


def _kinds(table: Grid, keys: Sequence[int]) -> int:
    return len(pd.DataFrame(table.codes[:, list(keys)]).drop_duplicates())


def hidden_totals(ids: Sequence[str], amounts: np.ndarray) -> np.ndarray:
    """Which ids are sums of others, by their codes (07 or 07000 above 07111) and their amounts."""
    total = np.zeros(len(ids), dtype=bool)
    coded = {at: region for at, region in enumerate(ids) if region.isdecimal()}
    longest = max(map(len, coded.values()), default=0)
    stems = {
        at: code if len(code) < longest else code[:-3]
        for at, code in coded.items()
        if len(code) < longest or (longest > 3 and code.endswith("000"))
    }
    leaves = {at: code for at, code in coded.items() if at not in stems}
    lengths = {len(stem) for stem in stems.values()}
    parts = defaultdict(list)
    for at, code in leaves.items():
        for length in lengths:
            parts[code[:length]].append(amounts[at])
    parents = [at for at, stem in stems.items() if stem in parts]
    adding_up = [
        at
        for at in parents
        if amounts[at] > 0 and np.isclose(sum(parts[stems[at]]), amounts[at], rtol=1e-3)
    ]
    # One sum that fits could be chance; in a real hierarchy nearly all do.
    suspects = {*parents, *(at for at in stems if len(coded[at]) < longest)}
    if 2 * len(adding_up) > len(suspects) and any(len(parts[stems[at]]) > 1 for at in adding_up):
        total[parents] = True
    return total
