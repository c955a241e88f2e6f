"""Lateness, with the flow time taken as gamma."""

import numpy as np
from scipy.special import gammaincc

from qnet._arrays import ratio
from qnet._network.network import Network
from qnet._results.tables import Columns
from qnet._types import Floats
from qnet.dist._lattice import as_atoms

_STEPS_TO_THE_MEAN, _MOST_STEPS = 200, 1 << 14


def due_columns(network: Network, jobs: Columns) -> tuple[Columns, Columns]:
    """By job type, and for all those together that have a due date."""
    figures = np.full((3, len(network.jobs)), np.nan)
    for job, due in network.due.items():
        allowed, shares = as_atoms(due, due.mean / _STEPS_TO_THE_MEAN, _MOST_STEPS)
        mean = jobs["flow_time"][job]
        late, excess = _beyond(mean, jobs["flow_time_sd"][job], allowed)
        figures[:, job] = np.clip(1 - shares @ late, 0, 1), mean - due.mean, max(shares @ excess, 0)
    dated = list(network.due)
    rate = jobs["throughput"][dated]
    total = ratio(figures[:, dated] @ rate, rate.sum(keepdims=True), np.nan)
    figures[:, jobs["throughput"] == 0] = np.nan
    names = ("on_time", "lateness", "tardiness")
    return dict(zip(names, figures, strict=True)), dict(zip(names, total[:, None], strict=True))


def _beyond(mean: float, sd: float, allowed: Floats) -> tuple[Floats, Floats]:
    """The chance of taking longer than allowed, and the mean excess."""
    if np.isinf(sd):  # no gamma law has these moments
        return np.full(len(allowed), np.nan), np.full(len(allowed), np.nan)
    if sd == 0:
        return 1.0 * (mean > allowed * (1 + 1e-12)), np.maximum(mean - allowed, 0)
    shape = (mean / sd) ** 2
    late = gammaincc(shape, allowed * shape / mean)
    return late, mean * gammaincc(shape + 1, allowed * shape / mean) - allowed * late
