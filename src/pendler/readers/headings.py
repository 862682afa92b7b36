"""What column names mean, in English, German, French, Spanish and Italian.

Each role is a function from a heading to a rank: lower is surer, and None is no match.
"""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

from pendler.readers import vocabulary as v

Role = Callable[[str], int | None]


@lru_cache(maxsize=1 << 14)
def tokens(heading: str) -> tuple[str, ...]:
    """The words of a heading, in lower case, without accents or units in brackets."""
    if len(heading) > 120 or not re.search(r"[^\W\d_]", heading):
        return ()
    text = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", heading))
    text = re.sub(r"(?<=\S) *[(\[].*[)\]]", "", text)
    return tuple(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()))


_RATE = re.compile(
    r"in[cz]id[ea]n|\brate\b|\btaux\b|\btasa\b|\btasso\b|100.?000|100k|million", re.I
)


_COMPOUND = re.compile(
    f"({'|'.join(sorted(v.HOME | v.WORK))})({'|'.join(sorted(v.PLACE | v.CODE))})"
)


def _uncompounded(heading: str) -> list[str]:
    """Zielkreis as ziel and kreis."""
    parts = ((word, _COMPOUND.fullmatch(word)) for word in tokens(heading))
    return [
        each
        for word, found in parts
        for each in (found.groups() if found and len(found[1]) > 3 else [word])
    ]


def ends_named(text: str) -> list[str]:
    """The ends of a link, as "home" and "work" in their order, if a text names nothing else."""
    words = [word for word in _uncompounded(text) if word not in v.PLACE | v.FILLER | v.AXES]
    ends = ["home" if word in v.HOME else "work" if word in v.WORK else "" for word in words]
    return ends if all(ends) else []


def _end(heading: str, vocabulary: frozenset[str]) -> int | None:
    """One end of a link: its code before its plain name before its label."""
    words = set(_uncompounded(heading))
    rest = words - v.PLACE - v.CODE - v.NAME
    rest = rest - v.FILLER if len(rest) > 1 else rest
    if rest and rest <= vocabulary:
        return 0 if words & v.CODE else 2 if words & v.NAME else 1
    telling = {word for word in rest & vocabulary if len(word) > 3}
    if telling and len(words) <= 6 and not rest & (v.MEASURES | v.COMMUTERS | v.FLOW | v.COUNT):
        return 3 if words & v.CODE else 4
    return None


def origin(heading: str) -> int | None:
    return 5 if tokens(heading) in (("codgeo",), ("commune",)) else _end(heading, v.HOME)


def destination(heading: str) -> int | None:
    return _end(heading, v.WORK)


def _amount(heading: str, *vocabularies: frozenset[str]) -> int | None:
    """By the first vocabulary that fits; a heading that says nothing else comes first."""
    words = {word for word in tokens(heading) if not word.isdigit()} - v.FILLER
    for rank, vocabulary in enumerate(vocabularies):
        if words & vocabulary and not words & (v.MEASURES | v.PART | v.CODE) - vocabulary:
            return 3 * rank + (len(tokens(heading)) > 1) + bool(words - vocabulary - v.COUNT)
    return None


def commuters(heading: str) -> int | None:
    if tokens(heading) == ("s", "000"):  # all jobs, in LODES
        return 0
    return _amount(heading, v.COMMUTERS, v.FLOW, v.COUNT, v.SHARE)


def population(heading: str) -> int | None:
    plain = " ".join(tokens(heading))
    if plain in ("all ages", "all persons", "all usual residents"):
        return 2
    if v.POPULATION_STEM.search(plain):
        heading = " ".join("pop" if v.POPULATION_STEM.search(w) else w for w in tokens(heading))
    return None if is_share(heading) else _amount(heading, v.POPULATION)


def headcount(heading: str) -> int | None:
    """The population, under any name that could mean it."""
    if (rank := population(heading)) is not None or is_share(heading):
        return rank
    return _amount(heading, frozenset(), v.COUNT | {"size", "people"})


def cases(heading: str) -> int | None:
    """New cases before cases before any count before a rate."""
    words = set(tokens(heading))
    if is_rate(heading):
        return 7
    if words & v.CASES:
        if words <= v.CASES | v.NEW:
            return 0 if words & v.NEW else 1
        return 2 if words <= v.CASES | v.COUNT else 3
    return 5 if words and words <= v.COUNT else None


def region(heading: str) -> int | None:
    words = set(tokens(heading)) - v.FILLER
    joined = "".join(tokens(heading))
    if joined == "id":
        return 0
    if words & v.CODE_SYSTEMS and words <= v.CODE | v.PLACE:
        return 1
    if words & v.CODE and not words & (v.MEASURES | v.NAME):
        return 2 if words <= v.CODE | v.PLACE else 4
    return 3 if words and (words - {"geo"} <= v.PLACE or joined in v.PLACE) else None


def name(heading: str) -> int | None:
    words = set(tokens(heading)) - v.FILLER
    if words & v.NAME:
        return 0 if words <= v.NAME else 1 if words <= v.NAME | v.PLACE else 2
    return None


