"""What the values of a column are: ages, sexes, years, levels of geography, or measures."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

from pendler.readers import headings
from pendler.readers.numerals import is_missing
from pendler.readers.vocabulary import AGE, DAY, MEASURES, WEEK, words

Ages = tuple[float, float]  # the first and the last year of life that a class covers

_SEXES = words(
    """m f w h k v d male males female females men women man woman boys girls mannlich weiblich
    maennlich manner maenner frauen divers homme hommes femme femmes masculin feminin hombre
    hombres mujer mujeres varones masculino femenino feminino homens mulheres maschi femmine uomini
    donne mannen vrouwen vrouw kvinnor kvinna menn kvinner mænd kvinder miehet naiset mezczyzni
    kobiety muzi zeny мужчины женщины"""
)
_REST = re.compile(
    r"unknown|other|not (stated|known|specified|reported)|missing|unspecified|unbekannt|sonstige"
    r"|inconnu|autre|desconoc|ignorad|otr[oa]|altr[oi]|non noto|onbekend|okänd|saknas|^(u|unk|nc)$",
    re.I,
)
_YEARS_OLD = words(
    "y yr yrs year years yo j jahr jahre jahren an ans ano anos anni jaar ar vuotta lat let лет"
)
_BELOW = re.compile(r"<|under|unter|less|lt|moins|menos|menor|meno|minder|alle |до ", re.I)
_ABOVE = re.compile(
    r"[+>≥]|-$|over|older|more|above|plus|ge\d|mehr|älter|m[aá]s|mais|pi[uù]|oltre|meer|ouder", re.I
)
_CERTAINTIES = words("confirmed probable possible suspect suspected")
_ALL_AGES = (0, float("inf"))
_YEAR = re.compile(r"(19|20)\d\d")
_LEVELS = words(
    """nation national country countries world continent state states region regions regional
    province county counties district districts municipality city tier utla ltla nuts authority bund
    bundesland land kreis gemeinde pays departement commune canton"""
)


def is_year(word: str) -> bool:
    return bool(_YEAR.fullmatch(word))


def is_period(word: str) -> bool:
    """A year, or a part of one: 2020, 2020Q1, 2020M03."""
    return bool(re.fullmatch(rf"{_YEAR.pattern}([- ]?[A-Z]{{1,2}}\d\d?)?", word))


def without_year(label: str) -> str:
    return re.sub(rf"(?<!\d){_YEAR.pattern}(?!\d)", "", label).strip()


def sex_in(label: str) -> str:
    """The word for one sex in a label, if it names one and not both."""
    parts = [word for word in headings.tokens(label) if not word.isdigit()]
    found = [word for word in parts if word in _SEXES and (len(word) > 1 or len(parts) < 3)]
    return found[0] if len(found) == 1 else ""


def is_sex(label: str) -> bool:
    return bool(sex_in(label))


def is_rest(label: str) -> bool:
    """The class of whoever fits no other."""
    return is_missing(label) or is_unknown(label)


def is_unknown(label: str) -> bool:
    """The same, in so many words: an empty cell can mean all the classes too."""
    return bool(_REST.search(label))


def ages_of(label: str) -> Ages | None:
    """The ages in a label such as 5-9, A15-A34, 80+, under 5 or 42 years."""
    if re.fullmatch(r"\d+[.,]\d+", label := label.removesuffix(".0")) or len(label) > 40:
        return None
    numbers = [int(number) for number in re.findall(r"[0-9]+", label)]
    if not 0 < len(numbers) <= 2 or re.search("[0-9]{4}", label) or max(numbers) > 200:
        return None
    if len(numbers) == 2:
        return (numbers[0], numbers[1]) if numbers[0] <= numbers[1] else None
    if _BELOW.search(label):
        return 0, numbers[0] - 1
    return numbers[0], float("inf") if _ABOVE.search(label) else numbers[0]


def says_ages(label: str) -> bool:
    """A range of years of life, or a single one that says so."""
    if (ages := ages_of(label)) is None:
        return False
    worded = _YEARS_OLD.intersection(headings.tokens(label)) or headings.is_age(label)
    return ages[1] > ages[0] or bool(worded)


def are_ages(labels: Sequence[str]) -> bool:
    """Whether most labels are ages, and some of them plainly so."""
    ages = {label: found for label in labels if (found := ages_of(label))}
    # Names with numbers, such as "01 Stockholm", each have other words.
    wordings = {re.sub(r"\d+", "", label) for label in ages}
    return (
        len(ages) >= max(2, 0.6 * len(labels)) and any(map(says_ages, ages)) and len(wordings) <= 6
    )


def are_years_of_life(labels: Sequence[str]) -> bool:
    """Whether ranges have no unit, or years, or an unknown one in which they span a lifetime."""
    closed = (re.search(r"\d\D+\d+(\D*)$", label) for label in labels)
    units = {word for found in closed if found for word in headings.tokens(found[1])} - _SEXES
    if not units or units & (_YEARS_OLD | AGE):
        return True
    oldest = max((ages[0] for label in labels if (ages := ages_of(label))), default=0)
    return 60 <= oldest <= 110 and not units & (DAY | WEEK | MEASURES)


def overlapping(labels: Sequence[str]) -> list[str]:
    """Two labels that cover the same age, if there are any. 0-5 and 5-10 only touch."""
    spans = sorted((ages, label) for label in labels if (ages := ages_of(label)))
    for ((first, last), label), ((start, _), other) in pairwise(spans):
        if start < last or start == first:
            return [label, other]
    return []


def are_sexes(labels: Sequence[str]) -> bool:
    """Letters count only in the usual pairs, since regions have them too."""
    named = [*filter(None, map(sex_in, labels))]
    paired = max(map(len, named), default=0) > 1 or {"m", "h"} & {*named}
    return len(named) >= len(labels) - 3 and len({*named}) > 1 and bool(paired)


def are_certainties(labels: Sequence[str]) -> bool:
    """Confirmed and probable cases, of which nobody is both."""
    kinds = [set(headings.tokens(label)) - {"case", "cases"} for label in labels]
    return len(labels) > 1 and all(len(kind) == 1 and kind <= _CERTAINTIES for kind in kinds)


def are_levels(labels: Sequence[str]) -> bool:
    """Whether the labels are kinds of places, such as nation and region."""
    kinds = [each for label in labels if (each := set(headings.tokens(label))) & _LEVELS]
    plain = [each for each in kinds if len(each - _LEVELS) <= 2]
    named = len({frozenset(each & _LEVELS) for each in plain}) > 1
    return len(labels) <= 12 and len(plain) >= max(2, 0.6 * len(labels)) and named


def is_one_class(label: str) -> bool:
    """Whether a label plainly names one sex or some ages. A bare number may be a code."""
    ages = ages_of(label)
    return is_sex(label) or (ages is not None and not label.isdecimal() and ages != _ALL_AGES)


def wider_ages(labels: Sequence[str]) -> list[int]:
    """The positions of the ranges of ages that narrower ones fill without a gap."""
    spans = {at: ages for at, label in enumerate(labels) if (ages := ages_of(label))}

    def is_filled(first: float, last: float) -> bool:
        reached = first - 1
        for start, end in sorted(spans.values()):
            if first <= start <= reached + 1 and end <= last and (start, end) != (first, last):
                reached = max(reached, end)
        return reached == last

    return [at for at, (first, last) in spans.items() if last > first and is_filled(first, last)]


def all_ages(labels: Mapping[int, str]) -> list[int]:
    """The keys of the narrowest classes, if those hold each age from 0 upwards once."""
    keys, texts = list(labels), list(labels.values())
    wider = wider_ages(texts)
    spans = sorted(
        (ages_of(text) or _ALL_AGES, keys[n]) for n, text in enumerate(texts) if n not in wider
    )
    gapless = all(last <= first <= last + 1 for ((_, last), _), ((first, _), _) in pairwise(spans))
    whole = len(spans) > 1 and spans[0][0][0] == 0 and spans[-1][0][1] >= 80
    return [key for _, key in spans] if gapless and whole else []


def in_order(labels: Sequence[str]) -> list[str] | None:
    """Years, versions or dates with the year first, from the earliest; None for other labels."""
    numbers = {label: [*map(int, re.findall("[0-9]{1,18}", label))] for label in labels}
    alike = len({re.sub("[0-9]+", "0", label) for label in labels}) == 1
    day_first = any(len(found) > 2 and found[0] < 32 for found in numbers.values())
    return sorted(labels, key=numbers.__getitem__) if alike and not day_first else None
