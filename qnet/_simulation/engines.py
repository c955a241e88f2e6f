"""Choosing an engine."""

from collections.abc import Callable

from qnet._engines.compiled.engine import fast_engine
from qnet._engines.engine import Engine, Setup
from qnet._errors import ShopError, unknown


def find_engine(name: object) -> tuple[str, Callable[[Setup], Engine]]:
    chosen = str(name).lower()
    if chosen in ("auto", "fast"):
        return "fast", fast_engine
    if chosen != "simpy":
        raise ShopError(unknown("unknown engine", name, ["auto", "fast", "simpy"]))
    from qnet._engines.simpy.engine import SimPyEngine

    return "simpy", SimPyEngine
