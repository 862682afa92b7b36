"""What is said about matching one file's regions to the region table."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from pendler.readers.gazetteer import Gazetteer
from pendler.readers.ids import loose, report_respelt
from pendler.readers.log import Log, counted
from pendler.values.errors import listing

_ROUTINE = 0.01  # to leave out less than this share is a note, unless a region seems to be meant
NAMED = 5


def report_matches(matched: Mapping[str, str], log: Log) -> None:
    respelt = {label: region for label, region in matched.items() if loose(label) == loose(region)}
    report_respelt(respelt, log.name)
    if named := [f"{old} as {new}" for old, new in matched.items() if old not in respelt]:
        log.note(f"matched {counted(len(named), 'region')} by name or code: {listing(named, 3)}")


@dataclass(frozen=True)
class Unmatched:
    """`vacant` are the regions that no label of the file has matched."""

    known: Gazetteer
    vacant: pd.Index

    @classmethod
    def of(cls, known: Gazetteer, matched: Mapping[str, str]) -> "Unmatched":
        return cls(known, known.ids[~known.ids.isin(list(matched.values()))])

    def report(self, what: str, sizes: pd.Series, share: float, log: Log) -> None:
        """Say `what` was left out, and name the largest labels with their nearest regions."""
        labels = sizes.sort_values(ascending=False, kind="stable").index.tolist()
        nearest = self.nearest(labels[:NAMED])
        named = [
            f"{label} (nearest: {self.known.describe(region)})" if region else label
            for label, region in nearest.items()
        ]
        message = f"{what}: {listing([*named, *labels[NAMED:]], NAMED)}"
        likely = self.meant(nearest)
        if likely and len(set(likely.values())) == len(likely):
            message += f"; if those are meant, give {crosswalk_advice(likely)}"
        (log.warn if likely or share >= _ROUTINE else log.note)(message)

    def nearest(self, labels: Iterable[str]) -> dict[str, str | None]:
        return {label: self._nearest(label) for label in labels}

    def meant(self, nearest: Mapping[str, str | None]) -> dict[str, str]:
        """The vacant region that each label seems to mean. Codes that are alike are neighbours."""
        named = {k: region for k, region in nearest.items() if region and not k.isdecimal()}
        return {k: region for k, region in named.items() if region in self.vacant}

    def _nearest(self, label: str) -> str | None:
        vacant = self.known.nearest(label, self.vacant)
        return vacant or (None if label.isdecimal() else self.known.nearest(label, self.known.ids))


def nothing_matches(found: Sequence[str], known: Gazetteer) -> str:
    """Why a file cannot be joined to the region table at all, and what would do it."""
    regions = known.listing(known.ids, 3)
    message = f"none of its regions ({listing(found, 3)}) is in the region table ({regions})"
    length = len(known.ids[0])
    if any(region[:length] in known.ids for region in found[:1000]):
        return f"{message}; crosswalk = {length} merges them by their first {length} characters"
    return f"{message}; a `crosswalk` of old and new ids can say which is which"


def crosswalk_advice(targets: Mapping[str, str]) -> str:
    """The option as it is typed in a scenario, or after --crosswalk."""
    return f"crosswalk = {json.dumps(dict(targets), ensure_ascii=False, separators=(', ', ' = '))}"


def per_cent(share: float) -> str:
    """Never 0% or 100% unless it is so."""
    if 0 < share < 0.001:
        return "under 0.1%"
    return "over 99.9%" if 0.999 < share < 1 else f"{share:.1%}".replace(".0%", "%")
