"""Tell regions from the totals, subtotals and remainders that publishers list among them."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pendler.readers.grid import Grid
from pendler.readers.log import counted
from pendler.values.errors import listing

_TOTAL = re.compile(
    r"\b((sub|grand)?[ -]?total(s|e|es|i)?|totaux|insgesamt|gesamt(summe|ergebnis)?|zusammen"
    r"|(zwischen)?summe|итого|всего)\b"
    r"|^(sum|suma|somme|somma|ensemble|overall|margin|all|alle|tous|todos|tutti)$"
    r"|^all (regions|areas|counties|districts|states|places|origins|destinations|ages)$",
    re.IGNORECASE,
)
_NOWHERE = re.compile(
    r"not further defined|no fixed|in fase di definizione|fuori regione|^out of [a-z]{2}$"
    r"|^(unassigned|unallocated|unknown|unbekannt|inconnu|desconocido|nicht zugeordnet)\b",
    re.IGNORECASE,
)


def is_total(label: str) -> bool:
    return bool(_TOTAL.search(label.replace("_", " ")))


def is_nowhere(label: str) -> bool:
    """A heading for people who could not be placed."""
    return bool(_NOWHERE.search(label))


def named_totals(labels: Sequence[str]) -> np.ndarray:
    """Which labels say that they are totals. Among codes of three letters, ALL is a code."""
    codes = len(labels) > 1 and all(len(label) == 3 and label.isupper() for label in labels)
    return np.array([not codes and is_total(label) for label in labels], dtype=bool)


def without_total_rows(table: Grid, keys: Sequence[int], values: Sequence[int]) -> Grid:
    """Drop the rows that call themselves totals, in a key or in place of a missing one."""
    total = np.zeros(len(table), dtype=bool)
    for key in keys:
        words, codes = table.select(key).distinct()
        total |= named_totals(words.to_pylist())[codes[:, 0]]
    unkeyed = np.flatnonzero((table.codes[:, list(keys)] == 0).any(axis=1))
    others = sorted(set(range(table.width)) - set(values))
    total[unkeyed] |= table.take(unkeyed).select(*others).map(is_total).any(axis=1)
    if not total.any():
        return table
    rows = listing(table.rows[total][:1000])
    table.log.facts["totals left out"] = f"{counted(total.sum(), 'row')}: {rows}"
    return table.take(~total)


def without_breakdowns(table: Grid, taken: Sequence[int]) -> Grid:
    """Where a column splits the counts (men, women, total), keep only the rows of its total."""
    for column in sorted(set(range(table.width)) - set(taken)):
        if 2 <= table.variety(column) <= 100:
            total = table.select(column).map(is_total)[:, 0]
            if total.any() and total.sum() * table.variety(column) >= len(table) / 2:
                name = table.header[column]
                table.log.warn(f"read only the rows that are totals in column {name!r}")
                table = table.take(total)
    return table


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
