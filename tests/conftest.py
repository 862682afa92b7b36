import os
from pathlib import Path

import pytest

import pendler

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which is not part of the repository."""
    folder = os.environ.get("PENDLER_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real data: set PENDLER_DATA to its folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def germany(data):
    """The network of Germany's 400 counties."""
    return pendler.read_network(data / "germany/flows.csv", data / "germany/regions.csv")


@pytest.fixture
def command(capsys, monkeypatch, request, tmp_path):
    """Runs the command line in this process: (exit status, standard output, standard error)."""
    from pendler.cli import main

    if Path.cwd().is_relative_to(request.config.rootpath):  # or its output would land in the repo
        monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run
