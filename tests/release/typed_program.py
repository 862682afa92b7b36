"""A user's program as a type checker sees it. `make lint` checks it; nothing runs it.

mypy reports an ignore that is not needed, so each line that has one must be an error.
"""

from typing import assert_type

import pendler
from pendler import Scenario


def program(scenario: Scenario) -> None:
    assert_type(pendler.simulate(scenario), pendler.Run)
    assert_type(pendler.fit(scenario).fitted, Scenario)
    assert_type(pendler.__version__, str)
    pendler.simulat(1)  # type: ignore[attr-defined]
    pendler.simulate(1)  # type: ignore[arg-type]
    pendler.simulate(scenario, thread=2)  # type: ignore[call-arg]
