"""Numbers as people write them."""

import re
import unicodedata
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pendler.readers.grid import Grid
from pendler.values.errors import listing

Counted = Literal["commuters", "residents", "cases"]

_PLAIN = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_TWO_WAYS = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_MARKED = re.compile(
    r"(?P<whole>[+-]?(?:[1-9]\d{0,2}(?:(?P<gap>[., '’])\d{3})(?:(?P=gap)\d{3})*|\d*))"
    r"(?:(?P<mark>[.,])(?P<rest>\d+(?:[eE][+-]?\d+)?))?",
    re.ASCII,
)
_LAKHS = re.compile(r"[1-9][0-9]?(,[0-9]{2})+,[0-9]{3}")  # 12,34,567, as in India
_MISSING = re.compile(r"|#?n\.?/?[ad]\.?|nan|null|none|k\. ?a\.|<na>|\?", re.IGNORECASE)
_WITHHELD = re.compile(r"\*+|\.+|…|[:/xcs]|\.\.[cs]|[(\[][a-z][)\]]|[<≤]=? ?\d+", re.IGNORECASE)
# Eurostat's flags, and footnote marks: 2020 p, 35000 (2), 120*, 120¹, 120[r].
_FLAG = re.compile(
    r"(?<=[\d:])(?: +[bcdefnprsuz]{1,3}| *[(\[]\w{1,2}[)\]]| *[*†‡]+| *[¹²³⁴-⁹]+[)⁾]?| +\d\))$"
)
_SENTINEL = re.compile(r"-(99+|88+|77+)([.,]0+)?")
_NONE, _POINT, _COMMA = range(3)
_MARKS = {"": _NONE, ".": _POINT, ",": _COMMA}


def is_number(word: str) -> bool:
    return bool(re.fullmatch(_PLAIN, word)) or _spelt(word) is not None


def are_plain(words: pa.Array) -> np.ndarray:
    """Which words are numbers as programs write them."""
    return _matching(words, _PLAIN)


def is_missing(word: str) -> bool:
    return bool(_MISSING.fullmatch(word))


def is_withheld(word: str) -> bool:
    """A mark by which a publisher hides a small count."""
    return bool(_WITHHELD.fullmatch(_FLAG.sub("", word)))


def withheld_cells(cells: Grid) -> np.ndarray:
    """The cells with such a mark, with a code of the option `missing`, or with a code like -999."""
    words, codes = cells.distinct()
    return _withheld(words, cells.withheld, marks=True)[codes]


def _withheld(words: pa.Array, given: frozenset[str], *, marks: bool) -> np.ndarray:
    found = np.array(pc.is_in(words, pa.array([*given, *(f"{w}.0" for w in given)], pa.string())))
    negative = np.array(pc.starts_with(words, "-")) & ~found
    signed = [word for word in words.filter(negative).to_pylist() if not is_dash(word)]
    # Among real corrections, -99 could be one too.
    if signed and all(map(_SENTINEL.fullmatch, signed)):
        found |= np.array(pc.is_in(words, pa.array(signed)))
    if marks:
        odd = ~are_plain(words) & ~found
        found[odd] = [is_withheld(word) for word in words.filter(odd).to_pylist()]
    return found


def is_dash(word: str) -> bool:
    return word in ("-", "–", "—")


def is_value(word: str) -> bool:
    """A number, or a mark that stands in for one."""
    return is_number(word) or is_withheld(word) or is_dash(word)


def read_numbers(grid: Grid, decimal: str | None, of: Counted | None = None) -> np.ndarray:
    """Every cell as a float: NaN for marks and gaps, a logged problem for anything else.

    1.234 can be read two ways. The `decimal` option decides, then the other cells and what they
    are counts `of`, then the separator.
    """
    words, codes = grid.distinct()
    values, proofs, doubts = _parse(words)
    unread = ~np.isfinite(values)
    coded = np.zeros(len(words), dtype=bool)
    if of or grid.withheld:
        coded = _withheld(words, grid.withheld, marks=False)
        values[coded], proofs[coded], doubts[coded] = np.nan, _NONE, _NONE
    unread &= ~coded
    if unread.any():
        wrong = unread.copy()
        wrong[unread] = [
            not (is_missing(word) or is_withheld(word) or is_dash(word))
            for word in words.filter(unread).to_pylist()
        ]
        grid.complain(wrong[codes], "{} is not a finite number; `missing` names codes for gaps")
        values[unread] = np.nan
    mark = _MARKS[decimal or ""]
    if not mark and (proofs == _POINT).any() and (proofs == _COMMA).any():
        rarer = min(_POINT, _COMMA, key=lambda each: np.count_nonzero(proofs[codes] == each))
        fault = "{} has another decimal mark than the other cells; correct it or give `decimal`"
        grid.complain((proofs == rarer)[codes], fault)
    mark = mark or int(proofs.max(initial=_NONE))
    if doubts.any() and not mark:
        mark = _by_thousands(grid, words, doubts, values[doubts == _NONE], of) if of else _NONE
        mark = mark or _customary_mark(grid, (doubts != _NONE)[codes], of not in (None, "cases"))
    thousands = (doubts != _NONE) & (doubts != mark)
    values[thousands] = np.round(values[thousands] * 1000)
    if of and (flagged := pc.match_substring_regex(words, r"\d.*[^\d%.]$")).true_count:
        marked = [word for word in words.filter(flagged).to_pylist() if is_number(word)]
        if marked:
            grid.log.note(f"read numbers without their flags and marks: {listing(marked, 3)}")
    return values[codes]


