"""Optional dependencies."""

from importlib import import_module
from types import ModuleType

from qnet._errors import ShopError


class MissingExtraError(ShopError, ImportError):
    """Caught as either kind."""


def optional(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f"{purpose} needs {package}; run pip install {package}, "
            f'or pip install ".[{extra}]" in qnet\'s folder'
        ) from None
