"""Runs a method on an open shop, through the reduction if the shop needs it."""

from collections.abc import Mapping
from typing import Any

from qnet._analysis.method import Method, Waits
from qnet._analysis.reduction.coverage import needs_reduction
from qnet._analysis.spread import completed
from qnet._analysis.visits import Visits, classical_visits
from qnet._network.network import Network
from qnet._network.stability import require_stable


def solve_open(network: Network, method: Method, options: Mapping[str, Any]) -> tuple[Visits, Waits]:
    reduce = needs_reduction(network, method)
    require_stable(network)
    if reduce:
        from qnet._analysis.reduction.solve import solve_reduced  # which a classical shop need not load

        return solve_reduced(network, method, options)
    waits = method.waits(network, **options)
    return classical_visits(network, waits.mean, *completed(network, waits)), waits
