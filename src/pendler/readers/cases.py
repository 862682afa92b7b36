"""Case counts."""

from typing import Any

import pandas as pd

from pendler.readers.tables import numbers, read_table, times


def read_cases(source: Any) -> pd.DataFrame:
    """Read counts as time by region."""
    table = read_table(source)
    columns = {name: numbers(table, name) for name in table.columns[1:]}
    cases = pd.DataFrame(columns, index=times(table, table.columns[0]))
    cases.attrs = table.attrs
    return cases
