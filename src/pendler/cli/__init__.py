"""The command line. Each command is the function of its name in the module of its name."""

import atexit
import gc
import io
import os
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

import cyclopts

import pendler
from pendler.values.errors import InputError, PendlerWarning, RoutineWarning
from pendler.values.inputs import one_command

_COMMANDS = {
    "demo": "Run an outbreak on the US counties, with and without commuting.",
    "simulate": "Run a scenario.",
    "compare": "Show what a variant would change, or which variant fits the data best.",
    "analyse": "R0, growth, equilibria, who infected whom, and which links matter.",
    "fit": "Fit parameters to observations.",
    "sample": "Draw parameters from their posterior, given observations and priors.",
    "assimilate": "Follow counts with a particle filter: hidden states and Rt, with bands.",
    "optimise": "Plan where doses, or cuts in commuting or contacts, do the most good.",
    "forecast": "Forecast weekly counts for each region.",
    "briefing": "Write one page on the counts and their forecast, to hand over.",
    "backtest": "Score forecasts from past dates against what followed.",
    "sweep": "Run a scenario for many sets of parameters.",
    "explore": "Open a scenario in the browser, with sliders.",
    "map": "Draw a map from saved results.",
    "inspect": "Say what Pendler finds in a data file.",
    "convert": "Write data as tidy tables, or for another tool.",
    "init": "Write a commented scenario for your files.",
    "models": "List the built-in models, or show one.",
}


def commands() -> cyclopts.App:
    app = cyclopts.App(
        name="pendler",
        help="Simulate and fit epidemics on commuter networks.",
        help_epilogue="With --notes, any command also prints its routine notes.",
        version=pendler.__version__,
        default_parameter=cyclopts.Parameter(negative=()),
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    for order, (name, summary) in enumerate(_COMMANDS.items()):
        app.command(f"pendler.cli.{name}:{name}", name=name, help=summary, sort_key=order)
    return app


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exit with 0, with 2 for bad input, or with 130 after Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # its encoding may lack a region's letters
            stream.reconfigure(errors="replace")
    if arguments is None:
        # A small command is mostly imports, whose objects the collector would search many times.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    words = list(sys.argv[1:] if arguments is None else arguments)
    with one_command():
        try:
            with _plain_warnings(with_notes="--notes" in words):
                words = [word for word in words if word != "--notes"]
                commands()(words, exit_on_error=False, print_error=False)
        except (InputError, cyclopts.CycloptsError) as error:
            _leave(f"error: {error}{_flags_for(error, words)}", 2)
        except MemoryError:
            _leave("error: out of memory; keep less with [output], or run fewer members", 1)
        except KeyboardInterrupt:
            if arguments is None and threading.active_count() > 1:
                print("stopped", file=sys.stderr, flush=True)
                sys.stdout.flush()
                os._exit(130)  # files are in order by now, and Python would wait for the workers
            _leave("stopped", 130)
    sys.exit(0)


def _flags_for(error: Exception, words: Sequence[str]) -> str:
    if words[:1] not in (["init"], ["inspect"], ["convert"]):
        return ""
    from pendler.cli.reading import advice_as_flags

    return advice_as_flags(str(error))


def _leave(message: str, status: int) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(status)


@contextmanager
def _plain_warnings(with_notes: bool) -> Iterator[None]:
    """Print each warning once, and only count the routine notes unless they are asked for."""
    usual, seen, folded = warnings.showwarning, set(), []

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, PendlerWarning):
            usual(message, category, *where, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            if not issubclass(category, RoutineWarning):
                print(f"warning: {message}", file=sys.stderr)
            elif with_notes:
                print(f"note: {message}", file=sys.stderr)
            else:
                folded.append(message)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield
    if folded:
        count = "1 routine note" if len(folded) == 1 else f"{len(folded)} routine notes"
        print(f"({count} on how the inputs were read; --notes shows all)", file=sys.stderr)
