"""What a column holds, by its values as well as its heading."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from pendler.readers import classes, headings
from pendler.readers.dates import is_date, is_date_number
from pendler.readers.grid import Grid
from pendler.readers.numerals import Counted, is_missing, is_value
from pendler.readers.totals import is_total

_SAMPLE = 300  # rows, spread over the table
_MOST_CLASSES = 150  # ages in years
_WEEK = re.compile(r"(19|20)[0-9]{2}[0-5][0-9]")
_WHOLE = re.compile(r"-?[0-9]+([.,]0)?")


class Holds(Enum):
    NOTHING = auto()
    TEXT = auto()
    DATES = auto()
    TRUTHS = auto()
    WHOLE_NUMBERS = auto()
    FRACTIONS = auto()


class Split(Enum):
    """What the values of a column make of rows that are otherwise alike."""

    PLACES = auto()  # smaller places within the region
    AGES = auto()
    SEXES = auto()
    PARTS = auto()
    EDITION = auto()
    TIME = auto()
    LEVEL = auto()
    MEASURE = auto()
    NAMESAKES = auto()
    UNKNOWN = auto()


PARTS = frozenset({Split.PLACES, Split.AGES, Split.SEXES, Split.PARTS})
NUMBERS = (Holds.WHOLE_NUMBERS, Holds.FRACTIONS)


def labels_of(table: Grid, at: int, *, blank: bool = False) -> list[str]:
    """The different words in a column."""
    return [word for word in table.select(at).distinct()[0].to_pylist() if word or blank]


def holds(table: Grid, at: int) -> Holds:
    filled = np.flatnonzero(table.codes[:, at])
    codes = table.codes[filled[:: len(filled) // _SAMPLE + 1], at]
    sample = table.words.take(codes)
    if pc.all(pc.ascii_is_decimal(sample)).as_py():
        return Holds.WHOLE_NUMBERS
    words = [word for word in sample.to_pylist() if not is_missing(word)]
    if not words:
        return Holds.NOTHING
    distinct = set(words)
    if {word.casefold() for word in distinct} <= {"true", "false"}:
        return Holds.TRUTHS
    numbers = [word for word in distinct if is_value(word)]
    if 2 * len(numbers) > len(distinct) or (numbers and 2 * sum(map(is_value, words)) > len(words)):
        whole = all(_WHOLE.fullmatch(word) or not re.search(r"\d", word) for word in numbers)
        return Holds.WHOLE_NUMBERS if whole else Holds.FRACTIONS
    return Holds.DATES if 2 * sum(map(is_date, distinct)) > len(distinct) else Holds.TEXT


def counts_rows(table: Grid, at: int) -> bool:
    """Whether a column only numbers the rows. Some may have been left out since."""
    if len(table) < 2 or table.variety(at) < len(table) or holds(table, at) != Holds.WHOLE_NUMBERS:
        return False
    words = table.take(slice(_SAMPLE)).column(at)
    if not all(re.fullmatch("0|[1-9][0-9]{0,8}", word) for word in words):
        return False
    steps = np.diff(table.rows[: len(words)]), np.diff(numbers := words.astype(int))
    return bool(numbers[0] <= table.rows[0] and ((steps[1] == steps[0]) | (steps[1] == 1)).all())


def repeats_date(table: Grid, at: int) -> bool:
    """Whether numbers are dates such as 20210313, or a run of weeks such as 202110."""
    words = [table.words[code].as_py() for code in table.codes[:30, at]]
    if all(_WEEK.fullmatch(word) for word in words):
        weeks = [*map(int, dict.fromkeys(words))]
        return len(weeks) > 3 and all(abs(b - a) in (1, 48, 49) for a, b in pairwise(weeks))
    return len(table) > 1 and all(len(word) == 8 and is_date_number(word) for word in words)


def is_code(table: Grid, at: int) -> bool:
    """Whether numbers look like codes: all of one length, which counts and populations are not."""
    labels = [word for word in labels_of(table.take(slice(5000)), at) if not is_missing(word)]
    numbers = [*filter(str.isdecimal, labels)]  # totals may have letters
    if (
        not numbers
        or len(numbers) < 0.7 * len(labels)
        or any(map(is_value, {*labels} - {*numbers}))
    ):
        return False
    [(length, count)] = Counter(map(len, numbers)).most_common(1)
    alike = length > 1 and count >= len(numbers) - (len(numbers) > 4)
    return alike or any(re.match(r"0\d", word) for word in numbers)


def ascends(table: Grid, at: int) -> bool:
    """Whether numbers mostly come in order, as lists of codes do."""
    numbers = [*map(int, filter(str.isdecimal, dict.fromkeys(table.take(slice(5000)).column(at))))]
    return sum(one < other for one, other in pairwise(numbers)) >= 0.75 * (len(numbers) - 1)


def split_by(table: Grid, at: int) -> Split:
    """What a column would split rows into, as far as it says so itself."""
    heading, kind = table.header[at], holds(table, at)
    few = table.variety(at) <= _MOST_CLASSES
    labels = [w for w in labels_of(table, at) if not is_total(w)] if few else []
    proper = [label for label in labels if not classes.is_rest(label)]
    ages, sexes = classes.are_ages(proper), classes.are_sexes(proper)
    if headings.is_edition(heading):
        return Split.EDITION
    if headings.is_place(heading) and not headings.is_level(heading) and not ages:
        return Split.PLACES
    kinds = {classes.is_sex(label) for label in proper if classes.is_one_class(label)}
    if len(kinds) > 1 and ages != sexes:
        return Split.MEASURE  # two breakdowns in one column, each of which holds everyone
    if ages or sexes or headings.is_age(heading) or headings.is_sex(heading):
        return Split.AGES if ages or headings.is_age(heading) else Split.SEXES
    if classes.are_certainties(labels):
        return Split.PARTS
    outcomes = few and kind is Holds.TEXT and sum(map(headings.is_outcome, labels_of(table, at)))
    if outcomes and 8 * outcomes >= table.variety(at):
        return Split.MEASURE
    if headings.is_trait(heading):
        return Split.PARTS
    years = bool(proper) and all(map(classes.is_period, proper))
    if years or kind is Holds.DATES or headings.is_calendar(heading):
        return Split.TIME
    if headings.is_level(heading) or classes.are_levels(labels):
        return Split.LEVEL
    if headings.is_variable(heading):
        return Split.MEASURE
    rest = any(classes.is_rest(label) and not is_missing(label) for label in labels)
    return Split.PARTS if rest and len(labels) > 2 else Split.UNKNOWN


def is_breakdown(table: Grid, at: int) -> bool:
    """Whether a column holds something other than places: ages, years, editions or measures."""
    split = split_by(table, at)
    if split is Split.PARTS:
        return headings.is_trait(table.header[at])
    return split not in (Split.PLACES, Split.UNKNOWN)


def splitting_columns(
    table: Grid, repeated: Grid, keys: Sequence[int], values: Sequence[int], of: Counted
) -> dict[int, Split]:
    """The columns that tell apart the `repeated` rows of a table, but none that adds nothing."""
    others = [at for at in range(table.width) if at not in (*keys, *values)]
    found = {
        at: split
        for at in others
        if (repeated.codes[:, at] != repeated.codes[0, at]).any()
        and (split := _split(table, at, keys, of)) is not None
    }

    def turn(at: int) -> tuple[int, int]:
        """Known kinds come first. A column of numbers may be just another count."""
        known = found[at] is not Split.UNKNOWN
        if not known and holds(table, at) in NUMBERS:
            return 4, table.variety(at)
        rank = 0 if found[at] is Split.PLACES else 2 if found[at] in PARTS else 1 if known else 3
        return rank, -table.variety(at)

    def needed(columns: Iterable[int]) -> dict[int, Split]:
        splits, groups = {}, repeated.groups(keys)
        for at in sorted(columns, key=turn):
            if (finer := repeated.groups([at], within=groups)).max() > groups.max():
                splits[at], groups = found[at], finer
        return splits

    # The id of a series looks like that of a smaller place, but the classes say all that it does.
    guessed = {at for at in found if found[at] is Split.PLACES is not split_by(table, at)}
    if guessed:
        classed = needed(at for at in found if at not in guessed and turn(at)[0] < 4)
        if repeated.kinds([*keys, *classed]) == len(repeated):
            return classed
    return needed(found)


def _are_classes(table: Grid, at: int) -> bool:
    return headings.is_trait(table.header[at]) or classes.are_certainties(labels_of(table, at))


def _split(table: Grid, at: int, keys: Sequence[int], of: Counted) -> Split | None:
    """None for a column that labels nothing: another count, or the number of the row."""
    kind, heading, variety = holds(table, at), table.header[at], table.variety(at)
    split = split_by(table, at)
    if kind is Holds.FRACTIONS and split not in (Split.AGES, Split.EDITION, Split.PLACES):
        return None
    coded = headings.region(heading) is not None or headings.is_postcode(heading)
    if counts_rows(table, at) and split in (Split.UNKNOWN, Split.PLACES):
        return None
    if kind is Holds.WHOLE_NUMBERS and not coded:
        counted = headings.is_count(heading) or headings.population(heading) is not None
        if counted or (split is Split.UNKNOWN and variety > _MOST_CLASSES):
            return None
    if split is Split.PARTS and of == "cases" and not _are_classes(table, at):
        return Split.UNKNOWN  # diseases, sources and test results have an "other" too
    if split is Split.PARTS and of != "cases" and headings.is_strain(heading):
        return Split.UNKNOWN
    ranges = split is Split.AGES and of != "commuters" and not headings.is_trait(heading)
    labels = labels_of(table, at) if ranges else []
    if not (classes.are_years_of_life(labels) or classes.overlapping(labels)):
        return Split.UNKNOWN  # "0-7 days" may be a delay, or the week that each row looks back on
    if split is Split.TIME and of == "cases" and kind is Holds.DATES:
        return Split.UNKNOWN  # onset beside report
    if of == "commuters" or split not in (Split.UNKNOWN, Split.PLACES):
        return split
    inside = 1 < table.variety(keys[0]) < variety >= 0.9 * table.kinds([keys[0], at])
    recurs = len(keys) == 1 or variety < len(table)
    if inside and recurs and (kind is Holds.TEXT or coded or is_code(table, at)):
        return Split.PLACES
    coarser = variety <= table.variety(keys[0]) > 1 and table.codes[:, at].all()
    return Split.NAMESAKES if split is Split.PLACES and coarser else split
