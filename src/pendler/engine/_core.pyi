"""The compiled core. cpp/problem.hpp says what each field means."""

from collections.abc import Sequence
from typing import Any

from numpy import ndarray

NEGATIVE: int
TOO_FEW_SUSCEPTIBLES: int
LANES: int

class Instruction:
    def __init__(self, op: str, operands: Sequence[int]) -> None: ...

class Transition:
    def __init__(
        self,
        kind: str,
        source: int | None,
        target: int | None,
        counters: Sequence[int],
        force: int = 0,
        formula: int | None = None,
    ) -> None: ...

class Contact:
    def __init__(self, force: int, rows: Sequence[int], formula: int | None) -> None: ...

class Model:
    def __init__(
        self,
        compartments: int,
        counters: int,
        infectious: Sequence[int],
        infected: Sequence[int],
        stay_home: Sequence[int],
        not_people: Sequence[int],
        transitions: Sequence[Transition],
        contacts: Sequence[Contact],
        program: Sequence[Instruction],
        families: Sequence[Sequence[int]],
        susceptible: int,
    ) -> None: ...

class Rates:
    def __init__(
        self,
        transitions: Sequence[ndarray],
        contacts: Sequence[ndarray],
        terms: Sequence[ndarray],
        away: ndarray,
        mobility: ndarray,
        drift: ndarray,
        travel: ndarray,
        remote: ndarray,
        transmission: ndarray,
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
        per_resident: ndarray,
        ageing: ndarray,
    ) -> None: ...

class Route:
    def __init__(self, graph: int, restrictions: Sequence[int]) -> None: ...

class Import:
    def __init__(
        self,
        stop: int,
        place: int,
        source: int,
        target: int,
        people: float,
        counters: Sequence[int],
        factors: Sequence[float] = ...,
    ) -> None: ...

class Trigger:
    def __init__(
        self,
        rows: Sequence[int],
        window: int,
        above: ndarray,
        below: ndarray,
        duration: float,
        lag: int,
        mobility: float,
        travel: float,
    ) -> None: ...

class Timeline:
    def __init__(
        self,
        regimes: Sequence[Sequence[Route | None]],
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

class Cancel:
    def set(self) -> None: ...
    def is_set(self) -> bool: ...

class Tracer:
    def __init__(self, budget: int, threads: int = 1) -> None: ...
    def forward(
        self, problem: Problem, full: bool, cancel: Cancel | None = None
    ) -> dict[str, Any]: ...
    def backward(
        self,
        series_bar: Sequence[ndarray | None],
        wanted: Sequence[bool],
        cancel: Cancel | None = None,
    ) -> dict[str, Any]: ...

class Equations:
    def __init__(self, problem: Problem) -> None: ...
    def enter(self, regime: int, variants: ndarray | None) -> None: ...
    def cells(self) -> tuple[ndarray, ndarray]: ...
    def derivative(self, times: ndarray, states: ndarray) -> ndarray: ...
    def flows(self, times: ndarray, states: ndarray) -> ndarray: ...
    def pull_back(
        self,
        times: ndarray,
        states: ndarray,
        change_bar: ndarray | None,
        flows_bar: ndarray | None,
        through_formulas: bool,
        through_crowds: bool,
    ) -> ndarray: ...
    def coefficients(self, times: ndarray, states: ndarray) -> dict[str, Any]: ...
    def whereabouts(self, by_day: bool) -> tuple[ndarray, tuple[ndarray, ndarray]]: ...
    def moves(self, times: ndarray, states: ndarray) -> tuple[ndarray, tuple[ndarray, ndarray]]: ...

def run(problem: Problem, threads: int, cancel: Cancel | None = None) -> dict[str, Any]: ...
def resume(
    problem: Problem,
    first: int,
    last: int,
    snapshots: ndarray | None,
    streams: ndarray,
    edited: bool,
    threads: int,
    cancel: Cancel | None = None,
) -> dict[str, Any]: ...
def instruction_sets() -> list[str]: ...
def use_instruction_set(name: str) -> None: ...
