"""Spectra from waits and waits from spectra, in turn."""

from typing import NamedTuple

import numpy as np

from qnet._analysis.spectral.arrivals import Lags, Seen, seen
from qnet._analysis.spectral.model import Model
from qnet._analysis.spectral.queues import Queues, queues
from qnet._single_queue.erlang import erlang_c, mmm_wait
from qnet._types import Floats

_COARSE = 4  # all sweeps but the last take one frequency in so many
_LAGS = Lags(flow=2.5, mix=0.15)


class Decomposition(NamedTuple):
    model: Model
    seen: Seen
    queues: Queues
    # The waits under other assumptions, which tell the correction how much each one matters.
    rough: Floats  # under the same, but as roughly solved as the next two
    unhindered: Floats  # if jobs never waited on their way to the station
    sluggish: Floats  # if queues were slower to pass changes on
    shuffled: Floats


def decompose(model: Model) -> Decomposition:
    """All stations are updated together, so their order does not matter.

    The number of sweeps is fixed: a test for convergence would make the answer jump as the shop changes.
    """
    indices = np.arange(len(model.frequencies))

    def sweep(
        wait: Floats, waiting: Floats, lags: Lags = _LAGS, stride: int = _COARSE
    ) -> tuple[Seen, Queues]:
        picked = indices[::stride]
        arrivals = seen(model, wait, waiting, lags, picked)
        return arrivals, queues(
            model, np.array([np.interp(indices, picked, row) for row in arrivals.spectrum.T])
        )

    servers, utilization, nothing = model.servers, model.utilization, np.zeros(len(model.rate))
    poisson_wait = mmm_wait(servers, utilization, model.service_mean) * (1 + model.service_scv) / 2
    _, first = sweep(poisson_wait, erlang_c(servers, utilization))
    _, second = sweep(first.wait, first.waiting)
    return Decomposition(
        model,
        *sweep(second.wait, second.waiting, stride=1),
        rough=second.wait,
        unhindered=sweep(nothing, nothing)[1].wait,
        sluggish=sweep(first.wait, first.waiting, _LAGS._replace(flow=8))[1].wait,
        shuffled=sweep(first.wait, first.waiting, _LAGS._replace(mix=1))[1].wait,
    )
