"""A line of public_surface.txt is a promise: add lines, and never remove or change one."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from support.surface import surface

import pendler

PROMISED = set(Path(__file__).with_name("public_surface.txt").read_text("utf-8").splitlines())


def test_nothing_that_was_promised_is_gone():
    present = set(surface())
    # An argument that has gained a default still takes what callers gave it.
    present |= {re.sub(r", default .*", ", required", line) for line in present}
    assert sorted(PROMISED - present) == []


def test_nothing_is_public_by_accident():
    assert sorted(set(surface()) - PROMISED) == []


@pytest.mark.parametrize("name", pendler.__all__)
def test_every_public_name_has_a_docstring(name):
    assert getattr(pendler, name).__doc__


def test_importing_the_package_loads_none_of_its_parts():
    script = "import sys, pendler; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert [name for name in loaded if name.startswith(("pendler.", "numpy", "pandas"))] == []
