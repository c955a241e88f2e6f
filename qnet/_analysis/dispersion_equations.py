"""Whitt and You's equations for the dispersion of the arrivals at every station of a network."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import erfc

from qnet._arrays import ratio
from qnet._network.linear import solve_feedback
from qnet._types import Floats

_LARGEST_DENSE = 150


@dataclass(frozen=True)
class DispersionNetwork:
    """Stations that all have flow. `service` and `outside` have a row a window and a column a station."""

    routing: Floats
    rate: Floats
    utilization: Floats
    service_scv: Floats
    windows: Floats
    service: Floats  # the dispersion of what busy servers put out
    outside: Floats  # Var N(t) / t of the arrivals from outside
    outside_limit: Floats

    def arrival_dispersion(self) -> tuple[Floats, Floats]:
        """Its value in each window, and its limit for long ones."""
        routing, rate, windows = self.routing, self.rate, self.windows
        visits = np.linalg.inv(np.eye(len(rate)) - routing.T)  # to the row's station, from the column's
        origin, target = np.nonzero(routing)
        chance = routing[origin, target]
        flow = rate[origin] * chance
        into = sparse.csr_array((np.ones(len(flow)), (np.arange(len(flow)), target)), (len(flow), len(rate)))
        # What splitting adds: coin flips, and their echo where the jobs split off come back.
        flips = (flow * (1 - chance)) @ into
        echo = sparse.csr_array(
            (2 * visits[origin, target] * flow * chance * (1 - chance), (origin, target)), routing.shape
        )
        kinship = self._kinship(visits)[origin, target]
        passed_on = routing**2 * rate[:, None]

        steady = self.outside_limit + flips + np.ones(len(rate)) @ echo + kinship @ into
        limit = np.maximum(np.linalg.solve(np.diag(rate) - passed_on.T, steady), 0)
        variability = self.utilization * (limit + self.service_scv)
        # The window, in units of each station's relaxation time.
        relaxation_rate = ratio(
            (1 - self.utilization) ** 2 * rate, np.where(variability > 1e-12, variability, 0), np.inf
        )
        scaled = windows[:, None] * relaxation_rate
        weight = arrival_weight(scaled)
        constant = self.outside + flips + weight @ echo + ((1 - weight) * self.service) @ passed_on
        related = np.flatnonzero(np.abs(kinship) > 1e-14 * rate[target])
        for edges in np.array_split(related, len(related) * len(windows) // 2**20 + 1):
            felt = arrival_weight(scaled[:, origin[edges]] * chance[edges])
            constant += (kinship[edges] * felt) @ into[edges]
        return np.maximum(_solve_each(passed_on.T / rate[:, None], weight, constant / rate), 0), limit

    def _kinship(self, visits: Floats) -> Floats:
        """For each stream, its long-run covariance with the other streams into the same station."""
        routing, rate = self.routing, self.rate
        flows = rate[:, None] * routing
        noise = np.diag(self.outside_limit + flows.sum(axis=0)) - routing.T @ flows
        linked = visits @ noise @ visits.T - rate[:, None] * visits.T - visits * rate
        np.fill_diagonal(linked, 0)
        returns = routing * visits
        own_routing = rate[:, None] * (returns.sum(axis=0) - returns) + visits * (flows.sum(axis=0) - flows)
        return routing * (linked @ routing + own_routing)


def arrival_weight(scaled_window: Floats) -> Floats:
    """How far departures in a window look like the arrivals, and not the services: 0 if short, 1 if long."""
    u = np.clip(scaled_window, 1e-300, 1e100)
    root = np.sqrt(u)
    correlation = (1 - 2 * u - u * u) * erfc(root / np.sqrt(2)) + root * (1 + u) * np.exp(-u / 2) * np.sqrt(
        2 / np.pi
    )
    return np.where(u < 1e-6, 4 / 3 * np.sqrt(2 / np.pi) * root - u / 2, 1 - (1 - correlation) / (2 * u))


def _solve_each(feedback: Floats, weight: Floats, constant: Floats) -> Floats:
    """x = constant + feedback @ (weight × x), for each window."""
    if len(feedback) > _LARGEST_DENSE:
        links = sparse.csr_array(feedback)
        return np.array(
            [solve_feedback(links @ sparse.diags(w), c) for w, c in zip(weight, constant, strict=True)]
        )
    return np.linalg.solve(np.eye(len(feedback)) - feedback * weight[:, None, :], constant[:, :, None])[
        :, :, 0
    ]
