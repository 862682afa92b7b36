"""Timing on a noisy machine: rivals take turns, and the best time of each counts."""

import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import pendler


def side_by_side(
    calls: Mapping[str, Callable[[], object]],
    rounds: int = 7,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """The least seconds that each call took."""
    best = dict.fromkeys(calls, float("inf"))
    for _ in range(rounds):
        for name, call in calls.items():
            began = clock()
            call()
            best[name] = min(best[name], clock() - began)
    return best


def peak_memory() -> float:
    """The most bytes that this process has held (Linux)."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM"))


def data_folder() -> Path:
    if not (folder := os.environ.get("PENDLER_DATA")):
        raise SystemExit("This benchmark needs real data: set PENDLER_DATA to its folder.")
    return Path(folder)


def network_of(country: str):
    folder = data_folder() / country
    return pendler.read_network(folder / "flows.csv", folder / "regions.csv")


def report(what: str, measured: str, target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else "met" if met else "MISSED"
    print(f"{what:<62} {measured:>24}  {target:<18} {verdict}", flush=True)
