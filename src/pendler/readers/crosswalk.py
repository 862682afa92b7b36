"""Which regions merge into which."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pendler.readers import headings
from pendler.readers.choosing import restrict
from pendler.readers.forms.opening import open_source
from pendler.readers.forms.typed import cell_text
from pendler.readers.ids import same_ids
from pendler.readers.options import CrosswalkOptions, unpack
from pendler.readers.table import candidates, require
from pendler.readers.tables import plain_table
from pendler.values.errors import InputError, listing

_NEW = {"new", "neu", "into", "parent", "group"}


@dataclass(frozen=True)
class Crosswalk:
    """A table of ids, in which 110* stands for all that start so, or a length to cut them to."""

    table: Mapping[str, str] = field(default_factory=dict)
    length: int | None = None
    sources: Mapping[str, str] = field(default_factory=dict)

    def targets(self, ids: Iterable[str]) -> dict[str, str]:
        """What each id becomes. Ids that the crosswalk does not name stay as they are."""
        if self.length:
            return {region: region[: self.length] for region in ids}
        regions = list(ids)
        listed = same_ids(regions, self.table)
        stems = sorted((key for key in self.table if key.endswith("*")), key=len, reverse=True)

        def key(region: str) -> str:
            by_stem = (stem for stem in stems if region.startswith(stem[:-1]))
            return listed.get(region) or next(by_stem, "")

        return {region: self.table.get(key(region), region) for region in regions}


def likely_crosswalk(wholes: Iterable[str], parts: Iterable[str]) -> dict[str, str]:
    """Where one file has 11 or 11000, and the other only 11001, 11002 and so on."""
    coarse, fine = list(wholes), sorted(parts)
    shared = same_ids(coarse, fine)
    in_both, found = set(shared.values()), {}
    for region in coarse:
        stem = region.removesuffix("000")
        if region not in shared and region.isdecimal() and len(stem) > 1:
            under = fine[bisect_left(fine, stem) : bisect_left(fine, f"{stem}\uffff")]
            if len(under) > 1 and in_both.isdisjoint(under):
                found[f"{stem}*"] = region
    return found


def read_crosswalk(source: Any) -> Crosswalk:
    """From a number of leading characters, a mapping of ids, or a table of old and new ids."""
    if isinstance(source, Crosswalk):
        return source
    if isinstance(source, int) and not isinstance(source, bool):
        if source < 1:
            raise InputError(f"a crosswalk cannot cut ids to {source} characters")
        return Crosswalk(length=source)
    if isinstance(source, Mapping) and "file" not in source:
        return Crosswalk({cell_text(old): cell_text(new) for old, new in source.items()})
    source, options = unpack(source, {}, CrosswalkOptions)
    opened = open_source(source, options)
    table = restrict(plain_table(opened, options), options)
    if table.width < 2:
        raise table.log.error("a crosswalk needs two columns: a region and what it merges into")
    words = [set(headings.tokens(name)) for name in table.header]
    named_new = [at for at, each in enumerate(words) if each & _NEW]
    named_new += candidates(table.header, headings.destination)
    new = require(table, options["into"]) if "into" in options else next(iter(named_new), 1)
    old = require(table, options["region"]) if "region" in options else int(new == 0)
    if table.width > 2 and not ("into" in options and "region" in options):
        table.log.warn(
            f"merged {table.header[old]!r} into {table.header[new]!r}; `region` and `into` pick "
            f"other columns"
        )
    cells = table.select(old, new)
    cells.complain(cells.codes == 0, "the region is missing")
    # The header counts too: the file may have none, and a true heading matches no id.
    pairs = {(region, target) for region, target in [cells.header, *cells.text().tolist()]}
    mapping = dict(pairs)
    if split := sorted({region for region, target in pairs if mapping[region] != target}):
        table.log.problems.append(f"regions cannot be split among several: {listing(split)}")
    table.log.check()
    return Crosswalk(mapping, sources=table.log.sources)
