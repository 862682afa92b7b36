"""The compiled core. cpp/problem.hpp says what each field means."""

from collections.abc import Sequence
from typing import Any

from numpy import ndarray

NEGATIVE: int
TOO_FEW_SUSCEPTIBLES: int
LANES: int

class Transition:
    def __init__(
        self, kind: str, source: int | None, target: int | None, counters: Sequence[int]
    ) -> None: ...

class Model:
    def __init__(
        self,
        compartments: int,
        counters: int,
        susceptible: int,
        infectious: Sequence[int],
        infected: Sequence[int],
        stay_home: Sequence[int],
        transitions: Sequence[Transition],
    ) -> None: ...

class Rates:
    def __init__(
        self,
        transitions: Sequence[ndarray],
        contacts: Sequence[ndarray],
        away: ndarray,
        mobility: ndarray,
        drift: ndarray,
    ) -> None: ...

class Graph:
    def __init__(self, starts: ndarray, columns: ndarray, commuters: ndarray) -> None: ...

class Mixing:
    def __init__(
        self,
        coupling: str,
        graphs: Sequence[Graph],
        restrictions: Sequence[tuple[ndarray, bool]],
        groups: int,
        contacts: ndarray,
        propensity: ndarray,
    ) -> None: ...

class Regime:
    def __init__(self, graph: int, restrictions: Sequence[int]) -> None: ...

class Import:
    def __init__(self, stop: int, place: int, compartment: int, people: float) -> None: ...

class Trigger:
    def __init__(
        self, row: int, window: int, thresholds: ndarray, duration: float, mobility: float
    ) -> None: ...

class Timeline:
    def __init__(
        self,
        regimes: Sequence[Regime],
        times: ndarray,
        in_force: ndarray,
        kept: ndarray,
        imports: Sequence[Import],
        triggers: Sequence[Trigger],
    ) -> None: ...

class Solver:
    def __init__(
        self,
        method: str,
        step: float,
        tolerance: float,
        seed: int,
        first_member: int,
        keys: ndarray,
    ) -> None: ...

class Record:
    def __init__(self, rows: Sequence[int], regional: bool) -> None: ...

class Recording:
    def __init__(
        self, records: Sequence[Record], regions: Sequence[int], detail: str, arrival: float
    ) -> None: ...

class Problem:
    def __init__(
        self,
        model: Model,
        mixing: Mixing,
        rates: Rates,
        initial: Sequence[ndarray],
        timeline: Timeline,
        solver: Solver,
        recording: Recording,
        members: int,
    ) -> None: ...

class Tracer:
    def __init__(self, budget: int) -> None: ...
    def forward(self, problem: Problem, links: bool) -> dict[str, Any]: ...
    def backward(
        self, series_bar: Sequence[ndarray | None], transitions: Sequence[bool], away: bool
    ) -> dict[str, Any]: ...

def run(problem: Problem, threads: int) -> dict[str, Any]: ...
def instruction_sets() -> list[str]: ...
def use_instruction_set(name: str) -> None: ...
