"""The [ensemble] table."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
import pydantic
from pydantic import AfterValidator, BeforeValidator, PlainValidator

from pendler.readers.tables import numbers, read_table
from pendler.scenarios.paths import locate
from pendler.scenarios.section import Count, Listed, NotNegative, Number, Section, Whole
from pendler.values.errors import InputError, listing, located
from pendler.values.frozen import FrozenDict

Sample = Literal["latin-hypercube", "sobol"]
DEFAULT_SAMPLE_SIZE = 256
MOST_MEMBERS = 10**7

# What members.csv holds beside the varied values, so that it can be swept again as it is.
_RESULTS = ["member", "infections", "peak_day", "peak", "died_out"]


def _load_table(given: Any) -> pd.DataFrame:
    """A finite number in every cell."""
    table = _as_frame(given)
    source = listing(table.attrs.get("sources", ()))
    table = table.rename(columns=str).drop(columns=_RESULTS, errors="ignore")
    if table.empty:
        raise InputError("expected a row for each member and a column for each parameter")
    if not table.columns.is_unique:
        raise InputError(f"{listing(table.columns[table.columns.duplicated()])} is given twice")
    if all(kind.kind in "fiu" for kind in table.dtypes):
        values = table.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        text = table if source else read_table(table)
        values = np.column_stack([numbers(text, name) for name in table.columns])
    for member, column in np.argwhere(~np.isfinite(values))[:1]:
        with located(source or "its values"):
            raise InputError(f"{table.columns[column]} has no finite number for member {member}")
    loaded = pd.DataFrame(values, columns=table.columns)
    loaded.attrs["sources"] = dict(table.attrs.get("sources", {}))
    return loaded


def _as_frame(given: Any) -> pd.DataFrame:
    is_columns = isinstance(given, Mapping) and "file" not in given
    is_rows = isinstance(given, list | tuple) and all(isinstance(row, Mapping) for row in given)
    if not (is_columns or is_rows or isinstance(given, pd.DataFrame | pd.Series)):
        return read_table(locate(given))
    try:
        return pd.DataFrame(dict(_dotted(given)) if is_columns else given)
    except ValueError:
        raise InputError(
            "every column must be a list, with one value for each member; "
            "for all combinations of the values, give them as `grid`"
        ) from None


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads the name I.05370 as a table within a table."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _some(values: tuple[float, ...]) -> tuple[float, ...]:
    if not values:
        raise InputError("give at least one value")
    return values


def _ends(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) != 2 or values[0] >= values[1]:
        raise InputError(f"expected the lowest value and then the highest, not {list(values)}")
    return values


_Values = Annotated[tuple[Number, ...], Listed]
_Names = BeforeValidator(lambda t: dict(_dotted(t)) if isinstance(t, Mapping) else t)
_Frozen = AfterValidator(FrozenDict)
_Index = Annotated[Whole, pydantic.Field(ge=0, lt=2**63)]


class EnsembleTable(Section):
    """With `stochastic`, a run is `members` runs of whole people moved by chance.

    A sweep runs every combination of a row of `table`, a point of `grid` and one of `members`
    points sampled from `ranges`, each `repeats` times.
    """

    stochastic: bool = False
    members: Annotated[Count, pydantic.Field(le=MOST_MEMBERS)] = 1
    seed: _Index = 0
    first_member: _Index = 0
    outbreak: NotNegative | None = None

    table: Annotated[pd.DataFrame, PlainValidator(_load_table)] | None = None
    grid: Annotated[dict[str, Annotated[_Values, AfterValidator(_some)]], _Names, _Frozen] = (
        FrozenDict()
    )
    ranges: Annotated[dict[str, Annotated[_Values, AfterValidator(_ends)]], _Names, _Frozen] = (
        FrozenDict()
    )
    sample: Sample = "latin-hypercube"
    repeats: Count = 1

    by_region: bool = False
    trajectories: bool = False

    @pydantic.model_validator(mode="before")
    @classmethod
    def _a_sample_has_many_members(cls, table: Any) -> Any:
        if isinstance(table, Mapping) and table.get("ranges") and table.get("members") is None:
            return {**table, "members": DEFAULT_SAMPLE_SIZE}
        return table
