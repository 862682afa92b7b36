"""The scripts in examples/."""

import runpy
from pathlib import Path


def example(name):
    """Its functions and constants, by name."""
    return runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py"))
