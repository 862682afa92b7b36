"""The regions that are known, and which of them a label in another file means.

A label is tried as an id, as an id that a spreadsheet has changed, as a code with a name, and as
a name. It matches only where one region can be meant. A near miss is suggested, and never matched.
"""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from weakref import WeakKeyDictionary

import pandas as pd

from pendler.readers.ids import loose, same_ids
from pendler.readers.names import Name, comparable, grouped, pair_names, split_label, words_of
from pendler.values.errors import InputError, listing, note, unknown
from pendler.values.network import Network

_known: ContextVar["Gazetteer | None"] = ContextVar("known", default=None)
_of_network: WeakKeyDictionary[Network, "Gazetteer"] = WeakKeyDictionary()


class Gazetteer:
    """From a table by id, with `population` and perhaps `name`.

    `parts` is a table of the regions that were merged into these, with the column `into`.
    """

    def __init__(self, regions: pd.DataFrame, parts: pd.DataFrame | None = None) -> None:
        self._regions, self.parts = regions, parts
        self.ids: pd.Index = regions.index
        self.population: pd.Series = regions["population"]

    @classmethod
    def of(cls, network: Network) -> "Gazetteer":
        if network not in _of_network:
            _of_network[network] = cls(network._regions, network._parts)
        return _of_network[network]

    @cached_property
    def names(self) -> pd.Series:
        ids = self.ids.to_series()
        names = self._regions.get("name", ids).fillna(ids).astype(str)
        if (names == ids).all() and all(any(map(str.isdigit, region)) for region in self.ids):
            for _, other in self._regions.items():  # under a heading such as "provincia"
                worded = all(isinstance(each, str) and not _is_number(each) for each in other)
                if worded and other.nunique() > 0.9 * len(ids) and (other != ids).all():
                    return other.astype(str)
        return names

    def match(self, labels: Iterable[str]) -> dict[str, str]:
        """The id that each label means. Labels that mean none, or could mean two, are absent."""
        labels = list(dict.fromkeys(labels))
        matched = same_ids(labels, self.ids.tolist())
        if len(matched) == len(labels):
            return matched
        by_name = pair_names(dict(_comparable(labels, labels)), self._spellings)
        for label in labels:
            code = split_label(label)[0]
            coded, named = self._codes.get(loose(code or label), []), by_name.get(label)
            if label in matched or (code and not coded and self._has_codes):
                continue  # under another code, the same name is another place
            meant = [named] if named and (named in coded or not coded) else [] if named else coded
            if len(meant) == 1:
                matched[label] = meant[0]
        return matched

    def find(self, label: str, others: Iterable[str] = ()) -> str:
        """The id of a region that a user names. `others` are further names that were allowed."""
        if label in self.ids:
            return label
        if region := self.match([label]).get(label):
            if label.casefold() != self.names[region].casefold():
                note(f"took {label!r} for the region {self.describe(region)}")
            return region
        words = set(words_of(label))
        alike = self.ids[[bool(words) and words <= {*words_of(name)} for name in self.names]]
        if len(alike) > 1:
            raise InputError(f"{label!r} could be {self.listing(alike)}; give the region's id")
        nearest = next(iter(alike), None) or self.nearest(label, self.ids)
        if nearest and not _is_number(label) and (name := self.names[nearest]) != nearest:
            raise InputError(f"unknown region {label!r}; did you mean {nearest!r} ({name})?")
        raise unknown("region", label, [*others, *self.ids])

    def nearest(self, label: str, among: Iterable[str]) -> str | None:
        """The region whose name or id is most like a label, if any is much like it."""
        regions = set(among)
        if _is_number(label):
            wanted = loose(label)
            spellings = {loose(region): region for region in sorted(regions)}
            spellings.pop(wanted, None)  # it would have matched, if there were only one
        else:
            wanted = "".join(sorted(words_of(split_label(label)[1])))
            spellings = {"".join(sorted(n.core)): k for k, n in self._spellings if k in regions}
        close = difflib.get_close_matches(wanted, spellings, n=1, cutoff=0.6)
        return spellings[close[0]] if close else None

    def describe(self, region: str) -> str:
        """An id with its name."""
        name = self.names[region]
        return region if name in region else f"{region} {name}"

    def listing(self, regions: pd.Index, most: int = 5) -> str:
        return listing([*map(self.describe, regions[:most]), *regions[most:]], most)

    @cached_property
    def _spellings(self) -> list[tuple[str, Name]]:
        """An id may be a name too."""
        ids = self.ids.tolist()
        return list(dict.fromkeys([*_comparable(ids, self.names), *_comparable(ids, ids)]))

    @cached_property
    def _codes(self) -> dict[str, list[str]]:
        return grouped((loose(split_label(region)[0] or region), region) for region in self.ids)

    @cached_property
    def _has_codes(self) -> bool:
        return any(character.isdigit() for region in self.ids for character in region)


def _comparable(keys: list[str], labels: Iterable[str]) -> list[tuple[str, Name]]:
    """The names among the labels, without their codes."""
    names = {k: split_label(each)[1] for k, each in zip(keys, labels, strict=True)}
    names = {key: name for key, name in names.items() if not _is_number(name)}
    return list(zip(names, comparable(list(names.values())), strict=True))


def _is_number(label: str) -> bool:
    return not any(map(str.isalpha, label))


@contextmanager
def knowing(regions: Gazetteer | None) -> Iterator[None]:
    """Files that are opened inside have these regions as evidence, in `log.known`."""
    token = _known.set(regions)
    try:
        yield
    finally:
        _known.reset(token)


def known_regions() -> Gazetteer | None:
    return _known.get()
