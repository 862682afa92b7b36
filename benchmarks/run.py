"""Every benchmark, each in a process of its own: python benchmarks/run.py [NAME ...]"""

import os
import subprocess
import sys
from pathlib import Path

NAMES = (
    "realistic",
    "against_peers",
    "fitting",
    "calibration",
    "posterior",
    "filtering",
    "analysis",
    "ensembles",
    "scale",
    "overheads",
    "reading",
    "forecasting",
    "planning",
    "explorer",
)

if __name__ == "__main__":
    # Settings that pin the peers' BLAS to one processor, or to one thread, would slow them.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("OPENBLAS_")}
    failed = []
    for name in sys.argv[1:] or NAMES:
        print(f"\n=== {name}", flush=True)
        script = Path(__file__).with_name(f"{name}.py")
        if subprocess.call([sys.executable, script], env=environment):
            failed.append(name)
    sys.exit(f"\nThese did not finish: {', '.join(failed)}" if failed else 0)
