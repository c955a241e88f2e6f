"""A pool of like servers: which are free, and the process by which they go on and off duty."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from qnet._engines import tally
from qnet._engines.simpy.clock import SHIFT, Steps
from qnet._engines.simpy.server import EMPTY, Server
from qnet._shop.schedule import Schedule

if TYPE_CHECKING:
    from qnet._engines.simpy.shop import LiveShop

FEATURES = "servers delay station.shifts station.calendar"


class Pool:
    """`changed` is called after each shift, failure and repair."""

    def __init__(self, shop: "LiveShop", station: int, changed: Callable[[], None]) -> None:
        self.shop, self.station, self.changed = shop, station, changed
        self.plan = plan = shop.plan.stations[station]
        self.times, self.meters = shop.times(plan.times), tally.station_meters(shop.network, station)
        self.ages_when_busy = bool(plan.rules.failures) and not plan.ages_when_idle
        # Otherwise a server is at work exactly while it holds a job, which the log of visits tells.
        self.is_metered = not plan.is_predictable
        if not self.is_metered:
            shop.log.busy_while_held += plan.operations
        self.servers = [Server(self, n) for n in range(int(plan.servers) if plan.tracks_servers else 0)]
        self.free: list[Server] = []  # the one that fell free last is on top
        self.unmade = plan.servers - len(self.servers)  # alike, and made only when needed
        self.shared = 0  # at work under processor sharing
        self._on_duty = len(self.servers)
        for server in reversed(self.servers):
            self.list_if_free(server)
        for server in self.servers if plan.rules.failures else ():
            shop.env.start(server.break_down_and_recover())
        if plan.shifts:
            shop.log.change(self.meters + tally.DUTY, 0.0, self._on_duty)
            self._staff(int(plan.shifts.levels[0]))
            shop.env.start(self._work_shifts(plan.shifts))

    @property
    def available(self) -> float:
        return len(self.free) + self.unmade

    @property
    def most_on_duty(self) -> float:
        """From now on."""
        return self.plan.shifts.highest_from(self.shop.now) if self.plan.shifts else self.plan.servers

    def take(self, family: int | None = None) -> Server:
        """A free server. For a family, one that is set up for it, or else the one that has idled longest."""
        free = self.free
        if family is not None:
            server = next((server for server in reversed(free) if server.family == family), free[0])
            free.remove(server)
        elif free:
            server = free.pop()
        else:
            server = Server(self, len(self.servers))
            self.servers.append(server)
            self.unmade -= 1
        server.is_free = False
        return server

    def give_back(self, server: Server) -> None:
        """Its last job has left. A server that is off duty with work in hand takes over its duty."""
        server.task = EMPTY
        if self.plan.shifts and server.on_duty and self._on_duty < len(self.servers):
            for other in self.servers:
                if other.jobs and not other.on_duty:
                    server.on_duty, other.on_duty = False, True
                    other.react()
                    break
        self.list_if_free(server)
        server.record()

    def list_if_free(self, server: Server) -> None:
        is_free = server.task == EMPTY and server.on_duty and not server.is_down
        if is_free != server.is_free:
            server.is_free = is_free
            (self.free.append if is_free else self.free.remove)(server)

    def _work_shifts(self, shifts: Schedule) -> Steps[None]:
        env, changes = self.shop.env, shifts.changes()
        next(changes)
        for time, wanted in changes:
            yield env.at(max(time, env.now), SHIFT + self.station)
            self._staff(int(wanted))
            self.changed()

    def _staff(self, wanted: int) -> None:
        """Servers with work in hand are the last to go off duty, and the first to come on."""
        adding = wanted > self._on_duty
        ranked = sorted(self.servers, key=lambda server: (not server.jobs, server.number), reverse=not adding)
        changing = [server for server in ranked if server.on_duty != adding]
        for server in changing[: abs(wanted - self._on_duty)]:
            server.on_duty = adding
            server.react()
        self.shop.log.change(self.meters + tally.DUTY, self.shop.now, wanted - self._on_duty)
        self._on_duty = wanted
