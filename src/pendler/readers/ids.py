"""Match region ids across files that spell them differently."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

from pendler.values.errors import listing, note

_NUMBER = re.compile(r"(?:[X'](?=[0-9]{2}))?0*([0-9]+)(?:[.,]0+)?")  # R puts X before a heading


def loose(region: str) -> str:
    """What is left of an id once a spreadsheet has had it: 01001 and 1001.0 both give 1001."""
    number = _NUMBER.fullmatch(region)
    return number[1] if number else " ".join(region.casefold().split())


def fullest_spellings(ids: Iterable[str]) -> dict[str, str]:
    """For each id that is spelt in several ways, the one that kept its zeros, or came first."""
    spellings = defaultdict(list)
    for region in dict.fromkeys(ids):
        spellings[loose(region)].append(region)
    return {
        region: max(alike, key=lambda each: (each.isalnum(), len(each)))
        for alike in spellings.values()
        if len(alike) > 1
        for region in alike
    }


def match_ids(found: Iterable[str], known: Iterable[str], *, source: object) -> dict[str, str]:
    """Map each id found in `source` to the known id that it means. Unmatched ids are absent."""
    matched = same_ids(found, known)
    report_respelt(matched, source)
    return matched


def report_respelt(matched: Mapping[str, str], source: object) -> None:
    if respelt := [f"{old} as {new}" for old, new in matched.items() if old != new]:
        note(f"{source}: matched ids that differ only in spelling: {listing(respelt, 3)}")


def same_ids(found: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """Exact matches, and those in which only one known id has the same loose form."""
    exact = set(known)
    ids = list(dict.fromkeys(found))
    matched = {region: region for region in ids if region in exact}
    if len(matched) == len(ids):
        return matched
    spellings = defaultdict(list)
    for region in exact:
        spellings[loose(region)].append(region)
    respelt = {
        region: candidates[0]
        for region in ids
        if region not in exact and len(candidates := spellings.get(loose(region), [])) == 1
    }
    return matched | respelt
