"""Runs the snippets of a page, and renews the output and the pictures that it shows.

    python docs/snippets.py [PAGE ...]

A `python` block is run, as are the `pendler` commands of an `sh` block. A block that opens with
`# name.ext` is written to that file. An `output` block right after a snippet holds what it prints,
and a picture right after those is the figure that it draws. Other blocks are only shown.
"""

import io
import re
import shlex
import sys
import tempfile
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import chdir, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib import pyplot
from matplotlib.figure import Figure

from pendler.cli import main
from pendler.values.errors import PendlerWarning, RoutineWarning

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
WIDTH = 88
SNIPPET = re.compile(
    r"^```(?P<language>\w*)\n(?P<code>.*?)^```\n"
    r"(?:\n```output\n(?P<output>.*?)^```\n)?"
    r"(?:\n!\[[^]]*\]\((?P<picture>[^)]*)\))?",
    re.MULTILINE | re.DOTALL,
)


@dataclass(frozen=True)
class Outcome:
    snippet: re.Match[str]
    printed: str
    figure: Figure | None


def run(page: Path) -> Iterator[Outcome]:
    """In the current folder."""
    names = {"__name__": "__main__"}
    for snippet in SNIPPET.finditer(page.read_text("utf-8")):
        language, code, printed = snippet["language"], snippet["code"], io.StringIO()
        pyplot.close("all")
        if language == "python":
            _python(compile(code, page.name, "exec"), names, printed)
        elif language == "sh":
            for line in re.findall(r"^pendler (.*)", code.replace("\\\n", " "), re.MULTILINE):
                _command(line, printed)
        else:
            if named := re.match(r"# ([\w./-]+\.\w+)\n", code):
                Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
                Path(named[1]).write_text(code[named.end() :], "utf-8")
            continue
        lines = printed.getvalue().strip("\n").splitlines()
        text = "".join(f"{textwrap.fill(line, WIDTH)}\n" for line in lines)
        yield Outcome(snippet, text, pyplot.gcf() if pyplot.get_fignums() else None)


def _python(code: Any, names: dict[str, Any], printed: io.StringIO) -> None:
    def show(message: Warning | str, category: type[Warning], *_: Any) -> None:
        print(f"{category.__name__}: {message}")

    width = pd.option_context("display.width", WIDTH, "display.max_columns", 20)
    with redirect_stdout(printed), warnings.catch_warnings(), width:
        warnings.simplefilter("default", PendlerWarning)
        warnings.simplefilter("ignore", RoutineWarning)
        warnings.showwarning = show
        exec(code, names)


def _command(line: str, printed: io.StringIO) -> None:
    with redirect_stdout(printed), redirect_stderr(printed), warnings.catch_warnings():
        warnings.simplefilter("default", PendlerWarning)
        try:
            main(shlex.split(line, comments=True))
        except SystemExit as stop:
            if stop.code:
                raise RuntimeError(f"pendler {line}\n{printed.getvalue()}") from None


def renew(page: Path) -> None:
    text, outputs = page.read_text("utf-8"), []
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for outcome in run(page):
            if outcome.snippet["output"] is not None:
                outputs.append((outcome.snippet.span("output"), outcome.printed))
            if outcome.snippet["picture"] and outcome.figure:
                path = page.parent / outcome.snippet["picture"]
                outcome.figure.savefig(path, dpi=110, bbox_inches="tight")
    for (start, end), printed in reversed(outputs):
        text = text[:start] + printed + text[end:]
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    pyplot.switch_backend("agg")
    for page in [Path(each).resolve() for each in sys.argv[1:]] or PAGES:
        renew(page)
