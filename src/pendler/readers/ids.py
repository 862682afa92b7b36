"""Match region ids across files that spell them differently."""

import re
from collections import defaultdict
from collections.abc import Iterable

from pendler.values.errors import listing, warn

_NUMBER = re.compile(r"0*([0-9]+)(?:[.,]0+)?")


def loose(region: str) -> str:
    """What is left of an id once a spreadsheet has had it: 01001 and 1001.0 both give 1001."""
    number = _NUMBER.fullmatch(region)
    return number[1] if number else " ".join(region.casefold().split())


def match_ids(found: Iterable[str], known: Iterable[str], *, source: object) -> dict[str, str]:
    """Map each id found in `source` to the known id that it means. Unmatched ids are absent."""
    matched = same_ids(found, known)
    if respelt := [f"{old} as {new}" for old, new in matched.items() if old != new]:
        warn(f"{source}: matched ids that differ only in spelling: {listing(respelt, 3)}")
    return matched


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
