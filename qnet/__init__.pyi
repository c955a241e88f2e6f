# The public names. Type checkers read this list, and so does __init__.py.

from qnet import bandi as bandi
from qnet import bounds as bounds
from qnet import dist as dist
from qnet import idc as idc
from qnet import plot as plot
from qnet import robust as robust
from qnet._analysis.analyze import analyze as analyze
from qnet._analysis.check import check as check
from qnet._errors import DeadlockError as DeadlockError
from qnet._errors import EngineMissingError as EngineMissingError
from qnet._errors import ShopError as ShopError
from qnet._errors import ShopWarning as ShopWarning
from qnet._errors import UnstableError as UnstableError
from qnet._errors import UnsupportedError as UnsupportedError
from qnet._formats.examples import example as example
from qnet._formats.io import load as load
from qnet._formats.io import save as save
from qnet._formats.json_schema import json_schema as json_schema
from qnet._report.report import Report as Report
from qnet._report.report import report as report
from qnet._results.backtest import Backtest as Backtest
from qnet._results.capacity import Capacity as Capacity
from qnet._results.comparison import Comparison as Comparison
from qnet._results.contrast import Contrast as Contrast
from qnet._results.forecast import Forecast as Forecast
from qnet._results.optimum import Optimum as Optimum
from qnet._results.result import Result as Result
from qnet._results.result import SimulationResult as SimulationResult
from qnet._shop.processes import register_process as register_process
from qnet._shop.routing import Router as Router
from qnet._shop.routing import register_policy as register_policy
from qnet._shop.shop import Shop as Shop
from qnet._shop.shop import Step as Step
from qnet._simulation.simpy_model import SimPyModel as SimPyModel
from qnet._simulation.simulate import simulate as simulate
from qnet._studies.capacity import capacity as capacity
from qnet._studies.compare import compare as compare
from qnet._studies.contrast import contrast as contrast
from qnet._studies.forecasts.backtest import backtest as backtest
from qnet._studies.forecasts.forecast import forecast as forecast
from qnet._studies.log_fit.fit import fit as fit
from qnet._studies.log_fit.result import LogFit as LogFit
from qnet._studies.optimize import optimize as optimize
from qnet._studies.sweep import sweep as sweep

__version__: str
