"""PatchSim's network file: home, workplace, the number of a period, and a share. No header."""

from dataclasses import replace

import numpy as np

from pendler.readers.grid import Grid
from pendler.readers.links import Links, read_commuters
from pendler.readers.numerals import is_number
from pendler.readers.options import Options
from pendler.readers.recognising import Layout


def _find(grid: Grid, options: Options) -> Grid | None:
    if grid.width != 4 or "origin" in options or not all(is_number(row[3]) for row in grid.head):
        return None
    periods = set(grid.select(2).distinct()[0].to_pylist())
    counting = periods == {str(period) for period in range(len(periods))}
    # The same regions at both ends, which a matrix of four by four would hardly have.
    homes, works = (set(np.unique(grid.codes[:, end])) for end in (0, 1))
    return grid if counting and homes & works and (len(grid) != 4 or homes == works) else None


def _read(table: Grid, options: Options) -> Links:
    table.log.facts["home"] = "column 1"
    ids, codes = table.select(0, 1).distinct()
    shares = np.nan_to_num(read_commuters(table.select(3), {"decimal": ".", **options})[:, 0])
    links = Links(ids.to_pylist(), codes[:, 0], codes[:, 1], shares, shares=True)
    if (periods := table.variety(2)) == 1:
        return links
    table.log.warn(f"took the mean of its {periods} periods; where = {{3 = 0}} picks the first")
    return replace(links, commuters=shares / periods).summed()


LAYOUT = Layout("PatchSim network", _find, _read, guess=True)
