"""The first-come first-served shops on cimba's bare events, with queues written by hand.

This leaves cimba little but its calendar and its compiler. It is faster than processes and Stores, so it is
shown too.
"""

import cimba as cb

from peers import CannotRun, Run
from peers.cimba_parts import LEAVES, Plan, experiment, is_lognormal
from peers.shops import Shop

NONE = -1
PLACES = 50_000  # for all waiting jobs; cimba fails the run on an index beyond it


class Queue(cb.Model):
    """Two linked lists: of waiting jobs, and of idle servers."""

    head: int = NONE
    tail: int = NONE
    idle: int = NONE


class Floor(Plan):
    queues: list[Queue]
    servers: "list[Server]"
    lognormal: bool
    waiting: cb.Array[int] = cb.Array(PLACES)
    behind: cb.Array[int] = cb.Array([*range(1, PLACES + 1)])
    free: int = 0

    @cb.process
    def orders(self) -> None:
        while True:
            kind = self.await_order()
            self.totals[kind].time_inside += self.until - cb.now()
            self.enter(self.first[kind])

    @cb.function
    def enter(self, operation: int) -> None:
        queue = self.queues[self.station[operation]]
        if queue.idle != NONE:
            server = self.servers[queue.idle]
            queue.idle = server.next_idle
            server.start(operation)
            return
        place = self.free
        self.free = self.behind[place]
        self.waiting[place], self.behind[place] = operation, NONE
        if queue.head == NONE:
            queue.head = place
        else:
            self.behind[queue.tail] = place
        queue.tail = place


class Server(cb.Model):
    floor: cb.Ref[Floor]
    queue: cb.Ref[Queue]
    number: int
    next_idle: int
    operation: int = NONE

    @cb.function
    def start(self, operation: int) -> None:
        floor, self.operation = self.floor, operation
        if floor.lognormal:
            cb.schedule(self.finish, cb.random.lognormal(floor.location[operation], floor.scale[operation]))
        else:
            cb.schedule(self.finish, cb.random.exponential(floor.scale[operation]))

    @cb.event
    def finish(self) -> None:
        floor, queue, done = self.floor, self.queue, self.operation
        if cb.now() > floor.until:  # the end of a run stops processes, but not events
            return
        place = queue.head
        if place == NONE:
            self.next_idle, queue.idle = queue.idle, self.number
        else:
            queue.head = floor.behind[place]
            floor.behind[place], floor.free = floor.free, place
            self.start(floor.waiting[place])
        floor.served += 1
        if floor.following[done] == LEAVES:
            floor.totals[floor.kind[done]].time_inside -= floor.until - cb.now()
        else:
            floor.enter(floor.following[done])


def build(shop: Shop, visits: float, seed: int) -> Run:
    if not shop.is_fcfs:
        raise CannotRun("not modeled")
    floor, queues, servers = Floor(), [], []
    for station in shop.stations:
        queues.append(queue := Queue())
        for _ in range(station.servers):
            server = Server()
            server.floor, server.queue, server.number = floor, queue, len(servers)
            server.next_idle, queue.idle = queue.idle, server.number
            servers.append(server)
    floor.queues, floor.servers, floor.lognormal = queues, servers, is_lognormal(shop)
    return experiment(floor, shop, visits, seed)
