"""The forms in which two publishers' names for one place can be compared."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

# Letters that Unicode does not take apart into a plain one and an accent.
_PLAIN = str.maketrans({"ø": "o", "æ": "a", "œ": "o", "ł": "l", "đ": "d", "ı": "i", "&": " and "})
_WRITTEN_OUT = re.compile("(?<=[aou])e|(?<=a)a")  # Muenchen, Aarhus
_SHORTENED = {"saint": "st", "sankt": "st", "sainte": "ste"}
_CODE = r"[A-Z]{0,4}[0-9][0-9A-Z]*"
_CODE_AND_NAME = (
    re.compile(rf"(?P<code>{_CODE})[\s:_–-]+(?P<name>[^\W\d].*)"),
    re.compile(rf"(?P<name>[^\W\d].*?)\s*[(\[](?P<code>{_CODE})[)\]]"),
)
# A city and the district around it often share their name, so these words tell them apart.
_UNITS = {
    "city": "city stadt sk kreisfreie stadtkreis landeshauptstadt hansestadt ville ciudad miasto",
    "district": "county kreis landkreis lk parish powiat",
}


def split_label(label: str) -> tuple[str, str]:
    """The code and the name in "01 Stockholm" or "Stockholm (01)"; else no code, and the label."""
    for pattern in _CODE_AND_NAME:
        if found := pattern.fullmatch(label):
            return found["code"], found["name"]
    return "", label


def words_of(name: str) -> tuple[str, ...]:
    """Without case, accents and punctuation."""
    letters = unicodedata.normalize("NFKD", name.casefold().translate(_PLAIN))
    bare = re.sub("[\u0300-\u036f]", "", letters)
    words = re.split(r"[\s!-/:-@\[-`{-~’–—·]+", bare)
    return tuple(_SHORTENED.get(word) or _WRITTEN_OUT.sub("", word) for word in words if word)


_UNIT_OF = {word: unit for unit, words in _UNITS.items() for word in words_of(words)}


@dataclass(frozen=True)
class Name:
    """`core` is the name without its words for a kind of place, and `unit` is that kind."""

    whole: str
    core: tuple[str, ...]
    unit: str


def comparable(names: Sequence[str]) -> list[Name]:
    """The names of one list. A word that nearly all of them have, such as "län", names none."""
    split = [words_of(name) for name in names]
    uses = Counter(word for words in split for word in set(words))
    common = {word for word, count in uses.items() if count >= max(3, 0.8 * len(names))}
    found = []
    for words in split:
        units = {_UNIT_OF[word] for word in words if word in _UNIT_OF}
        core = tuple(word for word in words if word not in common and word not in _UNIT_OF)
        found.append(Name("".join(words), core or words, min(units, default="")))
    return found
