"""The shops of the speed benchmark, and a model of them in each simulator.

Each `with_*` module has `build(shop, visits, seed)`, which sets up a run of about that many visits from an
empty shop and returns the call to be timed.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple


class Answer(NamedTuple):
    visits: int  # services finished
    duration: float  # simulated time
    wip: Sequence[float]  # for each job type, the mean number in the shop


Run = Callable[[], Answer]


class CannotRun(Exception):
    """Says why a simulator has no figure for a shop."""
