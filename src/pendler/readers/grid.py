"""A rectangle of clean text cells: what every file becomes before its layout is looked for."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pendler.readers.log import Log
from pendler.readers.spreadsheet_safe import unprotect

_HEAD_ROWS = 60
_MOST_SHOWN = 10
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x1a\u200b\ufeff]")


@dataclass(frozen=True, eq=False)
class Grid:
    """Each distinct word is stored once and cells point to it.

    Cleaning and parsing then cost as much as the words, not the cells, which is why millions of
    links need no path of their own.
    """

    codes: np.ndarray  # rows by columns, into `words`; 0 is the empty cell
    words: pa.Array
    rows: np.ndarray  # each row's number in the file
    header: tuple[str, ...]  # "" until a header is found, and where it has no name
    log: Log
    sheet: str = ""
    separator: str = ""  # "" unless the file is text
    short_rows: frozenset[int] = frozenset()  # lines of text with fewer fields than the others
    header_row: int = 0
    title: tuple[str, ...] = ()  # the rows above the header
    footnotes: tuple[str, ...] = ()
    keep_totals: bool = False  # whatever looks like a total is a region
    withheld: frozenset[str] = frozenset()  # further codes that stand in for a number
    header_given: bool = False  # only the first row can be the header
    context: tuple[str, ...] = ()  # a column's other headings and first labels, as clues

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def width(self) -> int:
        return len(self.header)

    def take(self, rows: Any) -> "Grid":
        """The rows that a slice, a mask or a list of positions picks."""
        return replace(self, codes=self.codes[rows], rows=self.rows[rows])

    def select(self, *columns: int) -> "Grid":
        """Some columns. Those without a name are called by their number."""
        header = tuple(self.header[column] or f"{column + 1}" for column in columns)
        return replace(self, codes=self.codes[:, list(columns)], header=header)

    def of_header(self, columns: Sequence[int]) -> "Grid":
        """Some of the header's cells, as one column."""
        words = pa.array(["", *(self.header[column] for column in columns)], pa.string())
        codes = np.arange(1, len(words))[:, None]
        rows = np.full(len(codes), self.header_row)
        return replace(self, codes=codes, words=words, rows=rows, header=("header",))

    def on_trial(self) -> "Grid":
        """The same cells, whose problems are kept apart from the file's and not warned of."""
        return replace(self, log=replace(self.log, problems=[], quiet=True))

    def distinct(self) -> tuple[pa.Array, np.ndarray]:
        """The words in use, and each cell's position among them."""
        if 20 * self.codes.size < len(self.words):
            few, positions = np.unique(self.codes, return_inverse=True)
            return self.words.take(few), positions.reshape(self.codes.shape).astype(np.int32)
        used = np.zeros(len(self.words), dtype=bool)
        used[self.codes] = True
        return self.words.filter(used), (np.cumsum(used, dtype=np.int32) - 1)[self.codes]

    def map(self, function: Callable[[str], Any], dtype: Any = bool) -> np.ndarray:
        """A function of every cell, called once for each distinct word."""
        words, codes = self.distinct()
        return np.array([function(word) for word in words.to_pylist()], dtype=dtype)[codes]

    def text(self) -> np.ndarray:
        words, codes = self.distinct()
        return words.to_numpy(zero_copy_only=False)[codes]

    def column(self, column: int) -> np.ndarray:
        return self.select(column).text()[:, 0]

    def variety(self, column: int) -> int:
        """How many different words a column holds."""
        if column not in self._varieties:
            self._varieties[column] = np.count_nonzero(np.bincount(self.codes[:, column])[1:])
        return int(self._varieties[column])

    @cached_property
    def _varieties(self) -> dict[int, Any]:
        return {}

    def with_column(self, column: int, labels: np.ndarray | pd.Index) -> "Grid":
        """Other text in one column."""
        positions, distinct = pd.factorize(labels, use_na_sentinel=False)
        texts = [str(label) for label in distinct]
        codes = self.codes.copy()
        filled = np.array([bool(text) for text in texts], dtype=bool)
        codes[:, column] = (len(self.words) + positions) * filled[positions]
        words = pa.concat_arrays([self.words, pa.array(texts, pa.string())])
        return replace(self, codes=codes, words=words)

    def with_new_column(self, heading: str, word: str) -> "Grid":
        """One more column, with the same word in every row."""
        column = np.full((len(self), 1), len(self.words), self.codes.dtype)
        words = pa.concat_arrays([self.words, pa.array([word], pa.string())])
        codes = np.hstack([self.codes, column])
        return replace(self, codes=codes, words=words, header=(*self.header, heading))

    def with_context(self) -> "Grid":
        """The same cells, whose columns will remember what stood beside them."""
        some = self.take(slice(None, None, len(self) // 20 + 1)).text()[:, :20]
        return replace(self, context=(*self.header, *some.ravel()))

    def groups(self, columns: Sequence[int], within: np.ndarray | None = None) -> np.ndarray:
        """The same number, counted from 0, for rows that agree in these columns."""
        if within is None and not len(columns):
            return np.zeros(len(self), dtype=np.int64)
        return pd.factorize(self._keys(columns, within))[0]

    def kinds(self, columns: Sequence[int]) -> int:
        """How many different rows these columns have."""
        keys = self._keys(columns)
        if keys.max(initial=0) < 8 * len(keys):
            return int(np.count_nonzero(np.bincount(keys)))
        return int(np.count_nonzero(np.diff(np.sort(keys)))) + (len(keys) > 0)

    def _keys(self, columns: Sequence[int], within: np.ndarray | None = None) -> np.ndarray:
        """A number for each row that only rows with the same cells share."""
        keys = np.zeros(len(self), dtype=np.int64) if within is None else within.astype(np.int64)
        for column in columns:
            ranks, count = self._ranks(column)
            if int(keys.max(initial=0)) * count > 2**62:
                keys = pd.factorize(keys)[0]
            keys *= count
            keys += ranks
        return keys

    def _ranks(self, column: int) -> tuple[np.ndarray, int]:
        """The cells of a column, numbered from 0 without gaps, and how many numbers that takes."""
        cells = self.codes[:, column]
        if 20 * len(cells) < len(self.words):
            return cells, len(self.words)
        ranks = np.cumsum(np.bincount(cells, minlength=1) > 0, dtype=np.int32)
        return (ranks - 1).take(cells), int(ranks[-1])

    def splits(self, keys: Sequence[int], column: int) -> bool:
        """Whether rows that agree in the keys differ in a column."""
        return self.kinds([*keys, column]) > self.kinds(keys)

    @cached_property
    def head(self) -> list[list[str]]:
        """The first rows, among which the header must be."""
        return self.take(slice(_HEAD_ROWS)).text().tolist()

    @property
    def possible_headers(self) -> list[list[str]]:
        return self.head[:1] if self.header_given else self.head

    def complain(self, cells: np.ndarray, fault: str) -> None:
        """Log a problem with the cells of a mask. `{}` in `fault` stands for the cell."""
        places = np.argwhere(cells.reshape(self.codes.shape))
        for row, column in places[:_MOST_SHOWN]:
            name = self.header[column] or f"{column + 1}"
            word = self.words[int(self.codes[row, column])].as_py()
            shown = repr(word if len(word) <= 40 else f"{word[:40]}…")
            place = f"row {self.rows[row]}, column {name if name.isdigit() else repr(name)}"
            self.log.problems.append(f"{place}: {fault.replace('{}', shown)}")
        if len(places) > _MOST_SHOWN:
            self.log.problems[-1] += f" (and {len(places) - _MOST_SHOWN:,} more such cells)"


def build_grid(
    codes: np.ndarray, words: pa.Array, log: Log, *, first_row: int = 1, **origin: Any
) -> Grid:
    """Clean the words, and drop empty rows and the empty columns at either side."""
    words, cleaned = _clean(words, guarded=bool(origin.get("separator")))
    codes = cleaned[codes]
    filled = codes != 0
    rows, columns = np.flatnonzero(filled.any(axis=1)), np.flatnonzero(filled.any(axis=0))
    if len(rows) < len(codes):
        codes = codes[rows]
    if len(rows):
        codes = codes[:, columns[0] : columns[-1] + 1]
    rows += first_row
    return Grid(codes, words, rows, ("",) * codes.shape[1], log, **origin)


def encode(columns: Sequence[pa.ChunkedArray]) -> tuple[np.ndarray, pa.Array]:
    """Columns of text as codes and words."""
    chunks = [chunk.dictionary_encode() for column in columns for chunk in column.chunks]
    merged = pa.concat_arrays([chunk.dictionary for chunk in chunks]).dictionary_encode()
    moved = merged.indices.to_numpy()
    codes = np.empty(sum(map(len, chunks)), dtype=np.int32)
    cell = word = 0
    for chunk in chunks:
        codes[cell : cell + len(chunk)] = moved[word:].take(chunk.indices.to_numpy())
        cell, word = cell + len(chunk), word + len(chunk.dictionary)
    return codes.reshape(len(columns), -1).T, merged.dictionary


def _clean(words: pa.Array, *, guarded: bool) -> tuple[pa.Array, np.ndarray]:
    """The clean words, with the empty one first, and where each old word went."""
    suspect = pc.match_substring_regex(words, r"^[ '=]| $|[^ -~]")
    old = words.filter(suspect).to_pylist()
    new = [_clean_word(word, guarded) for word in old]
    empty = pa.array([""], pa.string())
    if new == old:
        filled = pc.not_equal(words, "").to_numpy(zero_copy_only=False)
        moved = np.where(filled, np.cumsum(filled, dtype=np.int32), 0)
        return pa.concat_arrays([empty, words.filter(filled)]), moved
    words = pc.replace_with_mask(words, suspect, pa.array(new, pa.string()))
    merged = pa.concat_arrays([empty, words]).dictionary_encode()
    return merged.dictionary, merged.indices.to_numpy()[1:]


def _clean_word(word: str, guarded: bool) -> str:
    word = unicodedata.normalize("NFC", _INVISIBLE.sub("", word)).strip()
    if not guarded:
        return word
    kept_zeros = re.fullmatch(r'="(\d+)"', word)  # how exports stop Excel from reading a number
    return kept_zeros[1] if kept_zeros else unprotect(word)
