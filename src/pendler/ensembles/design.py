"""Which values the members of a sweep get."""

import math

import numpy as np
import pandas as pd

from pendler.scenarios.ensemble import MOST_MEMBERS, EnsembleTable
from pendler.values.errors import InputError, listing, warn


def design_of(ensemble: EnsembleTable) -> pd.DataFrame:
    """A row for each member and a column for each thing that varies; the last changes fastest."""
    parts = [] if ensemble.table is None else [ensemble.table]
    parts += [pd.DataFrame({name: values}) for name, values in ensemble.grid.items()]
    if ensemble.ranges:
        parts.append(_sample(ensemble))
    elif not parts:
        if not ensemble.stochastic:
            raise InputError(
                "nothing varies; give a table, a grid or ranges, as in --grid beta=0.2,0.3,0.4"
            )
        parts.append(pd.DataFrame(index=range(ensemble.members)))
    elif ensemble.members not in (1, math.prod(map(len, parts))):
        warn(
            f"members = {ensemble.members} is not used: a sweep has one member for each set of "
            "values, and `repeats` runs each several times by chance"
        )
    if ensemble.repeats > 1 and not ensemble.stochastic:
        raise InputError("repeats would all be the same, unless the runs are stochastic")
    return _combined([*parts, pd.DataFrame(index=range(ensemble.repeats))])


def _combined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    names = pd.Index([name for part in parts for name in part.columns], dtype=str)
    if not names.is_unique:
        raise InputError(f"{listing(names[names.duplicated()])} is varied twice")
    sizes = [len(part) for part in parts]
    if (members := math.prod(sizes)) > MOST_MEMBERS:
        raise InputError(f"that makes {members:,} members; sample ranges instead of a grid")
    columns, run = [], members
    for part in parts:
        run //= len(part)
        columns.append(part.to_numpy(dtype=float)[np.arange(members) // run % len(part)])
    return pd.DataFrame(np.hstack(columns), columns=names)


def _sample(ensemble: EnsembleTable) -> pd.DataFrame:
    from scipy.stats import qmc

    size, dimensions = ensemble.members, len(ensemble.ranges)
    if ensemble.sample == "sobol":
        power = (size - 1).bit_length()
        if size != 2**power:
            warn(f"a Sobol sample is most even at a power of two, such as {2**power} members")
        unit = qmc.Sobol(dimensions, rng=ensemble.seed).random_base2(power)[:size]
    else:
        unit = qmc.LatinHypercube(dimensions, rng=ensemble.seed).random(size)
    lowest, highest = np.array(list(ensemble.ranges.values())).T
    return pd.DataFrame(qmc.scale(unit, lowest, highest), columns=list(ensemble.ranges))
