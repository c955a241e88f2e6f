"""Spectra from waits and waits from spectra, in turn."""

from typing import NamedTuple

import numpy as np

from qnet._analysis.formulas.erlang import erlang_c
from qnet._analysis.spectral.arrivals import Seen, seen
from qnet._analysis.spectral.model import Model
from qnet._analysis.spectral.queues import Queues, queues

# Each sweep takes one frequency in so many. A fixed number of sweeps keeps the answer smooth in the shop.
_STRIDES = (4, 4, 1)


class Decomposition(NamedTuple):
    model: Model
    seen: Seen
    queues: Queues


def decompose(model: Model) -> Decomposition:
    """All stations are updated together, so their order does not matter."""
    waiting = erlang_c(model.servers, model.utilization)
    wait = waiting * model.service_mean * (1 + model.service_scv) / (2 * model.servers * (1 - model.utilization))
    indices = np.arange(len(model.frequencies))
    for stride in _STRIDES:
        picked = indices[::stride]
        arrivals = seen(model, wait, waiting, picked)
        stations = queues(model, np.array([np.interp(indices, picked, row) for row in arrivals.spectrum.T]))
        wait, waiting = stations.wait, stations.waiting
    return Decomposition(model, arrivals, stations)
