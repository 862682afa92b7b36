"""What each kind of result shows: `describe` in the module that is named after its class."""

from importlib import import_module
from importlib.util import find_spec

from pendler.engine.result import Result
from pendler.values.errors import InputError
from pendler.views.view import View


def describe(result: Result) -> View:
    if isinstance(result, Result):
        for kind in type(result).__mro__:
            if find_spec(module := f"{__name__}.{kind.__name__.lower()}"):
                return import_module(module).describe(result)
    raise InputError(f"expected the result of a run, not {type(result).__name__}")
