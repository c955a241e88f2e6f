"""Describe a job shop once; simulate it, analyze it, and compare the two by station."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from qnet._errors import (
    DeadlockError,
    EngineMissingError,
    ShopError,
    ShopWarning,
    UnstableError,
    UnsupportedError,
)
from qnet._version import VERSION as _VERSION

if _TYPE_CHECKING:
    from qnet import bandi, bounds, dist, idc, plot, robust
    from qnet._analysis.analyze import analyze
    from qnet._analysis.check import check
    from qnet._formats.examples import example
    from qnet._formats.io import load, save
    from qnet._formats.json_schema import json_schema
    from qnet._report.report import Report, report
    from qnet._results.comparison import Comparison
    from qnet._results.result import Result, SimulationResult
    from qnet._shop.processes import register_process
    from qnet._shop.routing import Router, register_policy
    from qnet._shop.shop import Shop, Step
    from qnet._simulation.simpy_model import SimPyModel
    from qnet._simulation.simulate import simulate
    from qnet._studies.compare import compare
    from qnet._studies.log_fit.fit import fit
    from qnet._studies.log_fit.result import LogFit
    from qnet._studies.sweep import sweep


__version__ = _VERSION

__all__ = [
    "Comparison",
    "DeadlockError",
    "EngineMissingError",
    "LogFit",
    "Report",
    "Result",
    "Router",
    "Shop",
    "ShopError",
    "ShopWarning",
    "SimPyModel",
    "SimulationResult",
    "Step",
    "UnstableError",
    "UnsupportedError",
    "analyze",
    "bandi",
    "bounds",
    "check",
    "compare",
    "dist",
    "example",
    "fit",
    "idc",
    "json_schema",
    "load",
    "plot",
    "register_policy",
    "register_process",
    "report",
    "robust",
    "save",
    "simulate",
    "sweep",
]

# Loaded on first use, so that `import qnet` does not wait for pandas, scipy or networkx.
_HOMES = {
    "Comparison": "_results.comparison",
    "LogFit": "_studies.log_fit.result",
    "Report": "_report.report",
    "Result": "_results.result",
    "Router": "_shop.routing",
    "Shop": "_shop.shop",
    "SimPyModel": "_simulation.simpy_model",
    "SimulationResult": "_results.result",
    "Step": "_shop.shop",
    "analyze": "_analysis.analyze",
    "check": "_analysis.check",
    "compare": "_studies.compare",
    "example": "_formats.examples",
    "fit": "_studies.log_fit.fit",
    "json_schema": "_formats.json_schema",
    "load": "_formats.io",
    "register_policy": "_shop.routing",
    "register_process": "_shop.processes",
    "report": "_report.report",
    "save": "_formats.io",
    "simulate": "_simulation.simulate",
    "sweep": "_studies.sweep",
}


def __getattr__(name: str) -> object:
    if name in ("bandi", "bounds", "dist", "idc", "plot", "robust"):
        return _import_module(f"qnet.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'qnet' has no attribute {name!r}")
    value = globals()[name] = getattr(_import_module(f"qnet.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