def time(heading: str) -> int | None:
    words = set(tokens(heading))
    for rank, vocabulary in enumerate((v.DATE, v.DAY, v.WEEK)):
        if words and words <= vocabulary:
            return rank
    if len(words) <= 3 and not words & (v.CASES | v.COUNT - {"number"}):
        return 3 if words & (v.DATE - {"data"}) else 4 if words & v.WEEK else None
    return None


def _one_of(text: str) -> Role:
    return lambda heading: 0 if "".join(tokens(heading)) in text.split() else None


lon = _one_of("lon long lng longitude langengrad laengengrad longitud longitudine intptlong")
lat = _one_of("lat latitude breitengrad latitud latitudine intptlat")
month = _one_of("month monat mois mes mese")


def year(heading: str) -> int | None:
    words = set(tokens(heading))
    return None if not words & v.YEAR or words & (v.AGE | v.WEEK) else int(len(words) > 1)


def _has(vocabulary: frozenset[str]) -> Callable[[str], bool]:
    return lambda heading: not vocabulary.isdisjoint(tokens(heading))


is_age = _has(v.AGE)
is_sex = _has(v.SEX)
is_strain = _has(v.STRAINS)
is_postcode = _has(v.POSTCODE)
is_count = _has(v.COUNT | v.OUTCOMES)


def is_qualified(heading: str) -> bool:
    """Whether a heading of amounts says more, which may mean only some: "foreign population"."""
    plain = v.POPULATION | v.COMMUTERS | v.FLOW | v.CASES | v.NEW | v.COUNT | v.FILLER
    words = [word for word in tokens(heading) if not (word.isdigit() and len(word) > 2)]
    return any(word not in plain and not v.POPULATION_STEM.search(word) for word in words)


def is_vague(heading: str) -> bool:
    """Whether a heading says no more than that it holds numbers: "count", "value"."""
    words = set(tokens(heading)) - v.FILLER
    return bool(words) and words <= v.COUNT


def is_population(title: str) -> bool:
    words = [word for part in title.split() for word in tokens(part)]
    return any(word in v.POPULATION or v.POPULATION_STEM.search(word) for word in words)


def is_calendar(heading: str) -> bool:
    """A way to give the time, such as the day beside the date."""
    known = time(heading) in (0, 1, 2) or year(heading) is not None or month(heading) is not None
    return known and len(heading) > 1


def is_trait(heading: str) -> bool:
    """A column that puts each person in one class."""
    words = tokens(re.sub(r"[()\[\]]", " ", heading))
    return not (v.AGE | v.SEX | v.TRAITS).isdisjoint(words)


def is_level(heading: str) -> bool:
    """A column that says what kind of place each row is."""
    words = set(tokens(heading))
    if any(map(str.isdigit, words)):  # the places of level 2
        return False
    if words & v.KIND and words & (v.PLACE | {"geo", "geography"}):
        return True
    return bool(words & v.LEVEL) and not is_trait(heading)


def ends_hinted(text: str) -> list[str]:
    """The ends of a link, as "home" and "work", in the order in which a text hints at them."""
    stems = {"home": v.HOME_STEM, "work": v.WORK_STEM}
    words = (word for part in text.split() for word in tokens(part))
    return list(dict.fromkeys(end for word in words for end in stems if stems[end].search(word)))


def axes_named(text: str) -> list[str]:
    """The axes of a matrix, in the order in which a text names them."""
    words = [word for word in re.findall(r"\w+", text.casefold()) if word in v.AXES]
    return list(dict.fromkeys("rows" if word in v.ROWS else "columns" for word in words))


def is_place(heading: str) -> bool:
    return bool(v.PLACE.intersection(_uncompounded(heading)))


def is_new(heading: str) -> bool:
    return bool(v.NEW.intersection(tokens(heading)))


def is_week(heading: str) -> bool:
    return bool(v.WEEK.intersection(tokens(heading)))


def is_edition(heading: str) -> bool:
    """A column that says when, or in which version, the numbers were published."""
    words = tokens(heading)
    return bool(v.EDITION.intersection(words)) or "asof" in "".join(words)


def is_measure(heading: str) -> bool:
    """Something numeric about a place or a link that is no count of commuters or cases."""
    return bool((v.MEASURES | v.POPULATION).intersection(tokens(heading)))


def is_outcome(word: str) -> bool:
    """Something that is counted in an epidemic, such as cases or deaths."""
    return bool(v.OUTCOMES.intersection(tokens(word)))


def is_variable(heading: str) -> bool:
    """A column that says what each row measures."""
    return bool(v.VARIABLE.intersection(tokens(heading)))


def is_share(heading: str) -> bool:
    return "%" in heading or bool(v.SHARE.intersection(tokens(heading)))


def is_per_cent(heading: str) -> bool:
    return bool(re.search("%|per.?cent|pct|prozent|pourcent|porcent", heading, re.I))


def is_rate(text: str) -> bool:
    return bool(_RATE.search(text.replace("_", " ")))


def is_official_code(heading: str) -> bool:
    """American and German codes, whose length is fixed and whose first digit may be 0."""
    words = set(tokens(heading))
    official = v.CODE_SYSTEMS - {"subpop"} | {"geocode"}
    return bool(words & official or (words & {"landkreis", "kreis", "lk"} and words & v.CODE))
