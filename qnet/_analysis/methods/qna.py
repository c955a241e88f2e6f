"""The Queueing Network Analyzer (Whitt 1983).

Each stream is taken as a renewal process known by its rate and scv, and each station as a GI/G/m queue on
its own. It assumes an open shop in steady state, first-come first-served, with unlimited waiting room.
"""

from collections.abc import Callable

import numpy as np

from qnet._analysis.flows import Flows, station_flows
from qnet._analysis.method import CLASSICAL, Method, Waits
from qnet._analysis.variability import arrival_scvs, arrival_scvs_by_class
from qnet._arrays import ratio
from qnet._checks import word
from qnet._errors import UnsupportedError
from qnet._network.network import Network
from qnet._single_queue.erlang import mmm_wait
from qnet._types import Floats

# From the flows and the arrival scv at each station to its wait.
StationFormula = Callable[[Flows, Floats], Floats]


def on_qna_flows(title: str, formula: StationFormula) -> Method:
    def waits(network: Network, departures: str = "aggregate") -> Waits:
        rule = word(departures, "departures", ["aggregate", "whitt", "bitran_tirupati"])
        flows = merged = station_flows(network)
        if rule == "aggregate":
            flows = flows.folded
            arrival_scv = arrival_scvs(flows)
        else:
            arrival_scv = arrival_scvs_by_class(network, flows, rule)
            if not np.isfinite(arrival_scv).all():
                raise UnsupportedError('departures by job type have no solution here; use "aggregate"')
        mean = (1 - flows.returning) * formula(flows, arrival_scv)
        details = {"arrival_scv": arrival_scv, "service_scv": flows.service_scv}
        return Waits(mean, details=details, flows=merged)

    return Method(title, CLASSICAL, waits, is_sparse=True)


def scaled_mmm_wait(flows: Flows, arrival_scv: Floats) -> Floats:
    return (
        (arrival_scv + flows.service_scv) / 2 * mmm_wait(flows.servers, flows.utilization, flows.service_mean)
    )


def qna_wait(flows: Flows, arrival_scv: Floats) -> Floats:
    # Kraemer and Langenbach-Belz's factor, which QNA uses only for one server and smooth arrivals.
    smoothness = 2 * (1 - flows.utilization) * np.maximum(1 - arrival_scv, 0) ** 2
    factor = np.exp(-ratio(smoothness, 3 * flows.utilization * (arrival_scv + flows.service_scv)))
    return np.where(flows.servers == 1, factor, 1.0) * scaled_mmm_wait(flows, arrival_scv)


METHOD = on_qna_flows("QNA", qna_wait)
