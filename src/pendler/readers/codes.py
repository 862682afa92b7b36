"""What ids say about each other: which is above which, and which is unlike the rest."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from string import ascii_lowercase, ascii_uppercase, digits

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_CODES = ("^[0-9]{1,20}$", "^[A-Z]{2}[A-Z0-9]{0,3}$")  # official numbers, and the EU's NUTS
_BEFORE_A_NAME = r"^([0-9]+|[A-Z]{2}[0-9][A-Z0-9]*)[ :]+\D.*"
_NUMBERED = re.compile(r"(\D{0,4})([0-9]{1,15})( +\D.*)?")
_SHAPES = str.maketrans(digits + ascii_uppercase + ascii_lowercase, "9" * 10 + "A" * 26 + "a" * 26)


def parents_by_code(ids: Sequence[str]) -> np.ndarray:
    """For each id the nearest one above it (07 or 07000 above 07111), or -1."""
    parents = np.full(len(ids), -1)
    codes = pa.array(ids, pa.string())
    if pc.any(pc.match_substring_regex(codes, "[ :]")).as_py():
        codes = pc.replace_substring_regex(codes, _BEFORE_A_NAME, r"\1")
    coded = max((np.array(pc.match_substring_regex(codes, form)) for form in _CODES), key=np.sum)
    lengths = np.array(pc.binary_length(codes)) * coded
    if lengths.max(initial=0) < 3:  # 1 is not above 10 and 11
        return parents
    short = coded & (lengths < lengths.max())
    # Counties and municipalities, with or without their zero. Census blocks end in 000 too.
    padded = np.isin(lengths, (4, 5, 7, 8)) & np.array(pc.ends_with(codes, "000"))
    if lengths[coded].min() == lengths.max() - 1 and lengths.max() > 4:
        short[:] = False  # these have only lost a zero
    stem_lengths = np.where(short, lengths, lengths - 3) * (short | padded)
    for length in np.unique(stem_lengths[stem_lengths > 0]):
        stems = pc.utf8_slice_codeunits(codes, 0, length)
        above = np.flatnonzero(stem_lengths == length)
        parent = np.array(pc.index_in(stems, stems.take(above)).fill_null(-1))
        below = coded & (parent >= 0) & ((stem_lengths == 0) | (stem_lengths > length))
        below &= short[above[parent]] | (lengths == lengths[above[parent]])
        parents[below] = above[parent[below]]
    # Among regions that are numbered from 1, few of the short numbers have longer ones below them.
    return (
        parents
        if 2 * short[np.unique(parents[parents >= 0])].sum() >= short.sum()
        else parents.clip(-1, -1)
    )


def forms_of(ids: Sequence[str]) -> np.ndarray:
    """The same number for ids of the same form, such as two letters, five digits or a name."""
    shapes = "\0".join(ids).translate(_SHAPES).split("\0")[: len(ids)]
    positions, distinct = pd.factorize(np.array(shapes, dtype=object))
    return pd.factorize(np.array([*map(_form, distinct)], dtype=object))[0][positions]


def _form(region: str) -> str:
    code = re.split("[ :]", region)[0]
    if re.search("[0-9]", code) or (region.isupper() and len(region) < 5):
        return re.sub("[0-9]", "9", re.sub(r"[^\W\d_]", "A", code))
    return "NAME" if region.isupper() else "name" if region else ""


def stands_out(region: str, others: Sequence[str], *, at_end: bool) -> bool:
    """Whether an id is unlike the others: in form, as 00 or 99, or outside their alphabet."""
    # Codes lose their zeros, so the number of digits alone says little.
    forms = Counter(re.sub("9+", "9", _form(each)) for each in others)
    if re.sub("9+", "9", _form(region)) not in forms and max(forms.values()) >= 0.8 * len(others):
        return True
    if number := _NUMBERED.fullmatch(region):
        return bool(re.fullmatch("0+|99+", number[2])) and not is_in_sequence(region, others)
    rises = sum(one < other for one, other in pairwise(others))
    alphabetical = len(others) > 7 and rises >= 0.85 * (len(others) - 1)
    return at_end and alphabetical and others[0] < region < others[-1]


def is_alphabetical(ids: Sequence[str]) -> bool:
    """Whether all names are in order. A total would seldom fall in its place."""
    return len(ids) > 5 and all(map(str.isalpha, ids)) and list(ids) == sorted(ids)


def is_in_sequence(region: str, others: Sequence[str]) -> bool:
    """Whether an id is a number among those of the others, or next to them."""
    found = [match for each in (region, *others) if (match := _NUMBERED.fullmatch(each))]
    if len(found) <= len(others) or not all(m[1].startswith(found[0][1]) for m in found):
        return False
    own, *numbers = (int(match[2]) for match in found)
    step = np.median(np.diff(sorted(numbers)))
    if step > 20 and np.mean(np.diff(numbers) > 0) < 0.75:  # any number falls among these
        return False
    return bool(own and min(numbers) - step <= own <= max(numbers) + step)
