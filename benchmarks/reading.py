"""A tidy table of 3 million links becomes a Network, beside pandas reading the same file.

The tables are synthetic: census-tract ids, and 40 workplaces for each home.
"""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import peak_memory, report, side_by_side

from pendler import read_network

WARM_UP, SMALL, LARGE = 20_000, 300_000, 3_000_000
WORKPLACES = 40


def write_tables(links: int, folder: Path) -> tuple[Path, Path]:
    rng = np.random.default_rng(0)
    regions = links // WORKPLACES
    ids = np.array([f"{1_001_020_100 + 733_331 * at:011}" for at in range(regions)], dtype=object)
    homes = np.repeat(np.arange(regions), WORKPLACES)
    works = (
        homes + rng.integers(1, regions // WORKPLACES, (regions, WORKPLACES)).cumsum(axis=1).ravel()
    ) % regions
    flows = {
        "origin": ids[homes],
        "destination": ids[works],
        "commuters": rng.geometric(0.05, links),
    }
    people = {"id": ids, "population": rng.integers(3000, 8000, regions)}
    paths = folder / f"flows-{links}.csv", folder / f"regions-{links}.csv"
    for table, path in zip((flows, people), paths, strict=True):
        pd.DataFrame(table).to_csv(path, index=False)
    return paths


def added_memory(warm_up: tuple[Path, Path], paths: tuple[Path, Path]) -> float:
    read_network(*warm_up)
    before = peak_memory()
    read_network(*paths)
    return peak_memory() - before


def in_new_process(*arguments: tuple[Path, Path]) -> float:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(added_memory, *arguments).result()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        tiny, small, large = (write_tables(n, Path(folder)) for n in (WARM_UP, SMALL, LARGE))
        assert read_network(*large).matrix.nnz == LARGE
        as_text = {"origin": str, "destination": str}
        seconds = side_by_side(
            {
                "small": partial(read_network, *small),
                "large": partial(read_network, *large),
                "pandas, ids as text": partial(pd.read_csv, large[0], dtype=as_text),
                "pandas, ids as numbers": partial(pd.read_csv, large[0]),
            },
            rounds=5,
        )
        memory = [in_new_process(tiny, paths) for paths in (small, large)]
    report("3 million links to a Network", f"{seconds['large']:.2f} s")
    for rival in ("pandas, ids as text", "pandas, ids as numbers"):
        ratio = seconds["large"] / seconds[rival]
        report(f"  against {rival} ({seconds[rival]:.2f} s)", f"{ratio:.2f}×", "≤ 3×", ratio <= 3)
    for what, (few, many) in {
        f"time, from {seconds['small']:.2f} s": (seconds["small"], seconds["large"]),
        f"memory, from {memory[0] / 1e6:.0f} to {memory[1] / 1e6:.0f} MB": memory,
    }.items():
        report(f"Ten times the links: {what}", f"{many / few:.1f}×", "about 10×", many / few <= 13)


if __name__ == "__main__":
    main()
