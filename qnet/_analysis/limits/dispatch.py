"""From the waits under first come, first served to those under spt and edd.

Neither rule leaves a server idle, so the work in the queue stays the same, and is only shared out anew.
"""

from dataclasses import replace

import numpy as np

from qnet._analysis.visits import Visits
from qnet._arrays import ratio
from qnet._network.linear import solve_feedback
from qnet._network.network import Network
from qnet._types import Floats, Ints
from qnet.dist._lattice import as_atoms

_SIZES, _MOST_SIZES = 32, 4096  # that spt tells apart: up to a step's mean time, and in all
_ROUNDS = 40


def in_order(network: Network, visits: Visits, utilization: Floats) -> Visits:
    """`utilization` is by station, over its time on duty."""
    wait, disciplines = visits.wait.copy(), [rules.discipline for rules in network.rules]
    for station in (index for index, discipline in enumerate(disciplines) if discipline == "spt"):
        here = np.flatnonzero(network.station == station)
        wait[here] *= _by_shortest_time(network, here, utilization[station])
    visits = replace(visits, wait=wait)
    if by_date := [index for index, discipline in enumerate(disciplines) if discipline == "edd"]:
        return replace(visits, wait=_by_due_date(network, visits, by_date, utilization))
    return visits


def _by_shortest_time(network: Network, here: Ints, utilization: float) -> Floats:
    """The wait of each operation, over that under first come, first served (Phipps 1956)."""
    if not network.service_mean[here] @ network.rate[here]:
        return np.ones(len(here))
    laws = [network.service[operation] for operation in here]
    values, shares = zip(*(as_atoms(law, law.mean / _SIZES, _MOST_SIZES) for law in laws), strict=True)
    owner, share = np.repeat(np.arange(len(here)), list(map(len, values))), np.concatenate(shares)
    sizes, rank = np.unique(np.concatenate(values), return_inverse=True)
    work = sizes * np.bincount(rank, share * network.rate[here][owner])
    up_to = utilization * np.cumsum(work) / work.sum()
    relative = (1 - utilization) / ((1 - up_to) * (1 - np.append(0, up_to[:-1])))
    return np.bincount(owner, share * relative[rank]).astype(float)


def _by_due_date(network: Network, visits: Visits, stations: list[int], utilization: Floats) -> Floats:
    """The wait of each operation, by Goldberg's (1977) equations with waits taken as exponential.

    A job is passed by the more urgent ones that come while it waits, within the gap between their slacks.
    """
    carried, wait = visits.carried, visits.wait.copy()
    allowed = np.array(
        [network.due[job].mean if job in network.due else 1e100 for job in network.job.tolist()]
    )
    travel = np.array([network.travel[o].mean if o in network.travel else 0 for o in range(len(wait))])
    load = carried.rate * carried.service_mean
    load *= ratio(utilization, carried.by_station(load))[network.station]
    places = [np.flatnonzero((network.station == station) & (load > 0)) for station in stations]
    for _ in range(_ROUNDS):
        stay = carried.rate * (travel + wait + carried.service_mean)
        slack = allowed - travel - ratio(solve_feedback(carried.inflow, carried.inflow @ stay), carried.rate)
        last = wait.copy()
        for here in places:
            if_waiting = np.maximum(ratio(wait[here], visits.probability[here]), 1e-100)[:, None]
            gap = np.maximum(slack[here, None] - slack[here], 0)
            # The share of a row's wait in which it is passed by a column's jobs.
            passed = -np.expm1(-gap / if_waiting)
            balance = np.diag(1 - passed @ load[here]) + passed.T * load[here]
            wait[here] = (wait[here] + np.maximum(np.linalg.solve(balance, visits.wait[here]), 0)) / 2
        if np.allclose(wait, last, rtol=1e-3):
            break
    return wait
