"""Tell regions from the totals, subtotals and remainders that publishers list among them."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pendler.readers.grid import Grid
from pendler.readers.numerals import read_numbers
from pendler.readers.sums import closing_sums
from pendler.values.errors import listing

_TOTAL = re.compile(
    r"\b((sub|grand)?[ -]?total(s|e|es|i)?|totaux|insgesamt|totalt|totaal|i alt|yhteensä|ogółem"
    r"|celkem|gesamt(summe|ergebnis)?|zusammen|(zwischen)?summe|итого|всего)\b"
    r"|^(sum|ensemble|overall|margin|σ|∑|0+\+)$|\bergebnis$"
    r"|^all (regions|areas|counties|districts|states|places|origins|destinations|ages|persons"
    r"|people|sexes)$|^(both sexes|men and women|male and female)$",
    re.IGNORECASE,
)
# The Somme, Alle and Tous are places too, so these count only where the numbers agree.
_TOTAL_OR_PLACE = frozenset({"all", "alle", "somma", "somme", "suma", "todos", "tous", "tutti"})
# A looser test that Arrow can run on all labels at once.
_SIEVE = "|".join(
    [
        _TOTAL.pattern.replace(r"\b", "").replace("^all ", "^all.").replace("i alt", "i.alt"),
        *_TOTAL_OR_PLACE,
    ]
)
_OF_WHICH = (
    r"^[^\pL\pN]*(of which|including|darunter|davon|dont|di cui|de los cuales|waarvan|varav"
    r"|heraf|w tym|z toho|в том числе|в т\. ?ч\.)[ :]"
)
_NOWHERE = re.compile(
    r"not further defined|no fixed|in fase di definizione|fuori regione|^out of [a-z]{2}$"
    r"|^(unassigned|(statewide )?unallocated|unknown|unbekannt|inconnu|desconocido)\b"
    r"|^nicht zugeordnet|^(does not apply|missing|not stated)$",
    re.IGNORECASE,
)


def is_total(label: str) -> bool:
    """Whether a label can mean a total."""
    return label.casefold() in _TOTAL_OR_PLACE or bool(_TOTAL.search(label.replace("_", " ")))


def parts_of_previous(labels: Sequence[str]) -> np.ndarray:
    """Labels like "of which: the capital", whose people the row above has counted already."""
    found = pc.match_substring_regex(pa.array(labels, pa.string()), _OF_WHICH, ignore_case=True)
    return np.array(found, dtype=bool)


def is_nowhere(label: str) -> bool:
    """A heading for people who could not be placed."""
    return bool(_NOWHERE.search(label))


def named_totals(labels: pa.Array, amounts: Callable[[], np.ndarray]) -> np.ndarray:
    """Which labels say that they are totals."""
    total = _may_be_totals(labels)
    total[total] = [is_total(label) for label in labels.filter(total).to_pylist()]
    doubtful = [at for at in np.flatnonzero(total) if str(labels[at]).casefold() in _TOTAL_OR_PLACE]
    if doubtful:
        sizes = amounts()
        parts = sizes[~total]
        total[doubtful] = (len(parts) > 1) & (sizes[doubtful] >= 0.95 * parts.sum())
    return total


def _may_be_totals(labels: pa.Array) -> np.ndarray:
    return np.array(pc.match_substring_regex(labels, _SIEVE, ignore_case=True), dtype=bool)


def rough_numbers(cells: Grid) -> np.ndarray:
    """The cells as numbers, with 0 for any that is none, and no complaint."""
    return np.nan_to_num(read_numbers(cells.on_trial(), None)).clip(-1e100, 1e100)


def sum_column(table: Grid, parts: list[int], others: list[int]) -> int | None:
    """The one of the `others` that is the sum of the parts or, without any, of the rest."""
    others = [at for at in others if at not in parts]
    if len(others) < (1 if parts else 3):
        return None
    amounts = rough_numbers(table.select(*others))
    sums = rough_numbers(table.select(*parts)).sum(axis=1) if parts else amounts.sum(axis=1) / 2
    misses = np.abs(amounts - sums[:, None]).sum(axis=0)
    fits = misses.min() <= (0.03 if parts else 0.001) * sums.sum() > 0
    return others[misses.argmin()] if fits else None


def without_total_rows(table: Grid, keys: Sequence[int], values: Sequence[int]) -> Grid:
    """Drop the rows that call themselves totals, and those that lack a key and hold a sum."""
    if table.keep_totals:
        return table
    total = np.zeros(len(table), dtype=bool)
    if _may_be_totals(table.words).any():
        total = np.any([_says_total(table, key, values) for key in keys], axis=0)
    unkeyed = np.flatnonzero((table.codes[:, list(keys)] == 0).any(axis=1))
    others = sorted(set(range(table.width)) - set(values))
    total[unkeyed] |= table.take(unkeyed).select(*others).map(is_total).any(axis=1)
    if not total[unkeyed].all():
        amounts = rough_numbers(table.select(*values))
        total |= closing_sums(amounts, total | np.isin(np.arange(len(table)), unkeyed))
    if not total.any():
        return table
    turned = (np.diff(table.rows) <= 0).any()  # its regions were columns in the file
    labels = dict.fromkeys(table.take(total).column(keys[0])) if turned else ()
    report_totals(table, labels or (f"row {row}" for row in table.rows[total]))
    return table.take(~total)


def without_coded_totals(table: Grid, keys: Sequence[int], value: int) -> Grid:
    """Drop the rows of a code whose every name says that it is a total."""
    if table.keep_totals or not _may_be_totals(table.words).any():
        return table
    total = np.zeros(len(table), dtype=bool)
    for at in set(range(table.width)) - {*keys, value}:
        says = _says_total(table, at, [value])
        for key in keys:
            if says.any() and not says.all() and not table.splits([at], key):
                total |= ~np.isin(table.codes[:, key], table.codes[~says, key])
    report_totals(table, (f"row {row}" for row in table.rows[total]))
    return table.take(~total) if total.any() else table


def report_totals(table: Grid, names: Iterable[str]) -> None:
    if listed := listing(names):
        table.log.note(f"left out as totals: {listed}; keep_totals = true reads them as regions")


def _says_total(table: Grid, key: int, values: Sequence[int]) -> np.ndarray:
    words, codes = table.select(key).distinct()

    def amounts() -> np.ndarray:
        return np.bincount(codes[:, 0], rough_numbers(table.select(*values)).sum(axis=1))

    return named_totals(words, amounts)[codes[:, 0]]
