"""QNA's probability of waiting, and the scv of a positive wait (Whitt 1983)."""

import numpy as np

from qnet._analysis.exact_cases import poisson_cases
from qnet._analysis.flows import Flows, station_flows
from qnet._analysis.method import Spread, Waits
from qnet._analysis.variability import arrival_scvs
from qnet._arrays import ratio
from qnet._network.network import Network
from qnet._single_queue.erlang import erlang_c
from qnet._types import Flags, Floats


def completed(network: Network, waits: Waits) -> tuple[Flags, Spread]:
    """Where a method's waits are exact, and their spread, whether or not the method says."""
    flows = waits.flows or station_flows(network)
    known, exact = poisson_cases(network, flows), waits.exact
    if exact is None:
        exact = known.mean_is_exact & np.isclose(waits.mean, known.mean, rtol=1e-6, atol=0)
    return exact, waits.spread or qna_spread(flows.folded, arrival_scvs(flows.folded), known.law_is_exact)


def qna_spread(flows: Flows, arrival_scv: Floats, exact: Flags) -> Spread:
    """One server gets Whitt's probability and M/G/1's scv; several get those of M/M/m."""
    utilization, service_scv, single = flows.utilization, flows.service_scv, flows.servers == 1
    crowding = utilization**2 * (4 * arrival_scv + service_scv)
    slope = np.where(
        arrival_scv <= 1,
        ratio(1 + arrival_scv + utilization * service_scv, 1 + utilization * (service_scv - 1) + crowding),
        ratio(4 * utilization, arrival_scv + crowding),
    )
    one_server = utilization * (1 + (arrival_scv - 1) * (1 - utilization) * slope)
    residual = 4 * flows.service_third / (3 * (1 + service_scv) ** 2)
    return Spread(
        probability=np.clip(np.where(single, one_server, erlang_c(flows.servers, utilization)), 0, 1),
        positive_scv=np.where(single, 2 * utilization - 1 + (1 - utilization) * residual, 1.0),
        exact=exact,
    )
