"""QNET (Harrison and Nguyen 1990, 1993): the whole shop as one reflected Brownian motion."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from qnet._analysis import brownian
from qnet._analysis.flows import Flows, station_flows
from qnet._analysis.formulas.reflected import Motion
from qnet._analysis.method import CLASSICAL, Method, Waits
from qnet._errors import UnsupportedError
from qnet._network.linear import solve_feedback
from qnet._network.network import Network
from qnet._single_queue.erlang import pooling_factor


def waits(network: Network, degree: int = 4) -> Waits:
    degree, flows = brownian.checked_degree(degree), station_flows(network)
    count = int(np.count_nonzero(flows.utilization))
    if not count:
        return Waits(np.zeros(len(flows.rate)))
    brownian.refuse_large(count, degree, "QNET", "Use sbd or rqna, or lower degree")
    if network.by_station(1.0 * (network.rate > 0)).max() == 1:
        model = brownian.single_class_model(network, flows, "QNET")
    else:
        model = _workload_model(network, flows)
    return replace(brownian.solve_groups(network, model, [np.arange(count)], degree, "QNET"), flows=flows)


def _workload_model(network: Network, flows: Flows) -> brownian.Model:
    """Workloads, with each operation a class of its own."""
    queues = np.flatnonzero(flows.utilization > 0)
    utilization, rate = flows.utilization[queues], network.rate / network.arrival_rate
    mean = network.service_mean / network.servers[network.station] * network.arrival_rate
    is_at = 1.0 * (network.station == queues[:, None])
    # The work that each station can expect from a job at each operation.
    work_ahead = np.array([solve_feedback(network.routing, row * mean) for row in is_at])
    make_up = (is_at * rate / utilization[:, None]).T
    try:
        reflection = np.linalg.inv(np.eye(len(queues)) + work_ahead @ (network.routing.T @ make_up))
    except np.linalg.LinAlgError:
        raise UnsupportedError(
            "QNET has no Brownian model for this feedback between job types; use sbd"
        ) from None
    noise = brownian.noise(
        network, np.arange(network.operations), sparse.csr_array(network.routing), network.rate
    )
    net_input = np.diag(is_at @ (rate * mean**2 * network.service_scv)) + work_ahead @ (noise @ work_ahead.T)
    motion = Motion(reflection, reflection @ net_input @ reflection.T, 1 - utilization)
    scale = pooling_factor(flows.servers[queues], utilization) / network.arrival_rate
    return brownian.Model(motion, queues, utilization, scale)


METHOD = Method("QNET", CLASSICAL, waits)
