"""The regions that are known, and which of them a label in another file means.

A label is tried as an id, as an id that a spreadsheet has changed, as a code with a name, and as
a name. It matches only where one region can be meant. A near miss is suggested, and never matched.
"""

import difflib
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property

import pandas as pd

from pendler.readers.ids import loose, same_ids
from pendler.readers.names import Name, comparable, split_label

_known: ContextVar["Gazetteer | None"] = ContextVar("known", default=None)


class Gazetteer:
    """From a table by id, with `population` and perhaps `name`."""

    def __init__(self, regions: pd.DataFrame) -> None:
        self.ids: list[str] = regions.index.tolist()
        self.population: pd.Series = regions["population"]
        own = regions.index.to_series()
        self.names: pd.Series = regions.get("name", own).fillna(own).astype(str)

    def match(self, labels: Iterable[str]) -> dict[str, str]:
        """The id that each label means. Labels that mean none, or could mean two, are absent."""
        labels = list(dict.fromkeys(labels))
        matched = same_ids(labels, self.ids)
        if len(matched) == len(labels):
            return matched
        codes, texts = zip(*map(split_label, labels), strict=True)
        names = dict(zip(labels, comparable(texts), strict=True))
        by_name = self._by_name({k: name for k, name in names.items() if not _is_number(k)})
        for label, code in zip(labels, codes, strict=True):
            coded, named = self._codes.get(loose(code or label), []), by_name.get(label)
            if code and self._has_codes and not coded:
                continue  # a namesake elsewhere
            meant = {*coded, named} - {None} if named not in coded else {named}
            if label not in matched and len(meant) == 1:
                matched[label] = str(meant.pop())
        return matched

    def nearest(self, label: str, among: Iterable[str]) -> str | None:
        """The region whose id or name is most like a label."""
        (name,) = comparable([split_label(label)[1]])
        spellings = {}
        for region in among:
            spellings[loose(region)] = spellings["".join(self._names[region].core)] = region
        wanted = loose(label) if _is_number(label) else "".join(name.core)
        close = difflib.get_close_matches(wanted, spellings, n=1, cutoff=0.6)
        return spellings[close[0]] if close else None

    def describe(self, region: str) -> str:
        """An id with its name."""
        name = self.names[region]
        return region if name in region else f"{region} {name}"

    @cached_property
    def _names(self) -> dict[str, Name]:
        texts = [split_label(name)[1] for name in self.names]
        return dict(zip(self.ids, comparable(texts), strict=True))

    @cached_property
    def _codes(self) -> dict[Hashable, list[str]]:
        return _grouped((loose(split_label(region)[0] or region), region) for region in self.ids)

    @cached_property
    def _has_codes(self) -> bool:
        return any(character.isdigit() for region in self.ids for character in region)

    @cached_property
    def _indexes(self) -> list[dict[Hashable, list[str]]]:
        """The regions by each form of their names. An id may be a name too."""
        as_ids = zip(self.ids, comparable([split_label(i)[1] for i in self.ids]), strict=True)
        spellings = [*self._names.items(), *(each for each in as_ids if not _is_number(each[0]))]
        return [_grouped((form(name), region) for region, name in spellings) for form in _FORMS]

    def _by_name(self, names: Mapping[str, Name]) -> dict[str, str]:
        """From the strictest form to the loosest, in which no other label may look the same."""
        matched: dict[str, str] = {}
        for form, index in zip(_FORMS, self._indexes, strict=True):
            rivals = Counter(map(form, set(names.values())))
            taken = set(matched.values())
            for label, name in names.items():
                regions = index.get(form(name), [])
                if label in matched or len(regions) != 1 or regions[0] in taken:
                    continue
                units = {name.unit, self._names[regions[0]].unit} - {""}
                if form is _whole or (rivals[form(name)] == 1 and len(units) < 2):
                    matched[label] = regions[0]
        # "Munich" beside "Munich city" may be the same place again, or the district around it.
        cores = self._indexes[-1]
        return {
            label: region
            for label, region in matched.items()
            if names[label].whole == self._names[region].whole
            or names[label].unit
            or len(cores.get(_core(names[label]), [])) < 2
        }


def _whole(name: Name) -> str:
    return name.whole


def _core(name: Name) -> str:
    return "".join(name.core)


_FORMS: tuple[Callable[[Name], Hashable], ...] = (
    _whole,
    lambda name: (_core(name), name.unit),
    _core,
)


def _is_number(label: str) -> bool:
    return not any(character.isalpha() for character in label)


def _grouped(pairs: Iterable[tuple[Hashable, str]]) -> dict[Hashable, list[str]]:
    groups = defaultdict(list)
    for key, region in dict.fromkeys(pairs):
        groups[key].append(region)
    return dict(groups)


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
