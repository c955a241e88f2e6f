"""The shops in cimba, built for speed: a long-lived process a server, fed by its station's Store.

A job is only the number of its next operation, so nothing is spawned or allocated for it.
"""

import itertools
from functools import cache

import cimba as cb

from peers import Answer, CannotRun, Run
from peers.shops import Shop

LEAVES = -1
UNLIMITED = 10**9


@cache
def model_classes(real: bool, lognormal: bool) -> tuple[type, type, type, type]:
    """The arguments are constants to the compiler, so no shop pays for a feature that it lacks.

    `real` brings priorities, buffers and failures.
    """
    store = cb.PriorityStore if real else cb.Store

    class Queue(cb.Model):
        jobs: store[int]
        room: int  # places left, as a Store of numbers cannot tell its length

    class Floor(cb.Model):
        queues: list[Queue]
        # By operation. `location` and `scale` are those of the service time.
        station: cb.Array[int]
        following: cb.Array[int]
        kind: cb.Array[int]
        priority: cb.Array[int]
        location: cb.Array[float]
        scale: cb.Array[float]
        # By job type.
        first: cb.Array[int]
        mix: cb.Array[float]
        totals: list[Total]
        until: float
        fast_chance: float
        fast_gap: float
        slow_gap: float
        uptime: float
        repair: float
        served: int
        visits: cb.Output[float]

        @cb.process
        def orders(self) -> None:
            last = len(self.mix) - 1
            while True:
                fast = self.fast_chance == 1.0 or cb.random.uniform() < self.fast_chance
                cb.hold(cb.random.exponential(self.fast_gap if fast else self.slow_gap))
                kind = 0
                if last:
                    point = cb.random.uniform()
                    while kind < last and point > self.mix[kind]:
                        kind += 1
                operation = self.first[kind]
                queue = self.queues[self.station[operation]]
                if real:
                    if queue.room <= 0:
                        continue
                    queue.room -= 1
                    queue.jobs.put(operation, self.priority[operation])
                else:
                    queue.jobs.put(operation)
                self.totals[kind].time_inside += self.until - cb.now()

        @cb.on_end
        def report(self) -> None:
            self.visits = self.served

    class Server(cb.Model):
        floor: cb.Ref[Floor]
        queue: cb.Ref[Queue]

        @cb.process
        def serve(self) -> None:
            floor, jobs = self.floor, self.queue.jobs
            while True:
                operation = jobs.get()
                if real:
                    self.queue.room += 1
                if lognormal:
                    time = cb.random.lognormal(floor.location[operation], floor.scale[operation])
                else:
                    time = cb.random.exponential(floor.scale[operation])
                if real and floor.uptime > 0:
                    work = time - cb.random.exponential(floor.uptime)
                    while work > 0:
                        time += cb.random.exponential(floor.repair)
                        work -= cb.random.exponential(floor.uptime)
                cb.hold(time)
                following = floor.following[operation]
                if following == LEAVES:
                    floor.totals[floor.kind[operation]].time_inside -= floor.until - cb.now()
                elif real:
                    queue = floor.queues[floor.station[following]]
                    queue.room -= 1
                    queue.jobs.put(following, floor.priority[following])  # waits while the Store is full
                else:
                    floor.queues[floor.station[following]].jobs.put(following)
                floor.served += 1

    class Root(cb.Model):
        floor: Floor
        servers: list[Server]

    return Queue, Floor, Server, Root


class Total(cb.Model):
    """A job is charged up to the end of the run when it enters, and refunded when it leaves."""

    time_inside: float = 0.0
    result: cb.Output[float]

    @cb.on_end
    def report(self) -> None:
        self.result = self.time_inside


def build(shop: Shop, visits: float, seed: int) -> Run:
    if shop.has_router:
        raise CannotRun("cannot call a Python router")
    operations = [(kind, job, step) for kind, job in enumerate(shop.jobs) for step in job.route]
    (family,) = {step.service.family for _, _, step in operations}
    real, lognormal = shop.has_priorities or shop.has_buffers or bool(shop.failures), family == "lognormal"
    Queue, Floor, Server, Root = model_classes(real, lognormal)
    floor, queues, servers = Floor(), [], []
    for station in shop.stations:
        queues.append(queue := Queue())
        queue.room = station.buffer or UNLIMITED
        queue.jobs = (cb.PriorityStore if real else cb.Store)(capacity=queue.room)
        for _ in range(station.servers):
            servers.append(server := Server())
            server.floor, server.queue = floor, queue
    starts = [0, *itertools.accumulate(len(job.route) for job in shop.jobs)]
    times = [step.service.normal if lognormal else (0.0, step.service.mean) for _, _, step in operations]
    floor.queues, floor.totals = queues, [Total() for _ in shop.jobs]
    floor.station = cb.Array([step.station for _, _, step in operations])
    floor.following = cb.Array([LEAVES if n in starts else n for n in range(1, len(operations) + 1)])
    floor.kind = cb.Array([kind for kind, _, _ in operations])
    floor.priority = cb.Array([-job.priority for _, job, _ in operations])  # cimba takes the highest first
    floor.location, floor.scale = (cb.Array(column) for column in zip(*times, strict=True))
    floor.first = cb.Array(starts[:-1])
    floor.mix = cb.Array(list(itertools.accumulate(float(job.share) for job in shop.jobs)))
    gap = shop.interarrival
    floor.fast_chance, floor.fast_gap, floor.slow_gap = gap.branches if gap.scv > 1 else (1, gap.mean, 0)
    floor.uptime, floor.repair = (shop.failures.uptime, shop.failures.repair) if shop.failures else (0, 0)
    floor.until, floor.served = shop.time_for(visits), 0
    root = Root()
    root.floor, root.servers = floor, servers
    # After its warm-up every Store records its history, which takes time. So the run is all warm-up.
    experiment = cb.Experiment(root, window=cb.Window(warmup=floor.until, duration=1e-6), seed=seed)

    def run() -> Answer:
        results = experiment.run(workers=1, on_failure="raise")
        wip = [float(results[total].result[0, 0]) / floor.until for total in floor.totals]
        return Answer(int(results[floor].visits[0, 0]), floor.until, wip)

    return run
