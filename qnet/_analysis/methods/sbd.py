"""Sequential bottleneck decomposition (Dai, Nguyen and Reiman 1994).

Stations of similar load are solved together as in QNET, with lighter ones taking no time and heavier ones
never idle. Ours are the rule for grouping, and merging job types as QNA does.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from qnet._analysis import brownian
from qnet._analysis.flows import station_flows
from qnet._analysis.method import CLASSICAL, Method, Waits
from qnet._errors import ShopError, listing, unknown
from qnet._network.network import Network
from qnet._types import Floats, Ints


def waits(network: Network, degree: int = 4, groups: Sequence[Sequence[Hashable]] | None = None) -> Waits:
    degree, flows = brownian.checked_degree(degree), station_flows(network)
    queues = np.flatnonzero(flows.utilization > 0)
    utilization = flows.utilization[queues]
    members = _by_load(utilization) if groups is None else _as_given(network, queues, groups)
    members.sort(key=lambda group: utilization[group].mean())
    brownian.refuse_large(
        max(map(len, members), default=0), degree, "SBD", "Give smaller groups, or use rqna"
    )
    result = brownian.solve_groups(
        network, brownian.single_class_model(network, flows, "SBD"), members, degree, "SBD"
    )
    numbers = np.zeros(len(flows.rate))
    for number, group in enumerate(members, 1):
        numbers[queues[group]] = number
    return replace(result, details={"group": numbers}, flows=flows)


def _by_load(utilization: Floats) -> list[Ints]:
    """A new group starts where the idle share falls below half that of the group's lightest station."""
    groups: list[list[int]] = []
    for member in np.argsort(utilization).tolist():
        if not groups or 1 - utilization[member] < (1 - utilization[groups[-1][0]]) / 2 - 1e-9:
            groups.append([])
        groups[-1].append(member)
    return [np.array(group) for group in groups]


def _as_given(network: Network, queues: Ints, groups: Sequence[Sequence[Hashable]]) -> list[Ints]:
    if not isinstance(groups, list | tuple) or not all(
        isinstance(group, list | tuple | set) for group in groups
    ):
        raise ShopError("groups must be a list of lists of station names")
    listed = [name for group in groups for name in group]
    for name in listed:
        if name not in network.stations:
            raise ShopError(unknown("groups: no station", name, network.stations))
    position = {network.stations[station]: index for index, station in enumerate(queues)}
    if faulty := [name for name in position if listed.count(name) != 1]:
        raise ShopError(f"groups must hold each station once, which is not so for {listing(faulty)}")
    members = [[position[name] for name in group if name in position] for group in groups]
    return [np.array(group) for group in members if group]


METHOD = Method("SBD", CLASSICAL, waits)
