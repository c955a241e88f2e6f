# The commonest end of a service, without the turns that put simultaneous events in order. It applies only
# where nothing else happens at this instant and nothing that it starts takes no time, so the run is the same.

from libc.stdint cimport int64_t

from qnet._fast.dispatch cimport hand_over, has_room
from qnet._fast.hints cimport rarely
from qnet._fast.moves cimport arrive, count_visit, exit_shop
from qnet._fast.parts cimport Floor, Job, Operation, Server, Station
from qnet._fast.queues cimport head_of_rings
from qnet._fast.servers cimport vacate


cdef inline bint _can_take(Floor* floor, Operation* target) noexcept nogil:
    if rarely(target.service.next == target.service.end):
        return False
    return has_room(target.station) and floor.now + target.service.next[0] > floor.now


cdef inline int pass_on(Floor* floor, Server* server) except -1 nogil:
    """Whether it applied."""
    cdef Station* station = server.station
    cdef Job* job = server.jobs
    cdef Job* successor = NULL
    cdef int is_eventful = floor.choosing_count | floor.calendar.near.size | server.is_down
    if rarely(is_eventful or station.blocked.first != NULL or not job.operation.has_shortcut):
        return False
    cdef int64_t target = job.operation.targets[job.move]
    if rarely(target >= 0 and not _can_take(floor, floor.operations + target)):
        return False
    if station.waiting:
        successor = head_of_rings(station)
        if rarely(floor.now + successor.remaining == floor.now):
            return False
        hand_over(floor, station, server, successor)
    else:
        server.jobs = NULL
        vacate(floor, station, server)
    station.held -= 1
    job.end = floor.now
    count_visit(floor, job)
    if target < 0:
        exit_shop(floor, job)
    else:
        job.operation = floor.operations + target
        arrive(floor, job)
    return True
