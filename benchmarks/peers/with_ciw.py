"""The shops in Ciw, with process-based routes and a customer class for each priority.

A class for each job type would be slower: at every arrival Ciw looks through all classes at all nodes.
"""

import math
import random
from typing import Any

import ciw

from peers import Answer, CannotRun, Run
from peers.draws import Draw, sampler
from peers.shops import Failures, Shop

# Ciw copies its distributions deeply, which would fork a generator that they held. So they hold none.
RNG = random.Random()


class Gap(ciw.dists.Distribution):
    def __init__(self, draw: Draw, share: float) -> None:
        self.draw, self.share = lambda: draw(), share

    def sample(self, t: float | None = None, ind: Any = None) -> float:
        return self.draw() / self.share


class Service(ciw.dists.Distribution):
    """Ciw has no failures, so the repairs during a service lengthen it, which comes to the same."""

    def __init__(self, failures: Failures | None) -> None:
        self.failures = failures

    def sample(self, t: float | None = None, ind: Any = None) -> float:
        time = work = ind.services[ind.node]()
        while self.failures and (uptime := RNG.expovariate(1 / self.failures.uptime)) < work:
            work -= uptime
            time += RNG.expovariate(1 / self.failures.repair)
        return time


def build(shop: Shop, visits: float, seed: int) -> Run:
    if shop.has_router:
        raise CannotRun("not modeled")
    ciw.seed(seed)
    RNG.seed(f"times {seed}")
    until, count = shop.time_for(visits), len(shop.stations)
    levels = sorted({job.priority for job in shop.jobs})
    routes = [[step.station + 1 for step in job.route] for job in shop.jobs]
    services = [{step.station + 1: sampler(step.service, RNG) for step in job.route} for job in shop.jobs]
    kind_entering = {route[0]: kind for kind, route in enumerate(routes)}

    def route_of(customer: Any, simulation: Any) -> list[int]:
        customer.kind = kind = kind_entering[customer.starting_node]
        customer.services, customer.entered = services[kind], simulation.current_time
        return routes[kind][1:]

    arrivals: dict[str, list[Gap | None]] = {str(level): [None] * count for level in levels}
    for job in shop.jobs:
        arrivals[str(job.priority)][job.route[0].station] = Gap(sampler(shop.interarrival, RNG), job.share)
    network = ciw.create_network(
        arrival_distributions=arrivals,
        service_distributions={name: [Service(shop.failures)] * count for name in arrivals},
        routing={name: ciw.routing.ProcessBased(route_of) for name in arrivals},
        priority_classes={name: rank for rank, name in enumerate(arrivals)},
        number_of_servers=[station.servers for station in shop.stations],
        queue_capacities=[math.inf if s.buffer is None else s.buffer for s in shop.stations],
    )
    simulation = ciw.Simulation(network)

    def run() -> Answer:
        simulation.simulate_until_max_time(until)
        served, time_inside = 0, [0.0] * len(routes)
        for customer in simulation.get_all_individuals():
            records = customer.data_records
            if records and records[0].record_type == "rejection":
                continue
            served += len(records)
            left = records[-1].exit_date if len(records) == len(routes[customer.kind]) else until
            time_inside[customer.kind] += left - customer.entered
        return Answer(served, until, [time / until for time in time_inside])

    return run
