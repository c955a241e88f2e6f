"""What an analytic method declares and returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from qnet._analysis.flows import Flows
from qnet._network.features import Features, named
from qnet._types import Flags, Floats

# An open first-come first-served shop, with finite variances and no router. To its queues scrap
# is one more way out, and a quantity is nothing once `with_lot_times` has put it into the service times.
CLASSICAL = named("job_types servers delay random_routing scrap job.quantity")


class Spread(NamedTuple):
    """The shape of the wait at each station, which with its mean gives its variance."""

    probability: Floats  # of having to wait
    positive_scv: Floats  # of the wait of those who do
    exact: Flags


@dataclass(frozen=True)
class Waits:
    """The mean wait per visit, by station. A method that gives no spread gets QNA's."""

    mean: Floats
    exact: Flags | None = None  # by default, where it agrees with a case that theory solves
    spread: Spread | None = None
    details: dict[str, Floats] = field(default_factory=dict)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    flows: Flows | None = None  # if the method has merged them, which saves doing so again
    chosen: str = ""  # by a method that chooses among others
    windows: pd.DataFrame | None = None


@dataclass(frozen=True)
class Method:
    title: str
    supports: Features
    waits: Callable[..., Waits]  # takes the Network, and the method's options by keyword
    is_sparse: bool = False  # whether its cost grows only in step with the size of the shop
    only_exact: bool = False  # whether it refuses rather than approximates
