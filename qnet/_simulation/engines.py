"""Choosing an engine."""

from qnet._engines.compiled.loops import SUPPORTS, fast_engine
from qnet._engines.engine import Engine, Setup
from qnet._errors import ShopError, unknown
from qnet._network.features import features, require
from qnet._network.network import Network

_NAMES = ("auto", "fast", "simpy")


def choose_engine(name: object, network: Network) -> str:
    """ "auto" takes the fast engine if that has all the shop's features."""
    chosen = str(name).lower()
    if chosen not in _NAMES:
        raise ShopError(unknown("unknown engine", name, _NAMES))
    if chosen == "auto":
        return "fast" if features(network) <= SUPPORTS else "simpy"
    if chosen == "fast":
        require(network, SUPPORTS, "the fast engine", 'choose the engine "simpy", or leave the choice out')
    return chosen


def open_engine(name: str, setup: Setup) -> Engine:
    if name == "fast":
        return fast_engine(setup)
    from qnet._simulation.simpy_model import simpy_engine  # SimPy is slow to import

    return simpy_engine(setup)
