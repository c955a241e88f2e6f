"""The Robust Queueing Network Analyzer of Whitt and You (2019, 2022).

It carries each stream's index of dispersion through departures, splits and merges, and applies robust
queueing at each station. It was published for one job type and single servers. Ours are: merging job types
as QNA does, several servers, pure delays, and the short cut for large shops.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from qnet._analysis.dispersion_equations import DispersionNetwork
from qnet._analysis.flows import Flows, entry_shares, station_flows, station_service
from qnet._analysis.formulas.robust_queue import POINTS_A_DECADE, counts_to_search, log_grid, robust_wait
from qnet._analysis.method import CLASSICAL, Method, Waits
from qnet._errors import ShopError, UnsupportedError
from qnet._network.features import named
from qnet._network.network import Network
from qnet._shop.arrivals import Modulated
from qnet._single_queue.dispersion.modulated import modulated
from qnet._single_queue.dispersion.renewal import renewal
from qnet._types import Floats, Ints

MOST_STATIONS = 2000
# Eliminating feedback costs the fourth power of the size, so a larger shop keeps only the busier stations
# that send a station most work.
_LARGEST_IN_FULL, _KEPT_BEYOND = 120, 24
_TIE = 1e-9


def waits(network: Network, eliminate_feedback: bool = True) -> Waits:
    if not isinstance(eliminate_feedback, bool):
        raise ShopError("eliminate_feedback must be true or false")
    flows = station_flows(network)
    active = np.flatnonzero(flows.rate > 0)
    if len(active) > MOST_STATIONS:
        raise UnsupportedError(f"RQNA takes up to {MOST_STATIONS:,} stations, not {len(active):,}; use qna")
    if not flows.utilization.any():
        return Waits(np.zeros(len(flows.rate)))
    shop = _Shop(network, flows, active)
    mean, limit, returning = (np.zeros(len(flows.rate)) for _ in range(3))
    plain = []
    for station in np.flatnonzero(shop.utilization > 0).tolist():
        view = shop.seen_from(station) if eliminate_feedback else None
        if view is None:
            plain.append(station)
        else:
            (mean[active[station]],), (limit[active[station]],) = shop.solve(
                view, np.zeros(1, dtype=np.int64)
            )
            returning[active[station]] = view.returning[0]
    if plain:
        mean[active[plain]], limit[active[plain]] = shop.solve(shop.whole(), np.array(plain))
    notes = []
    if len(active) > _LARGEST_IN_FULL and returning.any():
        notes.append(
            f"To eliminate feedback in a shop this large, RQNA kept {_KEPT_BEYOND} stations at a time."
        )
    details = {"long_run_dispersion": limit, "service_scv": flows.service_scv, "feedback": returning}
    return Waits(mean, details=details, notes=notes, flows=flows)


@dataclass(frozen=True)
class _View:
    """Some stations, with all the others as switches that take no time."""

    stations: Ints
    routing: Floats
    entry: Floats  # the share of each source that reaches each of them first
    returning: Floats  # the share of visits folded into the one before


class _Shop:
    def __init__(self, network: Network, flows: Flows, active: Ints) -> None:
        self._network = network
        self._rate, self._servers = flows.rate[active], flows.servers[active]
        self._service_mean, self._service_scv = flows.service_mean[active], flows.service_scv[active]
        self.utilization = flows.utilization[active]
        self._routing = flows.routing()[active][:, active].toarray()
        self._visits = np.linalg.inv(np.eye(len(active)) - self._routing)
        self._entry = sparse.csr_array(entry_shares(network))[:, active]
        self._variability = max(network.source_scv.max(), self._service_scv.max())
        # Each law's dispersion is tabulated once, on a grid that covers every station's search.
        queues = np.flatnonzero(self.utilization > 0)
        shortest, longest = self._counts(self.utilization[queues]).T / self._rate[queues]
        longest = longest * np.diag(self._visits)[queues]
        self._windows = log_grid(shortest.min() / 2, 2 * longest.max(), POINTS_A_DECADE)
        curve = functools.cache(renewal)
        streams = [
            modulated(pattern.rates, pattern.generator) if isinstance(pattern, Modulated) else curve(law)
            for law, pattern in zip(network.interarrival, network.patterns, strict=True)
        ]
        self._bursts = np.array([stream(self._windows) - 1 for stream in streams]).T
        self._services = np.ones((len(self._windows), len(active)))
        for i in queues:
            counts = self._windows * self._rate[i] / self._servers[i]
            self._services[:, i] = curve(station_service(network, int(active[i]))).at_count(counts)

    def _counts(self, utilization: Floats) -> Floats:
        return np.array([counts_to_search(load, self._variability) for load in utilization])

    def whole(self) -> _View:
        count = len(self._rate)
        return _View(np.arange(count), self._routing, self._entry.toarray(), np.zeros(count))

    def seen_from(self, station: int) -> _View | None:
        """The station, first, and the busier ones; None if no job returns without passing one of those."""
        if self._visits[station, station] < 1 + _TIE:
            return None
        busier = np.flatnonzero(self.utilization > self.utilization[station] + _TIE)
        if len(self._rate) > _LARGEST_IN_FULL:
            influence = self._rate[busier] * self._visits[busier, station] / self._visits[busier, busier]
            busier = busier[np.argsort(-influence, kind="stable")[: _KEPT_BEYOND - 1]]
        kept = np.append(station, busier)
        # Watching only some stations leaves the expected visits among them unchanged.
        escape = np.linalg.inv(self._visits[np.ix_(kept, kept)])
        routing = np.eye(len(kept)) - escape
        routing[routing < 1e-12] = 0
        returning = np.zeros(len(kept))
        returning[0], routing[0, 0] = routing[0, 0], 0
        if returning[0] < _TIE:
            return None
        routing[0] /= 1 - returning[0]
        first_reached = np.clip(self._visits[:, kept] @ escape, 0, 1)
        return _View(kept, routing, self._entry @ first_reached, returning)

    def solve(self, view: _View, wanted: Ints) -> tuple[Floats, Floats]:
        """The waits per visit, and the long-run dispersion, at some positions in a view."""
        at, onward = view.stations, 1 - view.returning
        rate, utilization = self._rate[at] * onward, self.utilization[at]
        service_scv = view.returning + onward * self._service_scv[at]
        ranges = self._counts(utilization[wanted])
        spans = ranges / rate[wanted, None]
        # More stations get a coarser grid, down to five windows a decade.
        stride = int(np.clip(POINTS_A_DECADE * len(at) ** 2 / 10_000, 1, POINTS_A_DECADE / 5))
        first, last = np.searchsorted(self._windows, [spans.min() / 1.1, spans.max()])
        rows = slice(first, last + stride, stride)
        windows, source_rate = self._windows[rows], self._network.source_rate
        poisson, kept = source_rate @ view.entry, source_rate[:, None] * view.entry**2
        dispersion, limit = DispersionNetwork(
            routing=view.routing,
            rate=rate,
            utilization=utilization,
            service_scv=service_scv,
            windows=windows,
            service=view.returning + onward * self._services[rows][:, at],
            outside=poisson + self._bursts[rows] @ kept,
            outside_limit=poisson + (self._network.source_scv - 1) @ kept,
        ).arrival_dispersion()
        waits = [
            robust_wait(
                _between(np.log(windows * rate[i]), dispersion[:, i]),
                (low, high),
                self._servers[at[i]],
                utilization[i],
                self._service_mean[at[i]] / onward[i],
                service_scv[i],
            )
            for i, (low, high) in zip(wanted, ranges, strict=True)
        ]
        return onward[wanted] * np.array(waits), limit[wanted]


def _between(logs: Floats, values: Floats) -> Callable[[Floats], Floats]:
    if logs[1] - logs[0] < 0.05:
        return lambda counts: np.interp(np.log(counts), logs, values)
    from scipy.interpolate import PchipInterpolator  # slow to import, and only large shops need it

    curve = PchipInterpolator(logs, values)
    return lambda counts: curve(np.log(counts))


METHOD = Method("RQNA", CLASSICAL | named("arrivals.mmpp"), waits)
