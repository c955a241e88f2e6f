"""Kingman's formula at each of QNA's stations. Several servers count as one fast one, which overstates."""

from qnet._analysis.flows import Flows
from qnet._analysis.methods.qna import on_qna_flows
from qnet._types import Floats


def kingman_wait(flows: Flows, arrival_scv: Floats) -> Floats:
    congestion = flows.utilization / (1 - flows.utilization)
    return (arrival_scv + flows.service_scv) / 2 * congestion * flows.service_mean / flows.servers


METHOD = on_qna_flows("Kingman", kingman_wait)
