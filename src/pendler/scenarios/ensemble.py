"""The [ensemble] table."""

from typing import Annotated

import pydantic

from pendler.scenarios.section import Count, Section, Whole


class EnsembleTable(Section):
    """With `stochastic`, a run is `members` runs of whole people moved by chance."""

    stochastic: bool = False
    members: Count = 1
    seed: Annotated[Whole, pydantic.Field(ge=0, lt=2**63)] = 0
