"""Simulate and fit epidemics on commuter networks.

Every public name is listed here. Each loads on first use, so that `import pendler` is instant.
"""

from importlib import import_module
from typing import Any

__version__ = "1.0.0"

_PUBLIC = {
    "InputError": "values.errors",
    "PendlerWarning": "values.errors",
    "Model": "values.model",
    "builtin_models": "values.model_file",
    "read_model": "values.model_file",
    "Network": "values.network",
    "read_cases": "readers.cases",
    "read_flows": "readers.flows",
    "read_network": "readers.network",
    "read_regions": "readers.regions",
    "Scenario": "scenarios.scenario",
    "read_scenario": "scenarios.files",
    "Run": "engine.run",
    "simulate": "ensembles.simulate",
    "Ensemble": "ensembles.result",
    "Sweep": "ensembles.result",
    "sweep": "ensembles.sweep",
    "animate": "views.plots",
    "plot_curves": "views.plots",
    "plot_flows": "views.plots",
    "plot_map": "views.plots",
    "map_shapes": "views.geometry.atlas",
    "analyse": "analysis.result",
    "Analysis": "analysis.result",
    "Equilibrium": "analysis.equilibria",
    "plot_model": "views.diagram",
    "compare": "questions.compare",
    "Comparison": "questions.comparison",
    "forecast": "questions.forecast",
    "Forecast": "questions.forecast",
    "backtest": "questions.backtest",
    "Backtest": "questions.backtest_result",
    "fit": "fitting.verb",
    "Fit": "fitting.result",
    "Loss": "fitting.loss",
    "residuals": "fitting.observations",
    "read_parameters": "fitting.parameter_files",
    "write_parameters": "fitting.parameter_files",
    "save": "output.folder",
    "convert": "output.exports",
    "write_scenario": "output.scenario_file",
}
__all__ = sorted(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module 'pendler' has no attribute {name!r}")
    return getattr(import_module(f"pendler.{_PUBLIC[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
