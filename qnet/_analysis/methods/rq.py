"""Robust queueing (Whitt and You 2018) on the dispersion measured at each station.

The arrivals come from recorded times or from a simulation; rates and service times come from the shop.
"""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from qnet._analysis.flows import Flows, station_flows
from qnet._analysis.formulas.robust_queue import counts_to_search, log_grid, robust_wait
from qnet._analysis.method import CLASSICAL, Method, Waits
from qnet._analysis.simulated_dispersion import at_stations
from qnet._errors import ShopError, inside, listing, quote, unknown
from qnet._network.features import named
from qnet._network.linear import on_a_loop
from qnet._network.network import Network
from qnet._single_queue.dispersion import measured
from qnet._single_queue.dispersion.curve import Dispersion

_RATE_TOLERANCE = 0.1


def waits(
    network: Network, arrivals: Mapping[Hashable, Any] | None = None, jobs: int | None = None, seed: int = 0
) -> Waits:
    """`arrivals` maps stations to recorded times of arrival, or to a Dispersion; the rest are simulated."""
    flows = station_flows(network)
    queues = np.flatnonzero(flows.utilization > 0).tolist()
    curves, warnings = _given(network, flows, arrivals)
    notes = []
    if not curves.keys() >= set(queues):
        curves = at_stations(network, jobs, seed) | curves
        notes.append(f"RQ measured dispersion in a simulation of its own, with seed {seed}.")
    if rare := [network.stations[station] for station in queues if station not in curves]:
        warnings.append(
            f"RQ saw too few arrivals at {listing(rare, 8)} and took them as Poisson; raise jobs."
        )
    on_loop = on_a_loop(flows.between)
    if looped := [network.stations[station] for station in queues if on_loop[station]]:
        warnings.append(
            f"Jobs return to {listing(looped, 8)}. RQ takes their returns for bursts from outside, and so "
            "tends to overstate the wait there; rqna allows for feedback."
        )
    mean, limit = np.zeros(len(flows.rate)), np.ones(len(flows.rate))
    for station in queues:
        dispersion = curves[station].at_count if station in curves else np.ones_like
        levels = dispersion(log_grid(1e-2, 1e8, 4))
        utilization, service_scv = flows.utilization[station], flows.service_scv[station]
        counts = counts_to_search(utilization, levels.max() + service_scv)
        mean[station] = robust_wait(
            dispersion, counts, flows.servers[station], utilization, flows.service_mean[station], service_scv
        )
        limit[station] = levels[-1]
    details = {"long_run_dispersion": limit, "service_scv": flows.service_scv}
    return Waits(mean, flows.utilization == 0, details=details, notes=notes, warnings=warnings, flows=flows)


def _given(network: Network, flows: Flows, arrivals: Any) -> tuple[dict[int, Dispersion], list[str]]:
    if not isinstance(arrivals, Mapping | None):
        raise ShopError(f"arrivals must map station names to times of arrival, not {quote(arrivals)}")
    curves, warnings = {}, []
    for name, given in (arrivals or {}).items():
        if name not in network.stations:
            raise ShopError(unknown("arrivals: no station", name, network.stations))
        station = network.stations.index(name)
        with inside("stations", name):
            curve = curves[station] = given if isinstance(given, Dispersion) else measured.from_times(given)
        if abs(curve.rate - flows.rate[station]) > _RATE_TOLERANCE * flows.rate[station]:
            warnings.append(
                f"The arrivals given for {quote(name)} have rate {curve.rate:.4g}, but the shop's rate "
                f"there, which RQ used, is {flows.rate[station]:.4g}. Give times, not gaps, in its unit."
            )
    return curves, warnings


METHOD = Method("RQ", CLASSICAL | named("arrivals.mmpp"), waits)
