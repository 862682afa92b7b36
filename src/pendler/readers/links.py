"""Flows on their way from a file to a network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pendler.readers.grid import Grid
from pendler.readers.hierarchy import Hierarchy
from pendler.readers.log import counted
from pendler.readers.nesting import settled
from pendler.readers.numerals import is_dash, is_missing, read_numbers, withheld_cells
from pendler.readers.options import Options
from pendler.readers.sums import margin
from pendler.values.errors import listing

_MOST_COMPARED = 150  # regions whose flows are compared one by one, and not only in their sums


@dataclass(frozen=True, eq=False)
class Links:
    """`origin` and `destination` point into `ids`, so that renaming regions touches no link."""

    ids: list[str]
    origin: np.ndarray
    destination: np.ndarray
    commuters: np.ndarray
    shares: bool | None = None  # None: the file does not say
    labelled: bool = True  # False: the ids are only positions in a matrix

    def __len__(self) -> int:
        return len(self.commuters)

    @classmethod
    def between(cls, origins: Sequence[str], destinations: Sequence[str], n: np.ndarray) -> "Links":
        codes, ids = pd.factorize(np.array([*origins, *destinations], dtype=object))
        return cls(ids.tolist(), codes[: len(n)], codes[len(n) :], n)

    @classmethod
    def joined(cls, parts: Sequence["Links"]) -> "Links":
        """Several sets of links, one after the other."""
        starts = np.cumsum([0, *(len(part.ids) for part in parts)])
        return replace(
            parts[0],
            ids=[region for part in parts for region in part.ids],
            origin=np.concatenate([part.origin + starts[n] for n, part in enumerate(parts)]),
            destination=np.concatenate([p.destination + starts[n] for n, p in enumerate(parts)]),
            commuters=np.concatenate([part.commuters for part in parts]),
        ).renamed({})

    def take(self, keep: np.ndarray) -> "Links":
        if keep.all():
            return self
        ends = {"origin": self.origin[keep], "destination": self.destination[keep]}
        return replace(self, **ends, commuters=self.commuters[keep])

    def renamed(self, names: Mapping[str, str]) -> "Links":
        """Regions that get the same name become one."""
        if all(old == new for old, new in names.items()) and len({*self.ids}) == len(self.ids):
            return self
        renamed = np.array([names.get(region, region) for region in self.ids], dtype=object)
        codes, ids = pd.factorize(renamed)
        codes = codes.astype(np.int32)
        ends = {"origin": codes[self.origin], "destination": codes[self.destination]}
        return replace(self, ids=ids.tolist(), **ends)

    def within(self, keep: np.ndarray) -> "Links":
        """The links among the regions of a mask over `ids`."""
        if keep.all():
            return self
        inside = self.take(keep[self.origin] & keep[self.destination])
        codes = np.cumsum(keep, dtype=np.int32) - 1
        ids = [region for region, kept in zip(self.ids, keep, strict=True) if kept]
        ends = {"origin": codes[inside.origin], "destination": codes[inside.destination]}
        return replace(inside, ids=ids, **ends)

    def pairs(self) -> np.ndarray:
        """One number for each link, the same for the same pair."""
        pairs = np.multiply(self.origin, len(self.ids), dtype=np.int64)
        pairs += self.destination
        return pairs

    def summed(self) -> "Links":
        """One link for each pair, in the order in which the pairs first appear."""
        pairs = self.pairs()
        ordered = np.sort(pairs)
        if (ordered[1:] != ordered[:-1]).all():
            return self
        codes, distinct = pd.factorize(pairs)
        origin, destination = np.divmod(distinct, len(self.ids))
        commuters = np.bincount(codes, self.commuters)
        return replace(self, origin=origin, destination=destination, commuters=commuters)

    def row_sums(self) -> np.ndarray:
        return np.bincount(self.origin, self.commuters, len(self.ids)).astype(float)

    def frame(self) -> pd.DataFrame:
        """With categorical ids."""
        ids = pd.CategoricalDtype(pd.Index(self.ids, dtype=str))
        origin = pd.Categorical.from_codes(self.origin, dtype=ids)
        destination = pd.Categorical.from_codes(self.destination, dtype=ids)
        columns = {"origin": origin, "destination": destination, "commuters": self.commuters}
        return pd.DataFrame(columns, copy=False)


def read_commuters(cells: Grid, options: Options, *, blanks: bool = False) -> np.ndarray:
    """Counts of commuters: 0 for a dash and, with `blanks`, for nothing; NaN where withheld."""
    counts = read_numbers(cells, options.get("decimal"), "commuters")
    cells.complain(counts < 0, "{} is negative; `missing` names codes for withheld counts")
    if np.isnan(counts).any():
        nobody = cells.map(is_dash) | (blanks & (cells.codes == 0))
        counts[nobody] = 0
        withheld = withheld_cells(cells) & ~nobody
        fault = "the number of commuters is missing ({}); `missing` names codes for withheld counts"
        cells.complain(cells.map(is_missing) & ~nobody & ~withheld, fault)
        if withheld.any():
            marks = listing(sorted(set(cells.text()[withheld])))
            cells.log.warn(f"left out {counted(withheld.sum(), 'flow')} withheld as {marks}")
    return counts


def without_subtotals(links: Links, table: Grid) -> Links:
    """Drop the links with no count, and the regions whose codes or counts show them as sums."""
    links = links.take(~np.isnan(links.commuters))
    if table.keep_totals:
        return links
    count = len(links.ids)
    total = np.zeros(count, dtype=bool)
    for ends in ((links.origin, links.destination), (links.destination, links.origin)):
        total |= _totals_at_one_end(links, *ends)
    if 2 < count <= _MOST_COMPARED:  # both ends together have twice the evidence
        flows = _matrix(links, links.origin, links.destination)
        if (flows.any(axis=0) == flows.any(axis=1)).all():
            total |= Hierarchy(links.ids, np.hstack([flows, flows.T])).search().total
    return links.within(~settled(table, links.ids, total))


def _matrix(links: Links, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    amounts = np.zeros((len(links.ids), len(links.ids)))
    np.add.at(amounts, (rows, columns), links.commuters)
    return amounts


def _totals_at_one_end(links: Links, others: np.ndarray, own: np.ndarray) -> np.ndarray:
    sums = np.bincount(own, links.commuters, len(links.ids))
    used = np.flatnonzero(sums > 0)
    amounts: np.ndarray = sums[:, None]
    if 2 < len(links.ids) <= _MOST_COMPARED:
        amounts = _matrix(links, own, others)
    found = Hierarchy([links.ids[at] for at in used], amounts[used])
    total = np.zeros(len(sums), dtype=bool)
    if len(used) > 2:
        total[used] = (found.search() if amounts.shape[1] > 1 else found.find_subtotals()).total
    parts = ~total[own]
    largest = (sums * ~total).argmax() if len(sums) else 0
    if not links.commuters[(own == largest) & (others == largest)].any():
        parts &= others != largest  # a margin may lack the grand total in its corner
    if (whole := margin(others[parts], own[parts], links.commuters[parts])) is not None:
        total[whole] = True
    return total
