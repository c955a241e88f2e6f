"""Describe a job shop once; simulate it, analyze it, and compare the two by station."""

import ast as _ast
from importlib import import_module as _import_module
from pathlib import Path as _Path

from qnet._version import VERSION as _VERSION

__version__ = _VERSION

# The stub lists the public names. Each is loaded on first use, so that `import qnet` does not wait for
# pandas, scipy or networkx.
_HOMES = {
    name.name: statement.module
    for statement in _ast.parse(_Path(__file__).with_suffix(".pyi").read_bytes()).body
    if isinstance(statement, _ast.ImportFrom)
    for name in statement.names
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'qnet' has no attribute {name!r}")
    if _HOMES[name] == "qnet":
        return _import_module(f"qnet.{name}")
    value = globals()[name] = getattr(_import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
