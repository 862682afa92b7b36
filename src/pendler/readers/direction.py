"""Which of two columns of places is home, where their headings do not plainly say."""

import re

import numpy as np

from pendler.readers import headings
from pendler.readers.grid import Grid
from pendler.readers.totals import rough_numbers

_PLACEHOLDER = re.compile(r"|\w|(v|x|c|col|column|var|field|node|id|unnamed:)[ _]?\d", re.I)


def home_and_work(table: Grid, first: int, second: int, count: int) -> tuple[int, int]:
    """By the headings, the title, or the populations. Columns without names are in that order."""
    ends = (first, second)
    worded = _by_words(table, first, second)
    counted = _by_populations(table, first, second, count)
    unnamed = all(_PLACEHOLDER.fullmatch(table.header[at]) for at in ends)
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


def _by_populations(table: Grid, first: int, second: int, count: int) -> int | None:
    """A workplace can have more workers than residents where a home cannot.

    And where the flows include those who stay, about the same share of every home is at work.
    """
    if (known := table.log.known) is None:
        return None
    words, codes = table.select(first, second).distinct()
    matched = known.match(labels := words.to_pylist())
    people = known.population.reindex([matched.get(label) for label in labels]).to_numpy()
    amounts = rough_numbers(table.select(count))[:, 0].clip(0)
    workers = np.array([np.bincount(codes[:, side], amounts, len(labels)) for side in (0, 1)])
    if not (usable := people > 0).any():
        return None
    shares = workers[:, usable] / people[usable]
    overfull = (shares > 1).any(axis=1)
    if overfull.sum() == 1:
        return int(overfull.argmin())
    shares = shares[:, (shares > 0).all(axis=0)]
    if shares.shape[1] < 5 or not amounts[codes[:, 0] == codes[:, 1]].any():
        return None
    spread = np.log(shares).std(axis=1)
    return (
        int(spread.argmin()) if spread.max() > (1.2 + 4 / shares.shape[1]) * spread.min() else None
    )
