"""The robust queueing network analyzer of Bandi, Bertsimas and Youssef (2015).

As printed it does not reach the paper's accuracy, so the default is our corrected mode. Merging job types as
QNA does is ours too.
"""

from collections.abc import Sequence

import numpy as np

from qnet._analysis.flows import entry_shares, station_flows
from qnet._analysis.method import CLASSICAL, Method, Waits
from qnet._arrays import ratio
from qnet._network.linear import solve_feedback
from qnet._network.network import Network
from qnet._single_queue.bandi_mean import checked_settings, mean_wait


def waits(
    network: Network, mode: str = "corrected", theta: str | Sequence[float] = "default", tail: float = 2
) -> Waits:
    settings, flows = checked_settings(mode, theta, tail), station_flows(network)
    routing, entry = flows.routing(), entry_shares(network)
    if settings.mode == "published":
        # The paper's calculus: variability adds on merging, and splits as if jobs were dealt in turn.
        power = settings.tail / (2 * (settings.tail - 1))
        arrival_scv = solve_feedback(routing.T, entry.T @ network.source_scv**power) ** (1 / power)
    else:
        # Coin flips, under which Poisson flows stay Poisson.
        excess = entry.power(2).T @ (network.source_rate * (network.source_scv - 1))
        arrival_scv = np.maximum(1 + ratio(solve_feedback(routing.power(2).T, excess), flows.rate), 0)
    mean = mean_wait(
        settings, flows.servers, flows.utilization, flows.service_mean, arrival_scv, flows.service_scv
    )
    notes = ["The published mode of Bandi's RQNA is often off by a third or more."] * (
        settings.mode == "published"
    )
    details = {"arrival_scv": arrival_scv, "service_scv": flows.service_scv}
    return Waits(mean, details=details, notes=notes, flows=flows)


METHOD = Method("Bandi RQNA", CLASSICAL, waits, is_sparse=True)
