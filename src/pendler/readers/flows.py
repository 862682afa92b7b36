"""Commuter flows."""

from typing import Any

import pandas as pd

from pendler.readers.tables import numbers, read_table


def read_flows(source: Any) -> pd.DataFrame:
    """Read origin, destination and commuters."""
    table = read_table(source)
    return table.assign(commuters=numbers(table, "commuters"))
