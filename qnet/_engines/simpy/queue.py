"""The jobs that wait at a station, in the order of its discipline."""

from bisect import bisect_left, insort
from collections.abc import Callable, Iterator
from typing import Any

from qnet._engines.plan import Discipline, StationPlan
from qnet._engines.simpy.jobs import Job

FEATURES = """
    station.discipline.lifo station.discipline.random station.discipline.priority station.discipline.spt
    station.discipline.edd station.discipline.function
"""

Ticket = tuple[float, int, Job]  # its key, its number in order of arrival, and the job

_KEYS: dict[Discipline, Callable[[Job, int], float]] = {
    Discipline.LIFO: lambda job, number: -number,
    Discipline.PRIORITY: lambda job, number: job._operation.plan.rank,
    Discipline.SPT: lambda job, number: job.service,
    Discipline.EDD: lambda job, number: job._order.due,
}


class Queue:
    """A sorted list, or lane, for each set of jobs that may share a batch. Random order is not sorted."""

    def __init__(self, plan: StationPlan, lottery: Iterator[float] | None, rule: Any) -> None:
        self._key, self._lottery, self._rule = _KEYS.get(plan.order), lottery, rule
        self._least = plan.batch.min
        self._arrivals = 0
        self.lanes: list[list[Ticket]] = [[] for _ in range(plan.lanes)]
        self.length = 0
        self.work = 0.0

    @property
    def head(self) -> Job:
        """Of a queue with one lane."""
        return self.lanes[0][0][2]

    def jobs(self) -> list[Job]:
        return [job for *_, job in sorted(ticket for lane in self.lanes for ticket in lane)]

    def join(self, job: Job) -> None:
        self._arrivals += 1
        job._ticket = (self._key(job, self._arrivals) if self._key else 0, self._arrivals, job)
        self.rejoin(job)

    def rejoin(self, job: Job) -> None:
        lane = self.lanes[job._operation.plan.lane]
        if self._key:
            insort(lane, job._ticket)
        else:
            lane.append(job._ticket)
        self.length += 1
        self.work += job._remaining

    def remove(self, job: Job) -> None:
        lane = self.lanes[job._operation.plan.lane]
        if self._lottery:
            lane[lane.index(job._ticket)] = lane[-1]
            lane.pop()
        else:
            del lane[0 if lane[0] is job._ticket else bisect_left(lane, job._ticket)]
        self.length -= 1
        self.work = self.work - job._remaining if self.length else 0.0

    def ready(self) -> list[list[Ticket]]:
        """The lanes that hold enough jobs for a start."""
        return [lane for lane in self.lanes if len(lane) >= self._least]

    def first(self) -> Job | None:
        ready = self.ready()
        if self._rule and ready:
            return self._rule([job for *_, job in sorted(ticket for lane in ready for ticket in lane)])
        return self.first_of(ready) if ready else None

    def first_of(self, lanes: list[list[Ticket]]) -> Job:
        if not self._lottery:
            return min(lane[0] for lane in lanes)[2]
        position = int(next(self._lottery) * sum(map(len, lanes)))
        for lane in lanes:
            if position < len(lane):
                break
            position -= len(lane)
        return lane[position][2]
