"""Whitt's (1993) formula for GI/G/m at each of QNA's stations."""

import numpy as np

from qnet._analysis.flows import Flows
from qnet._analysis.methods.qna import on_qna_flows, scaled_mmm_wait
from qnet._arrays import ratio
from qnet._types import Floats


def whitt_wait(flows: Flows, arrival_scv: Floats) -> Floats:
    utilization, service_scv = flows.utilization, flows.service_scv
    servers = np.where(np.isfinite(flows.servers), flows.servers, 1)
    pooling = ratio(
        (1 - utilization) * (servers - 1) * (np.sqrt(4 + 5 * servers) - 2), 16 * servers * utilization
    )
    pooling = np.minimum(pooling, 0.24)
    # Corrections for M/D/m, for D/M/m, and for equal scvs.
    steady_service = 1 + pooling
    steady_arrivals = (1 - 4 * pooling) * np.exp(-ratio(2 * (1 - utilization), 3 * utilization))
    smoothness = np.maximum(2 - arrival_scv - service_scv, 0)
    balanced = np.minimum((steady_service + steady_arrivals) / 2, 1) ** smoothness
    gap = arrival_scv - service_scv
    factor = np.where(
        gap >= 0,
        ratio(4 * gap * steady_service + service_scv * balanced, 4 * arrival_scv - 3 * service_scv),
        ratio(
            (service_scv + 3 * arrival_scv) * balanced - gap * steady_arrivals,
            2 * (arrival_scv + service_scv),
        ),
    )
    return factor * scaled_mmm_wait(flows, arrival_scv)


METHOD = on_qna_flows("Whitt general", whitt_wait)
