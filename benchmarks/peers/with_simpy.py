"""The shops as a modeler would write them in SimPy: a Resource a station, a process a job."""

import itertools
import random
from collections.abc import Generator

import simpy

from peers import Answer, Run
from peers.draws import sampler
from peers.shops import Shop

Process = Generator[simpy.Event, None, None]


class Model:
    """A job has one process for each kind of shop, so that none pays for a feature that it lacks."""

    def __init__(self, shop: Shop, until: float, seed: int) -> None:
        self.shop, self.until = shop, until
        self.rng, self.env = random.Random(seed), simpy.Environment()
        resource = simpy.PriorityResource if shop.has_priorities else simpy.Resource
        self.servers = [resource(self.env, station.servers) for station in shop.stations]
        self.places = [
            None if station.buffer is None else simpy.Resource(self.env, station.servers + station.buffer)
            for station in shop.stations
        ]
        self.routes = [
            [(step.station, step.alternative, sampler(step.service, self.rng)) for step in job.route]
            for job in shop.jobs
        ]
        self.visits = 0
        # A job is charged up to the end of the run when it enters, and refunded when it leaves.
        self.time_inside = [0.0] * len(shop.jobs)

    def run(self) -> Answer:
        self.env.process(self.orders())
        self.env.run(self.until)
        return Answer(self.visits, self.until, [time / self.until for time in self.time_inside])

    def orders(self) -> Process:
        env, gap = self.env, sampler(self.shop.interarrival, self.rng)
        kinds = range(len(self.routes))
        mix = list(itertools.accumulate(job.share for job in self.shop.jobs))
        job = self.blocking_job if self.shop.has_buffers else self.job
        while True:
            yield env.timeout(gap())
            env.process(job(self.rng.choices(kinds, cum_weights=mix)[0] if len(kinds) > 1 else 0))

    def job(self, kind: int) -> Process:
        env, servers = self.env, self.servers
        self.time_inside[kind] += self.until - env.now
        for station, alternative, service in self.routes[kind]:
            if alternative is not None:
                station = min((station, alternative), key=lambda s: len(servers[s].queue) + servers[s].count)
            with servers[station].request() as turn:
                yield turn
                yield env.timeout(service())
            self.visits += 1
        self.time_inside[kind] -= self.until - env.now

    def blocking_job(self, kind: int) -> Process:
        """With priorities, buffers and perhaps failures."""
        env, route, failures = self.env, self.routes[kind], self.shop.failures
        priority = self.shop.jobs[kind].priority
        room = self.places[route[0][0]]
        if room and room.count == room.capacity:
            return
        place = room and room.request()
        self.time_inside[kind] += self.until - env.now
        for following, (station, _, service) in enumerate(route, 1):
            with self.servers[station].request(priority) as turn:
                yield turn
                work = service()
                # Uptimes are memoryless, so a server needs no process of its own to break it.
                while failures and (uptime := self.rng.expovariate(1 / failures.uptime)) < work:
                    work -= uptime
                    yield env.timeout(uptime + self.rng.expovariate(1 / failures.repair))
                yield env.timeout(work)
                room = self.places[route[following][0]] if following < len(route) else None
                if next_place := room and room.request():
                    yield next_place
            if place:
                place.resource.release(place)
            place = next_place
            self.visits += 1
        self.time_inside[kind] -= self.until - env.now


def build(shop: Shop, visits: float, seed: int) -> Run:
    return Model(shop, shop.time_for(visits), seed).run
