"""Which columns of a table hold its people: one, the latest of several years, or ages to add up."""

import datetime
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pendler.readers import classes, headings
from pendler.readers.choosing import as_toml, spelt
from pendler.readers.columns import (
    NUMBERS,
    Split,
    counts_rows,
    holds,
    is_breakdown,
    labels_of,
    split_by,
)
from pendler.readers.dates import is_date, read_times
from pendler.readers.forms.typed import cell_text
from pendler.readers.grid import Grid
from pendler.readers.log import counted
from pendler.readers.measures import with_rivals
from pendler.readers.numerals import (
    Counted,
    is_missing,
    is_number,
    is_value,
    read_numbers,
    withheld_cells,
)
from pendler.readers.options import Options
from pendler.readers.table import candidates, only, require
from pendler.readers.totals import sum_column
from pendler.readers.units import scale_of
from pendler.values.errors import listing

_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_CLASSES = (classes.says_ages, classes.is_sex)


def people_columns(table: Grid, options: Options) -> list[int]:
    """The columns whose sum is the population."""
    if "population" in options:
        return [require(table, options["population"])]
    numeric = amount_columns(table)
    parts = class_columns(table.header, numeric)
    texts = [at for at in range(table.width) if at not in numeric and table.variety(at)]
    named = candidates(table.header, headings.headcount, taken=[*texts, *parts] if numeric else [])
    exact = [at for at in named if table.header[at] == "population"]
    if exact:
        return exact[:1]
    if len(named) == 1 and not parts:
        rivals = [at for at in numeric if _may_be_everyone(table.header[at])]
        return [only(table, with_rivals(table, named[0], rivals, texts), "population")]
    if (whole := sum_column(table, parts, named or numeric)) is not None:
        return [whole]
    if parts and not any(headings.population(table.header[at]) is not None for at in named):
        return parts
    found = named or [at for at in numeric if not _is_something_else(table.header[at])]
    if (whole := sum_column(table, [], found)) is not None:
        return [whole]
    column = _latest(table, found, options) or only(table, found, "population")
    if not named and not dated(table.header[column]):
        table.log.warn(f"read the column {table.select(column).header[0]!r} as the population")
    return [column]


def amount_columns(table: Grid) -> list[int]:
    """The columns of numbers that are neither ids nor labels. The first column is one of those."""
    return [
        at
        for at, heading in enumerate(table.header)
        if holds(table, at) in NUMBERS
        and (
            headings.headcount(heading) is not None
            or (at and headings.region(heading) is None and not _is_label(table, at))
        )
    ]


def _is_label(table: Grid, at: int) -> bool:
    heading = table.header[at]
    if dated(heading) or classes.ages_of(heading) or classes.is_sex(heading):
        return False
    return is_breakdown(table, at) or (len(table) > 8 and counts_rows(table, at))


def _may_be_everyone(heading: str) -> bool:
    other_year = _YEAR.search(heading) or dated(heading)
    return not other_year and (
        headings.headcount(heading) is not None or not _is_something_else(heading)
    )


def may_be_place(heading: str) -> bool:
    """Whether nothing in a heading says what its numbers are."""
    return headings.headcount(heading) is None and _may_be_everyone(heading)


def _is_something_else(heading: str) -> bool:
    if dated(heading):
        return False
    tests = (headings.is_measure, headings.is_rate, headings.is_share, headings.is_outcome)
    return any(test(heading) for test in (*tests, headings.is_postcode, *_CLASSES))


def dated(heading: str) -> bool:
    """A heading that is a year or a date and little else, such as Mid-2019."""
    return is_date(heading) or (bool(_YEAR.search(heading)) and len(_YEAR.sub("", heading)) < 5)


def class_columns(header: Sequence[str], numeric: Sequence[int]) -> list[int]:
    """The columns of ages or sexes that hold everyone once, if there are such."""
    labels = {
        at: classes.without_year(header[at])
        for at in numeric
        if not (headings.is_share(header[at]) or is_date(header[at]))
    }
    by_sex: dict[str, dict[int, str]] = defaultdict(dict)
    for at, label in labels.items():
        if classes.ages_of(label):
            by_sex[classes.sex_in(label)][at] = label
    sets = [by_sex[""]] if len(by_sex[""]) > 1 else [by_sex[sex] for sex in by_sex if sex]
    found = [classes.all_ages(each) for each in sets]
    if found and all(found) and (len(by_sex[""]) > 1 or len(found) > 1):
        return sorted(at for each in found for at in each)
    sexes = [at for at, label in labels.items() if classes.is_sex(label)]
    different = len({classes.sex_in(labels[at]) for at in sexes}) == len(sexes)
    plain = not any(classes.ages_of(labels[at]) for at in sexes)
    return sexes if plain and different and classes.are_sexes([labels[at] for at in sexes]) else []


