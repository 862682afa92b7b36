"""Region tables."""

from typing import Any

import pandas as pd

from pendler.readers.tables import numbers, read_table


def read_regions(source: Any) -> pd.DataFrame:
    """Read populations, indexed by id."""
    table = read_table(source).rename(columns={"region": "id"})
    numeric = {name: numbers(table, name) for name in ("population", "lon", "lat") if name in table}
    return table.assign(**numeric).set_index("id")
