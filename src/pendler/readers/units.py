"""People who are counted in thousands or millions, wherever a table says so."""

import re

from pendler.readers import headings
from pendler.readers.grid import Grid

_SCALES = {
    1e4: r"10[., ']?000|ten thousands?|万",
    1e6: r"mill?i[oó]n(?:s|en|es|i)?|millones|mio|млн",
    1e3: r"1[., ']?000s?|'?000s?|thousands?|tausend|tsd|milliers|migliaia|тыс\w*|千"
    r"|(?<=en )miles|miles(?= de )",
}
_PEOPLE = r"(?:of |de |d')?(?:pers\w*|people|inhabitants|habitant\w*|einwohner|residents|чел\w*|人)"
_BEFORE = r"(?:^|[(\[]|[,:;] |\b(?:in|en|x) ?|(?<=\D )(?=thousands|millions|milliers)) *"
# A unit stands by itself: "per 1000", "over 10 thousand" and "in thousands of euros" are none.
_UNITS = {
    scale: re.compile(rf"{_BEFORE}(?:{words})\.? *(?:{_PEOPLE})?\.? *(?:$|[)\],;(])", re.I)
    for scale, words in _SCALES.items()
}
_IN_HEADING = re.compile(r"\b(thousands?|tausend|tsd|milliers|migliaia|тыс|millions?)\b", re.I)


def scale_in(text: str) -> float | None:
    """1000 for "(in thousands)"."""
    for scale, unit in _UNITS.items():
        found = unit.search(text.replace("_", " "))
        if found and re.search(r"[^\d.,:; ]", found[0]):  # a bare number could be anything
            return scale
    return None


def scale_of(table: Grid, at: int | None = None) -> float:
    """What one stands for: by a column's heading, by a column of units, or by the title."""
    heading = "" if at is None else table.header[at].replace("(miles)", "(en miles)")
    if (word := _IN_HEADING.search(heading.replace("_", " "))) and not scale_in(heading):
        heading = word[0]
    for text in (heading, *_stated_in_columns(table), *table.title):
        if scale := scale_in(text):
            table.log.warn(f"multiplied the numbers by {scale:,.0f}, since it says {text[:60]!r}")
            return scale
    return 1


def _stated_in_columns(table: Grid) -> list[str]:
    """The same word in every row. SDMX gives the power of ten instead."""
    words = []
    for at, word in enumerate(table.take(slice(1)).text().ravel()[:30]):
        if {"mult", "multiplier"} & {*headings.tokens(table.header[at])}:
            word = {"3": "thousands", "6": "millions"}.get(word, word)
        if scale_in(word) and table.variety(at) == 1:
            words.append(word)
    return words
