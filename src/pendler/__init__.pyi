# Every public name. Type checkers read this list, and so does the loader in __init__.py.

from .analysis.equilibria import Equilibrium as Equilibrium
from .analysis.result import Analysis as Analysis
from .analysis.result import analyse as analyse
from .ensembles.result import Ensemble as Ensemble
from .ensembles.result import Sweep as Sweep
from .ensembles.simulate import simulate as simulate
from .ensembles.sweep import sweep as sweep
from .fitting.loss import Loss as Loss
from .fitting.observations import residuals as residuals
from .fitting.parameter_files import read_parameters as read_parameters
from .fitting.parameter_files import write_parameters as write_parameters
from .fitting.result import Fit as Fit
from .fitting.verb import fit as fit
from .output.exports import convert as convert
from .output.folder import save as save
from .output.scenario_file import write_scenario as write_scenario
from .posterior.result import Posterior as Posterior
from .posterior.verb import sample as sample
from .questions.backtest import backtest as backtest
from .questions.backtest_result import Backtest as Backtest
from .questions.compare import compare as compare
from .questions.comparison import Comparison as Comparison
from .questions.forecast import Forecast as Forecast
from .questions.forecast import forecast as forecast
from .readers.cases import read_cases as read_cases
from .readers.flows import read_flows as read_flows
from .readers.network import read_network as read_network
from .readers.regions import read_regions as read_regions
from .results.run import Run as Run
from .scenarios.files import read_scenario as read_scenario
from .scenarios.scenario import Scenario as Scenario
from .values.errors import InputError as InputError
from .values.errors import PendlerWarning as PendlerWarning
from .values.model import Model as Model
from .values.model_file import builtin_models as builtin_models
from .values.model_file import read_model as read_model
from .values.network import Network as Network
from .views.diagram import plot_model as plot_model
from .views.geometry.atlas import map_shapes as map_shapes
from .views.plots import animate as animate
from .views.plots import plot_curves as plot_curves
from .views.plots import plot_flows as plot_flows
from .views.plots import plot_map as plot_map

__version__: str
