"""The quickest way through a shop that needs no queues. All of them give the same run."""

from enum import IntEnum

import numpy as np

from qnet._network.network import LEAVES, Network

# As in qnet/_fast/sprint.pxd.
Pace = IntEnum("Pace", "STEPS SINGLE_FILE SMOOTH_RACE ROUGH_RACE", start=0)

_MOST_SMOOTH_SERVERS = 4
_MOST_SMOOTH_OPERATIONS = 100  # with more, blocks of random numbers are short and run out often


def choose_pace(network: Network) -> Pace:
    if network.decisions or np.isfinite(network.room).any():
        return Pace.STEPS
    if _keeps_order(network):
        return Pace.SINGLE_FILE
    if network.operations <= _MOST_SMOOTH_OPERATIONS and network.servers.max() <= _MOST_SMOOTH_SERVERS:
        return Pace.SMOOTH_RACE
    return Pace.ROUGH_RACE


def _keeps_order(network: Network) -> bool:
    """Whether jobs reach every station in order of id: no two flows merge, and none overtakes on its way."""
    goes_on = network.move_target != LEAVES
    flows_into = np.append(network.move_target[goes_on], np.unique(network.entry_operation))
    upstream = network.station[network.move_origin[goes_on]]
    return bool(
        np.bincount(network.station[flows_into]).max() == 1 and np.all(network.servers[upstream] == 1)
    )
