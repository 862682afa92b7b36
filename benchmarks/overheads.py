"""What a run costs beside its arithmetic: memory, starting up, and writing."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
from timing import peak_memory, report, side_by_side

import pendler
from pendler.output.tables import write_table


def scenario():
    return pendler.Scenario("seir", "us-counties", initial={"I": {"53033": 100}})


def memory():
    pendler.simulate(pendler.Scenario("seir", {"population": 9}, initial={"I": 1}))
    before = peak_memory()
    given = scenario()
    run = pendler.simulate(given)
    used, network = peak_memory() - before, given.network
    output = 8 * len(run.measures) * len(run.days) * len(network)
    size = output + sum(t.memory_usage(deep=True).sum() for t in (network.flows, network.regions))
    what = f"US counties: peak of {used / 1e6:.0f} MB, over output and network"
    report(what, f"{used / size:.2f}×", "at most 1.5×", used <= 1.5 * size)


def starting():
    commands = {
        "import pandas": ["-c", "import pandas"],
        "import pendler": ["-c", "import pendler"],
        "pendler --help": ["-m", "pendler", "--help"],
    }
    seconds = side_by_side(
        {
            name: lambda words=words: subprocess.check_output([sys.executable, *words])
            for name, words in commands.items()
        }
    )
    for name in list(commands)[1:]:
        ratio = seconds[name] / seconds["import pandas"]
        what = f"{name}: {seconds[name]:.2f} s, over import pandas"
        report(what, f"{ratio:.2f}×", "at most 1.5×", ratio <= 1.5)


def commands():
    small = {
        "one region, no pictures": "--population 1000 --no-plots",
        "two regions, with pictures": "--network altenkirchen-koblenz",
    }
    with tempfile.TemporaryDirectory() as folder:
        run = [sys.executable, "-m", "pendler", "simulate", "--initial", "I=1", "--out", folder]
        calls = {k: partial(subprocess.check_output, run + v.split()) for k, v in small.items()}
        pandas = partial(subprocess.check_output, [sys.executable, "-c", "import pandas"])
        seconds = side_by_side(calls | {"pandas": pandas})
    for name in small:
        what = f"pendler simulate, {name}: {seconds[name]:.2f} s, over import pandas"
        report(what, f"{seconds[name] / seconds['pandas']:.1f}×")


def writing():
    run = pendler.simulate(scenario())
    table = pa.Table.from_pandas(run.trajectories.astype({"region": str}))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trajectories.csv")
        calls = {
            "ours": lambda: write_table(run._tables()["trajectories"], path),
            "pyarrow": lambda: pyarrow.csv.write_csv(table, path),
        }
        seconds = side_by_side(calls, 5)
    ratio = seconds["ours"] / seconds["pyarrow"]
    what = f"US counties: trajectories.csv in {seconds['ours']:.2f} s, over pyarrow"
    report(what, f"{ratio:.2f}×", "at most 1.5×", ratio <= 1.5)


if __name__ == "__main__":
    memory()
    starting()
    commands()
    writing()
