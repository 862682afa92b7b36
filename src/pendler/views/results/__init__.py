"""What each kind of result shows, in the module that is named after its class.

Each has `describe`, and `saved_layers`, which finds the same maps in the saved tables.
"""

from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec

from pendler.results.base import Result
from pendler.results.saved import Saved
from pendler.values.errors import InputError, unknown
from pendler.views.view import Layer, View

# By command: the module, after any other that a table of its own gives away.
_SAVED = {
    "simulate": {"members": "ensemble", "": "run"},
    "sweep": {"": "ensemble"},
    "analyse": {"": "analysis"},
    "compare": {"residuals": "fitcomparison", "": "comparison"},
    "fit": {"": "fit"},
    "assimilate": {"": "assimilation"},
    "sample": {"": "posterior"},
    "optimise": {"": "plan"},
    "forecast": {"": "forecast"},
    "briefing": {"": "briefing"},
    "backtest": {"": "backtest"},
}


def describe(result: Result) -> View:
    if isinstance(result, Result):
        for kind in type(result).__mro__:
            if find_spec(module := f"{__name__}.{kind.__name__.lower()}"):
                return import_module(module).describe(result)
    raise InputError(f"expected the result of a run, not {type(result).__name__}")


def saved_layers(saved: Saved) -> list[Layer]:
    if (command := str(saved.summary.get("command"))) not in _SAVED:
        raise unknown("command in summary.json", command, _SAVED)
    module = next(name for table, name in _SAVED[command].items() if not table or saved.has(table))
    with saved.trusted():
        layers = import_module(f"{__name__}.{module}").saved_layers(saved)
        return [replace(layer, values=layer.values.astype(float)) for layer in layers]
