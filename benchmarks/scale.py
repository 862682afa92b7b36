"""Time and memory on synthetic networks of 3,000 to 300,000 regions, with 40 links each.

python benchmarks/scale.py [tracts]
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from timing import peak_memory, report, side_by_side

import pendler

DAYS, STEP = 20, 0.5


def synthetic(regions, shuffled):
    """Regions on a square grid. Most commuters go to neighbours, and one link in 20 goes far."""
    rng, side = np.random.default_rng(0), round(regions**0.5)
    home = np.repeat(np.arange(regions, dtype=np.int32), 48)
    across, down = rng.normal(0, 4, (2, len(home))).round().astype(np.int32)
    work = (home + across + side * down) % regions
    far = rng.random(len(home)) < 0.05
    work[far] = rng.integers(regions, size=far.sum())
    ids = pd.Index([f"r{k}" for k in range(regions)])
    ends = {"origin": home, "destination": work}
    flows = pd.DataFrame({name: pd.Categorical.from_codes(at, ids) for name, at in ends.items()})
    listed = ids[rng.permutation(regions)] if shuffled else ids
    table = pd.DataFrame({"population": 10_000.0}, listed)
    return pendler.Network(table, flows.assign(commuters=rng.integers(1, 40, len(home))))


def measure(regions, shuffled):
    pendler.simulate(pendler.Scenario("seir", {"population": 9}, initial={"I": 1}))
    before = peak_memory()
    network = synthetic(regions, shuffled)
    kept = {"measures": ["I"], "every": 10}
    given = {"days": DAYS, "initial": {"I": {"r0": 9}}, "solver": {"step": STEP}, "output": kept}
    scenario = pendler.Scenario("seir", network, **given)
    first, seconds = (
        side_by_side({"run": lambda: pendler.simulate(scenario)}, rounds)["run"]
        for rounds in (1, 3)
    )
    links = network.matrix.nnz
    return links, first, seconds / links / (DAYS / STEP), (peak_memory() - before) / links


def write_tracts(folder, regions=85_000):
    """Synthetic census tracts with 20 million links, most of them near home, as Parquet."""
    rng, side = np.random.default_rng(0), round(regions**0.5)
    home = np.repeat(np.arange(regions), 264)
    across, down = rng.normal(0, 9, (2, len(home))).round().astype(int)
    work = (home + across + side * down) % regions
    far = rng.random(len(home)) < 0.05
    work[far] = rng.integers(regions, size=far.sum())
    ids = pd.Index([f"{1_001_020_100 + 100 * k:011}" for k in range(regions)])
    ends = np.divmod(np.unique(home * regions + work), regions)
    home, work = (pd.Categorical.from_codes(at, ids) for at in ends)
    flows = {"origin": home, "destination": work, "commuters": rng.integers(1, 12, len(home))}
    pd.DataFrame(flows).to_parquet(folder / "flows.parquet")
    people = rng.integers(3000, 5000, regions)
    pd.DataFrame({"id": ids, "population": people}).to_parquet(folder / "regions.parquet")


def run_tracts(folder):
    began = time.perf_counter()
    network = pendler.read_network(folder / "flows.parquet", folder / "regions.parquet")
    scenario = pendler.Scenario("seir", network, initial={"I": {network.ids[0]: 100}})
    read = time.perf_counter()
    pendler.simulate(scenario.replace(days=1e-6))
    arranged = time.perf_counter()
    pendler.simulate(scenario)
    total, peak = time.perf_counter() - began, peak_memory() / 1e9
    what = f"{len(network):,} tracts, {network.matrix.nnz:,} links: read in {read - began:.0f} s"
    report(f"{what}, and a year", f"{total:.0f} s", "under 120 s", total < 120)
    report("    peak memory", f"{peak:.1f} GB", "under 4 GB", peak < 4)
    share = (arranged - read) / total
    report("    arranging links", f"{share:.0%}", "at most 20%", share <= 0.2)


def tracts():
    with tempfile.TemporaryDirectory() as folder:
        write_tracts(Path(folder))
        subprocess.check_call([sys.executable, __file__, "tracts", folder])


def main():
    for shuffled in (False, True):
        print(f"\nRegions listed {'in random order' if shuffled else 'row by row'}")
        times, memories = [], []
        for regions in (3_000, 30_000, 300_000):
            command = [sys.executable, __file__, json.dumps([regions, shuffled])]
            links, first, each, memory = json.loads(subprocess.check_output(command))
            what = f"{regions:,} regions, {links:,} links (first call {first:.2f} s)"
            report(what, f"{each * 1e9:.1f} ns a link and step, {memory:.0f} B a link")
            times.append(each), memories.append(memory)
        slower, larger = times[-1] / times[0], memories[-1] / memories[1]
        report(
            "time a link and step, largest over smallest",
            f"{slower:.1f}×",
            "at most 3×",
            slower <= 3,
        )
        report(
            "memory a link, largest over middle", f"{larger:.2f}×", "at most 1.1×", larger <= 1.1
        )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["tracts", folder]:
            run_tracts(Path(folder))
        case ["tracts"]:
            tracts()
        case [size]:
            print(json.dumps(measure(*json.loads(size))))
        case _:
            main()
            tracts()
