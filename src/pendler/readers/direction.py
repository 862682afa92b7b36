"""Which of two columns of places is home, where their headings do not plainly say."""

import re
from dataclasses import replace

import numpy as np

from pendler.readers import headings
from pendler.readers.grid import Grid
from pendler.readers.links import Links
from pendler.readers.log import Log
from pendler.readers.totals import rough_numbers
from pendler.readers.vocabulary import words

ROWS_OR_COLUMNS = 'origin = "rows" if homes are the rows, or origin = "columns"'
# Words that are too short to mean anything alone.
_FROM_TO = words("van/naar fra/til fran/till z/do od/do de/para mista/mihin из/в odkud/kam")
_PLACEHOLDER = re.compile(r"|\w|(v|x|c|col|column|var|field|node|id|unnamed:)[ _]?\d", re.I)


def home_and_work(table: Grid, first: int, second: int, count: int) -> tuple[int, int]:
    """By the headings, the title, or the populations. Numbered columns are in that order."""
    ends = (first, second)
    worded = _by_words(table, first, second)
    counted = _by_populations(table, first, second, count)
    stems = {re.sub(r"[12]$|[ _.][ab]$", "", table.header[at].casefold()) for at in ends}
    unnamed = len(stems) == 1 or all(_PLACEHOLDER.fullmatch(table.header[at]) for at in ends)
    names = [repr(name) for name in table.select(*ends).header]
    remedy = (
        f"origin = {first + 1} and destination = {second + 1} if it is the first, or "
        f"origin = {second + 1} and destination = {first + 1} if the second"
    )
    found = {side for side in (worded, counted) if side is not None}
    if len(found) > 1 or not (found or unnamed):
        raise table.log.error(
            f"nothing shows for certain which of the columns {names[0]} and {names[1]} is home; "
            f"give {remedy}"
        )
    side = min(found, default=0)
    read = f"the {('first', 'second')[side]} column was read as home"
    if found:
        why = "the populations" if worded is None else "the words above them"
        table.log.note(f"of the two columns of places, {read}, by {why}")
    else:
        table.log.warn(f"no names tell the ends apart, so {read}; to be sure, give {remedy}")
    return ends[side], ends[1 - side]


def _by_words(table: Grid, first: int, second: int) -> int | None:
    """0 if the first column is home, 1 if the second is."""
    pair = [" ".join(headings.tokens(table.header[at])[:1]) for at in (first, second)]
    for side, order in enumerate((pair, pair[::-1])):
        if "/".join(order) in _FROM_TO:
            return side
    for ends_in in (_ends_by_role, headings.ends_hinted):
        named = [ends_in(table.header[at]) for at in (first, second)]
        sides = {at ^ (end == ["work"]) for at, end in enumerate(named) if len(end) == 1}
        if len(sides) == 1:
            return sides.pop()
    if table.header[first] or table.header[second]:
        return None
    # Statistical databases name a table's dimensions in its title, in the order of the columns.
    titled = [ends for line in table.title if len(ends := headings.ends_hinted(line)) == 2]
    return titled[0].index("home") if titled else None


def _ends_by_role(heading: str) -> list[str]:
    roles = {"home": headings.origin, "work": headings.destination}
    return [end for end, role in roles.items() if role(heading) is not None]


def by_row_or_column(links: Links, log: Log) -> Links:
    """The links of a matrix that does not say where home is, read with homes as its rows."""
    shares = _working_shares(links, log)
    if (shares > 1).any(axis=1).tolist() == [True, False]:
        log.facts["home"] = "the columns"
        log.warn("read the columns as homes, since some rows add up to more than their residents")
        return replace(links, origin=links.destination, destination=links.origin)
    if _steadier(shares, links, margin=2) == 1:
        raise log.error(f"by the populations, the columns seem to be homes; give {ROWS_OR_COLUMNS}")
    return links


def _by_populations(table: Grid, first: int, second: int, count: int) -> int | None:
    """A workplace can have more workers than residents where a home cannot."""
    if table.log.known is None:
        return None
    ids, codes = table.select(first, second).distinct()
    amounts = rough_numbers(table.select(count))[:, 0].clip(0)
    links = Links(ids.to_pylist(), codes[:, 0], codes[:, 1], amounts)
    shares = _working_shares(links, table.log)
    overfull = (shares > 1).any(axis=1)
    return int(overfull.argmin()) if overfull.sum() == 1 else _steadier(shares, links, margin=1.2)


def _working_shares(links: Links, log: Log) -> np.ndarray:
    """For each end of the links, the workers there as a share of each known region's residents."""
    if log.known is None:
        return np.zeros((2, 0))
    matched = log.known.match(links.ids)
    people = log.known.population.reindex([*map(matched.get, links.ids)]).to_numpy(float)
    ends = (links.origin, links.destination)
    workers = np.array([np.bincount(end, links.commuters, len(people)) for end in ends])
    return workers[:, people > 0] / people[people > 0]


def _steadier(shares: np.ndarray, links: Links, margin: float) -> int | None:
    """Where flows include those who stay, about the same share of every home is at work."""
    shares = shares[:, (shares > 0).all(axis=0)]
    if shares.shape[1] < 5 or not links.commuters[links.origin == links.destination].any():
        return None
    spread = np.log(shares).std(axis=1)
    clear = spread.max() > (margin + 4 / shares.shape[1]) * spread.min()
    return int(spread.argmin()) if clear else None