def with_classes_added(table: Grid, numeric: list[int], of: Counted, options: Options) -> Grid:
    """If all its amounts are ages or sexes, a table with their sum in the first of them."""
    if not numeric or class_columns(table.header, numeric) != numeric:
        return table
    sums = read_numbers(table.select(*numeric), options.get("decimal"), of).sum(axis=1)
    table.log.note(f"added up the columns {listing(table.select(*numeric).header)}")
    codes = table.codes.copy()
    codes[:, numeric] = 0
    header = ["" if at in numeric else name for at, name in enumerate(table.header)]
    header[numeric[0]] = "total"
    texts = np.array([cell_text(each) or ".." for each in sums], dtype=object)
    return replace(table, codes=codes, header=tuple(header)).with_column(numeric[0], texts)


def _latest(table: Grid, columns: list[int], options: Options) -> int | None:
    """Of columns that differ in their year or date alone, or of the dated ones among others."""
    columns = [at for at in columns if _YEAR.search(table.header[at])]
    if len(columns) < 2:
        return columns[0] if columns and dated(table.header[columns[0]]) else None
    if all(is_date(table.header[at]) for at in columns):
        times = read_times(table.of_header(columns), options).tolist()
    else:
        names = [table.header[at] for at in columns]
        # Quarters or months of one year are told apart only where nothing else differs.
        alike = all(map(dated, names)) and len({re.sub(r"\d", "", name) for name in names}) == 1
        times = [(_YEAR.findall(name), name * alike) for name in names]
    if times.count(max(times)) > 1:
        return None
    latest = columns[times.index(max(times))]
    if max(map(int, _YEAR.findall(table.header[latest]))) > datetime.date.today().year + 1:
        return None  # a projection
    table.log.warn(f"read the latest year, {table.header[latest]!r}; `population` picks one")
    return latest


def read_people(table: Grid, columns: Sequence[int], options: Options) -> np.ndarray:
    """People, with NaN where their number is missing."""
    cells, scale = table.select(*columns), scale_of(table, columns[0])
    people = read_numbers(cells, options.get("decimal"), "residents" if scale == 1 else None)
    people = people if scale == 1 else np.round(scale * people, 6)
    cells.complain(people < 0, "the population {} is negative")
    _check_unit(cells, people, options)
    return people


def _check_unit(cells: Grid, people: np.ndarray, options: Options) -> None:
    """Counted people are whole, and modelled ones have many decimals. Thousands have a few."""
    people, heading = people[~np.isnan(people)], cells.header[0]
    places = next((n for n in (1, 2, 3) if np.allclose(people.round(n), people, 0, 1e-7)), None)
    if places is None or 2 * np.count_nonzero(people % 0.5) <= people.size:
        return
    if not 1 < people.max() < 2e7:  # shares of one population, or more than the world in thousands
        return
    doubt = f"the numbers under {heading!r} have {counted(places, 'decimal')}, as thousands do"
    remedy = 'if they are thousands, add "(thousands)" to the heading'
    chosen = "population" in options or heading == "population" or cells.width > 1
    stated = any(map(headings.is_population, (heading, *cells.title)))
    if not chosen and (places == 3 or not stated):
        raise cells.log.error(
            f"{doubt}; {remedy}; if they are people, give {spelt('population', heading)}"
        )
    cells.log.warn(f"read as people, but {doubt}; {remedy}")


def check_all_ages(table: Grid, key: int) -> None:
    """An extract may hold only some ages, such as those of work."""
    if table.variety(key) == len(table):
        return
    columns = [at for at in range(table.width) if split_by(table, at) is Split.AGES]
    labels = [label for at in columns if table.splits([key], at) for label in labels_of(table, at)]
    spans = [
        ages for label in labels if classes.says_ages(label) and (ages := classes.ages_of(label))
    ]
    first, last = min(spans, default=(0, 0))[0], max((last for _, last in spans), default=100)
    if first > 1 or last < 75:
        held = f"from {first}" if last == np.inf else f"{first} to {last}"
        table.log.warn(f"these populations hold only the ages {held}")


def check_known(cells: Grid, people: np.ndarray, ids: np.ndarray) -> None:
    """`ids` has the region of each row."""
    if not np.isnan(people).any():
        return
    absent = cells.map(lambda word: is_missing(word) or (is_value(word) and not is_number(word)))
    lacking = np.isnan(people) & (absent | withheld_cells(cells))
    if lacking.any():
        regions = [*dict.fromkeys(ids[lacking.any(axis=1)])]
        remedy = spelt("exclude", regions) if len(regions) <= 20 else "`exclude`"
        if len({*ids}) == len(ids) and cells.width == 1:  # each row is a whole region
            marks = labels_of(cells.take(lacking[:, 0]), 0, blank=True)
            remedy = f"exclude = {{{as_toml(cells.header[0])} = {as_toml(marks)}}}"
        cells.complain(lacking, f"the population is missing ({{}}); {remedy} leaves regions out")