def proven_mark(grid: Grid) -> str | None:
    """The decimal mark, if the cells show one and only one."""
    proofs = _parse(grid.distinct()[0])[1]
    proven = [mark for mark in ".," if (proofs == _MARKS[mark]).any()]
    return proven[0] if len(proven) == 1 else None


def _by_thousands(
    grid: Grid, words: pa.Array, doubts: np.ndarray, others: np.ndarray, of: Counted
) -> int:
    """The decimal mark, if the doubtful one marks thousands.

    It does if other columns have the other mark for decimals. Where that is the custom, it does
    too if 1.696 and 12.500 stand beside 330, which a writer of decimals would give as 330.000.
    """
    marks = np.unique(doubts[doubts != _NONE])
    if len(marks) > 1 or grid.separator in (",", " ") or (others >= 1000).any():
        return _NONE
    decimal = _POINT + _COMMA - int(marks[0])
    customary = (grid.separator == ";") == (decimal == _COMMA)
    likely = np.count_nonzero(doubts) > 1 and (
        of == "residents" or (customary and (others > 0).any())
    )
    if not likely and not (grid.separator and (_parse(grid.words)[1] == decimal).any()):
        return _NONE
    word = words[int(doubts.argmax())].as_py()
    grid.log.warn(
        f'read {word} as {word[:-4]}{word[-3:]}; if it is a fraction, give decimal = "{word[-4]}"'
    )
    return decimal


def _customary_mark(grid: Grid, doubtful: np.ndarray, people: bool) -> int:
    """Files cut by commas or spaces come from programs and places that write decimal points."""
    row, column = np.unravel_index(doubtful.argmax(), doubtful.shape)
    word = grid.words[int(grid.codes[row, column])].as_py()
    if grid.separator not in (",", " ") or (grid.separator == " " and "," in word):
        first = np.zeros_like(doubtful)
        first[row, column] = True
        fault = '{} is ambiguous: is that a decimal or a thousands mark? Give decimal = "." or ","'
        grid.complain(first, fault)
    elif people and "." in word:
        grid.log.warn(
            f"row {grid.rows[row]}: read {word} as a fraction; if the point marks thousands, "
            f'give decimal = ","'
        )
    return _POINT


def _parse(words: pa.Array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each word: its value, the decimal mark that it proves, and the one that is in doubt."""
    try:
        plain, values = np.ones(len(words), dtype=bool), np.array(words.cast(pa.float64()))
    except pa.ArrowInvalid:
        plain, values = are_plain(words), np.full(len(words), np.nan)
        values[plain] = words.filter(plain).cast(pa.float64())
    point = np.array(pc.find_substring(words, "."))
    doubtful = plain & (point > 0) & (np.array(pc.binary_length(words)) == point + 4)
    doubtful[doubtful] = _matching(words.filter(doubtful), _TWO_WAYS)
    proofs = (plain & (point >= 0) & ~doubtful).astype(np.int8)
    doubts = doubtful.astype(np.int8)
    for at, word in zip(np.flatnonzero(~plain), words.filter(~plain).to_pylist(), strict=True):
        if spelt := _spelt(word):
            values[at], proofs[at], doubts[at] = spelt
    return values, proofs, doubts


def _matching(words: pa.Array, pattern: str) -> np.ndarray:
    return np.array(pc.match_substring_regex(words, f"^(?:{pattern})$"), dtype=bool)


def _spelt(word: str) -> tuple[float, int, int] | None:
    """Parse a number with a decimal comma, thousands marks, wide digits or a per cent sign."""
    text = unicodedata.normalize("NFKC", _FLAG.sub("", word)).replace("−", "-")
    if text.endswith("%") and (share := _spelt(text[:-1].rstrip("% "))):
        return share[0] / 100, share[1] or share[2], _NONE
    if re.fullmatch(_TWO_WAYS, text):
        return float(text.replace(",", ".")), _NONE, _MARKS[text[-4]]
    if _LAKHS.fullmatch(text):
        return float(text.replace(",", "")), _POINT, _NONE
    parts = _MARKED.fullmatch(text)
    if not parts or not re.search(r"\d", text) or (parts["gap"] or 0) == parts["mark"]:
        return None
    whole = parts["whole"].replace(parts["gap"] or " ", "")
    mark = parts["mark"] or {".": ",", ",": "."}.get(parts["gap"], "")
    return float(f"{whole}.{parts['rest'] or 0}"), _MARKS[mark], _NONE
