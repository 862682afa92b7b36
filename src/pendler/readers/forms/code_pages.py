"""Which code page a few words are in.

Each pair of a language and a code page that writes it is scored by

    log P(pair) + the sum over letters of log P(letter | language) + log P(case | letter before)

A language's letters are listed from the commonest, with chances that fall by rank. Detectors that
learn from running text do badly here, because a table may hold just three accented names.
"""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

_WESTERN = (
    "üäößé", "éèôîçêàâëïûœùÿ", "íáóñéúüàèçïò", "ãáéçíóâêúõôà", "ìàòùèé", "äöåé", "øåæéá",
    "ëéâïúûöüè", "ðáíóöæúþéý",
)  # fmt: skip
_MIXED = "éáíóöäüèãçåøñúôàêâîìòõæëïùûðßþýœ"  # a list of places in several countries
_CENTRAL = ("íáěýčřéžšůňúťďó", "áčíýšžéúľňťôäóď", "łóśąężńćź", "éáőöóüíúű", "ășțşţâî", "čšžćđ")
_CYRILLIC = ("аоскриняелвтмдугйбьчпыхзшжцющэфёъ", "аксьонірвиелтмдучпгзйхбжшцїяющєфґ")
# The odds of each code page before a word is seen, and the letters of its languages.
_PAGES: dict[str, tuple[float, tuple[str, ...]]] = {
    "cp1252": (4, (*_WESTERN, _MIXED)),
    "cp1250": (0.2, _CENTRAL),
    "cp1254": (0.03, ("ıüşğçöİâî",)),
    "cp1257": (0.03, ("ėšųžūįčąę", "āēīšūņļžķģč", "äõüöšž", "šāėēīūųžņļčįķąģę")),
    "mac_roman": (0.01, _WESTERN),
    "cp850": (0.01, _WESTERN),
    "iso8859_2": (0.01, _CENTRAL),
    "cp1251": (0.1, _CYRILLIC),
    "koi8_r": (0.003, _CYRILLIC),
    "cp866": (0.003, _CYRILLIC),
    "cp1253": (0.03, ("αοιςρνετκλίάσημπυέόήδγύθώχβωφζξψϊΐ",)),
    "cp1255": (0.03, ("יוהרלאתבמנשקדחעפכסגםטןצזףץך",)),
    "cp1256": (0.03, ("الينرموةبدسهتقعحجكفشطصزخغأضإىذکثظءئپگچآؤژ",)),
    "cp874": (0.03, ("ารนีงกมบุัอเยสลวทิดคพช่ต้หปะแขจู์ธญไภโืึฎษณำใฐผซถศ็ฉฝฟฮฤฬฯ๊๋ๆฒฑฏฆ",)),
}
# The codes of each script's everyday characters, which are taken to be equally likely.
_TWO_BYTE_PAGES = {
    "gbk": (rb"[\xb0-\xd7][\xa1-\xfe]", 3755),
    "cp949": (rb"[\xb0-\xc8][\xa1-\xfe]", 2350),
    "cp932": (rb"[\x82\x83\x88-\x98].", 3134),
    "cp950": (rb"[\xa4-\xc6].", 5401),
}
_TWO_BYTE_CHANCE = 0.03
_ASCII_LETTER = 0.05
_ACCENTED = 0.15  # the share of such letters in a Latin word that has any
_FOREIGN = 1e-3  # a letter of another language, or a mark such as a dash or a degree sign
_ODD = 1e-5  # any other sign
_NO_TITLE = 0.2  # a word all in capitals or all in small letters
_MARKS = "\u00a0–—‘’‚“”„«»°²³€£§©®·…×±µºª№\u3000、，（）・"


def likeliest_pages(words: list[bytes]) -> list[tuple[str, float]]:
    """A code page for each way to spell the words, with its log-likelihood; the best first."""
    sample = b" ".join(words)
    spellings = defaultdict(list)
    for page, prior, chance in _models():
        try:
            text = sample.decode(page)
        except UnicodeError:
            continue
        spellings[text].append((page, math.log(prior) + sum(map(math.log, map(chance, text)))))
    scored = [
        (pairs[0][0], float(np.logaddexp.reduce([score for _, score in pairs])) + _shape(text))
        for text, pairs in spellings.items()
    ]
    return sorted(scored, key=lambda entry: -entry[1])


def _models() -> Iterator[tuple[str, float, Callable[[str], float]]]:
    for page, (prior, alphabets) in _PAGES.items():
        for letters in alphabets:
            yield page, prior / len(alphabets), _alphabet(letters)
    for page, (common, size) in _TWO_BYTE_PAGES.items():
        yield page, _TWO_BYTE_CHANCE, _characters(page, common, size)


def _alphabet(letters: str) -> Callable[[str], float]:
    script = _script(letters[0])
    weights = {letter: math.exp(-4 * rank / len(letters)) for rank, letter in enumerate(letters)}
    scale = (_ACCENTED if script == "LATIN" else 1) / sum(weights.values())

    @cache
    def chance(character: str) -> float:
        if character.isascii():
            return _ascii(character, script == "LATIN")
        if weight := weights.get(character) or weights.get(character.lower()):
            return weight * scale
        if character in _MARKS:
            return _FOREIGN
        return _ACCENTED * (_FOREIGN if _script(character) == script else _ODD)

    return chance


def _characters(page: str, common: bytes, size: int) -> Callable[[str], float]:
    @cache
    def chance(character: str) -> float:
        if character.isascii():
            return _ascii(character, latin=False)
        if character in _MARKS or re.fullmatch(common, character.encode(page, "replace"), re.S):
            return 1 / size
        return 0.01 / size

    return chance


def _ascii(character: str, latin: bool) -> float:
    if character == " ":
        return 1
    return _ASCII_LETTER if latin and character.isalpha() else _FOREIGN


def _script(character: str) -> str:
    return unicodedata.name(character, "").partition(" ")[0]


def _shape(text: str) -> float:
    """Names start with a capital, hardly have one after a small letter, and are no lone letter."""
    score = 0.0
    for word in text.split():
        case = "".join("Aa"[each.islower()] for each in word if each.lower() != each.upper())
        oddities = case.count("aA") + case.count("AAa") + (len(word) == 1 and word.isalpha())
        score += oddities * math.log(_FOREIGN)
        if case and not case.startswith("Aa"):
            score += math.log(_NO_TITLE)
    return score
