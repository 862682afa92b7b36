"""Which names in two lists are one place, though their publishers write them differently.

Case, accents, punctuation, the order of words and words for a kind of place make no difference.
Two names are paired only if no other name in either list could be meant instead.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

Words = frozenset[str]
Key = TypeVar("Key")
Value = TypeVar("Value")

# Letters that Unicode does not take apart into a plain one and an accent.
_PLAIN = str.maketrans({"ø": "o", "æ": "a", "œ": "o", "ł": "l", "đ": "d", "ı": "i", "&": " and "})
_WRITTEN_OUT = re.compile("(?<=[aou])e|(?<=a)a")  # Muenchen, Aarhus
_SHORTENED = {"saint": "st", "sankt": "st", "sainte": "ste"}
_CODE = r"[A-Z]{0,4}[0-9][0-9A-Z]*"
_CODE_AND_NAME = (
    re.compile(rf"(?P<code>{_CODE})[\s:_–-]+(?P<name>[^\W\d].*)"),
    re.compile(rf"(?P<name>[^\W\d].*?)\s*[(\[](?P<code>{_CODE})[)\]]"),
)
# A city and the district around it often share their name, so the first two tell them apart.
_UNITS = {
    "city": "city stadt sk kreisfreie stadtkreis landeshauptstadt hansestadt ville ciudad miasto",
    "district": "county kreis landkreis lk parish powiat",
    "": "province provincia provincie region canton kanton departement bezirk kommune municipality",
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
    """`core` is the name without its words for a kind of place, and `unit` is that kind.

    `parts` are the cores in "Bolzano/Bozen", or the one before the bracket in "Halle (Saale)".
    """

    whole: str
    core: Words
    unit: str
    parts: tuple[Words, ...]


def comparable(names: Sequence[str]) -> list[Name]:
    """The names of one list. A word that nearly all of them have, such as "län", names none."""
    split = [words_of(name) for name in names]
    uses = Counter(word for words in split for word in set(words))
    common = {word for word, count in uses.items() if count >= max(3, 0.8 * len(names))}
    idle = common | _UNIT_OF.keys()

    def core(words: Sequence[str]) -> Words:
        return frozenset(words).difference(idle) or frozenset(words)

    return [
        Name(
            whole="".join(words),
            core=core(words),
            unit=min(filter(None, map(_UNIT_OF.get, words)), default=""),
            parts=tuple(core(part) for part in map(words_of, _parts(name)) if part),
        )
        for name, words in zip(names, split, strict=True)
    ]


def _parts(name: str) -> list[str]:
    parts = re.sub(r"\(.*\)", "", name).split("/")
    return [] if parts == [name] else parts


def pair_names(found: Mapping[str, Name], known: Sequence[tuple[str, Name]]) -> dict[str, str]:
    """The region that each label names. `known` may have several names for a region."""
    wholes = grouped((name.whole, region) for region, name in known)
    same = {label: wholes.get(name.whole, []) for label, name in found.items() if name.whole}
    paired = {label: regions[0] for label, regions in same.items() if len(regions) == 1}
    while True:  # each pair that is settled leaves fewer rivals for the others
        taken = set(paired.values())
        labels = _Side([(label, name) for label, name in found.items() if label not in paired])
        regions = _Side([(region, name) for region, name in known if region not in taken])
        if not (more := dict(_sure_pairs(labels, regions))):
            return paired
        paired |= more


class _Side:
    """The names in one file that have no partner yet."""

    def __init__(self, names: Sequence[tuple[str, Name]]) -> None:
        self.names = names
        self.by_core = grouped((each[1].core, each) for each in names)
        self.by_part = grouped((part, each) for each in names for part in each[1].parts)
        self._by_word = grouped((word, each) for each in names for word in each[1].core)

    def has_rival(self, own: str, words: Words, units: Container[str]) -> bool:
        """Whether another name of one of these units has all these words too."""
        fewest = min((self._by_word[word] for word in words), key=len)
        return any(k != own and name.unit in units and words <= name.core for k, name in fewest)


def _sure_pairs(labels: _Side, regions: _Side) -> Iterator[tuple[str, str]]:
    """Names with the same core, or of which one is a part of the other, and with no rival."""
    for label, name in labels.names:
        alike = [(name.core, each) for each in regions.by_part.get(name.core, [])]
        for words in (name.core, *name.parts):
            alike += [(words, each) for each in regions.by_core.get(words, [])]
        sure = set()
        for words, (region, other) in alike:
            stated = {name.unit, other.unit} - {""}
            units = stated if name.unit == other.unit else {*stated, ""}
            units = units if stated else {"", *_UNITS}
            if not words or len(stated) > 1 or labels.has_rival(label, words, units):
                continue
            if not regions.has_rival(region, words, units):
                sure.add(region)
        if len(sure) == 1:
            yield label, sure.pop()


def grouped(pairs: Iterable[tuple[Key, Value]]) -> dict[Key, list[Value]]:
    """The distinct values of each key."""
    groups = defaultdict(list)
    for key, value in dict.fromkeys(pairs):
        groups[key].append(value)
    return dict(groups)
